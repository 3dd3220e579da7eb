"""At which delay one series goes with another.

Two series that each follow their own past are correlated at many delays by accident. So what its
own past explains is first taken out of each, and the rest is correlated (Haugh, 1976).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.conventions import CLEAR, FEWEST, SMALL, UNUSUAL, z_score
from rrcd_sql.stats.linear import least_squares

MOST_DELAY = 32  # in periods. Judgement: a month of days, or a day of hours


def clear_delays(causes: Floats, effects: Floats) -> Iterator[tuple[int, int, int]]:
    """The places of a cause and an effect, and the delay at which they clearly go together most.

    Both have a series for each column and owner, with NaN for a gap.
    """
    x, y = (np.array(list(map(_news, series))) for series in (causes, effects))
    delays = range(min(MOST_DELAY, x.shape[2] // 3) + 1)
    scores, shares = np.zeros((2, len(delays), len(x), len(y)))
    for delay in delays:
        early = x[:, :, : x.shape[2] - delay].reshape(len(x), -1)
        late = y[:, :, delay:].reshape(len(y), -1)
        squares = np.square(early @ late.T)
        scores[delay] = squares / np.maximum(early**2 @ late.T**2, 1e-300)
        shares[delay] = squares / np.maximum(
            (early**2 @ (late != 0).T) * ((early != 0) @ late.T**2), 1e-300
        )
    is_clear = (scores > z_score(CLEAR / scores.size) ** 2) & (shares >= SMALL)
    for cause, effect in np.argwhere(is_clear.any(axis=0)):
        yield cause, effect, int(np.argmax((scores * is_clear)[:, cause, effect]))


def fading(causes: Floats, effects: Floats, near: Mask, far: Mask) -> Iterator[tuple[int, int]]:
    """The pairs whose slope in the far rows is clearly under half of that in the near ones."""

    def slopes(rows: Mask) -> tuple[Floats, Floats]:
        x, y = causes[:, rows], effects[:, rows]
        sizes = np.square(x).sum(axis=1, keepdims=True) + 1e-300
        return x @ y.T / sizes, np.sqrt(x**2 @ y.T**2) / sizes

    (whole, whole_error), (left, left_error) = slopes(near), slopes(far)
    bar = z_score(UNUSUAL) * np.hypot(whole_error / 2, left_error)
    return zip(*np.nonzero(np.abs(whole) / 2 - np.abs(left) > bar), strict=True)


def _news(series: Floats) -> Floats:
    """Beyond each owner's level, what all share at a time, and the last two values. Gaps are 0."""
    known = ~np.isnan(series)
    left = np.where(known, series, 0)
    for axis in (1, 0)[: 1 + (len(series) >= FEWEST)]:
        counts = np.maximum(known.sum(axis=axis, keepdims=True), 1)
        left = known * (left - left.sum(axis=axis, keepdims=True) / counts)
    past = np.array([np.pad(left, ((0, 0), (by, 0)))[:, :-by][known] for by in (1, 2)])
    left[known] -= least_squares(past, left[known]) @ past
    return left
