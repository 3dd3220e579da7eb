"""The family of a column's distribution, and the scale on which its causes add up."""

from __future__ import annotations

import math
import weakref
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import special

from rrcd_sql.model.multisets import Values
from rrcd_sql.model.schema import Kind
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import FITTED_ROWS, NOTABLE
from rrcd_sql.stats.scale import Scale

# What a logarithm must take off the skewness: that of amounts that vary by a quarter.
# Amounts that vary less are all but linear in their logarithm, so the choice does not matter.
LESS_SKEWED = 0.12
SMALLEST_LEVEL = 5  # rows, as Cochran (1954) asks of a cell
MOST_LEVELS = 40  # judgement: the cost of a search is quadratic in them


class Family(StrEnum):
    NORMAL = "normal"
    LOGNORMAL = "lognormal"  # amounts that multiply
    POISSON = "poisson"  # counts, and such amounts with a few zeros
    HURDLE = "hurdle"  # amounts that are often zero: whether, and then how much
    LOGIT = "logit"  # two values
    MULTINOMIAL = "multinomial"


@dataclass(frozen=True)
class Encoding:
    """A column as standardised features: its working response, which is also how it acts.

    That the two are the same makes a straight link score alike in both directions, so that the
    shape of a column's distribution cannot turn an arrow.

    >>> amounts = np.exp(np.linspace(-3, 3, 101))
    >>> Encoding.of(Values(amounts)).family, Encoding.of(Values(amounts - 1)).family
    (<Family.LOGNORMAL: 'lognormal'>, <Family.NORMAL: 'normal'>)
    """

    family: Family
    distinct: int
    scale: Scale | None = None
    shift: float = 0.0  # added before the logarithm
    shares: tuple[float, ...] = ()  # of each level, or of zero and the rest
    ends: tuple[float, float] = (0.0, 1.0)  # the least and the greatest value
    complete: bool = True

    @staticmethod
    def of(values: Values) -> Encoding:
        if values not in _known:
            complete = not np.isnan(values.numbers).any()
            _known[values] = replace(_encoding(values), complete=complete)
        return _known[values]

    @property
    def is_linear(self) -> bool:
        """Whether the features are the values in other units, but for gross outliers."""
        bent = self.scale is not None and self.scale.knee is not None
        return self.family in (Family.NORMAL, Family.LOGIT) and not bent

    @property
    def information(self) -> float:
        """What a row is worth beside a row of a measure: its deviance, 2 × entropy, up to 1."""
        return min(1.0, 2 * float(special.entr(self.shares).sum())) if self.shares else 1.0

    @property
    def width(self) -> int:
        return max(len(self.shares) - 1, 0) + (self.scale is not None)

    @property
    def floor(self) -> float:
        """The least value that a mechanism can read."""
        is_amount = self.family in (Family.LOGNORMAL, Family.POISSON, Family.HURDLE)
        return self.ends[0] if is_amount else -math.inf

    def levels(self, numbers: Floats) -> Floats:
        """For the families that have levels, the place of each value in `shares`."""
        if self.family is Family.MULTINOMIAL:
            return np.minimum(numbers, len(self.shares) - 1)
        return np.where(np.isnan(numbers), np.nan, numbers > self.ends[0])

    def linked(self, numbers: Floats) -> Floats:
        """The values on the scale where causes add up."""
        return _on_link_scale(self.family, numbers + self.shift)

    def __call__(self, numbers: Floats) -> Floats:
        """One row for each feature. A missing value is 0, which is about the average."""
        features: list[Floats] = []
        if self.shares:
            levels = self.levels(numbers)
            features += [
                ((levels == level) - share) / (np.sqrt(share * (1 - share)) + 1e-9)
                for level, share in list(enumerate(self.shares))[1:]
            ]
        if self.scale:
            features.append(self.scale(self.linked(numbers)))
        encoded = np.array(features, np.float32)
        encoded[np.isnan(encoded) | np.isnan(numbers)] = 0
        return encoded


def kept_levels(values: Values) -> int:
    """How many of a category's most frequent levels stand alone. The rest are pooled as one."""
    counts = np.bincount(values.numbers[~np.isnan(values.numbers)].astype(np.int32))
    room = min(MOST_LEVELS, math.isqrt(int(counts.sum())) + 1)
    return max(1, min(room, int((counts >= SMALLEST_LEVEL).sum())))


_known: weakref.WeakKeyDictionary[Values, Encoding] = weakref.WeakKeyDictionary()


def _encoding(values: Values) -> Encoding:
    known = values.numbers[~np.isnan(values.numbers)]
    if len(known) == 0:
        return Encoding(Family.NORMAL, 0, Scale(0.0, 1.0))
    if values.kind is Kind.CATEGORY:
        counts = np.bincount(np.minimum(known, kept_levels(values)).astype(int), minlength=2)
        family = Family.MULTINOMIAL if len(counts) > 2 else Family.LOGIT
        return Encoding(family, len(counts), shares=tuple(counts / len(known)))
    ends = float(known.min()), float(known.max())
    above = np.count_nonzero(known > ends[0]) / len(known)
    if np.count_nonzero(known == ends[1]) / len(known) >= above:
        return Encoding(Family.LOGIT, 2, shares=(1 - above, above), ends=ends)
    some = np.sort(known[:: 1 + len(known) // FITTED_ROWS])
    is_amount = values.kind is Kind.NUMBER and ends[0] >= 0 and some[-1] > 0
    shift = _small_amount(some) if is_amount and ends[0] == 0 else 0.0
    family = _family_of(some, shift) if is_amount else Family.NORMAL
    shift = shift if family is Family.POISSON else 0.0
    scale = Scale.fit(_on_link_scale(family, some + shift))
    shares = (1 - above, above) if family is Family.HURDLE else ()
    return Encoding(family, len(np.unique(some)), scale, shift, shares, ends)


def _family_of(amounts: Floats, shift: float) -> Family:
    """For sorted values that are never negative. There is a `shift` if some are zero."""
    zeros = int(np.searchsorted(amounts, 0, "right"))
    # Zero is a state of its own if it is not rare, and far commoner than any other value.
    if zeros >= NOTABLE * len(amounts):
        commonest = np.unique(amounts[zeros:], return_counts=True)[1].max()
        # Among small counts the ones are much of the rest, and zero is merely the next value down.
        if NOTABLE * zeros >= commonest and 4 * commonest <= len(amounts) - zeros:
            return Family.HURDLE
    multiplies = _skewness(amounts) - abs(_skewness(np.log(amounts + shift))) >= LESS_SKEWED
    if multiplies or 2 * zeros > len(amounts):
        return Family.POISSON if shift else Family.LOGNORMAL
    return Family.NORMAL


def _small_amount(amounts: Floats) -> float:
    """The lowest decile of what is not zero; for small counts this gives log(1 + count)."""
    positive = amounts[amounts > 0]
    return float(positive[len(positive) // 10])


def _skewness(ordered: Floats) -> float:
    """L-skewness (Hosking, 1990), from −1 to 1. Ties do not sway it, nor the outermost percent."""
    tail = len(ordered) // 100
    inner = np.clip(ordered, ordered[tail], ordered[-1 - tail])
    inner = inner / (np.abs(inner).max() or 1)
    inner -= inner.mean()
    ranks = (2 * np.arange(len(inner)) + 1) / len(inner) - 1
    spread = float(inner @ ranks)
    return float(inner @ (3 * ranks**2 - 1)) / 2 / spread if spread > 0 else 0.0


def _on_link_scale(family: Family, numbers: Floats) -> Floats:
    if family is Family.NORMAL:
        return numbers
    logarithms: Floats = np.log(np.where(numbers > 0, numbers, np.nan))
    return logarithms
