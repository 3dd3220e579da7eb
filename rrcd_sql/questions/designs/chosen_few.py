"""Where most rows could never have had a level, the effect on those that did have it.

The other rows are weighted by their odds of having it, which makes them like those rows, and a
regression on them says what those would have been. That is right if either the odds or the
regression is (Hirano and Imbens, 2001; Sant'Anna and Zhao, 2020).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.model.effect import Point
from rrcd_sql.model.multisets import shown
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.finding import Finding, Scores, UnsupportedError, check
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.conventions import FEWEST, NOTABLE
from rrcd_sql.stats.counterfactual import Counterfactual
from rrcd_sql.stats.linear import RIDGE
from rrcd_sql.stats.sandwich import Interval


def on_the_chosen(finding: Finding, total: Total) -> Finding:
    """The finding as it is, unless it lacks overlap and the rows of the rarer level have their likes."""
    question, weighting, outcome = total.question, total.weighting, total.outcome
    lacks_overlap = any(made.name == "overlap" and not made.passed for made in finding.checks)
    is_plain = question.baseline and question.items is None and len(total.adjusted) == 1
    if not (lacks_overlap and is_plain and weighting and isinstance(outcome, Regression)):
        return finding
    (sign, rare), (_, usual) = sorted(
        question.arms, key=lambda a: np.mean(weighting.levels == a[1].size)
    )
    has, lacks = (weighting.levels == change.size for change in (rare, usual))
    odds = lacks * weighting.chances(rare.size) / np.maximum(weighting.chances(usual.size), RIDGE)
    unmatched = weighting.chances(usual.size)[has] < weighting.least(usual.size)
    if finding.periods or unmatched.mean() >= NOTABLE or odds.sum() ** 2 <= FEWEST * (odds @ odds):
        return finding
    moving, observed = total.adjusted[question.outcome].moving, outcome.observed
    held = observed.design(tuple(f for f in outcome.spec.forms if moving.isdisjoint(f.variables)))
    clusters = total.clusters(outcome)

    def fitted(weights: Floats) -> Counterfactual:
        return Counterfactual(
            observed.values, held[1:], observed.groups, weights, clusters=clusters
        )

    def among(kept: Mask) -> Interval:
        kept = kept[outcome.rows]
        if min(np.count_nonzero(side & kept) for side in (has, lacks)) < FEWEST:
            raise UnsupportedError("Too few of those rows can be compared.")
        return fitted(odds * kept).mean_gap(has & kept).times(sign)

    fit = fitted(odds)
    found, (moves, weights) = fit.mean_gap(has).times(sign), np.zeros((2, len(finding.applies)))
    moves[outcome.rows], weights[outcome.rows] = sign * fit.weights(has) * fit.gaps, has / has.sum()
    values = total.sample.cells(total.direct[0]).values
    state = f"{question.cause} is {shown(values, rare.size)}"
    overlap = check("overlap", f"The rows where {state} have their likes among the others.", None)
    points = ((question.arms[1][1], Interval(0.0, 0.0, 0.0)), (question.change, found))
    return replace(
        finding,
        comparison=f"The rows where {state} are compared with the others that are most like them. "
        "Most rows are unlike any of those, so the data cannot tell the effect on all.",
        applies_to=f"the rows of {question.outcome.table} where {state}",
        interval=found,
        applies=weights > 0,
        among=among,
        scores=finding.scores and Scores(moves, weights, finding.scores.units),
        checks=[overlap if made.name == "overlap" else made for made in finding.checks],
        curve=[Point(size=shown(values, at.size), **effect._asdict()) for at, effect in points],
        routes=(),
        alternatives=(),
        untried_alternatives=0,
    )
