"""Put a category's score on the same footing as a number's.

Regressing a category's indicators as if they were numbers is quick, and good at picking causes.
But it overrates a good fit, which tempts the search to make every category an effect. So the gain
of each set of causes that it picks is rescaled to that of a multinomial logit, fitted on a sample.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from rrcd_sql.independence.regression import inverse_root
from rrcd_sql.model.multisets import Floats

PRIOR = 0.005  # a faint pull of the weights to zero, so that separable levels have an optimum


class Logit:
    def __init__(self, sample: Floats, always: Sequence[int], effect: Sequence[int]) -> None:
        """`sample` has a row for each feature. Centred indicators are all zero where missing."""
        self._sample = sample[:, (sample[effect] != 0).any(axis=0)]
        self._always, self._effect = list(always), list(effect)
        marks = self._sample[effect] > 0
        self._levels = np.vstack([~marks.any(axis=0), marks]).astype(float)
        self._baseline = self._likelihoods([])

    def ratio(self, columns: Sequence[int]) -> float:
        """What the columns gain in the logit, over what they gain in the Gaussian regression."""
        logit, gaussian = self._likelihoods(columns) - self._baseline
        return float(np.clip(logit / gaussian, 0, 2)) if gaussian > 1 else 1.0

    def _likelihoods(self, columns: Sequence[int]) -> Floats:
        rows = self._sample.shape[1]
        chosen = self._sample[[*self._always, *columns, *self._effect]].astype(float)
        whiten = inverse_root(chosen @ chosen.T, 1e-5 * rows + 1e-9)
        count = len(chosen) - len(self._effect)
        features = whiten[:count] @ chosen * np.sqrt(rows)
        gaussian = rows * np.log(whiten.diagonal()[count:]).sum()
        return np.array([_logit_likelihood(features, self._levels), gaussian])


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

    options = {"maxiter": 60, "ftol": 1e-5}
    fit = optimize.minimize(
        loss, np.zeros(observed.size), jac=True, method="L-BFGS-B", options=options
    )
    return -float(fit.fun)
