"""Many rows as the few points of a figure."""

from __future__ import annotations

import numpy as np

from rrcd_sql.model.effect import Mark
from rrcd_sql.stats.arrays import Floats


def binned(x: Floats, y: Floats, divide: float, count: int) -> tuple[Mark, ...]:
    """Their means in about that many equal stretches of x, none of which crosses the divide."""
    stretches = np.floor((x - divide) / np.ptp(x) * count)
    bins = np.unique(stretches, return_inverse=True)[1]
    xs, ys = (np.bincount(bins, values) / np.bincount(bins) for values in (x, y))
    return tuple(Mark(x=x, y=y) for x, y in zip(xs, ys, strict=True))
