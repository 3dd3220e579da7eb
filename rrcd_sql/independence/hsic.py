"""HSIC, the paper's test of independence when nothing is conditioned on.

If two columns are independent, rows that are alike in one are no more alike in the other. The
statistic measures that agreement, and shuffling one column shows how much arises by chance.

Reference: Gretton, Bousquet, Smola and Schölkopf, ALT 2005, as the paper uses it.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from rrcd_sql.independence.resampling import ROUNDS, is_constant, p_value, settled, submatrix
from rrcd_sql.stats.arrays import Floats


def hsic(cause_gram: Floats, effect_gram: Floats, rng: Generator) -> tuple[float, float]:
    """The statistic and its p-value."""
    size = len(cause_gram)
    if is_constant(cause_gram) or is_constant(effect_gram):
        return 0.0, 1.0
    cause, effect = _centred(cause_gram), _centred(effect_gram)
    statistic = float(np.vdot(cause, effect)) / size**2
    null: list[float] = []
    for total in ROUNDS:
        while len(null) < total:
            null.append(float(np.vdot(cause, submatrix(effect, rng.permutation(size)))) / size**2)
        if settled(statistic, np.array(null)):
            break
    return statistic, p_value(statistic, np.array(null))


def _centred(gram: Floats) -> Floats:
    means = gram.mean(axis=0)
    return np.asarray(gram - means - means[:, None] + means.mean(), np.float32)
