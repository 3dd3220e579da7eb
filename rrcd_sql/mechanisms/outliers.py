"""Tell gross errors from extreme values that have a cause.

A far value is no error in itself: the strongest causes of all, such as a rare fault or a sale,
show only in far values. It is taken for one if the variables around it do not account for it.
"""

from __future__ import annotations

import numpy as np

from rrcd_sql.independence.scale import Scale
from rrcd_sql.mechanisms.families import Encoding, Family
from rrcd_sql.mechanisms.regressions import robust_coefficients
from rrcd_sql.model.multisets import Floats, Mask

FULLY_SQUEEZED = 0.9  # of the one deviation into which a scale squeezes its tails


def ordinary(numbers: Floats) -> Mask:
    """Known values, less the far ones, unless those are all the variation there is."""
    scale = Scale.fit(numbers)
    scaled = scale(numbers)
    kept = np.abs(scaled) < scale.limit + FULLY_SQUEEZED
    varies = kept.any() and scaled[kept].min() < scaled[kept].max()
    return kept if varies else ~np.isnan(numbers)


def far_out(encoding: Encoding, numbers: Floats) -> Mask:
    """On the scale where the noise is normal. Counts and flags have no such scale.

    >>> from rrcd_sql.model.multisets import Values
    >>> amounts = np.exp(np.append(np.random.default_rng(0).normal(size=999), 20))
    >>> np.flatnonzero(far_out(Encoding.of(Values(amounts)), amounts)).tolist()
    [999]
    """
    if encoding.family not in (Family.NORMAL, Family.LOGNORMAL):
        return np.zeros(len(numbers), bool)
    return ~ordinary(encoding.linked(numbers)) & ~np.isnan(numbers)


def unexplained(response: Floats, predictors: Floats, fitted_on: int | None = None) -> Mask:
    """Where a robust prediction goes less than half the way: (ŷ − median) / (y − median) < 1/2.

    `predictors` has a row for each feature. Only the first `fitted_on` values are fitted.
    """
    design = np.vstack([np.ones(len(response)), *predictors])
    deviations = response - np.median(response[:fitted_on])
    predicted = robust_coefficients(design[:, :fitted_on], deviations[:fitted_on]) @ design
    found: Mask = 2 * predicted * np.sign(deviations) < np.abs(deviations)
    return found
