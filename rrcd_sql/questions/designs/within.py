"""Make the outcome's mechanism compare rows only within each owner, or each period."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rrcd_sql.mechanisms.fitting import fit_regression
from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.model.paths import Term
from rrcd_sql.model.windows import EARLIER
from rrcd_sql.questions.adjustment import Adjusted
from rrcd_sql.questions.roles import Roles
from rrcd_sql.samples.factors import Factor
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.absorbing import marks_of
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import UNUSUAL
from rrcd_sql.stats.sandwich import Estimate, Influence

NEAR_PERIODS = 5  # judgement: a longer lag must be chosen on its own evidence


class Absorbing:
    def __init__(
        self, roles: Roles, sample: Sample, owners: Sequence[Factor], period: Factor | None
    ) -> None:
        self._roles, self._sample, self._owners = roles, sample, owners
        self.levels = (*owners, *filter(None, [period]))
        self._holds_within: dict[Form, bool] = {}  # of each product

    def __call__(self, stages: Iterable[Adjusted]) -> list[Adjusted]:
        outcome = self._roles.question.outcome
        return [
            self._absorbing(stage)
            if self.levels and stage.spec.column == outcome and not stage.spec.exact
            else stage
            for stage in stages
        ]

    def _with_near_lags(self, stage: Adjusted) -> Adjusted:
        """The lags were chosen beside the outcome's own past, which stood in for some of them."""
        sample, chosen = self._sample, {term.path for term in stage.lags & stage.moving}
        added = sorted(
            term
            for term in stage.lags - stage.moving
            if term.path in chosen and term.window.span < NEAR_PERIODS * sample.period(term.path)
        )
        forms = (*stage.spec.forms, *map(sample.plain, added))
        return stage._replace(
            spec=replace(stage.spec, forms=forms), moving=stage.moving.union(added)
        )

    def _absorbing(self, stage: Adjusted) -> Adjusted:
        """The levels replace what they decide. Beside an owner's level, the past of what moves
        would bias the fit (Nickell, 1981), so only the cause's own lags stay.
        """
        sample, cause = self._sample, self._roles.question.cause
        is_weighted = self._roles.question.compares_levels(sample)

        def stays(form: Form) -> bool:
            term = form.variable
            if self._owners and (form.pooled or any(map(is_lasting, form.variables))):
                return False
            is_decided = any(level.decides(sample, term) for level in self.levels)
            if is_weighted and term in stage.confounders and Factor(term) not in self._owners:
                return True  # the levels take its place in the fit, but not in the propensity
            return not is_decided or bool(form.times or form.pooled) or term in stage.moving

        def is_lasting(term: Term) -> bool:
            is_lag = term.column == cause and term in stage.moving and term.window != EARLIER
            is_moved = term.column in self._roles.later or term.window == EARLIER
            return term.is_past and is_moved and not is_lag

        stage = self._with_near_lags(stage) if self._owners else stage
        forms = tuple(filter(stays, stage.spec.forms))
        if self._owners and any(f.times and f not in self._holds_within for f in forms):
            spec = replace(stage.spec, forms=forms, absorbed=self.levels)
            self._holds_within = _clear_products(fit_regression(spec, sample)) | self._holds_within
        forms = tuple(form for form in forms if self._holds_within.get(form, True))
        terms = {term for form in forms for term in form.variables}
        complete = stage.spec.complete & terms
        return stage._replace(
            spec=replace(stage.spec, forms=forms, complete=complete, absorbed=self.levels),
            moving=stage.moving & terms,
            confounders=stage.confounders & terms,
        )


def _clear_products(fitted: Regression) -> dict[Form, bool]:
    """They were chosen as if rows were independent. Each must also stand with errors by owner."""
    [residuals], owners = fitted.residuals, [marks_of(fitted.observed.groups[0])]
    each = np.eye(fitted.coefficients.size)

    def is_clear(gradient: Floats, level: float) -> bool:
        influence = Influence([residuals.weighted(gradient)], owners)
        return Estimate(float(gradient @ fitted.coefficients[0]), [influence]).interval.is_clear(
            level
        )

    return {
        form: any(is_clear(gradient, UNUSUAL / len(each[place])) for gradient in each[place])
        for form, place in fitted.places.items()
        if form.times
    }
