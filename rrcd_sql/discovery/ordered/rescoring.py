"""Correct the search's quick Gaussian score where the noise is not Gaussian.

A Gaussian regression is good at picking causes, but it misjudges how well they explain a category,
a count or a skewed amount. Orders are compared by that, so the error would turn arrows. The gain
of each set of causes is therefore rescaled to that of a better model, fitted on a sample: a
multinomial logit for a category or a number with few values, and else noise of any shape and
varying spread, with the causes free to interact.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import optimize, special

from rrcd_sql.discovery.ordered.products import Products
from rrcd_sql.independence.regression import inverse_root
from rrcd_sql.model.multisets import Floats
from rrcd_sql.model.schema import Column

PRIOR = 0.005  # a faint pull of a logit's weights to zero, so that separable levels have an optimum
MOST_INTERACTING = 5
MOST_LEVELS = 5  # the ratio for the commonest levels stands for all
MOST_LOGITS = 40
MOST_RATIO = 2
SPREAD_BINS = 5
SHAPE_BINS = 16
_SHAPE_EDGES = special.ndtri(np.arange(1, SHAPE_BINS) / SHAPE_BINS)


class Rescorer:
    def __init__(self, products: Products, effect: Column) -> None:
        self._sample, self._known = products.sample, products.known_in_sample(effect)
        self._always = list(products.always)
        self._effect = values = self._features(products.effects[effect][: MOST_LEVELS - 1])
        self._levels = None
        if len(values) > 1:
            marks = values > 0
            self._levels = np.vstack([~marks.any(axis=0), marks]).astype(float)
        elif len(distinct := np.unique(values)) <= MOST_LEVELS:
            self._levels = (values == distinct[:, None]).astype(float)
        else:
            self._numbers, self._smooth = _dequantised(values[0])
        self.categorical = self._levels is not None
        self._ratios: list[tuple[float, float]] = []
        self._baseline = self._likelihoods([])

    def ratio(self, blocks: Sequence[Sequence[int]], gain: float) -> float:
        """What the blocks gain in the better model, over what they gain in the Gaussian one."""
        if self.categorical and len(self._ratios) >= MOST_LOGITS:
            # Logits are slow, and their ratio depends mostly on how good the fit is.
            gains, ratios = np.array(sorted(self._ratios)).T
            return float(np.interp(gain, gains, ratios))
        better, gaussian = self._likelihoods(blocks) - self._baseline
        # Codes such as 10, 20 and 30 may follow their causes in no order, so a line gains little.
        most = math.inf if self.categorical and len(self._effect) == 1 else MOST_RATIO
        ratio = float(np.clip(better / gaussian, 0, most)) if gaussian > 1 else 1.0
        self._ratios.append((gain, ratio))
        return ratio

    def _features(self, columns: Sequence[int]) -> Floats:
        return self._sample.take(columns, axis=0).take(self._known, axis=1).astype(float)

    def _likelihoods(self, blocks: Sequence[Sequence[int]]) -> Floats:
        rows = len(self._known)
        if rows < SHAPE_BINS:
            return np.zeros(2)
        columns = [*self._always, *(column for block in blocks for column in block)]
        pairs = combinations((block[0] for block in blocks[:MOST_INTERACTING]), 2)
        products = [self._features(pair).prod(axis=0) for pair in pairs]
        chosen = np.vstack([self._features(columns), *products])
        features = inverse_root(chosen @ chosen.T, 1e-5 * rows) @ chosen
        additive, effects = features[: len(columns)], self._effect
        left = effects - (effects @ additive.T) @ additive
        spread = np.linalg.slogdet(left @ left.T + 1e-5 * rows * np.eye(len(left)))[1]
        better = self._likelihood(additive)
        if products:
            cost = len(products) * len(effects) * math.log(rows) / 2
            # Interactions are worth fitting only where the quick regression sees some.
            seen = np.square(left @ features[len(columns) :].T).sum() / np.square(left).mean()
            if seen > cost:
                better = max(better, self._likelihood(features) - cost)
        return np.array([better, -rows / 2 * spread])

    def _likelihood(self, features: Floats) -> float:
        """`features` are orthonormal."""
        if self._levels is not None:
            return _logit_likelihood(features * math.sqrt(features.shape[1]), self._levels)
        fitted = (features @ self._numbers) @ features
        return _noise_likelihood(self._numbers - fitted, fitted, self._smooth)


def _dequantised(numbers: Floats) -> tuple[Floats, bool]:
    """Spread equal values over the gap around them, and say whether that leaves no spike."""
    distinct, places, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    gaps = np.where(counts > 1, np.gradient(distinct), 0)
    evenly_mixed = np.arange(len(numbers)) * (math.sqrt(5) - 1) / 2 % 1 - 0.5
    spiked = (counts > len(numbers) / 20) & (counts > 2 * len(numbers) * gaps)
    return numbers + gaps[places] * evenly_mixed, not spiked.any()


def _noise_likelihood(noise: Floats, fitted: Floats, any_shape: bool) -> float:
    """Each refinement is charged for, so that Gaussian noise keeps its Gaussian likelihood."""
    rows = len(noise)
    variance = float(noise @ noise) / rows + 1e-5
    places = np.searchsorted(
        np.sort(fitted)[rows * np.arange(1, SPREAD_BINS) // SPREAD_BINS], fitted
    )
    by_bin = np.bincount(places, np.square(noise)) / np.maximum(np.bincount(places), 1)
    varying = np.maximum(by_bin, variance / 25)[places]
    options: list[tuple[float | Floats, float]] = [
        (variance, 0.0),
        (varying, (SPREAD_BINS - 1) * math.log(rows) / 2),
    ]
    best = -math.inf
    for variances, cost in options:
        standard = noise / np.sqrt(variances)
        likelihood = -(np.mean(np.log(variances)) * rows + standard @ standard) / 2 - cost
        if any_shape:
            counts = np.bincount(np.searchsorted(_SHAPE_EDGES, standard))
            likelihood += max(
                special.xlogy(counts, counts * SHAPE_BINS / rows).sum() - SHAPE_BINS, 0
            )
        best = max(best, float(likelihood))
    return best


def _logit_likelihood(features: Floats, levels: Floats) -> float:
    observed = levels @ features.T
    # Steps in proportion to each level's curvature make rare and common levels converge together.
    steps = 1 / np.sqrt(levels.sum(axis=1, keepdims=True) + 1)

    def loss(flat: Floats) -> tuple[float, Floats]:
        weights = flat.reshape(observed.shape) * steps
        scores = weights @ features
        top = scores.max(axis=0, initial=-np.inf)
        odds = np.exp(scores - top)
        totals = odds.sum(axis=0)
        value = (np.log(totals) + top).sum() + np.vdot(weights, PRIOR * weights - observed)
        gradient = (odds / totals) @ features.T - observed + 2 * PRIOR * weights
        return float(value), (gradient * steps).ravel()

    options = {"maxiter": 30, "ftol": 1e-4}
    fit = optimize.minimize(
        loss, np.zeros(observed.size), jac=True, method="L-BFGS-B", options=options
    )
    return -float(fit.fun)
