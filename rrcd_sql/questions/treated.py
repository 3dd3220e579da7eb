"""Where most rows could never have had a level: the effect on those that did have it.

The other rows are weighted by their odds of having it, which makes them like those rows, and a
regression on them says what those would have been. That is right if either the odds or the
regression is (Hirano and Imbens, 2001; Sant'Anna and Zhao, 2020).
"""

from __future__ import annotations

from functools import cached_property
from typing import cast

import numpy as np

from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.model.multisets import shown
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.finding import UnsupportedError
from rrcd_sql.questions.question import Change
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.conventions import FEWEST, NOTABLE
from rrcd_sql.stats.counterfactual import Counterfactual
from rrcd_sql.stats.linear import RIDGE
from rrcd_sql.stats.sandwich import Interval


class OnTreated(Total):
    """The total over the rows that have one of two compared levels. The other is `usual`."""

    def __init__(self, total: Total, treated: Change) -> None:
        super().__init__(total.question, total.system, total.adjusted)
        if total.weighting is None:
            raise UnsupportedError("Those rows cannot be weighted.")
        self.treated, self._weighting = treated, total.weighting
        self._sign = 1 if treated == self.question.change else -1
        self._usual = next(change for _, change in self.question.arms if change != treated)
        self.has: Mask = self._weighting.levels == treated.size

    @staticmethod
    def instead_of(total: Total) -> OnTreated | None:
        """If the rows with one level have their likes, and many with the other have none."""
        question, weighting = total.question, total.weighting
        is_plain = len(total.adjusted) == 1 and not total.system.has_lags and question.items is None
        if not (is_plain and weighting and question.baseline):
            return None
        lacking = [c for _, c in question.arms if weighting.is_unlike(c.size).mean() >= NOTABLE]
        if len(lacking) != 1:
            return None
        found = OnTreated(total, lacking[0])
        is_matched = weighting.is_unlike(found._usual.size)[found.has].mean() < NOTABLE
        has_enough = found._odds.sum() ** 2 > FEWEST * (found._odds @ found._odds)
        return found if is_matched and has_enough else None

    @property
    def state(self) -> str:
        values = self.sample.cells(self.direct[0]).values
        return f"{self.question.cause} was {shown(values, self.treated.size)}"

    @cached_property
    def value(self) -> float:
        return self.interval.estimate

    @cached_property
    def interval(self) -> Interval:
        if min(self.has.sum(), np.count_nonzero(self._odds)) < FEWEST / 2:
            raise UnsupportedError("Too few of those rows can be compared.")
        return self._fit.mean_gap(self.has).times(self._sign)

    def of_other(self, change: Change) -> Interval:
        return self.interval.times(change == self.question.change)

    def scores(self) -> tuple[Floats, Floats, Floats]:
        moves = self._sign * self._fit.weights(self.has) * self._fit.gaps
        return moves, self.has / self.has.sum(), np.zeros(len(moves))

    @cached_property
    def _odds(self) -> Floats:
        treated, usual = (self._weighting.chances(c.size) for c in (self.treated, self._usual))
        odds: Floats = treated / np.maximum(usual, RIDGE)
        return np.where(self._weighting.levels == self._usual.size, odds, 0)

    @cached_property
    def _fit(self) -> Counterfactual:
        outcome, moving = (
            cast(Regression, self.outcome),
            self.adjusted[self.question.outcome].moving,
        )
        held = tuple(form for form in outcome.spec.forms if moving.isdisjoint(form.variables))
        seen, clusters = outcome.observed, self.clusters(outcome)
        features = seen.design(held)[1:]
        return Counterfactual(seen.values, features, seen.groups, self._odds, clusters=clusters)
