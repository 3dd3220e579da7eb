"""The forms in which a variable may act, and the features of each.

A form is a term and a shape: a straight line in the mean, say, or a curve in the sum. Curves are
kernel features, so a basis with all of them can follow any smooth function.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rrcd_sql.independence.batches import BATCH_ROWS
from rrcd_sql.independence.features import summed
from rrcd_sql.independence.scale import MOST_CURVES, Scale, bins, curve_table, curves
from rrcd_sql.mechanisms.families import Encoding, Family
from rrcd_sql.model.multisets import (
    REDUCTIONS,
    Floats,
    Integers,
    Mask,
    Multisets,
    Reducer,
    Values,
)
from rrcd_sql.model.paths import Path, Step, Term
from rrcd_sql.model.summaries import Summary

# How many curves a form may have. Each step up is tried, as a finer bandwidth would be.
CURVES = {
    Summary.VALUES: (2, 4, MOST_CURVES),
    Summary.MEAN: (2, 4, 7),
    Summary.SUM: (2, 5),
    Summary.MAX: (2, 5),
    Summary.MIN: (),
}
EMBEDDING_CURVES = 4
PAST_CURVES = 2  # a table has many terms over the past, and the cost is quadratic in their features
MOST_COUNTED_LEVELS = 8  # with more, the counts of each level would cost more than they can gain


class Form(NamedTuple):
    """`raw` is a line in the user's units, for a term that is otherwise taken as a logarithm.

    With `pooled`, it is the term's mean over all rows of the parent that those steps lead to. That
    stands for what is unrecorded about the parent, and leaves the term itself its effect within
    parents (Mundlak, Econometrica, 1978).
    """

    term: Term
    curves: int = 0
    raw: bool = False
    pooled: tuple[Step, ...] = ()
    seasons: tuple[str, ...] = ()  # of a clock

    @property
    def source(self) -> Form:
        """What all the forms have in common of which a mechanism takes one."""
        return Form(self.variable, pooled=self.pooled)

    @property
    def variable(self) -> Term:
        """What the planner is asked for. The past and counts come from it already summarised."""
        return self.term if self.is_count or self.term.is_past else self.term.variable

    @property
    def is_count(self) -> bool:
        return self.term.summary is Summary.COUNT and not self.term.is_past

    @property
    def is_cause(self) -> bool:
        return not self.is_count and not self.pooled

    @property
    def parent(self) -> Path:
        return Path(self.term.path.base, self.pooled)


@dataclass(frozen=True)
class _Shapes:
    """The features of one number for each row: its encoding, curves of that, and a raw line."""

    encoding: Encoding
    curves: int
    raw: Scale | None
    marks_gaps: bool = False  # a first row has no past, which is a state of its own

    @staticmethod
    def of(encoding: Encoding, numbers: Floats, most_curves: int, marks_gaps: bool) -> _Shapes:
        count = min(most_curves, encoding.distinct - 2) if encoding.scale else 0
        is_bent = encoding.scale is not None and not encoding.is_linear
        return _Shapes(
            encoding,
            max(count, 0),
            Scale.straight(numbers) if is_bent else None,
            marks_gaps,
        )

    def __call__(self, numbers: Floats) -> Floats:
        line, known = self.encoding(numbers), ~np.isnan(numbers)
        raw = [np.nan_to_num(self.raw(numbers))[None]] if self.raw else []
        gaps = [(~known)[None]] if self.marks_gaps else []
        return np.concatenate([line, *gaps, curves(line[-1], self.curves) * known, *raw])

    def forms(self, term: Term, steps: Sequence[int]) -> Iterator[tuple[Form, list[int]]]:
        line = max(len(self.encoding.shares) - 1, 0) + (self.encoding.scale is not None)
        line += self.marks_gaps
        for count in sorted({0, *(min(step, self.curves) for step in steps)}):
            yield Form(term, count), list(range(line + count))
        if self.raw:
            yield Form(term, raw=True), [line + self.curves, *[line - 1] * self.marks_gaps]


class Basis:
    """Fitted on a variable's cells. It then gives the features of any cells, changed ones too.

    `forms` names the rows of the matrix that each form takes, the plainest form first.
    """

    def __init__(self, variable: Term, cells: Multisets) -> None:
        self.encoding = Encoding.of(cells.values)
        self.single = cells.members.single
        self.forms: dict[Form, list[int]] = {}
        # More rows reveal finer errors of approximation, so they get more curves.
        most = PAST_CURVES if variable.is_past else max(int(len(cells) ** (1 / 3)), 3)
        stride = 1 + (len(cells) - 1) // BATCH_ROWS
        pilot = cells.take(np.arange(0, len(cells), stride)) if stride > 1 else cells
        self._shapes: dict[Summary, _Shapes] = {}
        self._summaries: Collection[Summary] = CURVES.keys()
        self.width = 0
        for summary, read in self._read(pilot).items():
            term = variable if self.single else variable.summarised(summary)
            if read.ndim == 2:
                forms = [(Form(term), list(range(len(read))))]
            else:
                encoding = self.encoding if self.single else Encoding.of(Values(read))
                count = min(most, max(CURVES[summary], default=0))
                shapes = _Shapes.of(
                    encoding, read, count, variable.is_past and bool(np.isnan(read).any())
                )
                forms, self._shapes[summary] = list(shapes.forms(term, CURVES[summary])), shapes
            for form, rows in forms:
                self.forms[form] = [self.width + row for row in rows]
            self.width += max((row + 1 for _, rows in forms for row in rows), default=0)

    def __call__(self, cells: Multisets) -> Floats:
        """One row for each feature, with zeros for a cell that has no value."""
        return np.concatenate(
            [
                read if read.ndim == 2 else self._shapes[summary](read)
                for summary, read in self._read(cells).items()
                if summary in self._summaries
            ],
            dtype=np.float32,
        )

    def narrowed(self, summary: Summary) -> Basis:
        """Only the forms of one summary of multisets, which is several times less work."""
        forms = {form: rows for form, rows in self.forms.items() if form.term.summary is summary}
        first = min(map(min, forms.values()))
        other = copy.copy(self)
        other._summaries = [summary]
        other.forms = {form: [row - first for row in rows] for form, rows in forms.items()}
        other.width = max(map(max, other.forms.values())) + 1
        return other

    def unbounded(self) -> Basis:
        """The same features, except that far values are not squeezed, so that a line goes on."""

        def opened(scale: Scale | None) -> Scale | None:
            return scale and replace(scale, limit=np.inf)

        def linear(encoding: Encoding) -> Encoding:
            return replace(encoding, scale=opened(encoding.scale))

        other = copy.copy(self)
        other.encoding = linear(self.encoding)
        other._shapes = {
            summary: replace(shapes, encoding=linear(shapes.encoding), raw=opened(shapes.raw))
            for summary, shapes in self._shapes.items()
        }
        return other

    def squeezed(self, cells: Multisets) -> Mask:
        """The cells with a value so far out that their features understate it."""
        found: Mask = (self(cells) != self.unbounded()(cells)).any(axis=0)
        return found

    def _read(self, cells: Multisets) -> dict[Summary, Floats]:
        """Each summary as a number for each row, or else as finished features."""
        offsets, numbers = cells.observed()
        sizes = (offsets[1:] - offsets[:-1]).astype(np.float32)
        if self.single:
            values = np.full(len(sizes), np.nan)
            values[sizes > 0] = numbers
            return {Summary.VALUES: values}
        if self.encoding.family is Family.MULTINOMIAL:
            return self._read_levels(offsets, numbers, sizes)
        encoded = self.encoding(numbers)[-1]
        # Amounts add up in their own units. Other sums are of deviations from the mean, as if the
        # number of rows were held fixed.
        added = encoded if self.encoding.is_linear else numbers
        reduce, shared, wanted = Reducer(offsets), np.maximum(sizes, 1), self._summaries
        sums = reduce(np.add, added)
        read: dict[Summary, Floats] = {Summary.MEAN: sums / shared, Summary.SUM: sums}
        for name in (name for name in (Summary.MAX, Summary.MIN) if name in wanted):
            read[name] = reduce(REDUCTIONS[name], added)
        if Summary.VALUES in wanted and self.encoding.distinct > 2:
            table = curve_table()[:EMBEDDING_CURVES].T
            totals = np.nan_to_num(sums if added is encoded else reduce(np.add, encoded))
            read[Summary.VALUES] = (
                np.vstack([totals, summed(offsets, bins(encoded), table)]) / shared
            )
        return read

    def _read_levels(
        self, offsets: Integers, numbers: Floats, sizes: Floats
    ) -> dict[Summary, Floats]:
        levels, count = self.encoding.levels(numbers).astype(np.int32), len(self.encoding.shares)
        totals = summed(offsets, levels, self.encoding(np.arange(count, dtype=float)).T)
        read: dict[Summary, Floats] = {Summary.MEAN: totals / np.maximum(sizes, 1)}
        if count <= MOST_COUNTED_LEVELS:
            present = summed(offsets, levels, np.eye(count, dtype=np.float32))
            read |= {Summary.SUM: totals, Summary.MAX: np.minimum(present, 1)}
        return read
