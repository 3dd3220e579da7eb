"""For each family: the regressions that fit it, its mean, and how a row follows a change.

A matrix of predictors has a row for each linear predictor.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from rrcd_sql.samples.encoding import Encoding, Family
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.glm import IDENTITY, LOG, LOGIT, Link


class Part(NamedTuple):
    """One regression of a family. With no link, it is a multinomial logit."""

    link: Link | None
    response: Floats
    rows: Mask | slice = slice(None)

    @property
    def has_dispersion(self) -> bool:
        return self.link in (IDENTITY, LOG)


class Motion(NamedTuple):
    """Rows whose predictors go from `before` to `after`. Their values follow the `fitted` ones."""

    values: Floats
    fitted: Floats
    before: Floats
    after: Floats
    luck: Floats


@dataclass(frozen=True)
class Law:
    """The mean is `origin + unit × Π links`. This is the normal family, which the others amend."""

    encoding: Encoding
    origin: float = 0.0
    unit: float = 1.0
    links: ClassVar[tuple[Link, ...]] = (IDENTITY,)
    is_drawn: ClassVar[bool] = False  # whether a row's new value takes luck

    def parts(self, values: Floats) -> list[Part]:
        return [Part(self.links[0], values)]

    def log_jacobian(self, values: Floats) -> float:
        """What makes the likelihoods of an amount's families comparable."""
        return 0.0

    def scaled(self, residuals: Floats) -> Law:
        """With its origin and unit, given the residuals of the last part."""
        return self

    def means(self, predictors: Floats) -> Floats:
        """A row for each level of a category, and otherwise one."""
        means: Floats = self.origin + self.unit * np.prod(self._factors(predictors), axis=0)[None]
        return means

    def derivatives(self, predictors: Floats) -> Floats:
        """Of each row's mean, by each linear predictor."""
        factors = self._factors(predictors)
        others = [np.prod(factors[:at] + factors[at + 1 :], axis=0) for at in range(len(factors))]
        each = zip(self.links, factors, others, strict=True)
        return np.array([self.unit * link.variance(own) * rest for link, own, rest in each])

    def moved(self, motion: Motion) -> Floats:
        moved: Floats = motion.values + motion.after[0] - motion.before[0]
        return np.maximum(moved, self.encoding.floor)

    def _factors(self, predictors: Floats) -> list[Floats]:
        return [link.mean(row) for link, row in zip(self.links, predictors, strict=True)]


class LogNormal(Law):
    links: ClassVar[tuple[Link, ...]] = (LOG,)

    def parts(self, values: Floats) -> list[Part]:
        return [Part(IDENTITY, np.log(values))]

    def log_jacobian(self, values: Floats) -> float:
        return -float(np.log(values[values > 0]).sum())

    def scaled(self, residuals: Floats) -> Law:
        """Duan's smearing (JASA, 1983) turns the mean logarithm into the mean."""
        return replace(self, unit=float(LOG.mean(residuals).mean()))

    def moved(self, motion: Motion) -> Floats:
        return motion.values * LOG.mean(motion.after[-1] - motion.before[-1])


class Poisson(Law):
    """By the extended quasi-likelihood of Nelder and Pregibon (Biometrika, 1987)."""

    links = (LOG,)
    is_drawn = True

    def log_jacobian(self, values: Floats) -> float:
        return -float(np.log(values + (self.encoding.shift or 1) / 6).sum()) / 2

    def moved(self, motion: Motion) -> Floats:
        """A count gains events at the added rate, so it can rise from zero, or is thinned."""
        values, _, before, after, luck = motion
        ratios = LOG.mean(after[0] - before[0])
        if (np.nan_to_num(values) % 1).any():
            return values * ratios
        rates = np.maximum(LOG.mean(after[0]) - LOG.mean(before[0]), 0)
        added = np.where(rates > 0, np.ceil(special.pdtrik(luck[0], rates)), 0)
        moved: Floats = np.floor(values * np.minimum(ratios, 1) + luck[1]) + np.nan_to_num(added)
        return moved


class Logit(Law):
    links = (LOGIT,)
    is_drawn = True

    def parts(self, values: Floats) -> list[Part]:
        return [Part(LOGIT, self.encoding.levels(values))]

    def scaled(self, residuals: Floats) -> Law:
        return replace(self, origin=self.encoding.ends[0], unit=float(np.ptp(self.encoding.ends)))

    def moved(self, motion: Motion) -> Floats:
        drawn = _coupled(self.encoding.levels(motion.values), motion, _either)
        return self.origin + self.unit * drawn


class Hurdle(LogNormal):
    links = (LOGIT, LOG)
    is_drawn = True

    def parts(self, values: Floats) -> list[Part]:
        some = values > 0
        return [Part(LOGIT, some.astype(float)), Part(IDENTITY, np.log(values[some]), some)]

    def moved(self, motion: Motion) -> Floats:
        fresh = self.unit * LOG.mean(motion.after[1])
        amounts = np.where(motion.values > 0, super().moved(motion), fresh)
        return _coupled(self.encoding.levels(motion.values), motion, _either) * amounts


class Multinomial(Law):
    is_drawn = True

    def parts(self, values: Floats) -> list[Part]:
        return [Part(None, self.encoding.levels(values))]

    def means(self, predictors: Floats) -> Floats:
        chances: Floats = special.softmax(predictors, axis=0)
        return chances

    def derivatives(self, predictors: Floats) -> Floats:
        """Of each level's chance, with the total held fixed."""
        return self.means(predictors)

    def moved(self, motion: Motion) -> Floats:
        levels = self.encoding.levels(motion.values)
        drawn = _coupled(levels, motion, self.means)
        return np.where(drawn == levels, motion.values, drawn)


def law_of(family: Family, encoding: Encoding) -> Law:
    laws = {
        Family.NORMAL: Law,
        Family.LOGNORMAL: LogNormal,
        Family.POISSON: Poisson,
        Family.HURDLE: Hurdle,
        Family.LOGIT: Logit,
        Family.MULTINOMIAL: Multinomial,
    }
    return laws[family](encoding)


def _either(predictors: Floats) -> Floats:
    return LOGIT.mean(np.array([-predictors[0], predictors[0]]))


def _coupled(levels: Floats, motion: Motion, chances: Callable[[Floats], Floats]) -> Floats:
    """New levels with the moved chances, changing as few rows as can be: a maximal coupling."""
    before, luck = chances(motion.fitted), motion.luck
    after = np.maximum(before + chances(motion.after) - chances(motion.before), 0)
    own = np.nan_to_num(levels).astype(np.intp), np.arange(len(levels))
    leaves = luck[0] * before[own] > after[own]
    gains = np.cumsum(np.maximum(after - before, 0), axis=0)
    return np.where(leaves & ~np.isnan(levels), (gains < luck[1] * gains[-1]).sum(axis=0), levels)
