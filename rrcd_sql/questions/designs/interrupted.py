"""The `interrupted` design: a change that came to every row at once.

    y = τ·after + β·time + season + the owner's level

Nobody is left to show what would have happened, so the trend and the seasons must. Noise lingers
from one period to the next, so the errors are Newey and West's. Source: Bernal, Cummins and
Gasparrini, International Journal of Epidemiology, 2017.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rrcd_sql.model.effect import Check, Design, Figure, Series
from rrcd_sql.model.multisets import shown
from rrcd_sql.model.names import listed
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Kind
from rrcd_sql.questions.designs.contrast import Contrast
from rrcd_sql.questions.designs.covariates import Covariates, terms_of
from rrcd_sql.questions.designs.marks import binned
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.designs.scaling import as_asked
from rrcd_sql.questions.designs.steps import step_in
from rrcd_sql.questions.finding import Finding, InseparableError, UnsupportedError, check
from rrcd_sql.samples.factors import Factor, months_of
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.seasons import SEASONS
from rrcd_sql.stats.absorbing import renumbered
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, FEWEST, MOST_NEAR, UNUSUAL
from rrcd_sql.stats.sandwich import Interval, autocorrelation

FEWEST_PERIODS = 4  # a level, a trend and a step leave one to show the noise


def interrupted(rows: Rows) -> Finding:
    cause = rows.question.cause
    if rows.periods is None or (step := step_in(rows, rows.periods.term)) is None:
        raise UnsupportedError(
            f"{cause} does not change at one moment for all rows of {rows.table}."
            if rows.periods
            else f"The rows of {rows.table} have no clock.",
            "Check the clock with `rrcd schema`, or leave the design out.",
        )
    clock, rows, sample = rows.periods.term, step.rows, step.rows.sample
    is_long = sample.cells(clock).values.kind is Kind.DATE and np.ptp(rows.numbers(clock)) >= ENOUGH
    period = Factor(clock, "day" if is_long and np.any(rows.numbers(clock) % 1) else "")
    moments, periods = rows.numbers(clock), period.codes(sample)
    parents = (Factor.of_parent(path) for path in sample.parents(rows.table))
    owners = [owner for owner in parents if _spans_the_start(rows, owner)]
    seasons = _seasons(rows, clock)
    covariates = Covariates.of(rows, owners)
    factors = [renumbered(owner.codes(sample)) for owner in owners]
    # Two harmonics would miss a month that stands alone, as December does.
    factors += [renumbered(months_of(moments) % 12)] * ("year" in seasons.seasons)
    line = sample.plain(clock)
    is_monthly = "year" in seasons.seasons and np.all(np.diff(months_of(np.unique(moments))))
    features = np.vstack([rows.dose, rows.features((line if is_monthly else seasons,))])
    bare = Contrast(rows, features, np.ones(len(rows)), periods, factors, periods)
    contrast = bare.holding(rows.features(covariates.settled))
    start = shown(sample.cells(clock).values, step.above)
    if periods.max() + 1 < FEWEST_PERIODS or (found := contrast.interval) is None:
        raise InseparableError(
            f"{cause} changed for every row at once, at {start}, and there are too few periods to "
            "tell its effect from the passing of time.",
            "Use data that spans more of them.",
        )
    held = terms_of(covariates.settled)
    timing = listed(["a trend", *(f"the time of {name}" for name in seasons.seasons)])
    unit = Finding(
        Design.INTERRUPTED,
        f"The rows from {start} on, when {rows.on}, are compared with those before, "
        f"beyond {timing}. No row was left out of the change.",
        f"the rows of {rows.table} from {start} on",
        found,
        sample,
        rows.has,
        contrast.among,
        contrast.scores(found.estimate)._replace(units=factors[0]) if owners else None,
        rows.reach,
        rows.doses,
        checks=list(_checks(contrast, moments, found)),
        cautions=list(
            covariates.cautions(rows, found, lambda f: bare.holding(rows.features(f)).interval)
        ),
        held=[timing, *(o.level_label(sample) for o in owners), *map(sample.name, held)],
        terms=[rows.cause, clock, *(t for owner in owners for t in owner.terms(sample)), *held],
        figures=[_figure(contrast, period, step.cutoff, found)],
    )
    return as_asked(unit, rows)


def _spans_the_start(rows: Rows, owner: Factor) -> bool:
    """Whether most rows have an owner that is seen on both sides."""
    owners = renumbered(owner.codes(rows.sample))
    shares = (np.bincount(owners, rows.dose) / np.bincount(owners))[owners]
    return bool(np.mean((shares > 0) & (shares < 1)) > 1 / 2)


def _seasons(rows: Rows, clock: Term) -> Form:
    """A line, and the cycles that are longer than two of the clock's steps."""
    step = np.median(np.diff(np.unique(rows.numbers(clock))))
    offered = rows.sample.expansion(Form(clock)).forms
    shown = (name for name in SEASONS if any(name in form.seasons for form in offered))
    return rows.sample.plain(clock)._replace(
        seasons=tuple(name for name in shown if SEASONS[name].days > 2 * step)
    )


def _checks(contrast: Contrast, moments: Floats, found: Interval) -> Iterator[Check]:
    has, periods = contrast.rows.has, contrast.units
    before, after = (len(np.unique(periods[side])) for side in (~has, has))
    failure = (
        f"With {before} periods before the start and {after} after it, the trend and the noise "
        "cannot be told from the change; use data that spans more."
    )
    is_short = before < FEWEST or before + after < ENOUGH
    yield check(
        "periods", "There are enough periods to show the trend.", failure if is_short else None
    )
    if is_short:
        return
    yield _wandering(contrast)
    yield _placebos(contrast.only(~has), moments[~has])
    bends = {
        "turns at the start": has * (moments - moments[has].mean()),
        "is curved": np.square(moments - moments.mean()),
    }
    failures = (
        f"The trend {how}, and allowing for that, the effect is "
        f"{other.estimate * contrast.rows.step.mean():+.3g}; keep to a shorter time around the "
        "start with `where` in rrcd.toml."
        for how, bend in bends.items()
        if (other := _with_bend(contrast, bend)) and other.is_far_from(found.estimate)
    )
    yield check("trend", "One straight trend fits both sides of the start.", next(failures, None))


def _wandering(contrast: Contrast) -> Check:
    """T periods whose noise has the autocorrelation ρ are worth T (1 − ρ) / (1 + ρ)."""
    noise = np.bincount(contrast.units, contrast.slope.residuals(contrast.rows.outcome))
    correlation = autocorrelation(noise.astype(float))
    failure = (
        f"{contrast.rows.question.outcome} wanders slowly by itself, so a step cannot be told from "
        "its drift; compare with rows that did not change, if there are any."
        if correlation > 1 / 2 and len(noise) * (1 - correlation) < ENOUGH * (1 + correlation)
        else None
    )
    return check("drift", "The outcome keeps returning to its trend.", failure)


def _with_bend(contrast: Contrast, bend: Floats) -> Interval | None:
    """The effect beside that feature, if the outcome clearly has it."""
    turn = replace(contrast, features=np.vstack([bend, contrast.features])).slope
    is_clear = turn.of(contrast.rows.outcome).is_clear(UNUSUAL)
    return contrast.holding(bend[None]).interval if is_clear else None


def _placebos(before: Contrast, moments: Floats) -> Check:
    """It fails if made-up starts give steps that are, on the whole, outside their intervals."""
    steps = []
    for start in np.quantile(moments, np.linspace(0.2, 0.8, FEWEST), method="nearest"):
        slope = replace(before, features=np.vstack([moments >= start, before.features[1:]])).slope
        steps += [slope.of(before.rows.outcome)] if slope.is_identified else []
    sizes = math.hypot(*(step.estimate for step in steps))
    margins = math.hypot(*(step.margin for step in steps))
    failure = (
        f"Made-up starts before the real one give steps of about {sizes / len(steps) ** 0.5:.3g} "
        "too, so the outcome shifts by itself more than the interval allows; compare with rows "
        "that did not change, if there are any."
        if sizes > margins
        else None
    )
    return check("placebo dates", "Made-up starts before the real one show no step.", failure)


def _figure(contrast: Contrast, period: Factor, start: float, found: Interval) -> Figure:
    rows, sample = contrast.rows, contrast.rows.sample
    moments = period.values(sample)
    without = rows.outcome - contrast.slope.residuals(rows.outcome) - found.estimate * rows.dose
    lines = {"recorded": rows.outcome, "expected without the change": without}
    kind = sample.cells(period.term).values.kind
    return Figure(
        caption="The outcome over time, beside what its trend and seasons would have given.",
        x_label=period.label(sample),
        y_label=str(rows.question.outcome),
        x_kind=kind,
        divide=start,
        series=tuple(
            Series(label=label, joined=True, marks=binned(moments, values, start, MOST_NEAR))
            for label, values in lines.items()
        ),
    )
