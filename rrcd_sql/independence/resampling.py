"""P-values from resampled statistics, with no more draws than the answer needs."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaincc

from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.conventions import ROUNDING

ROUNDS = (60, 120, 250, 500)  # the draws after each round, doubling up to the authors' 500
_ENOUGH_EXCEEDING = 15  # Besag and Clifford (1991) stop at 10 to 20
_FAR_OUT = 8  # deviations: a χ² of one degree passes that once in 2,000
_LEAST_SKEW = 1.0  # judgement: a few hundred draws understate the skewness


def settled(statistic: float, null: Floats) -> bool:
    """Whether the statistic is clearly inside the null's bulk, or far beyond its tail."""
    far_out = statistic > null.mean() + _FAR_OUT * null.std()
    return bool(far_out) or _exceeding(statistic, null) >= _ENOUGH_EXCEEDING


def p_value(statistic: float, null: Floats) -> float:
    """The share of draws that reach the statistic; beyond all of them, a fitted gamma tail."""
    exceeding = _exceeding(statistic, null)
    counted = (exceeding + 1) / (len(null) + 1)
    if exceeding or not null.std():
        return counted
    scores = (np.r_[statistic, null] - null.mean()) / null.std()
    shape = 4 / max(float(np.mean(scores[1:] ** 3)), _LEAST_SKEW) ** 2
    return min(counted, float(gammaincc(shape, shape + scores[0] * np.sqrt(shape))))


def is_constant(gram: Floats) -> bool:
    return len(gram) == 0 or bool(np.ptp(gram) < 1e-5)


def submatrix(matrix: Floats, rows: Integers) -> Floats:
    """The given rows and the same columns. Two takes are several times faster than one index."""
    return matrix.take(rows, axis=0).take(rows, axis=1)


def _exceeding(statistic: float, null: Floats) -> int:
    return int(np.count_nonzero(null >= statistic - ROUNDING * abs(statistic)))
