"""X'V⁻¹X for one V, a few features at a time.

A stepwise search asks about nearly the same features again and again, and with thousands of groups
each product is costly. So the last answer is kept, and only the new features are worked out.
"""

from __future__ import annotations

import numpy as np

from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.random_effects import RandomEffects


class Discounted:
    """`loadings` has a row for each feature, and `ratio` is λ."""

    def __init__(
        self, products: Floats, effects: RandomEffects, loadings: Floats, ratio: float
    ) -> None:
        self._products, self._effects, self._loadings = products, effects, loadings
        self._ratio = ratio
        self._rows: dict[int, Floats] = {}
        self._places: dict[int, int] = {}
        self._among = np.zeros((1, 1))

    def rows(self, features: list[int]) -> Floats:
        """Their products with all features."""
        if new := [feature for feature in features if feature not in self._rows]:
            self._rows.update(zip(new, map(np.copy, self._between(new, slice(None))), strict=True))
        self._rows = {feature: self._rows[feature] for feature in features}
        return np.array([self._rows[feature] for feature in features])

    def among(self, features: list[int]) -> Floats:
        """Their products with each other."""
        old = [self._places.get(feature, 0) for feature in features]
        among = self._among.take(old, 0).take(old, 1)
        if new := [at for at, feature in enumerate(features) if feature not in self._places]:
            found = self._between([features[at] for at in new], features)
            among[new], among[:, new] = found, found.T
        self._places, self._among = {feature: at for at, feature in enumerate(features)}, among
        return among

    def _between(self, rows: list[int] | slice, columns: list[int] | slice) -> Floats:
        left, right = self._loadings[rows].T, self._loadings[columns].T
        return self._effects.discounted(self._products[rows][:, columns], left, right, self._ratio)
