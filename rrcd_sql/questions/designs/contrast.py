"""The regression that thresholds, interruptions and instruments have in common.

Its first feature z moves the cause x. The effect is z's coefficient for the outcome over that for
the cause: two-stage least squares, or plain least squares where z is x itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.finding import Scores, UnsupportedError
from rrcd_sql.stats.absorbing import marks_of, renumbered
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import FEWEST
from rrcd_sql.stats.sandwich import Interval
from rrcd_sql.stats.slopes import Slope


@dataclass(frozen=True, eq=False)
class Contrast:
    """z is given to whole `units`, however few. Noise may linger over the `periods`."""

    rows: Rows
    features: Floats
    kernel: Floats
    units: Integers
    factors: Sequence[Integers] = ()
    periods: Integers | None = None

    @cached_property
    def slope(self) -> Slope:
        clusters = [marks_of(self.units), *self.rows.clusters]
        return Slope(
            self.features, self.factors, kernel=self.kernel, clusters=clusters, periods=self.periods
        )

    @cached_property
    def interval(self) -> Interval | None:
        """None if z does not clearly move the cause."""
        if len(self.rows) < len(self.features) + FEWEST or not self.slope.is_identified:
            return None
        return self.slope.ratio(self.rows.outcome, self.rows.dose)

    def holding(self, features: Floats) -> Contrast:
        return replace(self, features=np.vstack([self.features, features]))

    def only(self, kept: Mask) -> Contrast:
        return Contrast(
            self.rows.only(kept),
            self.features[:, kept],
            self.kernel[kept],
            renumbered(self.units[kept]),
            [renumbered(factor[kept]) for factor in self.factors],
            None if self.periods is None else renumbered(self.periods[kept]),
        )

    def among(self, kept: Mask) -> Interval:
        if not kept.any() or (found := self.only(kept).interval) is None:
            raise UnsupportedError("Too few of those rows can be compared.")
        return found

    def scores(self, effect: float) -> Scores:
        slope, dose = self.slope, self.rows.dose
        first, mover = float(slope.weights @ dose), slope.weights / self.kernel
        # The cause, beyond all features but z.
        beyond = slope.residuals(dose) + first * mover / (slope.weights @ mover)
        left = slope.residuals(self.rows.outcome - effect * dose)
        shares = slope.weights / first
        return Scores(shares * (effect * beyond + left), shares * beyond, self.units)
