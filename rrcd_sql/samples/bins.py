"""A column cut into a few bins, the same in any sample of the rows."""

from __future__ import annotations

import numpy as np

from rrcd_sql.model.multisets import shown
from rrcd_sql.model.names import listed
from rrcd_sql.model.paths import Term
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Integers
from rrcd_sql.stats.conventions import FITTED_ROWS

MOST_BINS = 100  # so that a cut is within a percent of the rows


class Bins:
    """A number's percentiles, or a category's commonest levels. A bin runs up from its start."""

    def __init__(self, sample: Sample, term: Term) -> None:
        cells = sample.cells(term)
        self.term, self._values, self.levels = term, cells.values, cells.values.levels[:MOST_BINS]
        known = cells.means()[cells.known]
        some = np.sort(known[:: 1 + len(known) // FITTED_ROWS])
        starts = some[np.arange(MOST_BINS) * len(some) // MOST_BINS] if len(some) else some
        self._starts = np.arange(len(self.levels)) if self.levels else np.unique(starts)
        ends = np.searchsorted(some, [*self._starts, np.inf])
        self.middles = some.take((ends[:-1] + ends[1:]) // 2, mode="clip") if len(some) else some

    def __len__(self) -> int:
        return len(self._starts)

    def of(self, sample: Sample) -> Integers:
        """Each row's bin. One with no value, or with a rare level, is after the last."""
        numbers = sample.cells(self.term).means()
        bins = np.maximum(np.searchsorted(self._starts, numbers, "right") - 1, 0)
        return np.where(numbers < (len(self) if self.levels else np.inf), bins, len(self))

    def label(self, bins: Integers) -> str:
        """Of some levels, or of neighbouring bins."""
        first, last = int(bins.min()), int(bins.max())
        if self.levels:
            return listed(sorted(self.levels[at] for at in bins), word="or")
        low, high = (
            shown(self._values, start, 4)
            for start in self._starts.take([first, last + 1], mode="clip")
        )
        if len(self) == 2:
            return low
        parts = [f"from {low}"] * (first > 0) + [f"below {high}"] * (last + 1 < len(self))
        return ", ".join(parts)
