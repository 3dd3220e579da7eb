"""One coefficient of a weighted least-squares fit, and the ratio of two.

The coefficient of z is Σ wᵢ yᵢ for any response y, so one fit serves them all. Two-stage least
squares is the ratio of the outcome's coefficient to the cause's. Its interval holds each τ for
which the coefficient of y − τx is within chance (Anderson and Rubin, 1949; Fieller, 1954), and
stays right however weak the instrument is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from rrcd_sql.stats.absorbing import Levels
from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.linear import least_squares
from rrcd_sql.stats.sandwich import Estimate, Influence, Interval, Residuals


class Slope:
    """That of the first feature, beside the others and a level for each group of the `factors`."""

    def __init__(
        self,
        features: Floats,
        factors: Sequence[Integers] = (),
        *,
        kernel: Floats | None = None,
        clusters: Sequence[sparse.csr_array] = (),
        periods: Integers | None = None,
    ) -> None:
        self._kernel = np.ones(features.shape[1]) if kernel is None else kernel
        self._levels = Levels(factors, self._kernel)
        self._clusters, self._periods = clusters, periods
        # In single precision, a feature that the others explain would seem to have some left.
        self.features = self._levels.removed(features.astype(float))
        self._fit = Residuals(self.features, self._kernel, self._kernel)
        self._weighted = self._fit.weighted(np.eye(len(features))[0])
        self.weights: Floats = self._weighted.weights * self._kernel

    @property
    def is_identified(self) -> bool:
        """Whether the first feature varies beyond the others."""
        return bool(self.weights @ self.features[0] > 1 / 2)

    def within(self, response: Floats) -> Floats:
        """What the levels leave of it."""
        return response - self._levels.fitted(response)

    def coefficients(self, response: Floats) -> Floats:
        return least_squares(self.features, self.within(response), self._kernel)

    def residuals(self, response: Floats) -> Floats:
        left = self.within(response)
        return left - least_squares(self.features, left, self._kernel) @ self.features

    def of(self, response: Floats) -> Interval:
        fit = replace(self._fit, values=self._kernel * self.residuals(response))
        weighted = self._weighted._replace(residuals=fit, unseen=0.0)
        influence = Influence([weighted], self._clusters, periods=self._periods)
        return Estimate(float(self.weights @ self.within(response)), [influence]).interval

    def ratio(self, outcome: Floats, cause: Floats) -> Interval | None:
        """None if the cause's own coefficient is within chance, as the interval is then endless."""
        first = self.of(cause)
        if not first.is_clear():
            return None
        value = self.of(outcome).estimate / first.estimate
        left = outcome - value * cause
        middle = self.of(left).margin
        step = middle / abs(first.estimate)
        if not step:
            return Interval(value, value, value)
        # The squared margin is a parabola in τ, which three points give.
        below, above = (self.of(left - shift * cause).margin ** 2 for shift in (-step, step))
        tilt, room = (above - below) / (2 * step), first.estimate**2 - first.margin**2
        reach = math.sqrt(tilt**2 + 4 * room * middle**2)
        return Interval(value, *(value + (tilt + sign * reach) / (2 * room) for sign in (-1, 1)))
