"""Rows in 40 groups, with a response of each family."""

import numpy as np
import pytest
from scipy import sparse, special

ROWS, GROUPS = 600, 40
RANDOM = np.random.default_rng(0)
GROUP = RANDOM.integers(GROUPS, size=ROWS)
MEANS = sparse.csr_array((np.ones(ROWS), GROUP, np.arange(ROWS + 1)))
X, Z = RANDOM.normal(size=(2, ROWS)) + 0.5 * RANDOM.normal(size=(2, GROUPS))[:, GROUP]
DESIGN = np.column_stack([np.ones(ROWS), X, Z])
LINE, NOISE = 0.8 * X - 0.4 * Z, RANDOM.normal(size=ROWS)
SHARED = LINE + NOISE + RANDOM.normal(size=GROUPS)[GROUP]
FLAGS = (RANDOM.random(ROWS) < special.expit(LINE)).astype(float)
COUNTS = RANDOM.poisson(np.exp(LINE)).astype(float)
AMOUNTS = np.exp(LINE + NOISE / 2)
LEVELS = np.argmax(np.array([0 * X, X, Z]) + RANDOM.gumbel(size=(3, ROWS)), axis=0).astype(float)


def close(expected, tolerance=1e-3):
    return pytest.approx(np.asarray(expected), rel=tolerance, abs=1e-6)
