"""What some rows would have been, by a regression that is fitted on the others.

With μ that fit, the mean gap of the rows G is

    τ = (1/|G|) Σ_{i ∈ G} (yᵢ − μᵢ)

To first order this is Σ wᵢ yᵢ, where a fitted row's weight is what it lends to those μᵢ, negated.
Source: Borusyak, Jaravel and Spiess, Review of Economic Studies, 2024. Their variance is used too,
which counts unequal effects as noise and so errs on the wide side.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rrcd_sql.stats.absorbing import regress_within
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.glm import IDENTITY, Link
from rrcd_sql.stats.linear import information_root
from rrcd_sql.stats.sandwich import Estimate, Influence, Interval


class Counterfactual:
    """Each row has its `weight` in the fit, and each group of the `factors` a level."""

    def __init__(
        self,
        response: Floats,
        features: Floats,
        factors: Sequence[Integers],
        weights: Floats,
        *,
        link: Link = IDENTITY,
        clusters: Sequence[sparse.csr_array] = (),
        periods: Integers | None = None,
    ) -> None:
        self._fit = regress_within(link, features, response, factors, weights)
        self._weights, self._clusters, self._periods = weights, clusters, periods
        means = link.mean(self._fit.predictor)
        self.gaps: Floats = response - means
        self._slopes = link.variance(means)

    def mean_gap(self, rows: Mask) -> Interval:
        value = float(self.gaps[rows].mean())
        residuals = self.gaps - value * rows
        influence = Influence.of_sum(self.weights(rows), residuals, self._clusters, self._periods)
        return Estimate(value, [influence]).interval

    def weights(self, rows: Mask) -> Floats:
        """Each row's w, for the mean gap of those."""
        shares: Floats = rows / np.count_nonzero(rows)
        return shares - self._weights * self._lent(shares * self._slopes)

    def _lent(self, amounts: Floats) -> Floats:
        """X (X′WX)⁻ X′ amounts, for the levels and the features."""
        levels, features = self._fit.levels, self._fit.features
        lent = levels.spread(amounts)
        if len(features):
            root = information_root(features, levels.weights)
            lent = lent + (root.T @ (root @ (features @ amounts))) @ features
        return lent
