"""An estimate and its 95% interval, from its influence function.

To first order an estimate's error is Σ ψᵢ, with ψᵢ = wᵢ rᵢ + sᵢ: a weight times row i's residual,
and the row's own part in a mean over the rows. Its variance is the sandwich (Liang and Zeger, 1986)

    Σ_g (Σ_{i ∈ g} wᵢ rᵢ / √(1 − h_g) + sᵢ)²

over clusters g, where h_g is the share of the cluster's weighted residual that was fitted away. By
row that is HC2, and for a cause that is constant in clusters it is CR2 (Bell and McCaffrey, 2002).
Clusters with the shares v of the variance are worth 1 / Σv² equal ones, which gives the degrees of
freedom (Carter, Schnepel and Steigerwald, 2017).

Where noise lingers from period to period, every run of L periods is a cluster, and the sum is
divided by L. That is Newey and West's estimate (1987), with L by Andrews's rule (1991).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.conventions import CHANCE, NOTABLE, SEARCHED_ROWS, z_score
from rrcd_sql.stats.linear import information_root
from rrcd_sql.stats.random_effects import is_partition


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        return (self.high - self.low) / 2

    def times(self, factor: float) -> Interval:
        return Interval(self.estimate * factor + 0.0, *sorted(end * factor for end in self[1:]))

    def is_far_from(self, other: float) -> bool:
        """Whether another figure is beyond the margin, and by a share that would matter."""
        return abs(other - self.estimate) > max(self.margin, NOTABLE * abs(self.estimate))

    def disagrees_with(self, other: Interval) -> bool:
        return self.is_far_from(other.estimate) and other.is_far_from(self.estimate)

    def is_clear(self, level: float = CHANCE) -> bool:
        """Whether a two-sided test at that level tells it from zero."""
        return abs(self.estimate) * z_score(CHANCE / 2) > self.margin * z_score(level / 2)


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
    periods: Integers | None = None  # of each row, where their noise may linger

    @staticmethod
    def of_sum(
        weights: Floats,
        residuals: Floats,
        clusters: Sequence[sparse.csr_array],
        periods: Integers | None = None,
    ) -> Influence:
        """That of Σ wᵢ yᵢ, given the residuals of a fit that has w among its directions."""
        fit = Residuals(weights[None], residuals, np.ones(len(weights)))
        return Influence([Weighted(fit, weights, 0.0)], clusters, periods=periods)

    def margin(self) -> float:
        """Half of the interval, under whichever clustering makes it widest.

        The rows alone guard against clusters that are few, and agree by luck.
        """
        margins = list(map(self._clustered, self.clusters))
        if not any(_is_fine(members) for members in self.clusters):
            margins.append(_margin(*self._spread(np.positive)))
        margins += [] if self.periods is None else [self._serial(self.periods)]
        unseen = math.sqrt(sum(part.unseen for part in self.weighted))
        return math.hypot(max(margins), z_score(CHANCE / 2) * unseen)

    def _clustered(self, members: sparse.csr_array) -> float:
        variance, groups = self._spread(lambda rows: members.T @ rows)
        if _is_whole(members):
            return _margin(variance, groups)
        moves = (weights * residuals.values for residuals, weights, _ in self.weighted)
        by_row = sum(moves, np.zeros(members.shape[0]) if self.shares is None else self.shares)
        # A row in several clusters still counts once with itself.
        return _margin(variance - float(np.square(by_row) @ (members.sum(axis=1) - 1)), groups)

    def _serial(self, periods: Integers) -> float:
        members = sparse.csr_array((np.ones(len(periods)), (periods, np.arange(len(periods)))))
        length = newey_west_length(members @ self.weighted[0].residuals.values)

        def in_runs(rows: Floats) -> Floats:
            ends = [(length, length - 1)] + [(0, 0)] * (rows.ndim - 1)
            running = np.cumsum(np.pad(members @ rows, ends), axis=0)
            sums: Floats = running[length:] - running[:-length]
            return sums

        variance, runs = self._spread(in_runs)
        # Overlapping runs are worth 3/2 as many as those that do not overlap (Priestley, 1981).
        return _margin(variance / length, runs / max(length * 2 / 3, 1))

    def _spread(self, summed: Callable[[Floats], Floats]) -> tuple[float, float]:
        """The variance, and how many equal clusters it rests on."""
        moves, sizes = [] if self.shares is None else [summed(self.shares)], []
        for residuals, weights, _ in self.weighted:
            spreads = weights * np.sqrt(residuals.variances)
            sizes.append(summed(np.square(spreads)))
            fitted = np.square(summed(residuals.orthonormal * spreads[:, None])).sum(axis=1)
            free = np.maximum(1 - fitted / np.maximum(sizes[-1], 1e-300), NOTABLE)
            moves.append(summed(weights * residuals.values) / np.sqrt(free))
        totals = np.sum(moves, axis=0)
        expected = np.sum(sizes, axis=0) if np.any(sizes) else np.ones(np.size(totals))
        return float(np.square(totals).sum()), 1 / float(np.square(expected / expected.sum()).sum())


def autocorrelation(series: Floats) -> float:
    return float(series[1:] @ series[:-1] / (series @ series or 1))


def newey_west_length(series: Floats) -> int:
    """1.1447 (αT)^⅓, with α = 4ρ² / (1 − ρ²)² from the first autocorrelation (Andrews, 1991)."""
    correlation = autocorrelation(series)
    alpha = (2 * correlation / max(1 - correlation**2, 1e-12)) ** 2
    return max(min(round(1.1447 * (alpha * len(series)) ** (1 / 3)), len(series) // 2), 1)


def _is_whole(members: sparse.csr_array) -> bool:
    """Whether each row is in just one cluster."""
    return members.nnz == members.shape[0] and is_partition(members)


def _is_fine(members: sparse.csr_array) -> bool:
    return members.shape[1] >= SEARCHED_ROWS and _is_whole(members)


def _margin(variance: float, clusters: float) -> float:
    quantile = float(special.stdtrit(max(clusters - 1, 1), 1 - CHANCE / 2))
    return quantile * math.sqrt(max(variance, 0))


@dataclass(frozen=True)
class Estimate:
    """Different fits have independent noise, so their variances add up."""

    value: float
    influences: Sequence[Influence] = ()

    @cached_property
    def interval(self) -> Interval:
        margin = math.hypot(*(influence.margin() for influence in self.influences))
        return Interval(self.value, self.value - margin, self.value + margin)
