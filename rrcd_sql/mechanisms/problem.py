"""One column's choice of terms, and what each costs.

The score of a set T of terms is ℓ(T) − Σ cost(t), an extended BIC (Chen and Chen, 2008):

    cost(t) = (k/2) log n + max(log m, s·w·n/2)

for a term with k coefficients and an effective sample size of n, picked from m candidates. With
many rows every flaw of a model is significant, so a term must also explain the share s of a
deviance that is w for each row.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.likelihood import Likelihood


class Option(NamedTuple):
    form: Form
    features: Sequence[int]  # places among the table's cross-products
    plain: bool  # the first form of its source
    rivals: int = 1  # how many forms share its half of the source's prior


class Shortlist(NamedTuple):
    forms: Collection[Form]
    effects: Collection[int]  # places among the likelihood's sets of random effects


@dataclass(frozen=True)
class Problem:
    """One column's options, sorted by width, and how well each set of them explains it."""

    options: Sequence[Option]
    likelihood: Likelihood
    required: Collection[Term]
    candidates: int
    information: float
    bits: Mapping[Term, int]  # for each variable, the column that must come earlier
    history: int = 0  # columns of which either all must come earlier, or none may act
    derived: Collection[Column] = ()

    def costs(self, least_strength: float, alpha: float | None = None) -> Floats:
        """Half of a source's prior goes to its plain form, and the other forms share the rest.

        A curve must explain the least strength once more. Where a recorded column fits as well as a
        copy, a count or a parent's mean, it is taken to be twice as likely. With `alpha`, no source
        is charged more for entering than its likelihood-ratio test at that level would ask.
        """
        options, forms = self.options, [option.form for option in self.options]
        rows = np.maximum(self.likelihood.effective_rows([o.features[0] for o in options]), 2)
        coefficients = self.likelihood.dimensions * np.array([len(o.features) for o in options])
        fitting = coefficients / 2 * np.log(rows)
        picking = np.log([self.candidates * option.rivals for option in options])
        curved = np.array([bool(form.curves) for form in forms])
        mattering = least_strength * self.information * rows / 2 * (1 + curved)
        unlikely = np.array([not f.is_cause or f.term.column in self.derived for f in forms])
        costs: Floats = fitting + np.maximum(picking, mattering) + math.log(2) * unlikely
        if alpha is None or not options:
            return costs
        excess = fitting + picking - special.chdtri(coefficients, alpha / self.candidates) / 2
        rebates = {o.form.source: max(excess[at], 0) for at, o in enumerate(options) if o.plain}
        costs -= [rebates[form.source] * form.is_cause for form in forms]
        return costs

    def grouping_cost(self, least_strength: float) -> float:
        """What is unrecorded about the groups costs as much as a recorded cause of them would."""
        rows = max(self.likelihood.effective_groups(), 2)
        least = least_strength * self.information * rows / 2
        return math.log(self.likelihood.rows) / 2 + max(math.log(self.candidates), least)

    def narrowed(self, shortlist: Shortlist | None = None) -> Problem:
        """The same costs and scores, from the features of the options alone, or of some of them."""
        forms, effects = shortlist or (None, None)
        options = [option for option in self.options if forms is None or option.form in forms]
        likelihood, moved = self.likelihood.narrowed([o.features for o in options], effects)
        options = [o._replace(features=places) for o, places in zip(options, moved, strict=True)]
        return replace(self, options=options, likelihood=likelihood)
