"""Fit the mechanism of one stage, and ask it what each row would have been."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.discovery.fitting import observe
from rrcd_sql.discovery.study import Study
from rrcd_sql.effects.forms import choose_forms, is_compared, is_fed_back
from rrcd_sql.effects.plan import Stage
from rrcd_sql.effects.question import Question, floor, own_numbers
from rrcd_sql.errors import RrcdError
from rrcd_sql.independence.fast import FEWEST_ROWS
from rrcd_sql.independence.regression import stacked
from rrcd_sql.mechanisms.bases import Form
from rrcd_sql.mechanisms.families import Encoding, Family
from rrcd_sql.mechanisms.mechanism import Mechanism, Observations, fit_with_influences
from rrcd_sql.mechanisms.regressions import LOG, LOGIT, Influence
from rrcd_sql.model.multisets import Floats, Integers, Values
from rrcd_sql.model.schema import Column

Shifts = Mapping[Form, Floats]  # how far the features of some forms have moved, in every base row


@dataclass(frozen=True, eq=False)
class Equation:
    """`values` and `design` cover every base row. `observed` has only the fitted `rows`."""

    dataset: Dataset
    stage: Stage
    mechanism: Mechanism
    influences: Sequence[Influence]
    observed: Observations
    rows: Integers
    values: Floats
    design: Floats
    unnudged: Floats | None = None  # the predictors as they were fitted

    @property
    def column(self) -> Column:
        return self.stage.column

    @property
    def is_discrete(self) -> bool:
        return self.mechanism.family in (Family.LOGIT, Family.MULTINOMIAL, Family.HURDLE)

    @cached_property
    def moving(self) -> list[Form]:
        forms = self.mechanism.forms
        return [form for form in forms if form.is_cause and form.variable in self.stage.moving]

    @cached_property
    def predictors(self) -> Floats:
        predictors: Floats = self.mechanism.coefficients @ self.design
        return predictors

    def shifted(self, shifts: Shifts) -> Floats:
        weights, places = self.mechanism.coefficients, self.mechanism.places
        return sum((weights[:, places[form]] @ shifts[form] for form in shifts), self.predictors)

    def changes(self, shifts: Shifts) -> Floats:
        """Of the mean of each fitted row."""
        after, before = map(self.mechanism.mean, (self.shifted(shifts), self.predictors))
        return (after - before)[self.rows]

    def gradient(self, shifts: Shifts) -> Floats:
        """Of the mean of `changes`, by each coefficient."""
        fitted = np.bincount(self.rows, minlength=len(self.values)) / len(self.rows)
        after, before = map(self.mechanism.derivatives, (self.shifted(shifts), self.predictors))
        gradient: Floats = ((after - before) * fitted) @ self.design.T
        for form, shift in shifts.items():
            gradient[:, self.mechanism.places[form]] += (after * fitted) @ shift.T
        return gradient

    def counterfactual(self, shifts: Shifts, luck: Floats) -> Floats:
        """Each row's value, with its residual kept. `luck` has two uniform numbers for each row."""
        values, encoding, family = self.values, self.observed.encoding, self.mechanism.family
        before, after = self.predictors, self.shifted(shifts)
        if family is Family.NORMAL:
            moved: Floats = np.maximum(values + after[0] - before[0], floor(encoding))
            return moved
        if not self.is_discrete:
            return values * LOG.mean(after[0] - before[0])
        levels = encoding.levels(values)
        # The rows' levels follow the fitted chances, so a nudge may alter only how far those move.
        fitted = self.chances(before if self.unnudged is None else self.unnudged)
        wanted = np.maximum(fitted + self.chances(after) - self.chances(before), 0)
        drawn = _coupled(levels, fitted, wanted, luck)
        if family is Family.HURDLE:
            fresh = self.mechanism.unit * LOG.mean(after[1])
            return drawn * np.where(values > 0, values * LOG.mean(after[1] - before[1]), fresh)
        fresh = np.where(drawn, *encoding.ends[::-1]) if family is Family.LOGIT else drawn
        return np.where((drawn == levels) | np.isnan(values), values, fresh)

    def nudged(self, predictor: int, step: Floats) -> Equation:
        coefficients = self.mechanism.coefficients.copy()
        coefficients[predictor] += step
        mechanism = replace(self.mechanism, coefficients=coefficients)
        return replace(self, mechanism=mechanism, unnudged=self.predictors)

    def chances(self, predictors: Floats) -> Floats:
        if self.mechanism.family is Family.MULTINOMIAL:
            return self.mechanism.derivatives(predictors)
        return LOGIT.mean(np.array([-predictors[0], predictors[0]]))


def fit_equation(study: Study, question: Question, stage: Stage) -> Equation:
    dataset, column, is_outcome = study.dataset, stage.column, stage.column == question.outcome
    forms = choose_forms(study, question, stage)
    observed, rows = observe(dataset, column, forms, with_outliers=is_outcome)
    values = own_numbers(dataset, column)
    if is_outcome and question.level is not None:
        values = question.measure(values)
        observed = replace(observed, values=values[rows], encoding=Encoding.of(Values(values)))
    if len(rows) < (needed := len(observed.design(forms)) + FEWEST_ROWS):
        raise RrcdError(
            f"Only {len(rows):,} rows have {column} and its causes, and {needed:,} are needed.",
            "Use more rows, or fewer columns.",
        )
    fixed = (
        f for f in forms if is_compared(dataset, question, f) or is_fed_back(dataset, stage, f)
    )
    loose = {form for form in forms if form.variable in stage.moving}.difference(fixed)
    mechanism, influences = fit_with_influences(observed, forms, loose, of_mean=is_outcome)
    chosen = dataset.count_features(dataset.neighbour_paths(column.table))
    chosen += [dataset.expansion(form).chosen(form) for form in mechanism.forms]
    design = stacked(chosen, np.ones(len(values), bool))
    return Equation(dataset, stage, mechanism, influences, observed, rows, values, design)


def _coupled(levels: Floats, before: Floats, after: Floats, luck: Floats) -> Floats:
    """New levels with the chances `after`, changing as few rows as can be: a maximal coupling."""
    own = np.nan_to_num(levels).astype(np.intp), np.arange(len(levels))
    leaves = luck[0] * before[own] > after[own]
    gains = np.cumsum(np.maximum(after - before, 0), axis=0)
    return np.where(leaves & ~np.isnan(levels), (gains < luck[1] * gains[-1]).sum(axis=0), levels)
