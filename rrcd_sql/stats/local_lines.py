"""The jump of a curve at zero, from a line on each side with triangular weights.

The bandwidth h makes bias² + variance least. The estimate is Σ wᵢ(h) yᵢ, so for a curve m its bias
is Σ wᵢ(h) m(xᵢ) and its variance Σ wᵢ(h)² σ². A polynomial on each side stands for m, as in the
plug-in rules of Fan and Gijbels (1996) and Imbens and Kalyanaraman (2012).
"""

from __future__ import annotations

import math

import numpy as np

from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, FEWEST, SMALL

HIGHEST_DEGREE = 4  # of the polynomial, as in Fan and Gijbels
FEWEST_VALUES = 3  # on each side, which a parabola needs


def triangular(distances: Floats, bandwidth: float) -> Floats:
    weights: Floats = np.maximum(1 - np.abs(distances) / bandwidth, 0)
    return weights


def sided_powers(distances: Floats, degree: int) -> Floats:
    """The side, and then the powers of the distance on each side."""
    scaled, above = distances / np.abs(distances).max(), distances > 0
    powers = (scaled**power * side for power in range(1, degree + 1) for side in (~above, above))
    return np.array([above, *powers], float)


def has_enough(distances: Floats) -> bool:
    sides = distances[distances < 0], distances[distances > 0]
    return all(len(side) >= FEWEST and len(np.unique(side)) >= FEWEST_VALUES for side in sides)


def bandwidth(distances: Floats, response: Floats) -> float:
    """No distance is zero, and each side has enough of them.

    Far rows may hide a bend near zero, so the choice is made again within twice the bandwidth.
    """
    sizes, sides = np.abs(distances), (distances < 0, distances > 0)
    values, counts = np.unique(response, return_counts=True)
    events = np.sort(sizes[response != values[counts.argmax()]])[: 2 * ENOUGH]  # may be rare
    least = max(*(_nearest(sizes[side]) for side in sides), *events[-1:])
    # A polynomial would bend to reach the farthest rows.
    most = max(float(np.quantile(sizes, 1 - SMALL)), least)
    width = _best_width(distances, response, least, most, 2)
    while 2 * width < most:
        most = 2 * width
        width = min(width, _best_width(distances, response, least, most, 1))
    return width


def _best_width(
    distances: Floats, response: Floats, least: float, most: float, lowest: int
) -> float:
    inside = np.abs(distances) <= most
    x, y = distances[inside], response[inside]
    pilots = [_Side(np.abs(x[side]), y[side], lowest) for side in (x < 0, x > 0)]

    def squared_error(width: float) -> float:
        """The two biases may cancel, but that is not to be counted on."""
        return sum(bias**2 + variance for bias, variance in (side.error(width) for side in pilots))

    return float(min(np.geomspace(most, least, ENOUGH) * (1 + SMALL), key=squared_error))


def _nearest(distances: Floats) -> float:
    return float(max(np.unique(distances)[FEWEST_VALUES - 1], np.sort(distances)[FEWEST - 1]))


class _Side:
    """The polynomial that the BIC prefers, from the `lowest` degree up."""

    def __init__(self, distances: Floats, y: Floats, lowest: int) -> None:
        self._x = distances
        scaled, highest = self._x / self._x.max(), min(HIGHEST_DEGREE, len(np.unique(self._x)) - 1)
        fits = [np.polynomial.Polynomial.fit(scaled, y, d) for d in range(lowest, highest + 1)]

        def criterion(fit: np.polynomial.Polynomial) -> float:
            squares = float(np.square(y - fit(scaled)).sum()) + 1e-300
            return len(y) * math.log(squares) + fit.degree() * math.log(len(y))

        pilot = min(fits, key=criterion)
        self._curve, self._noise = pilot(scaled) - pilot(0), np.square(y - pilot(scaled)).mean()

    def error(self, width: float) -> tuple[float, float]:
        """The bias and the variance of a line's value at zero."""
        near = self._x < width
        kernel, line = triangular(self._x[near], width), np.vander(self._x[near] / width, 2).T
        weights = np.linalg.solve((line * kernel) @ line.T, [0, 1]) @ (line * kernel)
        return float(weights @ self._curve[near]), float(weights @ weights * self._noise)
