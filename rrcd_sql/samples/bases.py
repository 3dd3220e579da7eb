"""The features of a variable's values, in one pass over its cells.

Curves are kernel features φ, so a basis with all of them can follow any smooth function. If
k(x, y) = φ(x)·φ(y), the paper's kernel on multisets is the inner product of the sums of φ, so a
multiset is described by the mean of φ over its members: its embedding.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rrcd_sql.model.multisets import REDUCTIONS, Members, Multisets, Reducer, Values
from rrcd_sql.model.paths import Term
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.encoding import Encoding, Family
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.batches import BATCH_ROWS
from rrcd_sql.stats.conventions import FEW_LEVELS
from rrcd_sql.stats.scale import FARTHEST_LINEAR, MOST_CURVES, Scale, bins, curve_table, curves

# Judgement: how many curves a form may have. Each step up is tried, as a finer bandwidth would be.
# The first is all that a term over the past gets, as a table has many of those.
CURVES = {
    Summary.VALUES: (2, 4, MOST_CURVES),
    Summary.MEAN: (2, 4, 7),
    Summary.SUM: (2, 5),
    Summary.MAX: (2, 5),
    Summary.MIN: (),
}
FEW_CURVES, SOME_CURVES, _ = CURVES[Summary.VALUES]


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
            # A true amount can be hundreds of deviations out, and still add up.
            Scale.straight(numbers, FARTHEST_LINEAR**2) if is_bent else None,
            marks_gaps,
        )

    def __call__(self, numbers: Floats) -> Floats:
        line, known = self.encoding(numbers), ~np.isnan(numbers)
        raw = [np.nan_to_num(self.raw(numbers))[None]] if self.raw else []
        gaps = [(~known)[None]] if self.marks_gaps else []
        return np.concatenate([line, *gaps, curves(line[-1], self.curves) * known, *raw])

    def forms(self, term: Term, steps: Sequence[int]) -> Iterator[tuple[Form, list[int]]]:
        line = self.encoding.width + self.marks_gaps
        for count in sorted({0, *(min(step, self.curves) for step in steps)}):
            yield Form(term, count), list(range(line + count))
        if self.raw:
            yield Form(term, raw=True), [line + self.curves, *[line - 1] * self.marks_gaps]


class ValueBasis:
    """A `Basis` with the line and curves of each summary. A missing value has average features."""

    def __init__(self, variable: Term, cells: Multisets) -> None:
        self.encoding = Encoding.of(cells.values)
        self.single, self.rows = cells.members.single, len(cells)
        self.forms: dict[Form, list[int]] = {}
        # More rows reveal finer errors of approximation, so they get more curves.
        most = FEW_CURVES if variable.is_past else max(int(len(cells) ** (1 / 3)), 3)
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
        self._averages = np.zeros((self.width, 1), np.float32)
        if not self.encoding.complete and not variable.is_past and (known := pilot.known).any():
            # Zero must be average, or it tells that a value is missing, which may be an effect.
            self._averages = self(pilot)[:, known].mean(axis=1, keepdims=True)

    def __call__(self, cells: Multisets) -> Floats:
        features = np.concatenate(
            [
                read if read.ndim == 2 else self._shapes[summary](read)
                for summary, read in self._read(cells).items()
                if summary in self._summaries
            ],
            dtype=np.float32,
        )
        return features - self._averages * cells.known if self._averages.any() else features

    def narrowed(self, summary: Summary) -> ValueBasis:
        """Only the forms of one summary of multisets, which is several times less work."""
        forms = {form: rows for form, rows in self.forms.items() if form.term.summary is summary}
        first = min(map(min, forms.values()))
        other = copy.copy(self)
        other._summaries = [summary]
        other.forms = {form: [row - first for row in rows] for form, rows in forms.items()}
        other.width = max(map(max, other.forms.values())) + 1
        other._averages = self._averages[first : first + other.width]
        return other

    def unbounded(self) -> ValueBasis:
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

    def continued(self, cells: Multisets) -> Floats:
        """Past an end e of the data, curves swing freely. So f(e + d) is 2 f(e) − f(e − d)."""
        ends = self.encoding.ends
        if not self.single or not self.encoding.scale:
            return self(cells)
        numbers = cells.means()
        nearest = np.clip(numbers, *ends)
        if np.array_equal(numbers, nearest, equal_nan=True):
            return self(cells)
        mirrored = np.clip(2 * nearest - numbers, *ends)
        return 2 * self(Multisets.from_numbers(nearest)) - self(Multisets.from_numbers(mirrored))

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
            table = curve_table()[:SOME_CURVES].T
            totals = np.nan_to_num(sums if added is encoded else reduce(np.add, encoded))
            read[Summary.VALUES] = (
                np.vstack([totals, _summed(offsets, bins(encoded), table)]) / shared
            )
        return read

    def _read_levels(
        self, offsets: Integers, numbers: Floats, sizes: Floats
    ) -> dict[Summary, Floats]:
        levels, count = self.encoding.levels(numbers).astype(np.int32), len(self.encoding.shares)
        totals = _summed(offsets, levels, self.encoding(np.arange(count, dtype=float)).T)
        read: dict[Summary, Floats] = {Summary.MEAN: totals / np.maximum(sizes, 1)}
        if count <= FEW_LEVELS:
            present = _summed(offsets, levels, np.eye(count, dtype=np.float32))
            read |= {Summary.SUM: totals, Summary.MAX: np.minimum(present, 1)}
        return read


def _summed(offsets: Integers, codes: Integers, table: Floats) -> Floats:
    """Each cell's sum of the table's rows that its members name."""
    shape = (len(offsets) - 1, len(table))
    counts = sparse.csr_array((np.ones(len(codes), np.float32), codes, offsets), shape=shape)
    totals: Floats = (counts @ table).T
    return totals


def lines(cells: Multisets, averaging: Averaging | None = None) -> Floats:
    """The mean of the members' encoding alone, which is quick enough to screen by."""
    reached, matrix = averaging or averaging_of(cells.members)
    found: Floats = (matrix @ Encoding.of(cells.values)(cells.values.numbers[reached]).T).T
    return found


Averaging = tuple[Integers, sparse.csr_array]


def averaging_of(members: Members) -> Averaging:
    """The rows that are reached, and the matrix that averages over each base row's."""
    reached, places = members.rows, np.arange(len(members.rows))
    if not members.single:
        reached, places = np.unique(members.rows, return_inverse=True)
    shares = np.repeat(1 / np.maximum(members.sizes, 1), members.sizes).astype(np.float32)
    shape = len(members), len(reached)
    return reached, sparse.csr_array((shares, places, members.offsets), shape)
