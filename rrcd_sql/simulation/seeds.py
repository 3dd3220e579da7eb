"""Independent random streams from one seed."""

from __future__ import annotations

import hashlib

import numpy as np
from numpy.random import Generator


def generator(seed: int, *purpose: object) -> Generator:
    """A stream of its own for each purpose, so that one draw never shifts another."""
    digest = hashlib.sha256("\n".join(map(str, (seed, *purpose))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
