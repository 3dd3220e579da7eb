"""What a formula can be made of: nearby values, their summaries, and sums of their products."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from rrcd_sql.model.multisets import REDUCTIONS, Multisets, Values
from rrcd_sql.model.paths import Term, paths_from
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.model.settings import Settings
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.changes import Changes
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import MOST_TRIED, PILOT_ROWS


@dataclass(frozen=True, eq=False)
class Quantity:
    """One number for each base row, in the user's units.

    That is `term`. With `times`, each of its members is first multiplied by that column.
    """

    sample: Sample
    term: Term
    times: Term | None = None
    changes: Changes | None = None

    def over(self, sample: Sample) -> Quantity:
        return Quantity(sample, self.term, self.times)

    @cached_property
    def variables(self) -> tuple[Term, ...]:
        return (self.term.variable, self.times) if self.times else (self.term.variable,)

    @cached_property
    def columns(self) -> frozenset[Column]:
        return frozenset(variable.column for variable in self.variables)

    @cached_property
    def is_single(self) -> bool:
        """Whether it is the value in one row, and no summary of several."""
        return self.term.summary is Summary.VALUES

    @property
    def is_date(self) -> bool:
        return self.cells.values.kind is Kind.DATE

    @cached_property
    def cells(self) -> Multisets:
        read = (self.changes or self.sample).cells
        cells = read(self.term.variable)
        if self.times is None:
            return cells
        factors = read(self.times).values.numbers
        return Multisets(cells.members, Values(cells.values.numbers * factors))

    @cached_property
    def numbers(self) -> Floats:
        # The sum of one value is that value.
        summary = Summary.SUM if self.is_single else self.term.summary
        return self.cells.summarised(summary).values.numbers

    @cached_property
    def known(self) -> Mask:
        return ~np.isnan(self.numbers)

    @cached_property
    def order(self) -> Integers:
        """The rows where it is known, by its value."""
        return np.argsort(self.numbers, kind="stable")[: np.count_nonzero(self.known)]

    @cached_property
    def spread(self) -> float:
        """The width of the middle four fifths of its values, or else of them all."""
        some = self._some
        return float((some[len(some) * 9 // 10] - some[len(some) // 10]) or some[-1] - some[0])

    @cached_property
    def unit(self) -> float:
        """Its last decimal place, or 0 if it does not look rounded."""
        units = () if self.is_date else (1, 0.1, 0.01, 0.001, 0.0001)
        return next((unit for unit in units if are_multiples(self._some, unit)), 0)

    @cached_property
    def _some(self) -> Floats:
        known = self.numbers[self.known]
        return np.sort(known[:: 1 + len(known) // PILOT_ROWS])

    @property
    def origins(self) -> Integers:
        """For a single value, the row that it comes from, in each base row that reaches one."""
        origins = np.full(len(self.cells), -1)
        origins[self.cells.sizes > 0] = self.cells.members.rows
        return origins

    def __str__(self) -> str:
        names = (self.sample.label(v) if v.path.steps else str(v.column) for v in self.variables)
        product = " × ".join(names)
        return product if self.is_single else f"{self.term.summary}({product})"


def are_multiples(numbers: Floats, unit: float) -> bool:
    """To within what single precision keeps of a few digits."""
    return bool(np.abs(numbers / unit - np.round(numbers / unit)).max() < 1e-4)


def quantities_of(sample: Sample, table: str, max_hops: int) -> list[Quantity]:
    """Nearest first. Summaries are over a row's children and what they reach, if unsampled."""
    quantities = []
    for path in paths_from(sample.schema, table, min(max_hops, Settings.max_hops)):
        kinds = sample.schema.table(path.end).attributes
        if not path.to_many:
            quantities += [Quantity(sample, Term(path, name)) for name in kinds]
        elif kinds and path.steps[0].to_many and not sample.planner.is_capped(path):
            numeric = [Term(path, name) for name in kinds if kinds[name] is not Kind.CATEGORY]
            quantities += [
                Quantity(sample, variable.summarised(summary))
                for variable in numeric
                for summary in (*REDUCTIONS, Summary.MEAN)
            ]
            if path.hops == 1 and len(numeric) <= MOST_TRIED:
                quantities += [
                    Quantity(sample, one.summarised(Summary.SUM), other)
                    for one, other in combinations(numeric, 2)
                ]
    return quantities
