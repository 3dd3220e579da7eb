"""How well some features explain a column, computed from cross-products alone.

The column's working response Y, of d features, follows a linear mixed model. With S the products
of its residuals under V⁻¹, and V as in `random_effects`, the profile log-likelihood is

    ℓ = −(n/2) log |S| − (d/2) log |V|, up to a constant.

That is exact for the normal and lognormal families. For the others it is a Gaussian working
likelihood; for categories, the degenerate Gaussian score of Andrews, Ramsey and Cooper (2019).
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.conventions import MOST_DECOMPOSED, ROUNDING
from rrcd_sql.stats.discounting import Discounted
from rrcd_sql.stats.linear import cholesky, inverse_root, partialled
from rrcd_sql.stats.random_effects import RandomEffects, is_partition, variances_of

COARSE = 4  # judgement: rows in a group. Finer groupings are too many to decompose with others
LEVELS = range(-12, 24)  # λ is a power of two; the last is for a column that is constant in groups


@dataclass(frozen=True)
class CrossProducts:
    """X'X of a table's features X, of which the first is the constant, and A'X for groupings A."""

    features: Floats
    means: Sequence[sparse.csr_array] = ()
    sums: list[Floats] = field(default_factory=list)

    def free_sums(self, but: Collection[int]) -> None:
        """They are most of a wide run's memory, and most groupings matter to no column.

        Over very many groups, the rounding of single precision averages out.
        """
        for at, of in enumerate(self.sums):
            precision = np.float32 if len(of) > MOST_DECOMPOSED else np.float64
            self.sums[at] = of.astype(precision, copy=False) if at in but else np.empty((0, 0))

    @cached_property
    def effects_alone(self) -> Callable[[int], RandomEffects | None]:
        """Those of a single grouping are the same for every column of the table."""
        means = self.means
        return cache(lambda at: RandomEffects.among(means, {at: 1.0}))


class Noise(NamedTuple):
    """Which of a column's sets of random effects, and the nearest power of two to λ."""

    effects: int
    level: int


class Score(NamedTuple):
    likelihood: float
    noise: Noise | None  # None for independent rows
    groupings: int = 0
    ratio: float = 0.0  # λ at the peak


class Likelihood:
    def __init__(
        self,
        products: CrossProducts,
        always: Sequence[int],
        response: Sequence[int],
        blocks: Sequence[Sequence[int]],
    ) -> None:
        """The arguments are places among the features. `blocks` come sorted by their width."""
        self._table, self._features = products, np.arange(len(products.features))
        self._products, self._always, self._response = products.features, always, response
        self.rows = max(float(self._products[0, 0]), 1.0)
        self.dimensions = len(response)
        self._offer(blocks, at_once=False)
        chosen = [*always, *response]
        residual = self._whitener(self._square(chosen, None))[-self.dimensions :].T
        sums = [by_group[:, chosen] @ residual * self.rows**0.5 for by_group in products.sums]
        self._effects = _alternatives(products, sums)
        self._usual = self.narrowed([])[0]._best_levels() if self._effects else []
        self._latest = self._usual  # a search asks about like columns in turn, so climbs are short

    def narrowed(
        self, blocks: Sequence[Sequence[int]], effects: Collection[int] | None = None
    ) -> tuple[Likelihood, list[list[int]]]:
        """The same for some blocks, which is much quicker; and their places in it.

        With `effects`, it tries only those sets of random effects, and is meant for many questions.
        """
        kept = sorted({*self._always, *self._response}.union(*blocks))
        view = copy.copy(self)
        view._features, view._products = self._features[kept], self._products[np.ix_(kept, kept)]
        place = {feature: at for at, feature in enumerate(kept)}.__getitem__
        view._always, view._response, *moved = (
            list(map(place, places)) for places in (self._always, self._response, *blocks)
        )
        view._offer(moved, at_once=effects is not None)
        if effects is not None:
            view._latest = [noise for noise in self._usual if noise.effects in effects]
        return view, moved

    def scores(self, columns: Sequence[int]) -> list[Score]:
        """With independent rows, and then with each set of random effects."""
        chosen, known = [*self._always, *columns, *self._response], dict[Noise, float]()

        def at(noise: Noise) -> float:
            if noise not in known:
                known[noise] = self._at(chosen, noise)
            return known[noise]

        climbed = [self._climbed(at, start) for start in self._latest]
        self._latest = [score.noise for score in climbed if score.noise]
        return [Score(self._at(chosen, None), None), *climbed]

    def gains(self, columns: Sequence[int], noise: Noise | None) -> Floats:
        """What each block would add to the log-likelihood, for all blocks at once."""
        chosen = [*self._always, *columns, *self._response]
        products = self._rows(chosen, noise)
        # The last rows are each feature's covariance with the standardised residual.
        whitened = (self._whitener(products.take(chosen, 1)) @ products).T
        unexplained = []
        for places, within in zip(self._by_width, self._within_blocks(noise), strict=True):
            known = whitened[places]
            given, both = known[..., : -self.dimensions], known[..., -self.dimensions :]
            left = within - given @ given.mT
            solved = both / left if places.shape[1] == 1 else np.linalg.solve(left, both)
            if self.dimensions == 1:
                unexplained.append(1 - (both * solved).sum(axis=(1, 2)))
            elif places.shape[1] < self.dimensions:  # Sylvester's identity: the smaller will do
                unexplained.append(np.linalg.det(np.eye(places.shape[1]) - solved @ both.mT))
            else:
                unexplained.append(np.linalg.det(np.eye(self.dimensions) - both.mT @ solved))
        gains: Floats = np.log(np.maximum(np.concatenate([[], *unexplained]), 1e-300))
        return -self.rows / 2 * gains

    def effective_rows(self, columns: Sequence[int]) -> Floats:
        """The rows, or for a feature that varies only between groups, what the groups are worth."""
        if not self._effects or not columns:
            return np.full(len(columns), self.rows)
        pairs = np.array([[0, column] for column in columns])
        kept, whole = (
            pair[:, 1, 1] - pair[:, 0, 1] ** 2 / np.maximum(pair[:, 0, 0], 1e-9)
            for pair in (self._among(pairs, noise) for noise in (self._usual[0], None))
        )
        shares: Floats = np.clip(kept / np.maximum(whole, 1e-9), 0, 1)
        return self.rows * shares

    @property
    def groupings(self) -> set[int]:
        """Those whose sums it reads."""
        return {at for effects in self._effects for at in effects.scales}

    def whitened(self, rows: Floats) -> Floats:
        """V^(−1/2) times the rows, at the best V with no terms, so that they are independent."""
        best = max(self.scores([]), key=lambda score: score.likelihood)
        if best.noise is None:
            return rows
        return self._effects[best.noise.effects].whitened(rows, self._table.means, best.ratio)

    def effective_groups(self) -> float:
        """What the rows are worth for a feature that is constant within each group."""
        return float(self._square([0], next(iter(self._usual), None))[0, 0])

    def _offer(self, blocks: Sequence[Sequence[int]], *, at_once: bool) -> None:
        self._discounts_at_once = at_once
        # Loadings are large, and a likelihood that discounts at once needs them seldom.
        self._loadings = self._loadings_of if at_once else cache(self._loadings_of)
        self._whole = cache(self._whole_at)
        self._by_width = [np.array(list(alike)) for _, alike in groupby(blocks, len)]
        self._within_blocks = cache(self._within_blocks_at)
        self._discounted = cache(self._discounted_at)
        self._log_volume = cache(self._log_volume_at)

    def _loadings_of(self, effects: int) -> Floats:
        loadings = self._effects[effects].loadings(self._table.sums, self._features)
        return np.ascontiguousarray(loadings.T)

    def _best_levels(self) -> list[Noise]:
        """For each set of random effects, with no terms."""
        score = partial(self._at, [*self._always, *self._response])
        every = range(len(self._effects))
        return [max((Noise(at, level) for level in LEVELS[::3]), key=score) for at in every]

    def _climbed(self, at: Callable[[Noise], float], noise: Noise) -> Score:
        """Climb the levels of λ, then take the top of a parabola through the last three."""
        for _ in LEVELS:
            around = [Noise(noise.effects, noise.level + step) for step in (0, -1, 1)]
            if (best := max(around, key=at)) == noise or best.level not in LEVELS:
                break
            noise = best
        middle, low, high = map(at, around)
        bend = 2 * middle - low - high
        step = (high - low) / (2 * bend) if bend > 0 and best == noise else 0
        groupings = len(self._effects[noise.effects].scales)
        return Score(middle + step * (high - low) / 4, noise, groupings, 2 ** (noise.level + step))

    def _at(self, chosen: list[int], noise: Noise | None) -> float:
        products = self._square(chosen, noise)
        spreads = cholesky(products, self._ridge(products)).diagonal()[-self.dimensions :]
        volume = self._log_volume(noise) if noise else 0
        return -self.rows * float(np.log(spreads).sum()) - self.dimensions / 2 * volume

    def _square(self, chosen: list[int], noise: Noise | None) -> Floats:
        if noise and not self._discounts_at_once:
            return self._discounted(noise).among(chosen)
        return self._rows(chosen, noise).take(chosen, 1)

    def _rows(self, chosen: list[int], noise: Noise | None) -> Floats:
        if noise and not self._discounts_at_once:
            return self._discounted(noise).rows(chosen)
        return (self._whole(noise) if noise else self._products).take(chosen, 0)

    def _discounted_at(self, noise: Noise) -> Discounted:
        effects, loadings = self._effects[noise.effects], self._loadings(noise.effects)
        return Discounted(self._products, effects, loadings, 2.0**noise.level)

    def _whole_at(self, noise: Noise) -> Floats:
        effects, loadings = self._effects[noise.effects], self._loadings(noise.effects).T
        return effects.discounted(self._products, loadings, loadings, 2.0**noise.level)

    def _log_volume_at(self, noise: Noise) -> float:
        return self._effects[noise.effects].log_volume(2.0**noise.level)

    def _whitener(self, products: Floats) -> Floats:
        return inverse_root(products, self._ridge(products))

    def _ridge(self, products: Floats) -> Floats:
        """The response's is for each row, or one that groups determine would fit for ever."""
        ridge = ROUNDING * np.abs(products.diagonal()) + 1e-12  # rounding can turn a 0 negative
        ridge[-self.dimensions :] = ROUNDING * self.rows
        return ridge

    def _within_blocks_at(self, noise: Noise | None) -> list[Floats]:
        blocks = (self._among(places, noise) for places in self._by_width)
        return [block + (ROUNDING * block + 1e-9) * np.eye(block.shape[1]) for block in blocks]

    def _among(self, places: Integers, noise: Noise | None) -> Floats:
        """For each row of places, the products of those features."""
        if noise and self._discounts_at_once:
            return self._whole(noise)[places[:, :, None], places[:, None, :]]
        products = self._products[places[:, :, None], places[:, None, :]]
        if noise is None:
            return products
        loadings = self._loadings(noise.effects)[places].mT
        return self._effects[noise.effects].discounted(
            products, loadings, loadings, 2.0**noise.level
        )


def decorrelated(
    features: Floats, response: Floats, means: Sequence[sparse.csr_array]
) -> tuple[Floats, Floats]:
    """Both sides times V^(−1/2), so that least squares on them fits random intercepts."""
    left = partialled(response, features[1:])
    rows = np.column_stack([features.T, left / (left.std() or 1)])
    products = CrossProducts(rows.T @ rows, means, [grouping.T @ rows for grouping in means])
    likelihood = Likelihood(products, range(len(features)), [len(features)], [])
    whitened = likelihood.whitened(np.column_stack([features.T, response])).T
    return whitened[:-1], whitened[-1]


def _alternatives(products: CrossProducts, sums: Sequence[Floats]) -> list[RandomEffects]:
    """The coarse groupings together, and the two strongest alone: a cause may explain one away."""
    means = products.means
    variances = variances_of(means, sums)
    coarse = [at for at in variances if means[at].nnz >= COARSE * means[at].shape[1]]
    alone = [(at,) for at in variances if at in coarse or is_partition(means[at])][:2]
    options = sorted(
        {tuple(coarse), *alone} - {()}, key=lambda some: (-variances[some[0]], -len(some))
    )
    found = (
        RandomEffects.among(means, {at: variances[at] for at in some})
        if len(some) > 1
        else products.effects_alone(*some)
        for some in options
    )
    return list(filter(None, found))
