"""Synthetic difference in differences (Arkhangelsky and others, 2021), for one changed series.

    τ = (ȳ_after − Σ_t λ_t y_t) − Σ_j ω_j (x̄_j,after − Σ_t λ_t x_jt)

The weights ω make the other series x run parallel to y before the start, and λ picks the periods
before it that are most like those after. Both are not negative and add up to 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ROUNDING


class Twin(NamedTuple):
    """`path` is what the series would have been, and `misfit` its root mean square error before."""

    weights: Floats
    path: Floats
    effect: float
    misfit: float


def twin_of(own: Floats, others: Floats, before: int, shares: Floats) -> Twin:
    """`others` has a row for each series. `shares` weigh the periods after the first `before`."""
    early, late = others[:, :before], others[:, before:] @ shares
    noise = float(np.diff(early).std(ddof=1) if early[:, 1:].size > 1 else 0) or early.std() or 1.0
    weights = simplex_weights(early, own[:before], len(shares) ** (1 / 4) * noise)
    gaps = own - weights @ others
    level = simplex_weights(early.T, late, ROUNDING * noise) @ gaps[:before]
    effect = float(gaps[before:] @ shares - level)
    return Twin(weights, own - gaps + level, effect, float(gaps[:before].std()))


def simplex_weights(features: Floats, response: Floats, ridge: float) -> Floats:
    """The w ≥ 0 with Σw = 1 that makes mean((c + w·x − y)²) + ridge² |w|² least, for some c.

    As Σw = 1, the loss is |Aw|² for A = x − y, and its least lies along that of |Aw|² + (Σw − 1)².
    """
    apart = features - response
    apart = (apart - apart.mean(axis=1, keepdims=True)).T / np.sqrt(len(response))
    loss = np.vstack([apart, ridge * np.eye(len(features))])
    system = np.vstack([loss / np.abs(loss).max(), np.ones(len(features))])
    weights: Floats = optimize.nnls(system, np.eye(1, len(system), len(loss))[0])[0]
    weights /= weights.sum()
    return weights
