"""Read a term's cells after its column has changed."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.effects.question import own_numbers
from rrcd_sql.mechanisms.bases import Form
from rrcd_sql.model.multisets import Floats, Integers, Members, Multisets, Values
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.model.summaries import Summary


class Reader:
    """A change is known only in the dataset's base rows, which may be a sample.

    A neighbour outside the sample changes as a sampled row with its value does.
    """

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset
        self._cells = cache(dataset.cells)
        self._own = cache(partial(own_numbers, dataset))
        self._donors = cache(self._find_donors)
        self._outliers = cache(self._find_outliers)

    def features(self, form: Form, changed: Floats) -> Floats:
        """A line goes on beyond the data, but for the rows that were fitted as outliers."""
        basis, cells = self._dataset.basis(form.variable), self.cells(form.variable, changed)
        if form.curves or (form.term.summary is Summary.VALUES and not basis.single):
            return basis(cells)[basis.forms[form]]
        features = basis.unbounded()(cells)
        if len(outliers := self._outliers(form.variable)):
            features[:, outliers] = basis(cells.take(outliers))
        return features[basis.forms[form]]

    def cells(self, term: Term, changed: Floats) -> Multisets:
        """`changed` holds the term's column, for each base row of its own table."""
        cells, planner = self._cells(term), self._dataset.planner
        if term == Term.own(term.column):
            return Multisets.from_numbers(changed, cells.values.levels)
        if not term.is_past:
            return Multisets(cells.members, self._values(term, changed))
        if planner.rows(term.path.end) < planner.schema.table(term.path.end).rows:
            return Multisets(Members.each(np.arange(len(cells))), self._values(term, changed))
        values = planner.past_of(term, self._values(Term.own(term.column), changed))
        return Multisets(cells.members, values)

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
        return np.flatnonzero(self._dataset.basis(term).squeezed(self._cells(term)))

    def _find_donors(self, term: Term) -> Integers:
        """For each value that the term can read, the place of a base row."""
        values, own = self._recorded(term), self._cells(Term.own(term.column))
        order, ordered = self._sorted(term.column)
        first, last = (np.searchsorted(ordered, values.numbers, side) for side in ("left", "right"))
        among_ties = np.random.default_rng(self._dataset.planner.seed).random(len(first))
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
