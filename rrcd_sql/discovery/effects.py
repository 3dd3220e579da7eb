"""Describe a dependency in the user's units: its aggregate, sign and slope, and a plot of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from rrcd_sql.independence.fast import Query
from rrcd_sql.independence.features import Features
from rrcd_sql.independence.regression import Chosen, Residuals, residuals
from rrcd_sql.independence.scale import Scale, curves
from rrcd_sql.independence.shapes import Aggregate, Shape, shapes
from rrcd_sql.independence.sharing import by_row
from rrcd_sql.model.multisets import Floats, Mask, Multisets, Values
from rrcd_sql.model.record import Plot, PlotPoint, Slope
from rrcd_sql.model.schema import Kind

MOST_POINTS = 16
NEAR_LINEAR = 0.9  # the share of what a curve explains that a line must explain too
MOSTLY_MONOTONE = 0.6

Sign = Literal["positive", "negative", "mixed"]


@dataclass(frozen=True)
class Effect:
    aggregate: Aggregate | None = None
    sign: Sign | None = None
    slope: Slope | None = None
    plot: Plot | None = None


@dataclass(frozen=True)
class _Dense:
    values: Floats

    def matrix(self, batch: slice) -> Floats:
        return self.values[:, batch]


def describe(query: Query, cause_name: str, effect_name: str) -> Effect:
    used = query.usable_rows()
    if np.count_nonzero(used) < 20:
        return Effect()
    cause, effect = query.cause, query.effect
    targets = [Chosen(cause, range(cause.width)), Chosen(effect, effect.parts["main"])]
    left = residuals(targets, query.design(used), used).values.astype(float)
    causes, effects = left[: cause.width], left[cause.width :]
    shape = min(shapes(cause), key=lambda shape: _criterion(causes[list(shape.rows)], effects))
    effect_level = int(np.argmax(_explained(causes[list(shape.rows)], effects)))
    ties = [_explained(causes[[row]], effects[[effect_level]])[0] for row in cause.parts["main"]]
    by_level = cause.cells.categorical and cause.single
    x, x_label = _amounts(
        cause, cause_name, shape.aggregate, None if by_level else int(np.argmax(ties))
    )
    y, y_label = _amounts(effect, effect_name, "value", effect_level)

    scaled = np.nan_to_num(Scale.fit(x)(x))
    used &= _ordinary(x) & _ordinary(y)
    if np.count_nonzero(used) < 20 or y[used].std() == 0 or x[used].std() == 0:
        return Effect(shape.aggregate)
    if by_level:
        basis = (x == np.arange(1, min(x[used].max() + 1, MOST_POINTS))[:, None]).astype(float)
    else:
        basis = np.vstack([_standard(x, used), scaled, curves(scaled, 3)])
    dense = _Dense(np.vstack([basis, _standard(y, used)]).astype(np.float32))
    design = query.design(used)
    fit = residuals([Chosen(dense, range(len(basis) + 1))], design, used, query.groupings)
    partial = _partial_residuals(fit.values.astype(float), basis[:, used]) * y[used].std()
    names = cause.cells.values.levels if by_level else ()
    points = _points(x[used], partial + y[used].mean(), names)
    plot = Plot(cause_label=x_label, effect_label=y_label, points=points)
    if cause.cells.categorical or effect.cells.categorical:
        return Effect(shape.aggregate, plot=plot)
    slope = _slope(fit, query, used, y[used].std() / x[used].std())
    return Effect(
        shape.aggregate, _sign(fit.values), slope if _is_linear(shape, fit.values) else None, plot
    )


def _amounts(
    features: Features, name: str, aggregate: str, level: int | None
) -> tuple[Floats, str]:
    """One number for each row, and what to call it. Of a category, one level is followed."""
    cells = features.cells
    how = aggregate if aggregate in ("value", "sum", "max", "min") else "mean"
    if cells.categorical and level is not None:
        codes = features.encoding.values.numbers
        marks = np.where(np.isnan(codes), np.nan, codes == level + 1)
        levels = cells.values.levels
        pooled = level + 1 == np.nanmax(codes) < len(levels) - 1 or level + 1 >= len(levels)
        label = f"share of {name} that is {'a rare level' if pooled else levels[level + 1]}"
        return Multisets(cells.members, Values(marks)).means(), label
    label = name if how == "value" else f"{how} of {name}"
    if cells.values.kind is Kind.DATE:
        label += " (days since 1970)"
    operation = {"sum": np.add, "max": np.maximum, "min": np.minimum}.get(how)
    return np.clip(cells.reduce(operation) if operation else cells.means(), -1e100, 1e100), label


def _ordinary(numbers: Floats) -> Mask:
    """Gross outliers would decide a slope alone, unless they are all the variation there is."""
    scale = Scale.fit(numbers)
    scaled = scale(numbers)
    ordinary = np.abs(scaled) < scale.limit + 0.9
    varies = ordinary.any() and scaled[ordinary].min() < scaled[ordinary].max()
    return ordinary if varies else np.ones_like(ordinary)


def _standard(numbers: Floats, used: Mask) -> Floats:
    return np.where(used, (numbers - numbers[used].mean()) / numbers[used].std(), 0)


def _weights(causes: Floats, effects: Floats) -> Floats:
    ridge = 1e-6 * causes.shape[1] * np.eye(len(causes))
    return np.linalg.solve(causes @ causes.T + ridge, causes @ effects.T)


def _explained(causes: Floats, effects: Floats) -> Floats:
    """The share of each effect's variation that a regression on the causes explains."""
    explained = (_weights(causes, effects) * (causes @ effects.T)).sum(axis=0)
    shares: Floats = explained / (np.square(effects).sum(axis=1) + 1e-30)
    return shares


def _criterion(causes: Floats, effects: Floats) -> float:
    rows = causes.shape[1]
    unexplained = np.maximum(1 - _explained(causes, effects), 1e-12)
    per_feature = max(math.log(rows), rows / 1000)
    return float(rows * np.log(unexplained).sum() + len(causes) * len(effects) * per_feature)


def _partial_residuals(left: Floats, basis: Floats) -> Floats:
    """The effect with its other causes taken out, and this cause's part left in."""
    weights = _weights(left[:-1], left[-1:])[:, 0]
    partial: Floats = left[-1] + weights @ (basis - basis.mean(axis=1, keepdims=True) - left[:-1])
    return partial


def _points(causes: Floats, effects: Floats, names: Sequence[str]) -> tuple[PlotPoint, ...]:
    if names:
        groups = np.minimum(causes, MOST_POINTS).astype(int)
    else:
        count = min(MOST_POINTS, max(len(causes) // 10, 2))
        distinct = np.unique(causes)
        cuts = np.sort(causes)[len(causes) * np.arange(1, count) // count]
        groups = np.searchsorted(
            distinct if len(distinct) <= count else np.unique(cuts), causes, "right"
        )
    sizes = np.bincount(groups)
    means, squares, centres = (
        np.bincount(groups, w) / np.maximum(sizes, 1)
        for w in (effects, (effects - effects.mean()) ** 2, causes)
    )
    spreads = np.maximum(squares - (means - effects.mean()) ** 2, 0)
    margins = 1.96 * np.sqrt(spreads / np.maximum(sizes - 1, 1))
    labels = [*names[:MOST_POINTS], "(other levels)"] if names else list(map(float, centres))
    return tuple(
        PlotPoint(
            cause=labels[at],
            effect=means[at],
            low=means[at] - margins[at],
            high=means[at] + margins[at],
            rows=int(sizes[at]),
        )
        for at in np.flatnonzero(sizes > 1)
    )


def _straightness(left: Floats, line: int) -> float:
    """How much of what the curves explain, beyond chance, one straight feature does."""
    straight, curved = (_explained(part, left[-1:])[0] for part in (left[[line]], left[:-1]))
    chance = 2 * (len(left) - 2) * (1 - curved) / left.shape[1]
    return float(straight / max(curved - chance, 1e-12))


def _sign(left: Floats) -> Sign:
    line = max((0, 1), key=lambda line: _straightness(left, line))
    if _straightness(left, line) < MOSTLY_MONOTONE:
        return "mixed"
    return "positive" if left[line] @ left[-1] > 0 else "negative"


def _is_linear(shape: Shape, left: Floats) -> bool:
    return shape.aggregate != "distribution" and _straightness(left, 0) >= NEAR_LINEAR


def _slope(fit: Residuals, query: Query, used: Mask, units: float) -> Slope | None:
    """The interval allows for unequal noise, and for the neighbour that rows share most."""
    cause, effect = fit.values[0].astype(float), fit.values[-1].astype(float)
    size, freedom = float(np.linalg.norm(cause)), len(cause) - fit.rank - 1
    if size**2 < 1e-5 * len(cause) or freedom < 2:
        return None
    cause /= size
    cross = float(cause @ effect)
    noise = np.square(effect - cross * cause)
    variance = float(np.square(cause) @ noise) * len(cause) / freedom
    margin = special.stdtrit(freedom, 0.975) * math.sqrt(variance)
    for grouping, leverage in zip(query.groupings, fit.leverages, strict=True):
        sums = grouping.summarise(by_row(np.array([cause, effect]), used), used, leverage)
        excess = sums.excess(
            slice(1), slice(1, 2), np.array([[cross]]), noise.sum(keepdims=True) / freedom
        )
        if (added := float(excess.covariance[0, 0] * excess.shared[0])) > 0 and excess.freedom >= 1:
            quantile = special.stdtrit(excess.certainty(variance, added), 0.975)
            margin = max(margin, quantile * math.sqrt(variance + added))
    low, estimate, high = (units / size * (cross + side * margin) for side in (-1, 0, 1))
    kinds = query.cause.cells.values.kind, query.effect.cells.values.kind
    return Slope(estimate=estimate, low=low, high=high, cause_kind=kinds[0], effect_kind=kinds[1])
