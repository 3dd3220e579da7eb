"""An estimate and its 95% interval, from its influence function.

To first order an estimate's error is Σ ψᵢ, with ψᵢ = wᵢ rᵢ + sᵢ: a weight times row i's residual,
and the row's own part in a mean over the rows. Its variance is the sandwich (Liang and Zeger, 1986)

    Σ_g (Σ_{i ∈ g} wᵢ rᵢ / √(1 − h_g) + sᵢ)²

over clusters g, where h_g is the share of the cluster's weighted residual that was fitted away. By
row that is HC2, and for a cause that is constant in clusters it is CR2 (Bell and McCaffrey, 2002).
Clusters with the shares v of the variance are worth 1 / Σv² equal ones, which gives the degrees of
freedom (Carter, Schnepel and Steigerwald, 2017).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import CHANCE, NOTABLE, z_score
from rrcd_sql.stats.linear import information_root


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        return self.high - self.estimate


@dataclass(frozen=True)
class Residuals:
    """Of one linear predictor. Row i moves its coefficients by (XVX')⁻¹ xᵢ rᵢ."""

    features: Floats
    values: Floats
    variances: Floats  # the diagonal of V, which is 1 for least squares

    @cached_property
    def root(self) -> Floats:
        return information_root(self.features, self.variances)

    @cached_property
    def orthonormal(self) -> Floats:
        """A row for each observation, whose squared length is its leverage."""
        return np.ascontiguousarray((self.root @ (self.features * np.sqrt(self.variances))).T)

    def weighted(self, gradient: Floats, added: Floats | None = None) -> Weighted:
        """For a function of the coefficients with that gradient, plus Σ addedᵢ rᵢ."""
        if added is None:
            added = np.zeros(len(self.values))
        whitened = self.root @ (gradient - self.features @ (self.variances * added))
        weights = (self.root.T @ whitened) @ self.features
        unseen = max(float(whitened @ whitened - self.variances @ np.square(weights)), 0)
        dispersion = float(np.square(self.values).sum() / self.variances.sum())
        return Weighted(self, weights + added, unseen * dispersion)


class Weighted(NamedTuple):
    residuals: Residuals
    weights: Floats
    unseen: float  # the variance in directions in which the rows do not vary at all


@dataclass(frozen=True)
class Influence:
    """That of the rows of one fit. Each of `clusters` marks, for a row, the groups it is in."""

    weighted: Sequence[Weighted]
    clusters: Sequence[sparse.csr_array] = ()
    shares: Floats | None = None  # s

    def margin(self) -> float:
        """Half of the interval, under whichever clustering makes it widest."""
        seen = max(self._margin(members) for members in (None, *self.clusters))
        unseen = math.sqrt(sum(part.unseen for part in self.weighted))
        return math.hypot(seen, z_score(CHANCE / 2) * unseen)

    def _margin(self, members: sparse.csr_array | None) -> float:
        def summed(rows: Floats) -> Floats:
            return rows if members is None else members.T @ rows

        moves, sizes = [], []
        if self.shares is not None:
            moves.append((self.shares, np.ones(1)))
        for residuals, weights, _ in self.weighted:
            spreads = weights * np.sqrt(residuals.variances)
            sizes.append(summed(np.square(spreads)))
            fitted = np.square(summed(residuals.orthonormal * spreads[:, None])).sum(axis=1)
            free = np.maximum(1 - fitted / np.maximum(sizes[-1], 1e-300), NOTABLE)
            moves.append((weights * residuals.values, 1 / np.sqrt(free)))
        totals = np.sum([summed(rows) * scale for rows, scale in moves], axis=0)
        variance = float(np.square(totals).sum())
        if members is not None:  # a row in several clusters still counts once with itself
            by_row = np.sum([rows for rows, _ in moves], axis=0)
            variance -= float(np.square(by_row) @ (members.sum(axis=1) - 1))
        expected = np.sum(sizes, axis=0) if np.any(sizes) else np.ones(np.size(totals))
        freedom = max(1 / float(np.square(expected / expected.sum()).sum()) - 1, 1)
        return float(special.stdtrit(freedom, 1 - CHANCE / 2)) * math.sqrt(max(variance, 0))


@dataclass(frozen=True)
class Estimate:
    """Different fits have independent noise, so their variances add up."""

    value: float
    influences: Sequence[Influence] = ()

    @cached_property
    def interval(self) -> Interval:
        margin = math.hypot(*(influence.margin() for influence in self.influences))
        return Interval(self.value, self.value - margin, self.value + margin)
