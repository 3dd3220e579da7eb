"""Read a sample's terms after some columns have changed."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from rrcd_sql.model.counts import column_of, columns_behind
from rrcd_sql.model.multisets import Members, Multisets, Values
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.bases import ValueBasis
from rrcd_sql.samples.expansions import products
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Changes:
    """New values in the base rows of some columns: `now`, and as terms over the `past` read them.

    A number of child rows changes as a column does, under the name that `column_of` gives it.
    With `only`, no other terms see the change.
    """

    reader: Reader
    now: Mapping[Column, Floats] = field(default_factory=dict)
    past: Mapping[Column, Floats] = field(default_factory=dict)
    only: Collection[Term] | None = None
    age: float = math.inf  # in periods: a longer window has changed only in that part
    _features: dict[Form, Floats] = field(default_factory=dict)

    def moves(self, form: Form) -> bool:
        """A parent's mean stands for what is unrecorded about the parent, and so stays."""
        return not form.pooled and any(self._moved(variable) for variable in form.variables)

    def cells(self, variable: Term) -> Multisets:
        moved, cells = self._moved(variable), self.reader.sample.cells(variable)
        if (changed := moved.pop(column_of(variable), None)) is not None:
            is_count = Form(variable).is_count
            cells = (
                Multisets.from_numbers(changed)
                if is_count
                else self.reader.cells(variable, changed)
            )
            if (share := self._share(variable)) < 1:
                before = self.reader.sample.numbers(variable)
                cells = Multisets.from_numbers(before + share * (cells.means() - before))
        for sizes in moved.values():
            cells = _resized(cells, sizes.astype(int))
        return cells

    def features(self, form: Form) -> Floats:
        """A line goes on beyond the data, but for the rows that were fitted as outliers."""
        if form not in self._features:
            self._features[form] = self._features_of(form)
        return self._features[form]

    def _features_of(self, form: Form) -> Floats:
        sample = self.reader.sample
        if form.times:
            return products(*map(self.features, sample.factors(form)))
        basis, cells = sample.basis(form.variable), self.cells(form.variable)
        rows = basis.forms.get(form) or next(iter(basis.forms.values()))
        is_bent = form.curves or (form.term.summary is Summary.VALUES and not cells.members.single)
        if not isinstance(basis, ValueBasis):
            return basis(cells)[rows]
        if is_bent:
            return basis.continued(cells)[rows]
        features = basis.unbounded()(cells)
        if len(outliers := self.reader.outliers(form.variable)):
            features[:, outliers] = basis(cells.take(outliers))
        return features[rows]

    def _share(self, variable: Term) -> float:
        if not variable.window.span:
            return 1
        skipped, oldest = self.reader.ages(variable)
        return max(self.age - skipped, 0) / max(oldest - skipped, 1)

    def _moved(self, variable: Term) -> dict[Column, Floats]:
        known = self.past if variable.is_past else self.now
        is_seen = self.only is None or variable in self.only
        return {c: known[c] for c in columns_behind(variable) if c in known and is_seen}


def _resized(cells: Multisets, sizes: Integers) -> Multisets:
    """A cell gains members like its own, or like any where it has none, and loses its last."""
    members, own = cells.members, np.repeat(cells.sizes, sizes)
    places = np.arange(len(own)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    likes = np.repeat(members.offsets[:-1], sizes) + places % np.maximum(own, 1)
    likes[own == 0] = np.linspace(0, len(members.rows) - 1, np.count_nonzero(own == 0))
    return Multisets(Members.from_sizes(sizes, members.rows[likes]), cells.values)


class Reader:
    """A change is known only in the sample's base rows, which may be a sample.

    A neighbour outside the sample changes as a sampled row with its value does.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._cells = cache(sample.cells)
        self._own = cache(lambda column: sample.numbers(Term.own(column)))
        self._donors = cache(self._find_donors)
        self.outliers = cache(self._find_outliers)

    def cells(self, term: Term, changed: Floats) -> Multisets:
        """`changed` holds the term's column, for each base row of its own table."""
        cells, planner = self._cells(term), self.sample.planner
        if term == Term.own(term.column):
            return Multisets.from_numbers(changed, cells.values.levels)
        if not term.is_past:
            return Multisets(cells.members, self._values(term, changed))
        if planner.rows(term.path.end) < planner.schema.table(term.path.end).rows:
            return Multisets(Members.each(np.arange(len(cells))), self._values(term, changed))
        values = planner.past_of(term, self._values(Term.own(term.column), changed))
        return Multisets(cells.members, values)

    def ages(self, term: Term) -> tuple[float, float]:
        """How many whole periods a recent window skips, and how many it reaches back."""
        period = self.sample.period(term.path)
        return term.window.skip // period, term.window.span // period

    def origins(self, term: Term) -> Integers:
        """For a term with one value in a cell, the place of the base row that stands for it."""
        members, origins = self._cells(term).members, np.zeros(len(self._cells(term)), int)
        origins[members.sizes > 0] = self._donors(term)[members.rows]
        return origins

    def _recorded(self, term: Term) -> Values:
        """The values that the term can read. The past has one for each base row."""
        cells = self._cells(term)
        if not term.is_past:
            return cells.values
        return replace(cells.values, numbers=cells.values.numbers[cells.members.rows])

    def _values(self, term: Term, changed: Floats) -> Values:
        values, donors = self._recorded(term), self._donors(term)
        before, after = self._own(term.column)[donors], changed[donors]
        others = values.numbers if values.levels else values.numbers + after - before
        return replace(values, numbers=np.where(values.numbers == before, after, others))

    def _find_outliers(self, term: Term) -> Integers:
        return np.flatnonzero(self.sample.value_basis(term).squeezed(self._cells(term)))

    def _find_donors(self, term: Term) -> Integers:
        """For each value that the term can read, the place of a base row."""
        values, own = self._recorded(term), self._cells(Term.own(term.column))
        order, ordered = self._sorted(term.column)
        first, last = (np.searchsorted(ordered, values.numbers, side) for side in ("left", "right"))
        among_ties = np.random.default_rng(self.sample.planner.seed).random(len(first))
        donors: Integers = order.take(
            first + (among_ties * (last - first)).astype(int), mode="clip"
        )
        if values is own.values:
            donors[own.members.rows] = np.arange(len(own))
        return donors

    def _sorted(self, column: Column) -> tuple[Integers, Floats]:
        numbers = self._own(column)
        order = np.argsort(numbers, kind="stable")[: np.count_nonzero(~np.isnan(numbers))]
        return order, numbers[order]
