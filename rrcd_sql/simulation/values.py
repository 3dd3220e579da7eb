"""Draw every attribute's values on a skeleton, causes before their effects."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from string import ascii_lowercase
from typing import Literal

import numpy as np
from numpy.random import Generator

from rrcd_sql.model.multisets import Multisets, Values
from rrcd_sql.model.paths import Path, paths_from, steps_from
from rrcd_sql.model.schema import Column, Kind, Schema
from rrcd_sql.simulation.mechanisms import Mechanism
from rrcd_sql.simulation.models import Model, is_link
from rrcd_sql.simulation.reach import reach
from rrcd_sql.simulation.skeletons import Skeleton
from rrcd_sql.stats.arrays import Floats

Aggregate = Literal["mean", "sum", "max"]

_AGGREGATES: Mapping[Aggregate, Callable[[Multisets], Floats]] = {
    "mean": Multisets.means,
    "sum": lambda cells: cells.reduce(np.add),
    "max": lambda cells: cells.reduce(np.maximum),
}
CURVES: tuple[Callable[[Floats], Floats], ...] = (
    lambda x: np.tanh(1.5 * x),
    lambda x: np.sqrt(0.25 + x**2),
    lambda x: np.sin(1.5 * x),
    lambda x: np.exp(-(x**2) / 2),
    lambda x: np.logaddexp(0, 3 * x),
)
_SIDE_EFFECT = 0.6  # the weight of neighbour counts and of shared effects; a cause has about 1


def draw_values(
    model: Model, skeleton: Skeleton, mechanism: Mechanism, rng: Generator
) -> dict[Column, Values]:
    """The values as a database would hold them."""
    levels = category_levels(model, mechanism, rng)
    acting: dict[Column, Floats] = {}  # what a column's effects respond to
    recorded: dict[Column, Values] = {}
    for column in model.causal_order():
        terms = [
            model.weights.get(dependency, _weight(mechanism, rng))
            * _term(skeleton, cause.path, acting[cause.column], mechanism, rng)
            for dependency in model.causes_of(column)
            for cause in [dependency.cause]
        ]
        if mechanism.interacting:
            terms += [standard(one * other) for one, other in pairwise(terms)]
        terms += side_effects(model.schema, skeleton, column.table, mechanism, rng)
        latent = _with_noise(sum(terms, np.zeros(skeleton.rows[column.table])), mechanism, rng)
        if column in levels:
            acting[column], recorded[column] = _as_category(latent, levels[column], mechanism, rng)
        else:
            acting[column], recorded[column] = as_number(latent, mechanism, rng)
        if mechanism.missing_share:
            recorded[column].numbers[rng.random(len(latent)) < mechanism.missing_share] = np.nan
    return recorded


def category_levels(
    model: Model, mechanism: Mechanism, rng: Generator
) -> dict[Column, tuple[str, ...]]:
    columns = model.schema.attributes
    chosen = rng.permutation(len(columns))[: round(mechanism.category_share * len(columns))]
    drawn = {columns[place]: tuple(ascii_lowercase[: rng.integers(2, 6)]) for place in chosen}
    return {**drawn, **model.levels}


def _weight(mechanism: Mechanism, rng: Generator) -> float:
    if mechanism.raw:
        return 1 + abs(rng.normal(0, 0.1))
    return rng.uniform(0.7, 1.3) * (-1 if mechanism.signed and rng.random() < 0.5 else 1)


def _term(
    skeleton: Skeleton, path: Path, cause: Floats, mechanism: Mechanism, rng: Generator
) -> Floats:
    """What one cause adds to its effect. A row that reaches nothing gets nothing."""
    if mechanism.raw:
        return np.nan_to_num(aggregated(skeleton, path, cause))
    if not mechanism.curved:
        return standard(aggregated(skeleton, path, cause))
    curve = CURVES[rng.integers(len(CURVES))]
    aggregate = [*_AGGREGATES, None][rng.integers(len(_AGGREGATES) + 1)]
    if aggregate is None:
        return standard(aggregated(skeleton, path, curve(cause)))
    summary = aggregated(skeleton, path, cause, aggregate)
    return standard(np.where(np.isnan(summary), np.nan, curve(standard(summary))))


def aggregated(skeleton: Skeleton, path: Path, numbers: Floats, how: Aggregate = "mean") -> Floats:
    if not path.steps:
        return numbers
    batches = (Multisets(members, Values(numbers)) for members in reach(skeleton, path))
    return np.concatenate([_AGGREGATES[how](cells) for cells in batches])


def side_effects(
    schema: Schema, skeleton: Skeleton, table: str, mechanism: Mechanism, rng: Generator
) -> Iterator[Floats]:
    """What acts on a column without being a column: its row's links, and its neighbours' ways."""
    if mechanism.count_effects:
        for step in steps_from(schema, table):
            if not step.forward:
                count = standard(skeleton.join(step).sizes.astype(float))
                yield _SIDE_EFFECT * _weight(mechanism, rng) * count
    if mechanism.shared_effects:
        for path in _paths_to_groups(schema, table):
            unrecorded = rng.normal(size=skeleton.rows[path.end])
            yield _SIDE_EFFECT * np.nan_to_num(aggregated(skeleton, path, unrecorded))


def _paths_to_groups(schema: Schema, table: str) -> Iterator[Path]:
    """Paths to the one row that a row belongs to, directly or through a link table."""
    for path in paths_from(schema, table, 2):
        direct = all(is_link(schema.table(between)) for between in path.tables[1:-1])
        if direct and not path.to_many and path.reverse().to_many:
            yield path


def _with_noise(signal: Floats, mechanism: Mechanism, rng: Generator) -> Floats:
    if mechanism.noise_shape == "heavy":
        noise = rng.standard_t(3, len(signal))
    else:
        noise = rng.normal(size=len(signal))
    if mechanism.raw:
        return signal + mechanism.noise * noise
    signal = standard(signal)
    if mechanism.noise_shape == "unequal":
        noise *= np.exp(0.6 * np.clip(signal, -3, 3))
    return standard(signal + mechanism.noise * noise)


def _as_category(
    latent: Floats, levels: tuple[str, ...], mechanism: Mechanism, rng: Generator
) -> tuple[Floats, Values]:
    """Cut the values into bands. Each band acts on others by a score, in an order of its own."""
    shares = np.cumsum(rng.dirichlet(np.full(len(levels), 8.0)))[:-1]
    bands = np.searchsorted(np.quantile(latent, shares), latent)
    scores = np.arange(len(levels)) if mechanism.raw else rng.permutation(len(levels))
    acting = standard(scores[bands].astype(float)) * latent.std()
    return acting, Values(bands.astype(float), Kind.CATEGORY, levels)


def as_number(latent: Floats, mechanism: Mechanism, rng: Generator) -> tuple[Floats, Values]:
    if mechanism.raw:
        return latent, Values(latent)
    if mechanism.recorded_as == "count":
        rate = rng.uniform(2, 10) * np.exp(0.7 * np.clip(latent, -4, 4))
        counts = rng.poisson(rate).astype(float)
        return standard(np.log1p(counts)), Values(counts)
    # Random units and zeros, so that neither variances nor means give the causal order away.
    unit = 10 ** rng.uniform(-1, 3)
    if mechanism.recorded_as == "amount":
        return latent, Values(unit * np.exp(rng.uniform(0.7, 1.3) * latent))
    numbers = latent + rng.normal(0, 3)
    wrong = np.flatnonzero(rng.random(len(latent)) < mechanism.outlier_share)
    numbers[wrong] += rng.choice([-1, 1], len(wrong)) * rng.uniform(5, 20, len(wrong))
    return latent, Values(unit * numbers)


def standard(numbers: Floats) -> Floats:
    """Mean 0 and spread 1, with 0 for what is missing."""
    known = numbers[~np.isnan(numbers)]
    if not len(known) or known.min() == known.max():
        return np.zeros(len(numbers))
    return np.where(np.isnan(numbers), 0, (numbers - known.mean()) / known.std())
