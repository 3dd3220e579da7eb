"""How many rows a path reaches, as features."""

from __future__ import annotations

from itertools import islice

import numpy as np

from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.paths import Term
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import FITTED_ROWS
from rrcd_sql.stats.scale import LINEAR_UP_TO

BENDS = (2, 4, 7)  # judgement: in deviations, the knots of a line in a long tail


class CountBasis:
    """A `Basis`: whether there are none, how many, and its logarithm, each if it adds something.

    A few hubs with very many neighbours would pull a straight line their way, and leave a like
    error in every column. So the line may bend in a long tail.
    """

    def __init__(self, term: Term, counts: Floats) -> None:
        self._has_empty = bool(0 < np.count_nonzero(counts) < len(counts))
        self._centre, self._spread = float(counts.mean()), float(counts.std()) or 1
        logs = np.log1p(counts[:: 1 + len(counts) // FITTED_ROWS])
        self._log_centre, self._log_spread = float(logs.mean()), float(logs.std()) or 1
        farthest = (counts.max(initial=0) - self._centre) / self._spread
        self._bends = [bend for bend in BENDS if farthest > max(LINEAR_UP_TO, bend) + 1]
        most = 2 + self._has_empty + len(self._bends)
        self._width = max(min(len(np.unique(logs)) - 1, most), int(self._has_empty))
        widths = {Form(term): 1, Form.of_count(term.path): self._width}
        self.forms = {form: list(range(n)) for form, n in islice(widths.items(), self._width)}

    def __call__(self, cells: Multisets) -> Floats:
        counts = cells.values.numbers[cells.members.rows].astype(np.float32)
        standard = (counts - self._centre) / self._spread
        rows = [standard, (np.log1p(counts) - self._log_centre) / self._log_spread]
        rows += [np.maximum(standard - bend, 0) for bend in self._bends]
        if self._has_empty:
            rows.insert(0, (counts == 0).astype(np.float32))
        return np.array(rows[: self._width], np.float32).reshape(self._width, len(counts))
