"""Draw the values of a model with dated tables, in which columns may drive each other in turn.

Each column is (Σ wᵢ·termᵢ + noise) / √(Σ wᵢ² + noise²), which keeps its spread near 1. The noise is
drawn once, and all columns are then computed again and again. Since a row reads only earlier rows,
each sweep makes one more row of every owner final, so the sweeps end at the values that a
row-by-row simulation would give.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.multisets import Values
from rrcd_sql.model.paths import Dependency
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.simulation import values
from rrcd_sql.simulation.mechanisms import MECHANISMS, Mechanism
from rrcd_sql.simulation.models import Model
from rrcd_sql.simulation.skeletons import Skeleton
from rrcd_sql.simulation.timelines import YEAR, Moments, Past
from rrcd_sql.stats.arrays import Floats

Acting = Mapping[Column, Floats]  # what each column's effects respond to

_MOST_SWEEPS = 1000
_SETTLED = 1e-7  # above the rounding of running sums, and far below any noise
_EXPLODED = 1e6
_NORMAL = ndtri((np.arange(1000) + 0.5) / 1000)  # quantiles, on which a curve is standardised


@dataclass(frozen=True, eq=False)
class _Equation:
    terms: list[tuple[float, Callable[[Acting], Floats]]]
    noise: Floats
    spread: float
    levels: tuple[str, ...]

    def latent(self, acting: Acting) -> Floats:
        return sum((w * term(acting) for w, term in self.terms), self.noise) / self.spread

    def bands(self, latent: Floats) -> Floats:
        """Equal shares of a normal distribution, since the data's own quantiles need its future."""
        edges = ndtri(np.arange(1, len(self.levels)) / len(self.levels))
        return np.searchsorted(edges, latent).astype(float)

    def acting(self, acting: Acting) -> Floats:
        if not self.levels:
            return self.latent(acting)
        scores = values.standard(np.arange(float(len(self.levels))))
        return np.asarray(scores[self.bands(self.latent(acting)).astype(int)])


def draw_dated_values(
    model: Model, skeleton: Skeleton, moments: Moments, mechanism: Mechanism, rng: Generator
) -> dict[Column, Values]:
    if not _suits_time(mechanism):
        suitable = [name for name, other in MECHANISMS.items() if _suits_time(other)]
        raise RrcdError("This mechanism cannot make dated tables.", f"Use {', '.join(suitable)}.")
    levels = values.category_levels(model, mechanism, rng)
    every = *model.dependencies, *model.lagged, *model.trends
    equations = {}
    for column in model.causal_order():
        causes = [d for d in every if d.effect == column]
        terms = [
            (model.weights.get(d, _weight(rng)), _term(d, model, skeleton, moments, mechanism, rng))
            for d in sorted(causes)
        ]
        rows = skeleton.rows[column.table]
        own = rng.standard_t(3, rows) if mechanism.noise_shape == "heavy" else rng.normal(size=rows)
        own *= max(mechanism.noise / Mechanism.noise, 1)
        noise = sum(values.side_effects(model.schema, skeleton, column.table, mechanism, rng), own)
        spread = np.sqrt(sum(weight**2 for weight, _ in terms) + np.mean(noise**2))
        equations[column] = _Equation(terms, noise, spread, levels.get(column, ()))
    acting = _settled(equations)
    return {
        column: _recorded(equation, acting, mechanism, rng)
        for column, equation in equations.items()
    }


def _suits_time(mechanism: Mechanism) -> bool:
    """The others feed a value back into its own spread, which need not settle."""
    is_plain = mechanism.recorded_as != "count" and mechanism.noise_shape != "unequal"
    return is_plain and not mechanism.interacting


def _weight(rng: Generator) -> float:
    """Two such weights on the past, over their spread, stay below 1: so no series explodes."""
    return float(rng.uniform(0.4, 0.6) * rng.choice([-1, 1]))


def _term(
    dependency: Dependency,
    model: Model,
    skeleton: Skeleton,
    moments: Moments,
    mechanism: Mechanism,
    rng: Generator,
) -> Callable[[Acting], Floats]:
    """What one cause adds to its effect. A row with no past gets nothing."""
    cause = dependency.cause
    if dependency in model.trends:
        years = moments[cause.path.base] / YEAR
        drift = values.standard(years + 0.5 * np.sin(2 * np.pi * (years + rng.random())))
        return lambda _: drift
    curve = _curve(mechanism, rng)
    if cause.is_past:
        past = Past.of(cause, skeleton, moments)
        if cause.summary is Summary.COUNT:
            counted = curve(values.standard(past.counts()))
            return lambda _: counted
        return lambda acting: np.nan_to_num(curve(past.means(acting[cause.column])))
    if not cause.path.steps:
        return lambda acting: curve(acting[cause.column])
    return lambda acting: curve(
        values.standard(values.aggregated(skeleton, cause.path, acting[cause.column]))
    )


def _curve(mechanism: Mechanism, rng: Generator) -> Callable[[Floats], Floats]:
    if not mechanism.curved:
        return lambda numbers: numbers
    curve = values.CURVES[rng.integers(len(values.CURVES))]
    mean, spread = curve(_NORMAL).mean(), curve(_NORMAL).std()

    def standardised(numbers: Floats) -> Floats:
        return np.where(np.isnan(numbers), np.nan, (curve(np.nan_to_num(numbers)) - mean) / spread)

    return standardised


def _settled(equations: Mapping[Column, _Equation]) -> Acting:
    acting: dict[Column, Floats] = {
        column: np.zeros(len(equation.noise)) for column, equation in equations.items()
    }
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for column, equation in equations.items():
            before, acting[column] = acting[column], equation.acting(acting)
            change = max(change, np.abs(acting[column] - before).max())
        if change < _SETTLED:
            return acting
        if change > _EXPLODED:
            break
    raise RrcdError("The effects of the past do not die away.", "Give them smaller weights.")


def _recorded(equation: _Equation, acting: Acting, mechanism: Mechanism, rng: Generator) -> Values:
    latent = equation.latent(acting)
    if equation.levels:
        recorded = Values(equation.bands(latent), Kind.CATEGORY, equation.levels)
    else:
        _, recorded = values.as_number(latent, mechanism, rng)
    recorded.numbers[rng.random(len(latent)) < mechanism.missing_share] = np.nan
    return recorded
