"""Fill in missing values, so that a gap in a mediator does not let its causes show through.

A missing value that is merely set to the mean leaves, in those rows, the link that the mediator
would have blocked. So each gap gets the value of a row that resembles it in everything that
predicts the column: predictive mean matching (Little, Journal of Business and Economic Statistics,
1988). The filled values only guide the search. Tests and fits leave those rows out where they can.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.linear import least_squares
from rrcd_sql.stats.stepwise import forward_selection

DONORS = 5  # the nearest rows to draw from, as in van Buuren's mice
MATCHED_DIMENSIONS = 3  # judgement: in more, the nearest rows are far


def donors(response: Floats, predictors: Floats, seed: list[int]) -> Integers:
    """For each row past those of `response`, one of those. Matrices have a row for each feature."""
    random = np.random.default_rng(seed)
    known, missing = response.shape[1], predictors.shape[1] - response.shape[1]
    chosen = forward_selection(response, predictors[:, :known])
    if not chosen:
        return np.asarray(random.integers(known, size=missing))
    design = np.vstack([np.ones(known + missing), predictors[chosen]]).T
    weights = least_squares(design[:known].T, response).T
    axes = np.linalg.svd(design[:known] @ weights, full_matrices=False)[2][:MATCHED_DIMENSIONS]
    predicted = design @ (weights @ axes.T)
    # Rows with equal predictions must not all meet the same few donors.
    predicted += random.normal(0, 1e-6, predicted.shape)
    count = min(DONORS, known)
    nearest = KDTree(predicted[:known]).query(predicted[known:], range(1, count + 1))[1]
    found: Integers = nearest[np.arange(missing), random.integers(count, size=missing)]
    return found
