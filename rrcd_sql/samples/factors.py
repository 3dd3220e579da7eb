"""Ways to put a table's rows into groups: by a parent, by a column's value, or by period."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rrcd_sql.model.multisets import shown
from rrcd_sql.model.names import singular, words, written
from rrcd_sql.model.notation import write_path
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.schema import Kind
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import ENOUGH, FEWEST

SPANS = ("day", "week", "month", "quarter", "year")
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_FIRST_MONDAY = 4  # in days since 1970


class Factor(NamedTuple):
    """A term with no name stands for the parent itself. A `span` makes periods of dates."""

    term: Term
    span: str = ""

    @staticmethod
    def of_parent(path: Path) -> Factor:
        return Factor(Term(path, ""))

    @staticmethod
    def of_periods(sample: Sample, clock: Term) -> Factor:
        """The moments themselves if rows share them, and else the shortest span that they share."""
        spans = ("", *SPANS) if sample.cells(clock).values.kind is Kind.DATE else ("",)
        rows, options = sample.planner.rows(clock.path.base), [Factor(clock, s) for s in spans]
        shared = (
            option
            for option in options
            if rows >= (FEWEST if option.span else 2) * (option.codes(sample).max() + 1)
        )
        return next(shared, options[0])

    @property
    def is_parent(self) -> bool:
        return not self.term.name

    def values(self, sample: Sample) -> Floats:
        """A number for each row that tells its group: for a period, its first moment."""
        if self.is_parent:
            members = sample.planner.members(self.term.path)
            places = np.full(len(members), np.nan)
            places[members.sizes > 0] = members.rows
            return places
        numbers = sample.cells(self.term).means()
        return _start_of(numbers, self.span) if self.span else numbers

    def codes(self, sample: Sample) -> Integers:
        """Each row's group, in the order of their values, and −1 if it has none."""
        values = self.values(sample)
        known, codes = ~np.isnan(values), np.full(len(values), -1)
        codes[known] = np.unique(values[known], return_inverse=True)[1]
        return codes

    def decides(self, sample: Sample, term: Term) -> bool:
        """Whether all rows of a group have one value of the term."""
        if self.is_parent and term.path.steps[: self.term.path.hops] == self.term.path.steps:
            return not term.is_past and not term.path.to_many
        groups, values = self.codes(sample) + 1, np.nan_to_num(sample.cells(term).means())
        any_one = np.zeros(groups.max() + 1)
        any_one[groups] = values
        return bool(np.all(any_one[groups] == values))

    def terms(self, sample: Sample) -> list[Term]:
        """The columns that tell its groups apart."""
        if not self.is_parent:
            return [self.term]
        *steps, last = self.term.path.steps
        return [Term(Path(self.term.path.base, tuple(steps)), name) for name in last.key.columns]

    def label(self, sample: Sample) -> str:
        if self.is_parent:
            return write_path(self.term.path, sample.schema)
        column = sample.name(self.term)
        return f"the {self.span} of {column}" if self.span else column

    def noun(self, sample: Sample) -> str:
        """What one group is called."""
        if self.is_parent:
            return singular(self.term.path.end)
        *stem, last = words(self.term.name)
        return " ".join(stem) if stem and last == "id" else self.span or written(self.term.name)

    def level_label(self, sample: Sample) -> str:
        return f"a level for each {self.noun(sample)}"

    def names(self, sample: Sample, groups: Sequence[int]) -> list[str]:
        """Each group's key, or its value."""
        codes, firsts = np.unique(self.codes(sample), return_index=True)
        rows = firsts[codes >= 0]
        if not self.is_parent:
            values, numbers = sample.cells(self.term).values, self.values(sample)
            return [shown(values, numbers[rows[group]]) for group in groups]
        table = sample.schema.table(self.term.path.end)
        items = sample.planner.parent_items(self.term.path)[rows[list(groups)]]
        keys = sample.planner.keys(table.name, np.unique(items)).to_pylist()
        found = (keys[at] for at in np.unique(items, return_inverse=True)[1])
        return [", ".join(map(str, key.values())) for key in found]


def of_whole_groups(groups: Integers, most: int, seed: int) -> Mask:
    """A seeded sample of about that many rows. Small groups are taken whole, and large in part."""
    random, sizes = np.random.default_rng(seed), np.bincount(groups + 1)
    if len(groups) <= most or most >= ENOUGH * len(sizes):
        return random.permutation(len(groups)) < most
    order = random.permutation(len(sizes))
    return np.isin(groups + 1, order[np.cumsum(sizes[order]) - sizes[order] < most])


def months_of(days: Floats) -> Integers:
    """Since January 1970."""
    whole = np.floor(np.nan_to_num(days)).astype(np.int64)
    return whole.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _start_of(days: Floats, span: str) -> Floats:
    if span in _MONTHS:
        months = months_of(days) // _MONTHS[span] * _MONTHS[span]
        first = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        return np.where(np.isnan(days), np.nan, first)
    length = 7 if span == "week" else 1
    starts: Floats = np.floor((days - _FIRST_MONDAY) / length) * length + _FIRST_MONDAY
    return starts
