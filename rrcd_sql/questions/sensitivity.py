"""How strong an unrecorded confounder would have to be (Cinelli and Hazlett, JRSS B, 2020).

The robustness value is ½ (√(f⁴ + 4f²) − f²), where f² = R² / (1 − R²) for the partial R² of the
cause in a least-squares fit of the outcome. That is about rows, so no sandwich enters it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.model.effect import Confounder, Sensitivity
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.estimation import Total
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.linear import partial_r_squared


def sensitivity(total: Total) -> Sensitivity:
    outcome = total.outcome
    if not isinstance(outcome, Regression):
        return Sensitivity(needed=1.0)  # nothing confounds a formula
    dose = total.doses.dose[outcome.rows]
    if not (known := ~np.isnan(dose)).any():
        return Sensitivity(needed=0.0)
    ends = np.where(known, dose, dose[known].mean()), outcome.observed.values
    x, y = (outcome.beyond_levels(values)[known] for values in ends)
    read = total.worlds(total.question.change, 0)[0].reads[total.question.outcome]
    held = [form for form in outcome.spec.forms if not read.moves(form)]

    def features(forms: Iterable[Form]) -> Floats:
        return outcome.features_of(forms)[:, known]

    def confounder(column: Column) -> Confounder:
        own = [form for form in held if form.is_cause and form.term.column == column]
        added, others = features(own), features(form for form in held if form not in own)
        return Confounder(
            column=str(column),
            of_cause=partial_r_squared(x, added, others),
            of_outcome=partial_r_squared(y, added, np.vstack([x, others])),
        )

    share = partial_r_squared(y, x, features(held))
    needed = 2 / (1 + math.sqrt(4 / share - 3)) if share else 0.0
    columns = sorted({term.column for term in total.adjusted[total.question.outcome].confounders})
    strongest = max(map(confounder, columns), key=lambda c: c.of_cause * c.of_outcome, default=None)
    return Sensitivity(needed=needed, strongest=strongest)
