"""The one policy for missing values and far values.

A missing value has average features, and whether it is missing is never a cause, as that may be an
effect. Averages block no link, so what is held fixed needs the rows where it is `recorded`.

A far value is no error in itself: the strongest causes of all, such as a rare fault or a sale,
show only in far values. It is taken for one if the variables around it do not account for it.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from rrcd_sql.model.multisets import Multisets, Values, reduce_cells
from rrcd_sql.samples.encoding import Encoding, Family
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.conventions import CLEAR, NOTABLE
from rrcd_sql.stats.glm import robust_coefficients
from rrcd_sql.stats.scale import Scale


def recorded(cells: Multisets, read: Values) -> Mask:
    """The cells that are empty, or have a value that is neither missing nor replaced in `read`."""
    offsets, rows = cells.members.offsets, cells.members.rows
    is_own = np.float32(1) * (cells.values.numbers[rows] == read.numbers[rows])
    found: Mask = (reduce_cells(np.add, offsets, is_own) > 0) | (cells.sizes == 0)
    return found


def blurred(cells: Multisets, encoding: Encoding) -> Mask:
    """Cells whose features hide much: a quarter missing, or squeezed more than is normal."""
    (offsets, numbers), sizes = cells.observed(), cells.sizes
    missing: Mask = 4 * (sizes - np.diff(offsets)) >= np.maximum(sizes, 1)
    if (scale := encoding.scale) is None:
        return missing
    is_far = np.float32(1) * scale.squeezed(scale(encoding.linked(numbers)))
    far = reduce_cells(np.add, offsets, is_far) >= NOTABLE * sizes
    return missing | far if np.count_nonzero(far) > 2 + CLEAR * len(far) else missing


def narrowed(used: Mask, wishes: Iterable[Mask]) -> Mask:
    """The rows that also meet each wish, but for a wish that would leave under half of them."""
    enough = np.count_nonzero(used) / 2
    for wish in wishes:
        if np.count_nonzero(used & wish) >= enough:
            used = used & wish
    return used


def ordinary(numbers: Floats) -> Mask:
    """Known values, less the far ones, unless those are all the variation there is."""
    scale = Scale.fit(numbers)
    scaled = scale(numbers)
    kept = np.abs(scaled) < scale.limit + 1 - NOTABLE  # tails are squeezed into one deviation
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
