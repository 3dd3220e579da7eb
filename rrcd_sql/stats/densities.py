"""How densely rows lie on the two sides of zero."""

from __future__ import annotations

import math

import numpy as np

from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, FEWEST, z_score
from rrcd_sql.stats.local_lines import FEWEST_VALUES, sided_powers, triangular
from rrcd_sql.stats.slopes import Slope


def is_valley(distances: Floats) -> bool:
    """Whether on each side the nearest rows are under a third as dense as the nearer half."""

    def is_sparse(side: Floats) -> bool:
        near, far = (np.sort(side)[place] for place in (FEWEST - 1, len(side) // 2))
        return bool(3 * np.count_nonzero(side <= near) / near < np.count_nonzero(side <= far) / far)

    return is_sparse(-distances[distances < 0]) and is_sparse(distances[distances > 0])


def density_jump(distances: Floats) -> tuple[float, float]:
    """The density just above zero over that just below, and the z-score of that jump.

    A line is fitted to each side of a histogram (McCrary, 2008). The square root of a count has the
    deviation 1/2, or more where values are rounded, as the second differences then show.
    """
    middles, counts = np.unique(distances, return_counts=True)
    if len(middles) > 4 * ENOUGH:
        reach = np.abs(distances).max()
        counts, edges = np.histogram(distances, 2 * ENOUGH, (-reach, reach))
        middles = (edges[:-1] + edges[1:]) / 2
        inside = (edges[1:] > distances.min()) & (edges[:-1] < distances.max())
        middles, counts = middles[inside], counts[inside]
    if min(np.count_nonzero(middles < 0), np.count_nonzero(middles > 0)) < FEWEST_VALUES:
        return 1.0, 0.0
    roots, kernel = np.sqrt(counts), triangular(middles, np.abs(middles).max() * (1 + 1 / ENOUGH))
    weights = Slope(sided_powers(middles, 1), kernel=kernel).weights
    noise = float(np.median(np.abs(np.diff(roots, 2)))) / z_score(1 / 4) / math.sqrt(6)
    below, above = np.maximum(np.bincount(middles > 0, weights * roots) * [-1, 1], 1e-9)
    return (above / below) ** 2, (above - below) / max(noise, 1 / 2) / float(
        np.linalg.norm(weights)
    )
