"""Least squares, by the normal equations with a faint ridge."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import MOST_STEPS

RIDGE = 1e-9  # of each feature's own size, so that features may repeat; far above double rounding


def least_squares(features: Floats, response: Floats, weights: Floats | None = None) -> Floats:
    """β = (XWX')⁻¹ XWy, for one response or a row of coefficients for each of several.

    A second step on the residuals takes out the ridge's bias (Wilkinson, 1963).
    """
    weights = np.ones(features.shape[1]) if weights is None else weights
    root = information_root(features, weights)
    coefficients: Floats = ((response * weights) @ features.T) @ root.T @ root
    left = response - coefficients @ features
    return coefficients + ((left * weights) @ features.T) @ root.T @ root


def partialled(targets: Floats, given: Floats) -> Floats:
    """What least squares on the given features and a constant leaves of the targets."""
    design = np.vstack([np.ones(targets.shape[-1]), *given])
    left: Floats = targets - least_squares(design, targets) @ design
    return left


def partial_r_squared(targets: Floats, added: Floats, given: Floats) -> float:
    """1 − RSS(given, added) / RSS(given)"""
    both = np.vstack([added, *given])
    after, before = (float(np.square(partialled(targets, on)).sum()) for on in (both, given))
    return max(1 - after / before, 0.0) if before else 0.0


def information_root(features: Floats, weights: Floats, prior: Floats | float = 0.0) -> Floats:
    """L, with L'L = (XWX' + diag(prior))⁻¹."""
    weighted = features * np.sqrt(weights)  # a product with itself takes half the time
    information = weighted @ weighted.T
    return inverse_root(information, prior + RIDGE * information.diagonal() + 1e-12)


def inverse_root(products: Floats, ridge: float | Floats) -> Floats:
    """A lower triangle that makes features orthonormal, each against those before it."""
    inverse: Floats = lapack.dtrtri(cholesky(products, ridge), lower=True, overwrite_c=True)[0]
    return inverse


def cholesky(products: Floats, ridge: float | Floats) -> Floats:
    """The ridge grows until the products are positive definite."""
    root: Floats
    for _ in range(MOST_STEPS):
        padded = np.array(products, dtype=np.float64)
        padded.flat[:: len(padded) + 1] += ridge
        # The transpose is the same matrix, in the order that LAPACK needs not copy.
        root, failed = lapack.dpotrf(padded.T, lower=True, clean=True, overwrite_a=True)
        if not failed:
            return root
        ridge = ridge * 100 + 1e-12
    raise FloatingPointError("features must be finite")
