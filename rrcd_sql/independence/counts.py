"""How many rows a path reaches, as features to condition on."""

from __future__ import annotations

import numpy as np

from rrcd_sql.model.multisets import Floats, Integers


class Counts:
    """Whether there are none, how many, and its logarithm: each only if it adds something."""

    def __init__(self, counts: Floats | Integers) -> None:
        self.counts = counts.astype(np.float32)
        distinct = len(np.unique(self.counts[:: 1 + len(counts) // 50_000]))
        self.has_empty = bool(0 < np.count_nonzero(counts) < len(counts))
        self.width = max(min(distinct - 1, 2 + self.has_empty), int(self.has_empty))
        self._spread = np.float32(self.counts.std(dtype=np.float64) or 1)
        self._centre = np.float32(self.counts.mean(dtype=np.float64))

    @property
    def nbytes(self) -> int:
        return self.counts.nbytes

    def matrix(self, batch: slice) -> Floats:
        counts = self.counts[batch]
        rows = [(counts - self._centre) / self._spread, np.log1p(counts) - np.log1p(self._centre)]
        if self.has_empty:
            rows.insert(0, (counts == 0).astype(np.float32))
        return np.array(rows[: self.width], np.float32).reshape(self.width, len(counts))
