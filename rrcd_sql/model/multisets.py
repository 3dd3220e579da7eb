"""Flattened columns: one multiset for each base row, in compressed sparse row form."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np

from rrcd_sql.model.schema import Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.stats.arrays import Floats, Integers, Mask

Rows = slice | Integers

SMALL_CELL = 64
REDUCTIONS: dict[Summary, np.ufunc] = {
    Summary.SUM: np.add,
    Summary.MAX: np.maximum,
    Summary.MIN: np.minimum,
}
_NEUTRAL: dict[np.ufunc, float] = {np.add: 0.0, np.maximum: -np.inf, np.minimum: np.inf}


@dataclass(frozen=True, eq=False)
class Members:
    """The rows that a path reaches: base row `i` reaches `rows[offsets[i]:offsets[i + 1]]`."""

    offsets: Integers
    rows: Integers

    @staticmethod
    def from_sizes(sizes: Integers | Mask, rows: Integers) -> Members:
        offsets: Integers = np.zeros(len(sizes) + 1, "int32" if len(rows) < 2**31 else "int64")
        np.cumsum(sizes, out=offsets[1:])
        return Members(offsets, rows)

    @staticmethod
    def each(rows: Integers) -> Members:
        """One member for each base row."""
        return Members(np.arange(len(rows) + 1, dtype=np.int32), rows)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> Integers:
        return self.offsets[1:] - self.offsets[:-1]

    @cached_property
    def single(self) -> bool:
        """Whether no base row reaches more than one row."""
        return bool(self.sizes.max(initial=0) <= 1)

    @property
    def nbytes(self) -> int:
        return self.offsets.nbytes + self.rows.nbytes

    def take(self, chosen: Rows) -> Members:
        if isinstance(chosen, slice):
            start, stop, _ = chosen.indices(len(self))
            if stop - start == len(self):
                return self
            offsets = self.offsets[start : stop + 1]
            return Members(offsets - offsets[0], self.rows[offsets[0] : offsets[-1]])
        starts = self.offsets.take(chosen)
        sizes = self.offsets[1:].take(chosen) - starts
        shifts = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        return Members.from_sizes(sizes, self.rows.take(shifts + np.arange(len(shifts))))


@dataclass(frozen=True, eq=False)
class Values:
    """A column's values as numbers, with NaN for a missing one.

    A date counts days since 1970. A category is a position in `levels`, most frequent first.
    """

    numbers: Floats
    kind: Kind = Kind.NUMBER
    levels: tuple[str, ...] = ()

    @property
    def nbytes(self) -> int:
        return self.numbers.nbytes

    def smallest_modes(self, modes: Callable[[Floats], Floats]) -> Values:
        """Apply `modes`, which prefers the smallest code, so that it prefers the smallest value.

        Which level is the most frequent depends on later rows too, so it must not break a tie.
        """
        if not self.levels:
            return replace(self, numbers=modes(self.numbers))
        by_value = np.array(sorted(range(len(self.levels)), key=lambda n: _size(self.levels[n])))
        found = modes(_recoded(self.numbers, np.argsort(by_value)))
        return replace(self, numbers=_recoded(found, by_value))


@dataclass(frozen=True, eq=False)
class Multisets:
    """A variable's cell in each row of a flattened table.

    >>> cells = Multisets.from_lists([[1.0, 1.0], [], [4.0]])
    >>> cells.sizes.tolist(), cells.means().tolist()
    ([2, 0, 1], [1.0, nan, 4.0])
    """

    members: Members
    values: Values

    @staticmethod
    def from_lists(cells: list[list[float]], levels: tuple[str, ...] = ()) -> Multisets:
        numbers = np.array([value for cell in cells for value in cell], dtype=float)
        members = Members.from_sizes(np.array([len(c) for c in cells]), np.arange(len(numbers)))
        return Multisets(members, Values(numbers, Kind.CATEGORY if levels else Kind.NUMBER, levels))

    @staticmethod
    def from_numbers(numbers: Floats, levels: tuple[str, ...] = ()) -> Multisets:
        values = Values(numbers, Kind.CATEGORY if levels else Kind.NUMBER, levels)
        return Multisets(Members.each(np.arange(len(numbers))), values)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def categorical(self) -> bool:
        return self.values.kind is Kind.CATEGORY

    @property
    def sizes(self) -> Integers:
        """How many members each cell has, counting those whose value is missing."""
        return self.members.sizes

    @cached_property
    def known(self) -> Mask:
        """Whether each cell has a value."""
        return np.diff(self.observed()[0]) > 0

    def take(self, chosen: Rows) -> Multisets:
        return Multisets(self.members.take(chosen), self.values)

    def observed(self) -> tuple[Integers, Floats]:
        """The offsets and values of the cells, without their missing values."""
        numbers = self.values.numbers.take(self.members.rows)
        known = ~np.isnan(numbers)
        if known.all():
            return self.members.offsets, numbers
        return np.concatenate([[0], np.cumsum(known)])[self.members.offsets], numbers[known]

    def to_lists(self) -> list[list[float]]:
        """Each cell's known values; for a category, positions in `values.levels`."""
        offsets, numbers = self.observed()
        return [cell.tolist() for cell in np.split(numbers, offsets[1:-1])][: len(self)]

    def summarised(self, summary: Summary) -> Multisets:
        """One value in each cell, which is missing where the cell has no known value."""
        if summary is Summary.VALUES:
            return self
        if summary is Summary.COUNT:
            return Multisets.from_numbers(self.sizes.astype(float))
        others = {Summary.MEAN: self.means, Summary.MEDIAN: self.medians, Summary.MODE: self.modes}
        numbers = others[summary]() if summary in others else self.reduce(REDUCTIONS[summary])
        return Multisets.from_numbers(numbers, self.values.levels)

    def reduce(self, operation: np.ufunc) -> Floats:
        """Each cell's sum, maximum or the like; NaN where it has no known value."""
        return reduce_cells(operation, *self.observed())

    def means(self) -> Floats:
        offsets, numbers = self.observed()
        return reduce_cells(np.add, offsets, numbers) / np.maximum(np.diff(offsets), 1)

    def medians(self) -> Floats:
        offsets, _, numbers = self._sorted()
        medians = np.full(len(self), np.nan)
        filled = np.diff(offsets) > 0
        first, last = offsets[:-1][filled], offsets[1:][filled] - 1
        medians[filled] = (numbers[(first + last) // 2] + numbers[(first + last + 1) // 2]) / 2
        return medians

    def modes(self) -> Floats:
        """Each cell's most frequent value, or the smallest of those that tie."""
        _, cells, numbers = self._sorted()
        runs = np.flatnonzero(
            (np.diff(cells, prepend=-1) != 0) | (np.diff(numbers, prepend=0) != 0)
        )
        longest_first = runs[np.lexsort((-np.diff(runs, append=len(numbers)), cells[runs]))]
        filled, best = np.unique(cells[longest_first], return_index=True)
        modes = np.full(len(self), np.nan)
        modes[filled] = numbers[longest_first[best]]
        return modes

    def _sorted(self) -> tuple[Integers, Integers, Floats]:
        offsets, numbers = self.observed()
        cells = np.repeat(np.arange(len(self)), np.diff(offsets))
        return offsets, cells, numbers[np.lexsort((numbers, cells))]


def shown(values: Values, number: float, digits: int = 10) -> str:
    """A value as its owner would write it."""
    match values.kind:
        case Kind.CATEGORY:
            return values.levels[int(number)]
        case Kind.BOOLEAN:
            return "true" if number else "false"
        case Kind.DATE:
            moment = datetime.fromtimestamp(0, UTC) + timedelta(
                seconds=round(number * timedelta(1).total_seconds())
            )
            return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
        case Kind.NUMBER:
            return f"{number:.{digits}g}"


def _size(level: str) -> tuple[float, str]:
    """Categories that are numbers sort as numbers, as they do in SQL."""
    return float(level) if re.fullmatch(r"-?\d+(\.\d+)?", level) else np.inf, level


def _recoded(codes: Floats, new: Integers) -> Floats:
    return np.append(new, np.nan)[np.nan_to_num(codes, nan=-1).astype(np.intp)]


class Reducer:
    """Gives each cell's sum, maximum or the like, and NaN for an empty one."""

    def __init__(self, offsets: Integers) -> None:
        self._offsets, self._sizes = offsets, offsets[1:] - offsets[:-1]
        self._empty = np.flatnonzero(self._sizes == 0)
        # reduceat pays for each cell, and `at` for each member.
        are_small = self._sizes.max(initial=0) <= SMALL_CELL
        self._cells = np.repeat(np.arange(len(self._sizes)), self._sizes) if are_small else None

    def __call__(self, operation: np.ufunc, numbers: Floats) -> Floats:
        reduced = np.full(len(self._sizes), _NEUTRAL[operation], numbers.dtype)
        if self._cells is None:
            filled = self._sizes > 0
            reduced[filled] = operation.reduceat(numbers, self._offsets[:-1][filled])
        else:
            operation.at(reduced, self._cells, numbers)
        reduced[self._empty] = np.nan
        return reduced


def reduce_cells(operation: np.ufunc, offsets: Integers, numbers: Floats) -> Floats:
    return Reducer(offsets)(operation, numbers)
