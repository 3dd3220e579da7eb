"""The fast kernel test of conditional independence, linear in the number of rows.

Regress the conditioning features out of the cause's and the effect's, and ask whether what is
left of them is correlated. Three questions are asked, and the smallest p-value is corrected for
there being three:

1. Does the effect follow the cause's main feature? Most dependence is of this kind.
2. Does it follow any of the cause's kernel features? This finds curves, sums and maxima.
3. Does the spread or the shape of the effect's residual follow them?

Reference: the construction is close to RCoT (Strobl, Zhang and Visweswaran, 2019).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rrcd_sql.independence.regression import Design, residuals
from rrcd_sql.samples.bases import FEW_CURVES
from rrcd_sql.samples.expansions import Chosen
from rrcd_sql.samples.features import Features
from rrcd_sql.samples.gaps import narrowed
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.batches import BATCH_ROWS, in_parallel
from rrcd_sql.stats.conventions import FEWEST, ROUNDING
from rrcd_sql.stats.grouping import Grouping, GroupSums, by_row
from rrcd_sql.stats.linear import inverse_root
from rrcd_sql.stats.scale import Scale, curves

ROWS_PER_FEATURE = 6  # judgement: with fewer, the null distribution is too rough
MOST_INTERACTING = 6  # judgement: conditions whose pairs, 15 of them, are multiplied
WEIGHTS = (0.55, 0.3, 0.15)  # judgement: the shares of the level, each about half the last


@dataclass(frozen=True)
class TestResult:
    """`rows` were used, and the cause varies over about `groups` independent units.

    `strength` is the share of the effect's remaining variation that the cause explains.
    """

    __test__ = False

    p_value: float
    statistic: float
    rows: int
    groups: float | None = None
    strength: float | None = None
    warnings: Sequence[str] = ()


def untested(rows: int) -> TestResult:
    warning = "There are too few rows for this test, so its p-value of 1 is no evidence."
    return TestResult(1.0, 0.0, rows, warnings=(warning,))


@dataclass(frozen=True)
class Query:
    """Is `cause` independent of `effect`, given the rest?

    `fixed` features are always conditioned on. Where a model is at hand, `leading` is how the cause
    acts in it, and `response` the scale on which the effect follows.
    """

    cause: Features
    effect: Features
    given: Sequence[Features] = ()
    fixed: Sequence[Chosen] = ()
    groupings: Sequence[Grouping] = ()
    leading: Chosen | None = None
    response: Chosen | None = None
    shape: bool = True
    threads: int = 1

    def usable_rows(self) -> Mask:
        """Rows with a cause and an effect. An empty condition is a value like any other.

        A condition whose value is blurred blocks little, so its rows go too if they are few.
        """
        known = self.cause.cells.known & self.effect.cells.known
        return narrowed(known, (~condition.blurred for condition in self.given))

    def design(self, used: Mask) -> Design:
        rows = int(np.count_nonzero(used))
        room = rows // ROWS_PER_FEATURE - sum(len(part.rows) for part in self.fixed)
        chosen, mains, at = [], list[int](), 0
        for condition in self.given:
            needed = condition.rows_of("main", "unknown")
            wanted = condition.by_importance[: max(room // len(self.given), 0)]
            chosen.append(Chosen(condition, list(dict.fromkeys([*needed, *wanted]))))
            mains += range(at, at + min(len(condition.parts["main"]), 3))
            at += len(chosen[-1].rows)
        interacting = min(MOST_INTERACTING, math.isqrt(rows) // 5)
        return Design([*chosen, *self.fixed], mains[:interacting])


def fast_test(query: Query) -> TestResult:
    used = query.usable_rows()
    rows = int(np.count_nonzero(used))
    if rows < FEWEST:
        return untested(rows)
    first = query.leading or Chosen(query.cause, query.cause.parts["main"])
    leading, tested = first.rows, query.cause.tested[: rows // ROWS_PER_FEATURE]
    others = [row for row in tested if query.leading or row not in leading]
    width = len(leading) + len(others)
    response = query.response or Chosen(query.effect, query.effect.parts["main"])
    targets = [first, response]
    targets[1:1] = [Chosen(query.cause, others)] if others else []
    left = residuals(targets, query.design(used), used, query.groupings, query.threads)
    freedom = rows - left.rank
    if freedom < FEWEST / 2 + len(leading):
        return untested(rows)

    features = left.values
    causes, effects = slice(0, width), slice(width, len(features))
    questions = [(slice(0, len(leading)), effects), (causes, effects)]
    if query.shape and not query.effect.cells.categorical:
        features = np.concatenate([features, _shape(features[-1])])
        questions.append((slice(0, min(width, len(leading) + 2)), slice(effects.stop, None)))
    for part in (causes, effects, slice(effects.stop, None)):
        _make_orthonormal(features[part])

    answers = [_ask(features, cause, effect, freedom) for cause, effect in questions]
    groups = float(rows)
    spread = by_row(features, used) if query.groupings else features
    for sums in in_parallel(
        lambda at: query.groupings[at].summarise(spread, used, left.leverages[at]),
        range(len(query.groupings)),
        query.threads if rows > BATCH_ROWS else 1,
    ):
        for place, answer in enumerate(answers):
            worth = answer.allow_for(sums)
            groups = min(groups, worth) if place == 0 else groups
    weights = WEIGHTS[: len(answers)]
    p_value = min(
        -math.expm1(math.log1p(-min(answer.p_value, 1 - 1e-12)) * sum(weights) / weight)
        for answer, weight in zip(answers, weights, strict=True)
    )
    strength = max(answer.strength for answer in answers[:2])
    return TestResult(p_value, float(answers[1].statistic * freedom), rows, groups, strength)


@dataclass
class _Answer:
    """The squared cross-covariance of two sets of features: a weighted sum of chi-squares."""

    cause: slice
    effect: slice
    cross: Floats
    statistic: float
    expected: float  # the statistic's mean under independence
    terms: float  # the degrees of freedom of the chi-square that approximates it
    freedom: float
    p_value: float

    @property
    def strength(self) -> float:
        """An adjusted partial R²; for a category, over as many contrasts as can be explained."""
        chance = self.cross.size / self.freedom
        most = self.cross.shape[1]
        return float(np.clip((self.statistic - chance) / max(most - chance, 1e-9), 0, 1))

    def allow_for(self, sums: GroupSums) -> float:
        """Raise the p-value to what this grouping warrants, and say what the rows are worth."""
        unexplained = np.maximum(1 - np.square(self.cross).sum(axis=0), 0)
        variances = unexplained / max(self.freedom - len(self.cross), 1)
        excess = sums.excess(self.cause, self.effect, self.cross, variances)
        if excess.freedom < 1:
            # The groups are used up: nothing is left to tell the cause from their own effects.
            self.p_value = 1.0 if excess.between > 0.5 else self.p_value
        elif (own := min(self.expected, float(variances.sum()) * len(self.cross))) > 0:
            added = max(float(np.trace(excess.covariance) * excess.shared.sum()), 0)
            squares = added and np.square(excess.covariance).sum() * np.square(excess.shared).sum()
            terms = (own + added) ** 2 / (own * (own + 2 * added) / self.terms + squares)
            denominator = excess.degrees_of_freedom(own, added)
            ratio = self.statistic / (own + added)
            self.p_value = max(self.p_value, float(special.fdtrc(terms, denominator, ratio)))
        return excess.groups / excess.between if excess.between > 0 else math.inf


def _ask(features: Floats, cause: slice, effect: slice, freedom: float) -> _Answer:
    causes, effects = features[cause], features[effect]
    cross = (causes @ effects.T).astype(np.float64)
    statistic = float(np.vdot(cross, cross))
    cause_sizes = np.einsum("ij,ij->j", causes, causes)
    floor = float(cause_sizes.sum() * np.vdot(effects, effects))
    if floor < 0.1:
        return _Answer(cause, effect, cross, 0.0, 1.0, 1.0, freedom, 1.0)
    # Each row's own residual, as if it had been left out of the fit, allows for unequal noise
    # and for outliers (HC3). Equal noise is a floor: two rare values that never meet show none.
    noise = (effects - cross.T.astype(np.float32) @ causes) / np.maximum(1 - cause_sizes, 0.05)
    noise_sizes = np.einsum("ij,ij->j", noise, noise)
    expected = max(float(cause_sizes @ noise_sizes) * causes.shape[1], floor) / freedom
    terms = _spread(causes, noise_sizes) * _spread(noise, cause_sizes)
    p_value = float(special.chdtrc(terms, terms * statistic / expected))
    return _Answer(cause, effect, cross, statistic, expected, terms, freedom, p_value)


def _spread(features: Floats, weights: Floats) -> float:
    """Over how many equal directions the weighted covariance is spread (Satterthwaite)."""
    if len(features) == 1:
        return 1.0
    covariance = ((features * weights) @ features.T).astype(np.float64)
    return max(float(covariance.trace() ** 2 / (np.vdot(covariance, covariance) + 1e-300)), 1.0)


def _shape(residual: Floats) -> Floats:
    """Curves of the residual rather than of the effect: additive noise is then free of the rest."""
    scaled = Scale.fit(residual)(residual)
    shape = curves(scaled, FEW_CURVES)
    shape -= shape.mean(axis=1, keepdims=True)
    return shape


def _make_orthonormal(features: Floats) -> None:
    """In place. A feature that the conditions all but determine fades to zero instead."""
    if len(features):
        products = features @ features.T
        whiten = inverse_root(products, ROUNDING * features.shape[1]).astype(np.float32)
        features[:] = whiten @ features
