"""A design finds the effect of one unit of the dose. This makes it that of the change asked."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rrcd_sql.model.effect import Period
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.explanation import curve, other_sizes
from rrcd_sql.questions.finding import Finding, UnsupportedError
from rrcd_sql.questions.question import Change
from rrcd_sql.samples.changes import Reader
from rrcd_sql.stats.arrays import Mask
from rrcd_sql.stats.sandwich import Interval


def as_asked(unit: Finding, rows: Rows) -> Finding:
    question, base, moved = rows.question, rows.reach.sample, rows.step != 0
    unit = unit if question.items is None else _of_picked(unit, rows)
    found, usual = unit.interval.times(rows.step.mean()), rows.step.sum() / max(moved.sum(), 1)
    is_line = question.change.how != "to" and not rows.states

    def of_other(change: Change) -> Interval:
        return found.times(
            change.size / question.change.size if is_line else change == question.change
        )

    def among(kept: Mask) -> Interval:
        return unit.among(kept).times(rows.step[kept].mean())

    whole = replace(
        unit,
        interval=found,
        among=among,
        scores=unit.scores and unit.scores._replace(moves=unit.scores.moves * usual),
        cautions=[*unit.cautions, *base.planner.notices(unit.terms)],
        periods=[_times(period, rows.step.mean()) for period in unit.periods],
        curve=list(curve(base, question, other_sizes(base, question) if is_line else [], of_other)),
    )
    if moved.all():
        return whole
    is_carried = moved.any() and not np.any(moved & unit.applies)
    assumed = [f"This takes the effect on {unit.applies_to} to hold for the others."] * bool(
        is_carried
    )
    return replace(
        whole,
        comparison=f"{unit.comparison} The change reaches {moved.mean():.0%} of the rows, and "
        f"moves each by {unit.interval.estimate * usual:+.3g}, as it does {unit.applies_to}.",
        applies_to=unit.applies_to if unit.applies.all() else f"all rows of {rows.table}",
        applies=np.ones(len(rows), bool),
        cautions=[*whole.cautions, *assumed],
    )


def _of_picked(unit: Finding, rows: Rows) -> Finding:
    """The rows that meet the user's condition are compared among themselves, if they can be."""
    base = rows.reach.sample
    every, own = (sample.planner.items(rows.table) for sample in (base, rows.sample))
    picked = rows.question.picked(base)[Reader(base).origins(rows.cause)][
        np.searchsorted(every, own)
    ]
    try:
        found = unit.among(picked)
    except UnsupportedError as error:
        caution = f"{error.problem} So the effect on all stands for theirs."
        return replace(unit, scores=None, cautions=[*unit.cautions, caution])
    if scores := unit.scores:
        weights = scores.weights * picked
        moves = scores.moves * picked
        moves += weights * (found.estimate - moves.sum() / weights.sum())
        scores = scores._replace(moves=moves, weights=weights)
    return replace(unit, interval=found, scores=scores, periods=())


def _times(period: Period, factor: float) -> Period:
    found = Interval(period.estimate, period.low, period.high).times(factor)
    return Period(after=period.after, **found._asdict())
