"""An effect and its influence function.

The effect F depends on a linear predictor's coefficients β chiefly through one number: the mean
change m of that column. Row i moves m by (∂m/∂β)′ (XVX′)⁻¹ xᵢ rᵢ. For the outcome F is m itself,
and for an earlier stage ∂F/∂m is measured by pushing the change through once more.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from rrcd_sql.mechanisms.fitting import fit
from rrcd_sql.mechanisms.intervention import System, World
from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.adjustment import Adjusted
from rrcd_sql.questions.doses import Doses, doses
from rrcd_sql.questions.question import Change, Question
from rrcd_sql.questions.weighting import Weighting
from rrcd_sql.samples.changes import Reader
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.absorbing import marks_of
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, FEWEST
from rrcd_sql.stats.sandwich import Estimate, Influence, Interval


class Arm(NamedTuple):
    """A change with its sign in the effect, after so many `periods`, or with 0 once it settles."""

    sign: int
    change: Change
    periods: int = 0


class _Nudge(NamedTuple):
    step: Floats  # of one predictor's coefficients
    periods: Floats  # how far it moves the effect in each


class Estimator:
    """Fits each spec once on one sample, whichever plans it is in."""

    def __init__(self, sample: Sample, question: Question) -> None:
        self.sample, self.question, self.reader = sample, question, Reader(sample)
        self._fit = cache(lambda adjusted: fit(adjusted.spec, sample, adjusted.loose))

    def total(self, stages: Iterable[Adjusted]) -> Total:
        adjusted = {stage.spec.column: stage for stage in stages}
        moving = {column: found.moving for column, found in adjusted.items()}
        mechanisms = list(map(self._fit, adjusted.values()))
        system = System(self.reader, mechanisms, moving, self.question.outcome)
        return Total(self.question, system, adjusted)


class Total:
    def __init__(
        self, question: Question, system: System, adjusted: Mapping[Column, Adjusted]
    ) -> None:
        self.question, self.system, self.adjusted = question, system, adjusted
        self.sample, self.outcome = system.reader.sample, system.outcome
        self.regressions = [m for m in system.mechanisms if isinstance(m, Regression)]
        self.arms = [Arm(*arm) for arm in question.arms]
        self.worlds = cache(self._worlds)

    @cached_property
    def direct(self) -> list[Term]:
        """The cause, as the outcome's own mechanism reads it."""
        terms = self.system.moving[self.question.outcome]
        return sorted(t for t in terms if t.column == self.question.cause and not t.is_past)

    @cached_property
    def weighting(self) -> Weighting | None:
        """Where each of the outcome's rows has one level of the cause."""
        question, outcome = self.question, self.outcome
        if not isinstance(outcome, Regression) or outcome.spec.intercepts:
            return None
        [cause, *others] = self.direct
        if others or cause.path.to_many or not question.compares_levels(self.sample):
            return None
        return Weighting(question, outcome, cause, self.adjusted[question.outcome].confounders)

    @cached_property
    def value(self) -> float:
        return self._value(self.arms)

    @cached_property
    def _whole(self) -> Estimate:
        return self._estimate(self.arms, self._slopes)

    @cached_property
    def interval(self) -> Interval:
        return self._whole.interval

    @cached_property
    def doses(self) -> Doses:
        as_flag = self.question.compares_levels(self.sample)
        return doses(self.system.reader, self.question, as_flag=as_flag)

    def scores(self) -> tuple[Floats, Floats, Floats]:
        """The moves, weights and gains of the outcome's rows. A move is the doubly robust score."""
        gains = self._gains(self.arms)
        moves = gains / len(gains)
        if isinstance(self.outcome, Regression):
            for part in self._whole.influences[self.regressions.index(self.outcome)].weighted:
                moves = moves + part.weights * part.residuals.values
        return moves, (gains != 0) / len(gains), gains

    def is_notable(self, gap: float) -> bool:
        """Whether another figure, that far off, is outside the interval and would matter."""
        return self.interval.is_far_from(self.value + gap)

    def of_other(self, change: Change) -> Interval:
        """Another change of the cause, with the same baseline."""
        if change == self.question.baseline:
            return Interval(0.0, 0.0, 0.0)
        return self._estimate([Arm(1, change), *self.arms[1:]], self._slopes).interval

    def after(self, periods: int) -> Interval:
        """The effect of a change that began that many periods ago."""
        arms = [arm._replace(periods=periods + 1) for arm in self.arms]
        return self._estimate(arms, self._slopes_in(arms)).interval

    def carried(self) -> Interval:
        """What the earlier periods add to the effect at once."""
        arms = [*self.arms, *(Arm(-arm.sign, arm.change, 1) for arm in self.arms)]
        return self._estimate(arms, self._slopes).interval

    def _worlds(self, change: Change, periods: int) -> list[World]:
        done = {self.question.cause: self.question.changed(self.sample, change)}
        return [self.system.intervene(done, draw, periods) for draw in range(self.system.draws)]

    def _signed(self, arms: Sequence[Arm]) -> list[tuple[float, World]]:
        share = 1 / self.system.draws
        return [(a.sign * share, world) for a in arms for world in self.worlds(a.change, a.periods)]

    def _weights(self, arms: Sequence[Arm]) -> Floats | None:
        """α / n, in the outcome's units for each unit of its residuals."""
        if self.weighting is None or not isinstance(self.outcome, Regression):
            return None
        weights = np.sum([arm.sign * self.weighting(arm.change) for arm in arms], axis=0)
        return np.asarray(self.outcome.law.unit * weights)

    def _value(self, arms: Sequence[Arm]) -> float:
        value = sum(share * world.periods[-1] for share, world in self._signed(arms))
        if (weights := self._weights(arms)) is not None:
            value += float(weights @ cast(Regression, self.outcome).residuals[0].values)
        return value

    def _gradient(self, mechanism: Regression, arms: Sequence[Arm]) -> Floats:
        reads = ((share, world.reads[mechanism.spec.column]) for share, world in self._signed(arms))
        return np.asarray(
            np.sum([share * mechanism.gradient(read) for share, read in reads], axis=0)
        )

    @cached_property
    def _slopes(self) -> list[Floats]:
        return self._slopes_in(self.arms)

    def _slopes_in(self, arms: Sequence[Arm]) -> list[Floats]:
        """∂F/∂m for each predictor of each regression. One nudge serves for every period."""
        last = arms[0].periods - 1 if self.system.has_lags else -1

        def slope(nudge: _Nudge | None, gradient: Floats) -> float:
            if nudge is None:
                return 1.0
            moved = float(nudge.step @ gradient)
            return float(nudge.periods[min(last, len(nudge.periods) - 1)] / moved) if moved else 0.0

        each = zip(self.regressions, self._nudges, strict=True)
        return [np.array(list(map(slope, own, self._gradient(m, arms)))) for m, own in each]

    @cached_property
    def _nudges(self) -> list[list[_Nudge | None]]:
        """The likeliest steps that move each m by one standard error. The outcome's m is F."""

        def nudge(mechanism: Regression, predictor: int, gradient: Floats) -> _Nudge | None:
            if mechanism is self.outcome and not self.system.has_lags:
                return None
            residuals = mechanism.residuals[predictor]
            error = np.linalg.norm(residuals.weighted(gradient).weights * residuals.values)
            step = residuals.root.T @ (residuals.root @ gradient)
            step *= error / (step @ gradient or 1)
            again = self.system.replaced(mechanism, mechanism.nudged(predictor, step)).intervene
            signed = self._signed(self.arms)
            count = min(len(world.periods) for _, world in signed)
            moves = (
                share * np.subtract(again(w.done, w.draw, count).periods, w.periods[:count])
                for share, w in signed
            )
            return _Nudge(step, sum(moves, np.zeros(count)))

        return [
            [nudge(mechanism, *each) for each in enumerate(self._gradient(mechanism, self.arms))]
            for mechanism in self.regressions
        ]

    def _gains(self, arms: Sequence[Arm]) -> Floats:
        reads = ((share, world.reads[self.question.outcome]) for share, world in self._signed(arms))
        return np.asarray(
            np.sum([share * self.outcome.gains(read) for share, read in reads], axis=0)
        )

    def _estimate(self, arms: Sequence[Arm], slopes: Sequence[Floats]) -> Estimate:
        outcome, column, gains = self.outcome, self.question.outcome, self._gains(arms)
        shares, influences = (gains - gains.mean()) / len(gains), []
        for mechanism, own in zip(self.regressions, slopes, strict=True):
            added = self._weights(arms) if mechanism is outcome else None
            gradients = zip(
                mechanism.residuals, self._gradient(mechanism, arms) * own[:, None], strict=True
            )
            weighted = [residuals.weighted(gradient, added) for residuals, gradient in gradients]
            own_shares = shares if mechanism is outcome else None
            influences.append(Influence(weighted, self.clusters(mechanism), own_shares))
        is_sampled = len(outcome.values) < self.sample.schema.table(column.table).rows
        if not isinstance(outcome, Regression) and is_sampled:
            influences.append(Influence([], shares=shares))
        return Estimate(self._value(arms), influences)

    def clusters(self, mechanism: Regression) -> list[sparse.csr_array]:
        """Shared neighbours, and the rows to which a changed term belongs, however few."""
        paths = {
            term.path for term in self.system.moving[mechanism.spec.column] if not term.is_past
        }
        owners = (self.sample.grouping(path) for path in sorted(paths) if not path.to_many)
        units = [owner.marks[mechanism.rows] for owner in owners if owner.shared]
        moments = self.sample.moments(mechanism.spec.column.table)  # rows of one day share luck
        units += [moments.means[mechanism.rows]] if moments and moments.count >= ENOUGH else []
        units += [
            marks_of(groups) for groups in mechanism.observed.groups if groups.max() >= FEWEST
        ]
        return [*units, *mechanism.observed.clusters()]
