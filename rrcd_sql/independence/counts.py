"""How many rows a path reaches, as features to condition on."""

from __future__ import annotations

import numpy as np

from rrcd_sql.model.multisets import Floats, Integers

LONG_TAIL = 5  # standard deviations
BENDS = (2, 4, 7)


class Counts:
    """Whether there are none, how many, and its logarithm: each only if it adds something.

    A few hubs with very many neighbours would pull a straight line their way, and leave a like
    error in every column. So the line may bend in a long tail.
    """

    def __init__(self, counts: Floats | Integers) -> None:
        self.counts = counts.astype(np.float32)
        distinct = len(np.unique(self.counts[:: 1 + len(counts) // 50_000]))
        self.has_empty = bool(0 < np.count_nonzero(counts) < len(counts))
        self._spread = np.float32(self.counts.std(dtype=np.float64) or 1)
        self._centre = np.float32(self.counts.mean(dtype=np.float64))
        logs = np.log1p(self.counts[:: 1 + len(counts) // 50_000])
        self._log_centre, self._log_spread = logs.mean(), logs.std() or np.float32(1)
        farthest = (self.counts.max(initial=0) - self._centre) / self._spread
        self._bends = [bend for bend in BENDS if farthest > max(LONG_TAIL, bend + 1)]
        most = 2 + self.has_empty + len(self._bends)
        self.width = max(min(distinct - 1, most), int(self.has_empty))

    @property
    def nbytes(self) -> int:
        return self.counts.nbytes

    def matrix(self, batch: slice) -> Floats:
        counts = self.counts[batch]
        standard = (counts - self._centre) / self._spread
        rows = [standard, (np.log1p(counts) - self._log_centre) / self._log_spread]
        rows += [np.maximum(standard - bend, 0) for bend in self._bends]
        if self.has_empty:
            rows.insert(0, (counts == 0).astype(np.float32))
        return np.array(rows[: self.width], np.float32).reshape(self.width, len(counts))
