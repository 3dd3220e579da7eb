"""Forward selection among many blocks of features, at the cost of one row of products a step."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import ENOUGH, FEWEST, ROUNDING
from rrcd_sql.stats.linear import information_root, inverse_root


@dataclass(frozen=True)
class Correlations:
    """Among centred features of length 1. `starts` part them into blocks."""

    of_block: Callable[[slice], Floats]  # some features' products with all
    variances: Floats
    starts: Integers
    rows: int

    @staticmethod
    def of(
        blocks: Sequence[Floats], given: Floats | None = None, *, kept: bool = False
    ) -> Correlations:
        """Beyond the `given` features. With `kept`, all products are worked out at once."""
        features = np.concatenate(blocks, dtype=np.float32)
        features -= features.mean(axis=1, keepdims=True)
        features /= np.linalg.norm(features, axis=1, keepdims=True) + math.sqrt(ROUNDING)
        if given is not None:
            axes = (information_root(given, np.ones(given.shape[1])) @ given).astype(np.float32)
            features -= (features @ axes.T) @ axes
        return Correlations(
            (features @ features.T).__getitem__ if kept else lambda at: features[at] @ features.T,
            np.einsum("ij,ij->i", features, features),
            np.cumsum([0, *map(len, blocks)]),
            features.shape[1],
        )

    def selected(self, target: int, is_open: Mask, each: float, entry: float) -> Iterator[int]:
        """Add the open block with the largest score statistic, n Σ r², while that pays.

        A block costs `entry`, and `each` for a coefficient. Source: Wang, JASA, 2009.
        """
        starts, is_open = self.starts, is_open.copy()
        response = slice(starts[target], starts[target + 1])
        costs = each * np.diff(starts) * (response.stop - response.start) + entry
        variances, covariances = self.variances.astype(float), self.of_block(response).astype(float)
        known, least = np.empty((0, len(variances))), 10 * ROUNDING
        for _ in range(np.count_nonzero(is_open)):
            precisions = (variances > least) / np.maximum(variances, least)
            squares = (precisions[response] @ np.square(covariances)) * precisions
            gains = self.rows * np.add.reduceat(squares, starts[:-1]) - costs
            if not is_open[best := int(np.argmax(gains * is_open))] or gains[best] <= 0:
                return
            yield best
            is_open[best] = False
            block = slice(starts[best], starts[best + 1])
            left = self.of_block(block) - known[:, block].T @ known
            more = inverse_root(left[:, block], ROUNDING) @ left
            known = np.vstack([known, more])
            variances -= np.square(more).sum(axis=0)
            covariances -= more[:, response].T @ more


def forward_selection(response: Floats, predictors: Floats) -> list[int]:
    """The predictors that pay under the BIC, with at least FEWEST rows for each."""
    rows, is_open = response.shape[1], np.arange(len(predictors) + 1) > 0
    found = Correlations.of([response, *predictors[:, None]]).selected(
        0, is_open, math.log(rows), 0
    )
    return [at - 1 for at in islice(found, min(ENOUGH, rows // FEWEST))]
