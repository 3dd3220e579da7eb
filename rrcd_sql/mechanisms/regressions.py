"""Generalised linear models by maximum likelihood, and the variance of what they estimate.

Features are rows of a matrix X, of which the first is the constant. Newton's method solves
X(y − μ) = 0 for a canonical link (McCullagh and Nelder, Generalized Linear Models, 1989).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from rrcd_sql.independence.regression import inverse_root
from rrcd_sql.mechanisms.random_effects import RandomEffects
from rrcd_sql.model.multisets import Floats

RIDGE = 1e-9  # for each row, so that features may repeat each other
# A normal prior with a deviation of 30 on each log-odds: too faint to move an estimate, but levels
# that a feature separates get a finite one.
PRIOR_PRECISION = 1e-3
MOST_STEPS = 50
ROBUST_STEPS = 5
LEAST_GAIN = 1e-5  # in the log-likelihood of a row, for a step of L-BFGS
FEWEST_CLUSTERS = 10  # with fewer, a clustered variance is mostly noise (Cameron and Miller, 2015)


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


class Covariance(NamedTuple):
    matrix: Floats
    degrees_of_freedom: float


@dataclass(frozen=True)
class Regression:
    coefficients: Floats  # one row for each linear predictor
    deviance: float


@dataclass(frozen=True)
class Influence:
    """How far each row moves the coefficients of one linear predictor: (XWX')⁻¹ xᵢ (yᵢ − μᵢ)."""

    features: Floats
    residuals: Floats
    weights: Floats  # the diagonal of W

    @cached_property
    def bread(self) -> Floats:
        return _inverse_information(self.features, self.weights, np.zeros(len(self.features)))

    def on_coefficients(self) -> Floats:
        moved: Floats = self.bread @ (self.features * self.residuals)
        return moved


def regress(
    link: Link, features: Floats, response: Floats, near: Floats | None = None
) -> Regression:
    """Each step is halved until it lowers the deviance. `near` is a like fit's linear predictor."""
    prior = np.full(len(features), 0 if link is IDENTITY else PRIOR_PRECISION)
    coefficients = np.zeros(len(features))
    floor = 0.5 / len(response)
    mean = response.mean()
    start = mean if link is IDENTITY else np.clip(mean, floor, 1 - floor if link is LOGIT else None)
    coefficients[0], prior[0] = link.inverse(start), 0

    def deviance(trial: Floats) -> float:
        return float(link.deviance(response, link.mean(trial @ features)).sum())

    loss = deviance(coefficients)
    if near is not None:
        weights = link.variance(link.mean(near[0]))
        trial = _inverse_information(features, weights, prior) @ (features @ (weights * near[0]))
        if (lower := deviance(trial) + prior @ np.square(trial)) < loss:
            coefficients, loss = trial, float(lower)
    for _ in range(1 if link is IDENTITY else MOST_STEPS):
        means = link.mean(coefficients @ features)
        gradient = features @ (response - means) - prior * coefficients
        step = _inverse_information(features, link.variance(means), prior) @ gradient
        if step @ gradient <= 1e-10 * loss:
            break
        for _ in range(MOST_STEPS):
            trial = coefficients + step
            if (lower := deviance(trial) + prior @ np.square(trial)) <= loss:
                coefficients, loss = trial, float(lower)
                break
            step /= 2
    return Regression(coefficients[None], deviance(coefficients))


def robust_coefficients(features: Floats, response: Floats) -> Floats:
    """Huber's M-estimate (1964), by least squares with the weights min(1, c / |residual|).

    c is the response's median absolute deviation, so no far value pulls harder than a usual one.
    """
    residuals = response - np.median(response)
    usual = float(np.median(np.abs(residuals[residuals != 0]))) if residuals.any() else 1.0
    for _ in range(ROBUST_STEPS):
        weights = usual / np.maximum(np.abs(residuals), usual)
        inverse = _inverse_information(features, weights, np.zeros(len(features)))
        coefficients: Floats = inverse @ (features @ (weights * response))
        residuals = response - coefficients @ features
    return coefficients


def regress_levels(
    features: Floats, levels: Floats, count: int, near: Floats | None = None
) -> Regression:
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
    options = {"maxiter": 2 * MOST_STEPS, "ftol": LEAST_GAIN}
    fit = optimize.minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    deviance = 2 * (float(fit.fun) - len(levels))
    return Regression(fit.x.reshape(observed.shape) * steps @ whitener, deviance)


def decorrelated(
    features: Floats, response: Floats, means: Sequence[sparse.csr_array]
) -> tuple[Floats, Floats]:
    """Both sides times V^(−1/2), so that least squares fits random intercepts.

    λ maximises the profile likelihood −(n/2) log(r'V⁻¹r) − (1/2) log |V|.
    """
    residuals = response - regress(IDENTITY, features, response).coefficients[0] @ features
    standard = residuals[:, None] / (residuals.std() or 1)
    effects = RandomEffects.of(means, [grouping.T @ standard for grouping in means])
    if effects is None:
        return features, response
    rows = np.column_stack([features.T, standard])
    products, loadings = rows.T @ rows, effects.loadings([g.T @ rows for g in means])

    def loss(logarithm: float) -> float:
        discounted = effects.discounted(products, loadings, loadings, np.exp(logarithm))
        left = inverse_root(discounted + RIDGE * np.diag(discounted.diagonal()), 1e-9)[-1, -1]
        return effects.log_volume(np.exp(logarithm)) / 2 - len(response) * float(np.log(left))

    ratio = np.exp(optimize.minimize_scalar(loss, bounds=(-12, 12), method="bounded").x)
    whitened = effects.whitened(np.column_stack([features.T, response]), means, ratio).T
    return whitened[:-1], whitened[-1]


def covariances(moved: Floats, means: Sequence[sparse.csr_array]) -> list[Covariance]:
    """Sandwich estimates from each row's influence: by row (HC1), and by each grouping (CR1).

    Where a row has several neighbours, each pair of rows counts once for each that they share.
    Source: Liang and Zeger, Biometrika, 1986.
    """
    width, rows = moved.shape
    freedom = max(rows - width, 1)
    found = [Covariance(moved @ moved.T * rows / freedom, freedom)]
    for grouping in means:
        members = (grouping > 0).astype(float)
        if (count := int(np.count_nonzero(members.sum(axis=0)))) >= FEWEST_CLUSTERS:
            sums = members.T @ moved.T
            matrix = sums.T @ sums - (moved * (members.sum(axis=1) - 1)) @ moved.T
            found.append(Covariance(matrix * count / (count - 1) * (rows - 1) / freedom, count - 1))
    return found


def _inverse_information(features: Floats, weights: Floats, prior: Floats) -> Floats:
    weighted = features * np.sqrt(weights)  # a product with itself takes half the time
    information = weighted @ weighted.T
    root = inverse_root(information + np.diag(prior + RIDGE * information.diagonal()), 1e-12)
    return root.T @ root
