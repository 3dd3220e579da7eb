"""Random intercepts for the neighbours that rows share.

A row's noise is its own, plus the mean of an unrecorded effect of each of its neighbours. With A
the matrix that averages over a row's neighbours, the rows' covariance is

    σ² (I + λ A D A'),

where the diagonal D holds each grouping's variance relative to the largest. D is estimated by
moments and λ by maximum likelihood. One eigendecomposition makes every λ cheap, as in EMMA (Kang
and others, Genetics, 2008).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.conventions import MOST_DECOMPOSED, UNUSUAL


@dataclass(frozen=True)
class RandomEffects:
    """Z = A·√D·axes has orthogonal columns, whose squared lengths are `spectrum`."""

    scales: dict[int, float]  # √D, by the place of each grouping that has an effect
    axes: Floats | None  # None where the groups do not overlap
    spectrum: Floats

    @staticmethod
    def among(
        means: Sequence[sparse.csr_array], variances: Mapping[int, float]
    ) -> RandomEffects | None:
        """As many of these groupings as fit, taken in their order."""
        chosen: list[int] = []
        for at in variances:
            groups = sum(means[place].shape[1] for place in (*chosen, at))
            # Several groupings together are decomposed anew for each column.
            fits = groups <= (MOST_DECOMPOSED // 2 if chosen else MOST_DECOMPOSED)
            if fits or (not chosen and is_partition(means[at])):
                chosen.append(at)
        if not chosen:
            return None
        scales = {at: (variances[at] / variances[chosen[0]]) ** 0.5 for at in chosen}
        joined = sparse.hstack([means[at] * scale for at, scale in scales.items()], "csr", float)
        overlaps = joined.T @ joined
        if is_partition(joined):
            return RandomEffects(scales, None, overlaps.diagonal())
        spectrum, axes = np.linalg.eigh(overlaps.toarray())
        return RandomEffects(scales, axes, np.maximum(spectrum, 0))

    def loadings(self, sums: Sequence[Floats], features: Integers | slice = slice(None)) -> Floats:
        """Z'X, from A'X for each grouping."""
        scaled = (sums[at][:, features] * np.float64(scale) for at, scale in self.scales.items())
        joined = np.vstack(list(scaled))
        return joined if self.axes is None else self.axes.T @ joined

    def discounted(self, products: Floats, left: Floats, right: Floats, ratio: float) -> Floats:
        """X'V⁻¹Y at λ = `ratio`, from X'Y and the loadings of X and Y (Woodbury's identity)."""
        shrinkage = ratio / (1 + ratio * self.spectrum)
        discounted: Floats = products - (left.mT * shrinkage) @ right
        return discounted

    def log_volume(self, ratio: float) -> float:
        """log |V|"""
        return float(np.log1p(ratio * self.spectrum).sum())

    def whitened(self, rows: Floats, means: Sequence[sparse.csr_array], ratio: float) -> Floats:
        """V^(−1/2) times a matrix with a row for each base row, which makes them independent."""
        root = np.sqrt(1 + ratio * self.spectrum)
        loadings = self.loadings([grouping.T @ rows for grouping in means])
        effects = loadings * (ratio / (root * (1 + root)))[:, None]
        joined = sparse.hstack([means[at] * scale for at, scale in self.scales.items()], "csr")
        whitened: Floats = rows - joined @ (effects if self.axes is None else self.axes @ effects)
        return whitened


def variances_of(means: Sequence[sparse.csr_array], sums: Sequence[Floats]) -> dict[int, float]:
    """By the place of each grouping that can have an effect and needs one, the largest first."""
    usable = (at for at, a in enumerate(means) if a.shape[1] <= MOST_DECOMPOSED or is_partition(a))
    variances = {at: _variance(means[at], sums[at]) for at in usable}
    return dict(sorted(((at, v) for at, v in variances.items() if v), key=lambda item: -item[1]))


def _variance(means: sparse.csr_array, sums: Floats) -> float:
    """What the groups' squared sums have beyond chance, over what a variance of 1 would add."""
    mass = np.bincount(means.indices, np.square(means.data), means.shape[1])
    present = mass > 0
    squares = float((np.square(sums).mean(axis=1)[present] / mass[present]).sum())
    if not special.chdtrc(present.sum() * sums.shape[1], squares * sums.shape[1]) < UNUSUAL:
        return 0.0
    overlaps = np.square(mass) if is_partition(means) else (means.T @ means).power(2).sum(axis=1)
    return float((squares - present.sum()) / (overlaps[present] / mass[present]).sum())


def is_partition(means: sparse.csr_array) -> bool:
    return bool(np.diff(means.indptr).max(initial=0) <= 1)
