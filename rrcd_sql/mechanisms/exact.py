"""Mechanisms with no noise: a formula that the data shows, or SQL that the source states."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rrcd_sql.mechanisms.formulas import MATCHERS
from rrcd_sql.mechanisms.formulas.quantities import Quantity, quantities_of
from rrcd_sql.mechanisms.observations import values_of
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.model.paths import Term
from rrcd_sql.model.settings import Settings
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.changes import Changes, Reader
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.conventions import ROUNDING


@dataclass(frozen=True, eq=False)
class Exact:
    """A `Mechanism`. `compute` gives every base row's value under some changes."""

    spec: Spec
    reader: Reader
    compute: Callable[[Changes], Floats]

    @cached_property
    def values(self) -> Floats:
        return values_of(self.spec, self.reader.sample)

    @cached_property
    def rows(self) -> Integers:
        return np.flatnonzero(~np.isnan(self.values))

    def gains(self, changes: Changes) -> Floats:
        moved = self.spec.measured(self.evaluate(changes))
        return np.nan_to_num(moved - self.values)[self.rows]

    def evaluate(self, changes: Changes, luck: Floats | None = None) -> Floats:
        """A row keeps its rounding, and its value where the formula gives none."""
        stored = self.reader.sample.numbers(Term.own(self.spec.column))
        after = self.compute(Changes(self.reader, changes.now, only=changes.only))
        moved = np.where(stored == self._before, after, stored + after - self._before)
        return np.where(np.isfinite(moved), moved, stored)

    @cached_property
    def _before(self) -> Floats:
        return self.compute(Changes(self.reader))


def exact_mechanism(spec: Spec, sample: Sample) -> Exact | None:
    sample = sample.in_time(())  # a formula reads later rows too
    compute = _stated(spec, sample) or _recognised(spec, sample)
    return compute and Exact(spec, Reader(sample), compute)


def _stated(spec: Spec, sample: Sample) -> Callable[[Changes], Floats] | None:
    """Only if the SQL gives the stored values, which tidying or another dialect may prevent."""
    if spec.column not in sample.schema.expressions:
        return None
    stored, expression = sample.cells(Term.own(spec.column)), sample.planner.expression(spec.column)

    def compute(changes: Changes) -> Floats:
        inputs = {term.name: changes.cells(term) for term in spec.variables}
        return expression(inputs, stored.values)

    found = compute(Changes(Reader(sample)))
    return compute if np.allclose(found, stored.means(), ROUNDING, equal_nan=True) else None


def _recognised(spec: Spec, sample: Sample) -> Callable[[Changes], Floats] | None:
    near = quantities_of(sample, spec.column.table, Settings.max_hops)
    inputs = [quantity for quantity in near if set(quantity.variables) <= set(spec.variables)]
    target = Quantity(sample, Term.own(spec.column))
    match = next((found for matcher in MATCHERS for found in matcher(target, inputs)), None)

    def numbers(quantity: Quantity) -> Floats:
        is_sum = quantity.term.summary is Summary.SUM  # of no rows, it is 0
        return np.where(is_sum & (quantity.cells.sizes == 0), 0, quantity.numbers)

    return match and (
        lambda changes: match.evaluate(
            np.array([numbers(replace(term, changes=changes)) for term in match.terms])
        )
    )
