"""The forms of a clock: a smooth trend, and harmonics of the year, the week and the day."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.paths import Term
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.bases import CURVES
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import FITTED_ROWS
from rrcd_sql.stats.scale import MOST_CURVES, Scale, curves


class Season(NamedTuple):
    days: float
    harmonics: int


# Three harmonics give each day of the week a level of its own. The other two are judgement.
SEASONS = {"day": Season(1.0, 3), "week": Season(7.0, 3), "year": Season(365.2425, 2)}
FEWEST_CYCLES = 1.5  # judgement: with fewer, a season cannot be told from a trend


class ClockBasis:
    """A `Basis`. Moments are days since 1970, unless the clock only counts periods."""

    def __init__(self, clock: Term, moments: Floats, *, is_date: bool) -> None:
        known = moments[~np.isnan(moments)]
        distinct = np.unique(known[:: 1 + len(known) // FITTED_ROWS])
        self._scale = Scale.straight(known)
        self._curves = int(np.clip(min(len(distinct) - 2, len(known) ** (1 / 3)), 0, MOST_CURVES))
        self._seasons = [
            name for name in SEASONS if is_date and _shows(distinct, SEASONS[name].days)
        ]
        # Daylight and summer time move a daily cycle over the year.
        self._day_by_year = "day" in self._seasons and np.ptp(distinct) >= SEASONS["year"].days / 2
        self.width = 1 + self._curves
        harmonics = {}
        for name in self._seasons:
            harmonics[name] = range(self.width, self.width + 2 * SEASONS[name].harmonics)
            self.width = harmonics[name].stop
        self.forms = {
            Form(clock, count, seasons=seasons): [
                *range(1 + count),
                *(row for name in seasons for row in harmonics[name]),
            ]
            for size in range(len(self._seasons) + 1)
            for seasons in combinations(self._seasons, size)
            for count in sorted(
                {min(count, self._curves) for count in (0, *CURVES[Summary.VALUES])}
            )
        }
        if self._day_by_year:
            first, self.width = 1 + self._curves, self.width + 4 * SEASONS["day"].harmonics
            every = Form(clock, seasons=(*self._seasons, "day by year"))
            self.forms[every] = [0, *range(first, self.width)]

    def __call__(self, cells: Multisets) -> Floats:
        moments = cells.means()
        line = np.nan_to_num(self._scale(moments))
        angles = [
            2 * np.pi * harmonic / SEASONS[name].days * np.nan_to_num(moments)
            for name in self._seasons
            for harmonic in range(1, SEASONS[name].harmonics + 1)
        ]
        waves = [wave(angle) for angle in angles for wave in (np.sin, np.cos)]
        if self._day_by_year:
            angle = 2 * np.pi / SEASONS["year"].days * np.nan_to_num(moments)
            daily = waves[: 2 * SEASONS["day"].harmonics]
            waves += [wave * yearly for yearly in (np.sin(angle), np.cos(angle)) for wave in daily]
        # The curves are made for values of up to three deviations, and even times span only 1.7.
        features = np.vstack([line, curves(1.7 * line, self._curves), *waves], dtype=np.float32)
        features[:, np.isnan(moments)] = 0
        return features


def _shows(moments: Floats, period: float) -> bool:
    """Whether the moments cover several cycles, and fall in several parts of one."""
    phases = np.unique(np.floor(moments % period / period * 7 + 1e-6))
    return len(phases) > 3 and bool(np.ptp(moments) >= FEWEST_CYCLES * period)
