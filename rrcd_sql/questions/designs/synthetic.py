"""The `synthetic` design: one or a few changed owners, each against a blend of the unchanged.

The blend is that of synthetic difference in differences. One owner shows nothing of its own noise,
so each unchanged owner takes its place in turn, and the spread of those placebo effects gives the
interval (Arkhangelsky and others, 2021, algorithm 4). It is widened where the changed owner is
harder to follow before the start than they are (Ferman and Pinto, 2019).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rrcd_sql.model.effect import Check, Design, Figure, Mark, Series
from rrcd_sql.model.names import listed
from rrcd_sql.questions.designs.scaling import as_asked
from rrcd_sql.questions.designs.starts import Starts
from rrcd_sql.questions.finding import Finding, UnsupportedError, check
from rrcd_sql.stats.absorbing import Levels
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import CHANCE, FEWEST, NOTABLE
from rrcd_sql.stats.sandwich import Interval
from rrcd_sql.stats.synthetic import Twin, twin_of

FEWEST_DONORS = 3  # so that each placebo is still a blend
MOST_DONORS = 100  # judgement: the most alike. The work grows with their fourth power
MOST_PERIODS = 60  # judgement: more are merged, which only lowers their noise


class _Series(NamedTuple):
    """One changed unit and its donors, as means in the periods where it has rows."""

    unit: int
    moments: Floats
    own: Floats
    donors: Integers
    others: Floats
    before: int
    rows_after: Floats


class _Case(NamedTuple):
    series: _Series
    twin: Twin
    placebos: Sequence[Twin]

    @property
    def variance(self) -> float:
        usual = np.mean([placebo.misfit**2 for placebo in self.placebos])
        spread = float(np.var([placebo.effect for placebo in self.placebos], ddof=1))
        return spread * max(self.twin.misfit**2 / float(usual), 1) if usual else spread


def synthetic(starts: Starts) -> Finding:
    rows, noun = starts.rows, starts.unit.noun(starts.rows.sample)
    if starts.changed > FEWEST:
        raise UnsupportedError(
            f"A synthetic twin is for up to {FEWEST} changed owners, and not {starts.changed:,}.",
            "Use the design 'rollout'.",
        )
    every = (_series(starts, int(unit)) for unit in np.flatnonzero(np.isfinite(starts.starts)))
    cases = [_case(series) for series in every if series.before]
    shares = np.array([case.series.rows_after.sum() for case in cases])
    shares /= shares.sum()
    effect = float(shares @ [case.twin.effect for case in cases])
    donors = min(len(case.placebos) for case in cases)
    error = math.sqrt(np.square(shares) @ [case.variance for case in cases])
    margin = float(special.stdtrit(donors - 1, 1 - CHANCE / 2)) * error
    found = Interval(effect, effect - margin, effect + margin)
    units = [case.series.unit for case in cases]
    names, applies = _names(starts, units), rows.has & np.isin(starts.units, units)
    few = (
        f"Only {donors} unchanged owners make the twin and the interval, which is too few to know "
        "their spread; use data with more."
    )
    levels = (starts.unit, starts.period)

    def among(kept: Mask) -> Interval:
        if not kept[applies].all():
            raise UnsupportedError("A twin gives one effect for all the changed rows.")
        return found

    unit = Finding(
        Design.SYNTHETIC,
        f"Each {noun} where {rows.on.start} is compared with a twin, blended from {donors} "
        f"unchanged ones to match it before. {' '.join(_blend(starts, case) for case in cases)}",
        f"the rows of {noun} {listed(names)} where {rows.on}",
        found,
        rows.sample,
        applies,
        among,
        None,
        rows.reach,
        rows.doses,
        checks=[
            check("owners", "Enough owners did not change.", few if donors < FEWEST else None),
            _fit(cases, [f"{noun} {name}" for name in names], effect),
        ],
        cautions=[f"Changed owners with no row before their start are left out: {left}."]
        if (left := starts.changed - len(cases))
        else [],
        held=[level.level_label(rows.sample) for level in levels],
        terms=[rows.cause, *(term for level in levels for term in level.terms(rows.sample))],
        figures=[_figure(starts, *each) for each in zip(cases, names, strict=True)],
    )
    return as_asked(unit, rows)


def _series(starts: Starts, unit: int) -> _Series:
    rows, width = starts.rows, math.ceil((starts.periods.max() + 1) / MOST_PERIODS)
    periods = (starts.periods - int(starts.starts[unit])) // width
    start, periods = -periods.min(), periods - periods.min()
    # In the period of the start, and after a return, the unit's unchanged rows would dilute it.
    kept = (starts.units != unit) | (rows.has == (periods >= start))
    shape = len(starts.starts), periods.max() + 1
    cells = np.ravel_multi_index((starts.units[kept], periods[kept]), shape)
    counts, sums, moments = (
        np.bincount(cells, weights, math.prod(shape)).reshape(shape)
        for weights in (None, rows.outcome[kept], starts.period.values(rows.sample)[kept])
    )
    seen = counts[unit] > 0
    counts, means = counts[:, seen], (sums / np.maximum(counts, 1))[:, seen]
    before = int(seen[:start].sum())
    donors = np.flatnonzero(np.isinf(starts.starts) & (np.mean(counts == 0, axis=1) <= NOTABLE))
    if len(donors) < FEWEST_DONORS:
        raise UnsupportedError(
            f"A synthetic twin needs {FEWEST_DONORS} unchanged owners with rows in the same "
            f"periods, and there are {len(donors)}.",
            "Use data with more owners, or leave the design out.",
        )
    others = _filled(means[donors], counts[donors] > 0)
    apart = (others - means[unit])[:, : max(before, 1)]
    nearest = np.sort(np.lexsort((np.abs(apart.mean(axis=1)), apart.var(axis=1)))[:MOST_DONORS])
    times = moments[unit, seen] / counts[unit]
    after = counts[unit, before:].astype(float)
    return _Series(unit, times, means[unit], donors[nearest], others[nearest], before, after)


def _filled(means: Floats, known: Mask) -> Floats:
    """A donor's few gaps get the sum of its level and the period's."""
    factors = [places.ravel() for places in np.indices(means.shape)]
    fitted = Levels(factors, known.ravel().astype(float)).fitted(means.ravel())
    return np.where(known, means, fitted.reshape(means.shape))


def _case(series: _Series) -> _Case:
    others, shares = series.others, series.rows_after / series.rows_after.sum()
    placebos = [
        twin_of(own, np.delete(others, at, axis=0), series.before, shares)
        for at, own in enumerate(others)
    ]
    return _Case(series, twin_of(series.own, others, series.before, shares), placebos)


def _fit(cases: Sequence[_Case], names: Sequence[str], effect: float) -> Check:
    """Of a few placebos, one is the worst by chance. So a twin must be twice as bad as those."""
    failures = (
        f"Before the start, the twin misses {name} by {case.twin.misfit:.3g} in a usual period, "
        "far more than twins miss the unchanged owners, so it is a poor guide to what came after; "
        "add more alike owners."
        for case, name in zip(cases, names, strict=True)
        if case.twin.misfit > 2 * np.quantile([p.misfit for p in case.placebos], 1 - NOTABLE)
        if case.twin.misfit >= NOTABLE * abs(effect)
    )
    return check("fit", "Before the start, each twin follows its owner.", next(failures, None))


def _names(starts: Starts, units: Sequence[int]) -> list[str]:
    return starts.unit.names(starts.rows.sample, units)


def _blend(starts: Starts, case: _Case) -> str:
    weights = case.twin.weights
    heaviest = np.argsort(-weights, kind="stable")[:FEWEST_DONORS]
    own, *names = _names(starts, [case.series.unit, *case.series.donors[heaviest]])
    parts = [f"{name} ({weights[at]:.0%})" for name, at in zip(names, heaviest, strict=True)]
    return f"That of {own} takes most from {listed(parts)}."


def _figure(starts: Starts, case: _Case, name: str) -> Figure:
    sample, moments, before = starts.rows.sample, case.series.moments, case.series.before

    def line(label: str, values: Floats) -> Series:
        marks = (Mark(x=x, y=y) for x, y in zip(moments, values, strict=True))
        return Series(label=label, joined=True, marks=tuple(marks))

    owner = f"{starts.unit.noun(sample)} {name}"
    return Figure(
        caption=f"The changed {owner} beside its twin. They should agree until the start.",
        x_label=starts.period.label(sample),
        y_label=str(starts.rows.question.outcome),
        x_kind=sample.cells(starts.period.term).values.kind,
        divide=moments[before - 1 : before + 1].mean(),
        series=(line(owner, case.series.own), line("its twin", case.twin.path)),
    )
