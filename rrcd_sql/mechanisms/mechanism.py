"""Fit a column's mechanism in its own family, given the terms that the search chose."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from rrcd_sql.mechanisms import regressions
from rrcd_sql.mechanisms.bases import Form
from rrcd_sql.mechanisms.families import Encoding, Family
from rrcd_sql.mechanisms.regressions import (
    IDENTITY,
    LOG,
    LOGIT,
    Covariance,
    Influence,
    Link,
    Regression,
)
from rrcd_sql.model.multisets import Floats, Mask
from rrcd_sql.model.paths import Term

Forms = tuple[Form, ...]


@dataclass(frozen=True)
class Observations:
    """The rows that a mechanism is fitted on. Matrices have a row for each feature.

    `always` is the constant and the neighbour counts. `means` average over shared neighbours.
    """

    values: Floats
    encoding: Encoding
    always: Floats
    features: Mapping[Form, Floats]
    means: Sequence[sparse.csr_array] = ()

    def design(self, forms: Forms) -> Floats:
        return np.concatenate([self.always, *(self.features[form] for form in forms)], dtype=float)


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Mechanism:
    """`coefficients` has a row for each linear predictor, and `places` are each form's columns.

    The column's mean is `origin + unit × inverse link`. For a category it is each level's chance.
    """

    family: Family
    places: Mapping[Form, slice]
    coefficients: Floats
    origin: float = 0.0
    unit: float = 1.0
    covariances: Sequence[Covariance] = ()

    @property
    def forms(self) -> Forms:
        return tuple(self.places)

    def predict(self, design: Floats, level: int = 0) -> Floats:
        return self.mean(self.coefficients @ design, level)

    def mean(self, predictors: Floats, level: int = 0) -> Floats:
        mean: Floats = self.means(predictors)[level if self.family is Family.MULTINOMIAL else 0]
        return mean

    def means(self, predictors: Floats) -> Floats:
        """A row for each level of a category, and otherwise one."""
        if self.family is Family.MULTINOMIAL:
            chances: Floats = special.softmax(predictors, axis=0)
            return chances
        links = _MEANS[self.family]
        parts = [link.mean(predictor) for link, predictor in zip(links, predictors, strict=True)]
        means: Floats = self.origin + self.unit * np.prod(parts, axis=0)[None]
        return means

    def derivatives(self, predictors: Floats) -> Floats:
        """Of each row's mean, by each linear predictor. Of a level's, with the total held fixed."""
        if self.family is Family.MULTINOMIAL:
            chances: Floats = special.softmax(predictors, axis=0)
            return chances
        links = _MEANS[self.family]
        parts = [link.mean(predictor) for link, predictor in zip(links, predictors, strict=True)]
        return np.array(
            [
                self.unit * link.variance(parts[at]) * np.prod(parts[:at] + parts[at + 1 :], axis=0)
                for at, link in enumerate(links)
            ]
        )

    def interval(self, estimate: float, gradient: Floats) -> Interval:
        """95%, by the delta method, under whichever covariance makes it widest."""
        flat = gradient.ravel()
        margin = max(
            special.stdtrit(freedom, 0.975) * math.sqrt(max(float(flat @ matrix @ flat), 0))
            for matrix, freedom in self.covariances
        )
        return Interval(estimate, estimate - margin, estimate + margin)


_MEANS: dict[Family, tuple[Link, ...]] = {
    Family.NORMAL: (IDENTITY,),
    Family.LOGNORMAL: (LOG,),
    Family.POISSON: (LOG,),
    Family.LOGIT: (LOGIT,),
    Family.HURDLE: (LOGIT, LOG),
}


class _Part(NamedTuple):
    """One regression of a family. With no link, it is a multinomial logit."""

    link: Link | None
    response: Floats
    rows: Mask | slice = slice(None)


def fit_mechanism(
    observed: Observations, chosen: Forms, measured: Collection[Term]
) -> tuple[Mechanism, dict[Form, float]]:
    """The mechanism, and the share of the remaining deviance that each measured cause explains."""
    regress = _regressing(observed)
    family, forms = _shaped(observed, chosen, chosen, regress)
    strengths = {
        form: _strength(observed, family, regress(family, forms), regress(family, without))
        for form, without in ((f, tuple(o for o in forms if o != f)) for f in forms)
        if form.is_cause and form.variable in measured
    }
    mechanism, influences = _fitted(observed, family, forms, regress(family, forms))
    if observed.means and family in (Family.NORMAL, Family.LOGNORMAL):
        for form, overall in strengths.items():
            within = _strength_within(mechanism, influences[0], form)
            strengths[form] = within if form.term.is_past else max(within, overall)
    if family is not Family.MULTINOMIAL:
        moved = np.vstack([influence.on_coefficients() for influence in influences])
        mechanism = replace(mechanism, covariances=regressions.covariances(moved, observed.means))
    return mechanism, strengths


def fit_with_influences(
    observed: Observations, chosen: Forms, loose: Collection[Form], *, of_mean: bool
) -> tuple[Mechanism, list[Influence]]:
    """Only the `loose` forms may change their shape. There is an influence for each predictor.

    A fit to logarithms misses the mean wherever a cause changes the spread. So with `of_mean`, the
    log link is fitted by Poisson pseudo-likelihood (Santos Silva and Tenreyro, 2006).
    """
    regress = _regressing(observed)
    family, forms = _shaped(observed, chosen, loose, regress)
    if of_mean and family in (Family.LOGNORMAL, Family.HURDLE):
        family = Family.POISSON
    return _fitted(observed, family, forms, regress(family, forms))


def _shaped(
    observed: Observations,
    chosen: Forms,
    loose: Collection[Form],
    regress: Callable[[Family, Forms], list[Regression]],
) -> tuple[Family, Forms]:
    """The search judged amounts by their logarithms, and every link as straight. So here amounts
    may turn out to add up, and a curve that only imitated the family's link is dropped, by the BIC.
    """

    def score(option: tuple[Family, Forms]) -> float:
        family, forms = option
        fits = regress(family, forms)
        cost = sum(fit.coefficients.size for fit in fits) * math.log(len(observed.values)) / 2
        return _log_likelihood(observed, family, fits) - cost

    def reshaped(family: Family) -> tuple[Family, Forms]:
        forms = chosen
        for at, form in enumerate(chosen):
            plainer = (form._replace(curves=0, raw=raw) for raw in (False, True))
            shapes = dict.fromkeys(f for f in (form, *plainer) if f in observed.features)
            if len(shapes) > 1 and form.is_cause and form in loose:
                options = [(family, (*forms[:at], shape, *forms[at + 1 :])) for shape in shapes]
                forms = max(options, key=score)[1]
        return family, forms

    usual = observed.encoding.family
    may_add_up = usual in (Family.LOGNORMAL, Family.POISSON)
    return max(map(reshaped, [usual, Family.NORMAL][: 1 + may_add_up]), key=score)


def _parts(observed: Observations, family: Family) -> list[_Part]:
    values, encoding = observed.values, observed.encoding
    match family:
        case Family.NORMAL:
            return [_Part(IDENTITY, values)]
        case Family.LOGNORMAL:
            return [_Part(IDENTITY, np.log(values))]
        case Family.POISSON:
            return [_Part(LOG, values)]
        case Family.LOGIT:
            return [_Part(LOGIT, encoding.levels(values))]
        case Family.HURDLE:
            some = values > 0
            return [_Part(LOGIT, some.astype(float)), _Part(IDENTITY, np.log(values[some]), some)]
        case Family.MULTINOMIAL:
            return [_Part(None, encoding.levels(values))]


def _regressing(observed: Observations) -> Callable[[Family, Forms], list[Regression]]:
    """Later fits of a family differ from its first by a term or two, so they start from it."""
    predictors: dict[tuple[Family, int], Floats] = {}

    @cache
    def regress(family: Family, forms: Forms) -> list[Regression]:
        design, fits = observed.design(forms), []
        for at, (link, response, rows) in enumerate(_parts(observed, family)):
            features, near = design[:, rows], predictors.get((family, at))
            fits.append(
                regressions.regress(link, features, response, near)
                if link
                else regressions.regress_levels(
                    features, response, len(observed.encoding.shares), near
                )
            )
            if near is None and link is not IDENTITY:
                predictors[family, at] = fits[-1].coefficients @ features
        return fits

    return regress


def _log_likelihood(observed: Observations, family: Family, fits: Sequence[Regression]) -> float:
    """Up to a constant that the families of an amount share, so that they can be compared.

    That of counts is the extended quasi-likelihood of Nelder and Pregibon (Biometrika, 1987).
    """
    values, total = observed.values, 0.0
    for (link, response, _), fit in zip(_parts(observed, family), fits, strict=True):
        has_dispersion = link in (IDENTITY, LOG)
        total -= (len(response) * math.log(fit.deviance + 1e-300) if has_dispersion else 0) / 2
        total -= 0 if has_dispersion else fit.deviance / 2
    if family is Family.POISSON:
        return total - float(np.log(values + observed.encoding.shift / 6).sum()) / 2
    return total - float(np.log(values).sum()) if family is Family.LOGNORMAL else total


def _strength(
    observed: Observations,
    family: Family,
    fits: Sequence[Regression],
    without: Sequence[Regression],
) -> float:
    """1 − D/D₀, less what chance would gain; for a measure, the adjusted partial R².

    Source: Cameron and Windmeijer, Journal of Econometrics, 1997. For flags and categories it is
    Nagelkerke's R² (Biometrika, 1991), which is of a size with that. Of two parts, the larger.
    """
    shares = [0.0]
    for part, full, fewer in zip(_parts(observed, family), fits, without, strict=True):
        freedom = max(len(part.response) - full.coefficients.size, 1)
        dispersion = full.deviance / freedom if part.link in (IDENTITY, LOG) else 1
        chance = (full.coefficients.size - fewer.coefficients.size) * dispersion
        gained, whole = fewer.deviance - full.deviance - chance, fewer.deviance + 1e-300
        if part.link not in (IDENTITY, LOG):
            gained, whole = (-math.expm1(-d / len(part.response)) for d in (gained, whole))
        shares.append(gained / whole)
    return max(shares)


def _strength_within(mechanism: Mechanism, whitened: Influence, form: Form) -> float:
    """The adjusted partial R² beside the random intercepts.

    Without them, what is lasting about an owner would be credited to its past, and would drown a
    cause that acts within owners.
    """
    features, place = whitened.features, mechanism.places[form]
    response = mechanism.coefficients[0] @ features + whitened.residuals
    fewer = regressions.regress(IDENTITY, np.delete(features, place, axis=0), response).deviance
    full = float(whitened.residuals @ whitened.residuals)
    chance = (place.stop - place.start) * full / max(len(response) - len(features), 1)
    return max(fewer - full - chance, 0) / (fewer + 1e-300)


def _fitted(
    observed: Observations, family: Family, forms: Forms, fits: Sequence[Regression]
) -> tuple[Mechanism, list[Influence]]:
    """A part with normal noise is fitted again, with random intercepts."""
    widths = [len(observed.always), *(len(observed.features[form]) for form in forms)]
    places = dict(zip(forms, (slice(*ends) for ends in pairwise(accumulate(widths))), strict=True))
    design, coefficients, influences = observed.design(forms), [], []
    origin, unit = 0.0, 1.0
    for (link, response, rows), fit in zip(_parts(observed, family), fits, strict=True):
        if link is None:
            # Each level as a Poisson count, which is exact where the chances are constant.
            chances = enumerate(special.softmax(fit.coefficients @ design, axis=0))
            influences = [Influence(design, (response == at) - p, p) for at, p in chances]
            return Mechanism(family, places, fit.coefficients), influences
        features, whitened = design[:, rows], response
        if link is IDENTITY:
            means = [grouping[rows] for grouping in observed.means]
            features, whitened = regressions.decorrelated(features, response, means)
            fit = regressions.regress(link, features, whitened)
        if link is IDENTITY and family is not Family.NORMAL:
            # Duan's smearing (JASA, 1983) turns the mean logarithm into the mean.
            unit = float(LOG.mean(response - fit.coefficients[0] @ design[:, rows]).mean())
        coefficients.append(fit.coefficients)
        fitted = link.mean(fit.coefficients[0] @ features)
        padded, (residuals, weights) = np.zeros(design.shape), np.zeros((2, design.shape[1]))
        padded[:, rows], residuals[rows] = features, whitened - fitted
        weights[rows] = link.variance(fitted)
        influences.append(Influence(padded, residuals, weights))
    if family is Family.LOGIT:
        origin, unit = observed.encoding.ends[0], float(np.ptp(observed.encoding.ends))
    return Mechanism(family, places, np.vstack(coefficients), origin, unit), influences
