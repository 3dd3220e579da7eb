"""The weights α of the doubly robust mean, which `adjustment` defines."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from rrcd_sql.mechanisms.fitting import Fitter
from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.model.paths import Term
from rrcd_sql.questions.question import Change, Question
from rrcd_sql.samples.changes import Reader
from rrcd_sql.samples.encoding import Encoding, Family
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.linear import RIDGE, least_squares


class Weighting:
    """The propensities of the cause's levels in the outcome's fitted rows, and α from them."""

    def __init__(
        self, question: Question, outcome: Regression, cause: Term, confounders: Collection[Term]
    ) -> None:
        self._question, self._outcome, self._cause = question, outcome, cause
        forms = outcome.spec.forms
        self._forms = tuple(f for f in forms if f.is_cause and f.variable in confounders)
        self.levels = outcome.sample.cells(cause).means()[outcome.rows]
        self.chances = cache(self._chances)

    def least(self, level: float) -> float:
        """Of Gruber and others (2022), 5 / (√n log n), for a level that has half of the rows."""
        rows = len(self.levels)
        return 2 * float(np.mean(self.levels == level)) * 5 / (math.sqrt(rows) * math.log(rows))

    def is_unlike(self, level: float) -> Mask:
        """The rows whose likes hardly ever have it."""
        return self.chances(level) < self.least(level)

    def __call__(self, change: Change) -> Floats:
        """α / n for one level. Its weights add up to 1, as in Hájek's mean."""
        has = self.levels == change.size
        weights = has / np.maximum(self.chances(change.size), max(self.least(change.size), RIDGE))
        found: Floats = weights / (weights.sum() or 1) * self._reach
        for form in (f for f in self._outcome.spec.forms if f.pooled and f.term == self._cause):
            # Rows are compared within that parent, so its level must cancel.
            members = self._outcome.sample.grouping(form.parent).means[self._outcome.rows]
            found = found - members @ (members.T @ found / np.maximum(members.sum(axis=0), 1))
        if within := self._outcome.within:
            found = found - within.levels.weights * within.levels.spread(found)
        return found

    @cached_property
    def _reach(self) -> Floats:
        """The chance that a row like this is among those that change."""
        if self._question.items is None:
            return np.ones(1)
        sample, observed = self._outcome.sample, self._outcome.observed
        picked = self._question.picked(sample)[Reader(sample).origins(self._cause)][observed.rows]
        design = observed.design(self._forms)
        return np.clip(least_squares(design, picked.astype(float)) @ design, 0, 1)

    def _chances(self, level: float) -> Floats:
        observed, has = self._outcome.observed, (self.levels == level).astype(float)
        spec = Spec(self._question.cause, self._forms, Family.LOGIT, intercepts=False)
        seen = replace(observed, spec=spec, values=has, encoding=Encoding(Family.LOGIT, 2))
        fitted = Fitter(seen).fitted(spec, self._outcome.sample)
        chances: Floats = has - fitted.residuals[0].values
        return chances
