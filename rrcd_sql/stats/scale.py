"""Bring numbers to a common scale on which neither units, skew nor outliers drive a test."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import FEW_LEVELS, FITTED_ROWS, ROUNDING

LINEAR_UP_TO = 4.0  # deviations, which one normal value in FITTED_ROWS passes; then it is squeezed
FARTHEST_LINEAR = 20.0  # judgement: the same for the longest tails that thin out steadily
TAIL_REACH = 2.5  # times the distance from the last 10% to the last 2.5%; for normal values, to 4
SKEWED = 0.6  # judgement: the upper tail is four times as long as the lower
BINS = 1024  # of a table of curves: steps of a hundredth of a deviation
LARGEST = 1e100  # whose square, summed over any rows, is far from overflowing
MOST_CURVES = FEW_LEVELS - 2  # with a constant and a line, they give each such level its own mean


@dataclass(frozen=True)
class Scale:
    """A monotone map to about mean 0 and variance 1: logarithmic if skewed, and bounded.

    >>> scale = Scale.fit(np.array([*range(99), 1e9]))
    >>> scale(np.array([49.5, 1e9])).round(1).tolist()
    [0.0, 5.0]
    """

    centre: float
    spread: float
    origin: float = 0.0
    knee: float | None = None  # above it, counted from the origin, the map is a logarithm
    limit: float = LINEAR_UP_TO

    @staticmethod
    def fit(numbers: Floats) -> Scale:
        known = numbers[~np.isnan(numbers)]
        known = np.sort(known[:: 1 + len(known) // FITTED_ROWS]).astype(np.float64)
        if len(known) == 0:
            return Scale(0.0, 1.0)
        # Huge magnitudes would overflow when squared.
        known = np.clip(known, -LARGEST, LARGEST)
        tail = len(known) // 20
        low, middle, high = known[tail], known[len(known) // 2], known[-1 - tail]
        origin, knee = 0.0, None
        if high + low - 2 * middle > SKEWED * (high - low):
            # The shifted logarithm that makes the three quantiles evenly spaced.
            knee = max((middle - low) ** 2 / (high + low - 2 * middle), (high - low) / 100)
            origin = low - knee
            known = np.arcsinh((known - origin) / knee)
        inner = np.clip(known, known[tail], known[-1 - tail]) if high > low else known
        centre = inner.mean()
        spread = float(np.sqrt(np.square(inner - centre).mean())) or 1.0
        # Long tails that thin out steadily are data. Squeezing them would bend straight effects.
        far, near = known[[tail // 2, -1 - tail // 2]], known[[2 * tail, -1 - 2 * tail]]
        reach = np.abs(far + TAIL_REACH * (far - near) - centre).min() / spread
        limit = float(np.clip(reach, LINEAR_UP_TO, FARTHEST_LINEAR))
        return Scale(float(centre), spread, origin, knee, limit)

    @staticmethod
    def straight(numbers: Floats, limit: float = FARTHEST_LINEAR) -> Scale:
        """A linear map even for skewed amounts, bounded only far beyond their last percentile."""
        known = np.clip(numbers[~np.isnan(numbers)].astype(np.float64), -LARGEST, LARGEST)
        if len(known) == 0:
            return Scale(0.0, 1.0)
        inner = np.clip(known, *np.quantile(known, [0.01, 0.99]))
        inner = inner if inner.min() < inner.max() else known
        return Scale(float(inner.mean()), float(inner.std()) or 1.0, limit=limit)

    def __call__(self, numbers: Floats) -> Floats:
        if self.knee is not None:
            numbers = np.arcsinh((numbers - self.origin) / self.knee)
        standard = (numbers - self.centre) / self.spread
        scaled: Floats = np.clip(standard, -1 / ROUNDING, 1 / ROUNDING).astype(np.float32)
        far = np.flatnonzero(self.squeezed(scaled))
        if len(far):
            edge = np.copysign(self.limit, scaled[far])
            scaled[far] = edge + np.tanh(scaled[far] - edge)
        return scaled

    def squeezed(self, scaled: Floats) -> Mask:
        return np.abs(scaled) > self.limit


def bins(scaled: Floats) -> Integers:
    """Where scaled values, none of them missing, fall on the grid of `curve_table`."""
    reach = LINEAR_UP_TO + 1
    places = scaled * (BINS / (2 * reach)) + BINS / 2
    return np.minimum(np.maximum(places, 0), BINS - 1).astype(np.int32)


def curves(scaled: Floats, count: int) -> Floats:
    """Nonlinear features of scaled values, one row for each curve."""
    return curve_table()[:count].take(bins(scaled), axis=1)


@cache
def curve_table() -> Floats:
    """Nyström features of the Gaussian kernel, beyond what a straight line explains.

    The landmarks are a fixed grid, so nothing is random and a feature is a table look-up. The
    curves come smoothest first, and are uncorrelated for normal values.
    """
    grid = (np.arange(BINS) + 0.5 - BINS / 2) * 2 * (LINEAR_UP_TO + 1) / BINS
    landmarks = np.linspace(-5, 5, 41)
    # A little weight on the tails keeps the curves small there.
    weights = np.exp(-(grid**2) / 2) + 0.02 * np.exp(-(grid**2) / 12)
    roots = np.sqrt(weights / weights.sum())[:, None]
    kernel = np.exp(-((grid[:, None] - landmarks) ** 2) / 4) * roots
    line = np.linalg.qr(np.column_stack([np.ones(BINS), grid]) * roots)[0]
    directions = np.linalg.svd(kernel - line @ (line.T @ kernel), full_matrices=False)[0]
    table: Floats = np.ascontiguousarray((directions[:, :MOST_CURVES] / roots).T, dtype=np.float32)
    return table
