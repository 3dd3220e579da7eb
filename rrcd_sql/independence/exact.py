"""The paper's own tests on flattened columns: HSIC, or SDCIT when something is conditioned on."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rrcd_sql.independence.convolution import gram
from rrcd_sql.independence.hsic import hsic
from rrcd_sql.independence.sdcit import sdcit
from rrcd_sql.model.multisets import Multisets


def exact_test(
    cause: Multisets, effect: Multisets, given: Sequence[Multisets], seed: int
) -> tuple[float, float]:
    """The statistic and p-value for the independence of two columns, given the others.

    Memory is quadratic in the rows, and time cubic, so callers sample down to MOST_DECOMPOSED.
    """
    rng = np.random.default_rng(seed)
    if not given:
        return hsic(gram(cause), gram(effect), rng)
    return sdcit(gram(cause), gram(effect), np.asarray(math.prod(map(gram, given))), rng)
