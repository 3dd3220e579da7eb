"""Read one term of a fitted mechanism in the user's units: its sign, its slope and a plot.

Rows are put into bins of the term. Its partial dependence (Friedman, 2001) is the mean that the
mechanism predicts when every row is given the features of one bin, and keeps its other causes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rrcd_sql.mechanisms.observations import Observations
from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.model.multisets import Multisets, Values
from rrcd_sql.model.record import Aggregate, Plot, PlotPoint, Sign, Slope
from rrcd_sql.model.schema import Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.encoding import Encoding, Family
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.gaps import ordinary
from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.conventions import (
    CHANCE,
    ENOUGH,
    FEW_LEVELS,
    FEWEST,
    NOTABLE,
    PILOT_ROWS,
    z_score,
)
from rrcd_sql.stats.sandwich import Estimate, Influence, Residuals

MOSTLY_ONE_WAY = 0.6  # judgement: net change over all change, if it rises four times as it falls


@dataclass(frozen=True)
class Description:
    aggregate: Aggregate | None = None
    sign: Sign | None = None
    slope: Slope | None = None
    plot: Plot | None = None


@dataclass(frozen=True)
class Named:
    name: str
    cells: Multisets


def describe(mechanism: Regression, form: Form, cause: Named, effect: Named) -> Description:
    """`cause` and `effect` hold the observed rows."""
    aggregate, observed, law = _aggregate(form, cause.cells), mechanism.observed, mechanism.law
    if any(form.variable in other.variables for other in mechanism.spec.forms if other.times):
        return Description(aggregate, "mixed")  # its sign depends on the other cause
    features, weights = observed.features[form], mechanism.coefficients[:, mechanism.places[form]]
    by_level = cause.cells.categorical and aggregate == "value"
    feature = int(np.argmax(np.ptp(weights, axis=0) if len(weights) > 1 else np.abs(weights[0])))
    x, x_label = _summary(form, cause, None if by_level else feature)
    rows = np.flatnonzero(~np.isnan(x) if by_level else ordinary(x))
    if len(rows) < ENOUGH or x[rows].min() == x[rows].max():
        return Description(aggregate)

    bins = np.minimum(x[rows], FEW_LEVELS).astype(int) if by_level else _bins(x[rows])
    places, bins, sizes = np.unique(bins, return_inverse=True, return_counts=True)
    averaging = (bins == np.arange(len(sizes))[:, None]) / sizes[:, None]
    centres, typical = averaging @ x[rows], averaging @ features[:, rows].T
    design = observed.design(mechanism.spec.forms)
    some = design[:, :: 1 + design.shape[1] // PILOT_ROWS].copy()
    some[mechanism.places[form]] = 0
    others = mechanism.coefficients @ some
    predictors = [others + shift[:, None] for shift in typical @ weights.T]
    curves = np.array([law.means(at).mean(axis=1) for at in predictors]).T
    level = int(np.argmax(np.ptp(curves, axis=1)))

    y, y_label = _response(observed, effect, level)
    residuals = (y - law.means(mechanism.coefficients @ design)[level])[rows]
    heights = curves[level] + averaging @ residuals
    spreads = np.maximum(averaging @ np.square(residuals) - np.square(averaging @ residuals), 0)
    margins = z_score(CHANCE / 2) * np.sqrt(spreads / np.maximum(sizes - 1, 1))
    names = [*cause.cells.values.levels[:FEW_LEVELS], "(other levels)"]
    points = tuple(
        PlotPoint(
            cause=names[places[at]] if by_level else float(centres[at]),
            effect=heights[at],
            low=heights[at] - margins[at],
            high=heights[at] + margins[at],
            rows=int(sizes[at]),
        )
        for at in np.flatnonzero(sizes > 1)
    )
    plot = Plot(cause_label=x_label, effect_label=y_label, points=points)
    if cause.cells.categorical or effect.cells.categorical or len(sizes) < 2:
        return Description(aggregate, plot=plot)

    line = sizes * (centres - np.average(centres, weights=sizes))
    line /= line @ centres
    slope = None
    if aggregate != "distribution" and _straightness(centres, curves[0], sizes) >= 1 - NOTABLE:
        gradient = np.zeros(mechanism.coefficients.shape)
        for share, at, own in zip(line, predictors, typical, strict=True):
            some[mechanism.places[form]] = own[:, None]
            gradient += share * law.derivatives(at) @ some.T / some.shape[1]
        weighted = list(map(Residuals.weighted, mechanism.residuals, gradient))
        influence = Influence(weighted, observed.clusters())
        estimate = Estimate(float(line @ curves[0]), [influence]).interval._asdict()
        kinds = {"cause_kind": cause.cells.values.kind, "effect_kind": effect.cells.values.kind}
        slope = Slope.model_validate(estimate | kinds)
    return Description(aggregate, _sign(curves[0]), slope, plot)


def _aggregate(form: Form, cells: Multisets) -> Aggregate:
    whole: Literal["value", "distribution"] = "value" if cells.members.single else "distribution"
    summaries: dict[Summary, Aggregate] = {
        Summary.MEAN: "mean",
        Summary.SUM: "sum",
        Summary.MAX: "max",
        Summary.MIN: "min",
    }
    return summaries.get(form.term.summary, whole)


def _summary(form: Form, cause: Named, feature: int | None) -> tuple[Floats, str]:
    """One number for each row, and what to call it. Of a category, one level is followed."""
    cells, summary = cause.cells, form.term.summary
    encoding = Encoding.of(cells.values)
    if cells.categorical and feature is not None:
        # The first level has no feature of its own, except in whether each level is present.
        level = feature + (summary is not Summary.MAX or encoding.family is Family.LOGIT)
        levels = encoding.levels(cells.values.numbers)
        marks = Values(np.where(np.isnan(levels), np.nan, levels == level))
        return Multisets(cells.members, marks).means(), _share_label(cause, encoding, level)
    summary = Summary.MEAN if summary is Summary.VALUES or form.term.is_past else summary
    numbers = np.clip(cells.summarised(summary).values.numbers, -1e100, 1e100)
    if summary is Summary.SUM and encoding.is_linear:
        # The mechanism reads this sum with the number of rows held fixed.
        sizes = np.diff(cells.observed()[0])
        centre = encoding.scale.centre if encoding.scale else np.dot(encoding.shares, encoding.ends)
        numbers -= centre * (sizes - sizes[sizes > 0].mean())
    label = cause.name if cells.members.single else f"{summary} of {cause.name}"
    return numbers, label + _date_unit(cells)


def _response(observed: Observations, effect: Named, level: int) -> tuple[Floats, str]:
    if not effect.cells.categorical:
        return observed.values, effect.name + _date_unit(effect.cells)
    level = 1 if observed.encoding.family is Family.LOGIT else level
    marks = observed.encoding.levels(observed.values) == level
    return marks.astype(float), _share_label(effect, observed.encoding, level)


def _share_label(column: Named, encoding: Encoding, level: int) -> str:
    levels = column.cells.values.levels
    is_pooled = level >= len(levels) or level == len(encoding.shares) - 1 < len(levels) - 1
    return f"share of {column.name} that is {'a rare level' if is_pooled else levels[level]}"


def _date_unit(cells: Multisets) -> str:
    return " (days since 1970)" if cells.values.kind is Kind.DATE else ""


def _bins(numbers: Floats) -> Integers:
    count = min(FEW_LEVELS, max(len(numbers) // FEWEST, 2))
    distinct = np.unique(numbers)
    if len(distinct) <= count:
        return np.searchsorted(distinct, numbers)
    cuts = np.sort(numbers)[len(numbers) * np.arange(1, count) // count]
    # A value that fills several bins, as zero may, gets one to itself.
    return np.searchsorted(cuts, numbers, "right") + np.searchsorted(
        cuts[1:][np.diff(cuts) == 0], numbers
    )


def _straightness(x: Floats, y: Floats, sizes: Integers) -> float:
    spreads = np.cov(x / np.abs(x).max(), y / (np.abs(y).max() or 1), aweights=sizes)
    return float(spreads[0, 1] ** 2 / (spreads[0, 0] * spreads[1, 1] + 1e-300))


def _sign(curve: Floats) -> Sign:
    steps = np.diff(curve)
    if abs(steps.sum()) < MOSTLY_ONE_WAY * np.abs(steps).sum():
        return "mixed"
    return "positive" if steps.sum() > 0 else "negative"
