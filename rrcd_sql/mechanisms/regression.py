"""A fitted generalised linear mechanism, and what it says of rows whose causes have changed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from rrcd_sql.mechanisms.families import Law, Motion
from rrcd_sql.mechanisms.observations import Observations, values_of
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.samples.changes import Changes
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.absorbing import Within
from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.sandwich import Residuals


@dataclass(frozen=True, eq=False)
class Regression:
    """A `Mechanism`. `coefficients` and `residuals` have a row and an item for each predictor."""

    spec: Spec
    sample: Sample
    observed: Observations
    law: Law
    coefficients: Floats
    residuals: Sequence[Residuals]
    converged: bool
    unnudged: Regression | None = None
    within: Within | None = None  # the fit, if it has absorbed levels

    @property
    def rows(self) -> Integers:
        return self.observed.rows

    @cached_property
    def values(self) -> Floats:
        return values_of(self.spec, self.sample)

    @cached_property
    def places(self) -> dict[Form, slice]:
        """Of each form's features, which follow the constant."""
        ends = accumulate(
            (len(self.observed.features[form]) for form in self.spec.forms), initial=1
        )
        return dict(zip(self.spec.forms, (slice(*pair) for pair in pairwise(ends)), strict=True))

    @cached_property
    def design(self) -> Floats:
        """Of every base row, fitted or not."""
        if self.unnudged:
            return self.unnudged.design
        return self.sample.matrix(self.spec.column.table, self.spec.forms)

    @cached_property
    def predictors(self) -> Floats:
        predictors: Floats = self.coefficients @ self.design
        if fit := self.within:  # the levels follow a nudge, so that each group keeps its mean
            nudge = self.coefficients - fit.coefficients
            predictors[:, self.rows] = fit.predictor + nudge @ fit.features
        return predictors

    def beyond_levels(self, values: Floats) -> Floats:
        """What the absorbed levels leave of some values of the fitted rows."""
        return values - self.within.levels.fitted(values) if self.within else values

    def features_of(self, forms: Iterable[Form]) -> Floats:
        """In the fitted rows, beyond the absorbed levels."""
        if not self.within:
            return self.observed.design(tuple(forms))[1:]
        every = self.within.features
        return np.vstack([every[:0], *(every[self.places[form]] for form in forms)])

    def gains(self, changes: Changes) -> Floats:
        after, before = map(self.law.means, (self._shifted(changes), self.predictors))
        gains: Floats = (after - before)[0, self.rows]
        return gains

    def evaluate(self, changes: Changes, luck: Floats) -> Floats:
        fitted, after = (self.unnudged or self).predictors, self._shifted(changes)
        return self.law.moved(Motion(self.values, fitted, self.predictors, after, luck))

    def gradient(self, changes: Changes) -> Floats:
        """Of the mean of `gains`, by each coefficient."""
        shares = np.bincount(self.rows, minlength=len(self.values)) / len(self.rows)
        after, before = map(self.law.derivatives, (self._shifted(changes), self.predictors))
        design = self.within.features if self.within else self.design
        fitted = self.rows if self.within else slice(None)
        gradient: Floats = ((after - before) * shares)[:, fitted] @ design.T
        for place, shift in self._shifts(changes):
            gradient[:, place] += (after * shares) @ shift.T
        return gradient

    def nudged(self, predictor: int, step: Floats) -> Regression:
        coefficients = self.coefficients.copy()
        coefficients[predictor] += step
        return replace(self, coefficients=coefficients, unnudged=self)

    def _shifts(self, changes: Changes) -> Iterator[tuple[slice, Floats]]:
        for form, place in self.places.items():
            if changes.moves(form):
                yield place, changes.features(form) - self.design[place]

    def _shifted(self, changes: Changes) -> Floats:
        moves = (self.coefficients[:, place] @ shift for place, shift in self._shifts(changes))
        return sum(moves, self.predictors)
