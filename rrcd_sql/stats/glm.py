"""Generalised linear models by maximum likelihood.

Features are rows of a matrix X, of which the first is the constant. Newton's method solves
X(y − μ) = 0 for a canonical link (McCullagh and Nelder, Generalized Linear Models, 1989).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import MOST_STEPS, ROUNDING, SMALL
from rrcd_sql.stats.linear import RIDGE, information_root, inverse_root, least_squares

# Judgement: a normal prior with a deviation of 30 on each log-odds. It is too faint to move an
# estimate, but levels that a feature separates get a finite one.
PRIOR_PRECISION = 1e-3


class Link(NamedTuple):
    mean: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    variance: Callable[[Floats], Floats]  # of a row, given its mean
    deviance: Callable[[Floats, Floats], Floats]  # of a row, given its value and its mean


IDENTITY = Link(np.positive, np.positive, np.ones_like, lambda y, mean: np.square(y - mean))
LOG = Link(
    lambda predictor: np.exp(np.clip(predictor, -300, 300)),
    np.log,
    np.positive,
    lambda y, mean: 2 * special.kl_div(y, mean),
)
LOGIT = Link(
    lambda predictor: special.expit(np.clip(predictor, -30, 30)),
    special.logit,
    lambda mean: mean * (1 - mean),
    lambda y, mean: -2 * np.log(np.where(y > 0, mean, 1 - mean)),
)


@dataclass(frozen=True)
class Solution:
    coefficients: Floats  # one row for each linear predictor
    deviance: float
    converged: bool = True


def regress(link: Link, features: Floats, response: Floats, near: Floats | None = None) -> Solution:
    """Each step is halved until it lowers the deviance. `near` is a like fit's linear predictor."""

    def deviance(trial: Floats) -> float:
        return float(link.deviance(response, link.mean(trial @ features)).sum())

    if link is IDENTITY:
        coefficients = least_squares(features, response)
        return Solution(coefficients[None], deviance(coefficients))
    prior, coefficients = np.full(len(features), PRIOR_PRECISION), np.zeros(len(features))
    floor = 0.5 / len(response)
    start = np.clip(response.mean(), floor, 1 - floor if link is LOGIT else None)
    coefficients[0], prior[0] = link.inverse(start), 0
    loss = deviance(coefficients)
    if near is not None:
        weights = link.variance(link.mean(near[0]))
        root = information_root(features, weights, prior)
        trial = root.T @ (root @ (features @ (weights * near[0])))
        if (lower := deviance(trial) + prior @ np.square(trial)) < loss:
            coefficients, loss = trial, float(lower)
    for _ in range(MOST_STEPS):
        means = link.mean(coefficients @ features)
        gradient = features @ (response - means) - prior * coefficients
        root = information_root(features, link.variance(means), prior)
        if (step := root.T @ (root @ gradient)) @ gradient <= RIDGE * loss:
            return Solution(coefficients[None], deviance(coefficients))
        for _ in range(MOST_STEPS):
            trial = coefficients + step
            if (lower := deviance(trial) + prior @ np.square(trial)) <= loss:
                coefficients, loss = trial, float(lower)
                break
            step /= 2
    return Solution(coefficients[None], deviance(coefficients), converged=False)


def robust_coefficients(features: Floats, response: Floats) -> Floats:
    """Huber's M-estimate (1964), by least squares with the weights min(1, c / |residual|).

    c is the response's median absolute deviation, so no far value pulls harder than a usual one.
    """
    residuals = response - np.median(response)
    usual = float(np.median(np.abs(residuals[residuals != 0]))) if residuals.any() else 1.0
    for _ in range(MOST_STEPS):
        weights = usual / np.maximum(np.abs(residuals), usual)
        coefficients = least_squares(features, response, weights)
        before, residuals = residuals, response - coefficients @ features
        if np.abs(residuals - before).mean() <= SMALL * usual:
            break
    return coefficients


def regress_levels(
    features: Floats, levels: Floats, count: int, near: Floats | None = None
) -> Solution:
    """A multinomial logit. Its Hessian is too large to form, so L-BFGS takes Newton's place."""
    marks = levels == np.arange(count)[:, None]
    whitener = inverse_root(features @ features.T / len(levels), 1e-6)
    whitened = (whitener @ features).astype(np.float32)
    observed = marks @ whitened.T.astype(float)
    # Steps in proportion to each level's curvature make rare and common levels converge together.
    steps = 1 / np.sqrt(marks.sum(axis=1, keepdims=True) + 1)

    def loss(flat: Floats) -> tuple[float, Floats]:
        weights = flat.reshape(observed.shape) * steps
        odds = weights.astype(np.float32) @ whitened
        top = odds.max(axis=0)
        totals = np.exp(np.subtract(odds, top, out=odds), out=odds).sum(axis=0)
        value = (np.log(totals) + top).sum(dtype=float)
        value += np.vdot(weights, PRIOR_PRECISION / 2 * weights - observed)
        gradient = (odds / totals) @ whitened.T - observed + PRIOR_PRECISION * weights
        # The tolerance is relative, and the loss of levels that features separate is near 0.
        return float(value) + len(levels), (gradient * steps).ravel()

    start = np.zeros(observed.shape)
    start[:, :1] = np.log(marks.mean(axis=1, keepdims=True) + 1e-9) / steps
    if near is not None:
        projected = near @ whitened.T / len(levels) / steps
        start = min(start, projected, key=lambda trial: loss(trial.ravel())[0])
    options = {"maxiter": 2 * MOST_STEPS, "ftol": ROUNDING}
    fit = optimize.minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    deviance = 2 * (float(fit.fun) - len(levels))
    return Solution(fit.x.reshape(observed.shape) * steps @ whitener, deviance, fit.status != 1)
