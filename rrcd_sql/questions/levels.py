"""A category's rare levels are fitted as one, which leaves in whatever they confound."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.roles import Roles
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.stats.conventions import ROUNDING, UNUSUAL, z_score
from rrcd_sql.stats.linear import partialled


def shifts_within_levels(roles: Roles, total: Total) -> Iterator[tuple[Column, float]]:
    """How far the effect would move if rows were compared within each level, where that is clear.

    With x the cause and r the outcome, each beyond the fit, the slope within levels differs by
    Σ (xᵢ − x̄_g) rᵢ / Σ (xᵢ − x̄_g)². That is chance unless the levels' terms n_g x̄_g r̄_g, which
    are independent, clearly lean one way (Mundlak, Econometrica, 1978).
    """
    sample, outcome, question = total.sample, total.outcome, total.question
    near = filter(roles.may_hold, sample.nearby(question.outcome.table, roles.model.settings))
    crowded = [
        term
        for term in near
        if len((values := sample.cells(term).values).levels) > len(Encoding.of(values).shares)
        if term.column != question.outcome
    ]
    if not crowded or not isinstance(outcome, Regression) or not total.direct:
        return
    dose, step = (numbers[outcome.rows] for numbers in total.doses)
    moving = total.adjusted[question.outcome].moving
    held = tuple(form for form in outcome.spec.forms if moving.isdisjoint(form.variables))
    x = outcome.beyond_levels(np.nan_to_num(dose - np.nanmean(dose)))
    x = partialled(x, outcome.features_of(held))
    r = (outcome.values - outcome.law.means(outcome.predictors)[0])[outcome.rows]
    for term in crowded:
        levels = np.nan_to_num(sample.cells(term).means()[outcome.rows] + 1).astype(int)
        means = np.bincount(levels, x) / np.maximum(np.bincount(levels), 1)
        between, within = means * np.bincount(levels, r), x - means[levels]
        is_clear = abs(between.sum()) > z_score(UNUSUAL / len(crowded)) * np.linalg.norm(between)
        if is_clear and within @ within > ROUNDING * (x @ x):
            yield term.column, float(np.nanmean(step) * (within @ r) / (within @ within))
