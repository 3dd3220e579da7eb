"""How well some features explain one attribute, computed from cross-products alone.

The model is a Gaussian regression; a category is regressed as its indicators. Rows that share a
neighbour in a small table share a random effect of it. Without that, any column of the small
table would seem to explain a great deal, by standing in for all that is unrecorded about it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise

import numpy as np

from rrcd_sql.discovery.ordered.products import Block, Products
from rrcd_sql.independence.regression import inverse_root
from rrcd_sql.model.multisets import Floats
from rrcd_sql.model.schema import Column

RIDGE = 1e-5  # for each row: more than the rounding of products in single precision
# The shared variance is chosen anew for each set of causes, among these multiples of what it is
# with none.
SHARED_MULTIPLES = (0, *(2.5**power for power in range(-4, 4)))
# A column that its groups all but determine needs higher multiples, or anything that tells the
# groups apart would seem to explain it. Past these, the ridge would outweigh the columns of a small
# table, so such a column is taken to have a little noise of its own instead.
LITTLE_OWN_NOISE = 0.04
MORE_SHARED = 5
# Where nothing else decides, prefer the model that leaves less to unrecorded causes.
SHARED_RELUCTANCE = 1.25


class Likelihood:
    def __init__(self, products: Products, effect: Column, blocks: Sequence[Block]) -> None:
        """`blocks` must come sorted by their width."""
        self._products = products.moments[effect].features
        self._always = list(products.always)
        self._effect = list(products.effects[effect])
        self.rows = max(float(self._products[0, 0]), 1.0)
        self.dimensions = len(self._effect)
        self._by_width = [
            np.array([block.columns for block in alike])
            for _, alike in groupby(blocks, lambda block: len(block.columns))
        ]
        self._ridge, self._floor = RIDGE * self.rows, 0.0
        self._within_blocks: dict[int, list[Floats]] = {}
        loadings, spectrum = self._shared_effects(products, effect)
        self._share(loadings, spectrum)
        spreads = self._spreads([])
        own = float(np.exp(2 * (spreads[-1] - spreads[0]) / self.dimensions))
        self.mostly_shared = own < LITTLE_OWN_NOISE
        if self.mostly_shared:
            self._share(loadings * np.sqrt(MORE_SHARED), spectrum * MORE_SHARED)
            self._floor = max(LITTLE_OWN_NOISE / MORE_SHARED - own, 0) * self.rows

    def effective_rows(self, column: int) -> float:
        """The rows, or for a feature that varies only between groups, what the groups are worth."""
        if not len(self._loadings):
            return self.rows
        chosen = [0, column]
        plain = self._products[np.ix_(chosen, chosen)]
        loadings = self._loadings[:, chosen]
        discounted = plain - (loadings.T * self._shrinkage[SHARED_MULTIPLES.index(1)]) @ loadings
        kept, whole = (m[1, 1] - m[0, 1] ** 2 / max(m[0, 0], 1e-9) for m in (discounted, plain))
        return self.rows * float(np.clip(kept / max(whole, 1e-9), 0, 1))

    def fit(self, columns: Sequence[int]) -> tuple[float, int]:
        """The log-likelihood, up to a constant, and the level of shared variance that gives it."""
        likelihoods = -self.rows * self._spreads(columns) - self.dimensions / 2 * self._volumes
        level = int(likelihoods.argmax())
        return float(likelihoods[level]), level

    def gains(self, columns: Sequence[int], level: int) -> Floats:
        """What each block would add to the log-likelihood, for all blocks at once."""
        chosen = [*self._always, *columns, *self._effect]
        products = self._products.take(chosen, 0)
        if level:
            products -= (self._loadings.take(chosen, 1).T * self._shrinkage[level]) @ self._loadings
        # The last rows are each feature's covariance with the effect's standardised residual.
        whitened = inverse_root(self._floored(products.take(chosen, 1)), self._ridge) @ products
        gains = []
        for places, within in zip(self._by_width, self._blocks_at(level), strict=True):
            known = whitened.T[places]
            given, both = known[..., : -self.dimensions], known[..., -self.dimensions :]
            left = within - given @ given.transpose(0, 2, 1)
            solved = both / left if places.shape[1] == 1 else np.linalg.solve(left, both)
            if self.dimensions == 1:
                unexplained = 1 - (both * solved).sum(axis=(1, 2))
            else:
                explained = both.transpose(0, 2, 1) @ solved
                unexplained = np.linalg.det(np.eye(self.dimensions) - explained)
            gains.append(-self.rows / 2 * np.log(np.maximum(unexplained, 1e-300)))
        return np.concatenate([[], *gains])

    def _share(self, loadings: Floats, spectrum: Floats) -> None:
        multiples = np.array(SHARED_MULTIPLES if len(spectrum) else (0,))[:, None]
        self._loadings = loadings
        self._shrinkage = multiples / (1 + multiples * spectrum)
        self._volumes = SHARED_RELUCTANCE * np.log1p(multiples * spectrum).sum(axis=1)

    def _spreads(self, columns: Sequence[int]) -> Floats:
        """The logarithm of the residual's size, at each level of shared variance."""
        chosen = [*self._always, *columns, *self._effect]
        products = self._floored(self._products.take(chosen, 0).take(chosen, 1))[None]
        if len(self._loadings):
            loadings = self._loadings.take(chosen, 1)
            products = products - (loadings.T * self._shrinkage[:, None]) @ loadings
        roots = _root_diagonal(products, self._ridge)
        spreads: Floats = np.log(roots[:, -self.dimensions :]).sum(axis=1)
        return spreads

    def _floored(self, products: Floats) -> Floats:
        if self._floor:
            products[-self.dimensions :, -self.dimensions :] += self._floor * np.eye(
                self.dimensions
            )
        return products

    def _blocks_at(self, level: int) -> list[Floats]:
        if level not in self._within_blocks:
            self._within_blocks[level] = []
            for places in self._by_width:
                within = self._products[places[:, :, None], places[:, None, :]]
                if level:
                    loadings = self._loadings.T[places]
                    within -= (loadings * self._shrinkage[level]) @ loadings.transpose(0, 2, 1)
                within += self._ridge * np.eye(places.shape[1])
                self._within_blocks[level].append(within)
        return self._within_blocks[level]

    def _shared_effects(self, products: Products, effect: Column) -> tuple[Floats, Floats]:
        """The shared effects' directions in terms of the features, and their variances."""
        moments = products.moments[effect]
        none = np.zeros((0, len(self._products))), np.zeros(0)
        if not products.group_counts:
            return none
        chosen = [*self._always, *self._effect]
        whiten = inverse_root(self._products[np.ix_(chosen, chosen)], RIDGE * self.rows)
        residual_sums = moments.by_group[:, chosen] @ whiten[-self.dimensions :].T
        squares = np.square(residual_sums).mean(axis=1) * self.rows
        variances = np.zeros(len(squares))
        for start, stop in pairwise([0, *accumulate(products.group_counts)]):
            overlaps = moments.groups[start:stop, start:stop]
            present = overlaps.diagonal() > 1e-9
            mass = overlaps.diagonal()[present]
            surplus = (squares[start:stop][present] / mass).sum() - len(mass)
            if surplus > 0:
                reach = (np.square(overlaps[present]).sum(axis=1) / mass).sum()
                variances[start:stop] = surplus / reach
        if not (shared := variances > 0).any():
            return none
        scale = np.sqrt(variances[shared])[:, None]
        spectrum, axes = np.linalg.eigh(scale * moments.groups[np.ix_(shared, shared)] * scale.T)
        return axes.T @ (scale * moments.by_group[shared]), np.maximum(spectrum, 0)


def _root_diagonal(products: Floats, ridge: float) -> Floats:
    """Of Cholesky factors. Features that repeat each other, to within rounding, need more ridge."""
    try:
        roots = np.linalg.cholesky(products + ridge * np.eye(products.shape[-1]))
    except np.linalg.LinAlgError:
        if not np.isfinite(products).all():
            raise
        return _root_diagonal(products, 4 * ridge)
    return roots.diagonal(axis1=-2, axis2=-1)
