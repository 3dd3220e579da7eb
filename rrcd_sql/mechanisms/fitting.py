"""The one place where a column is fitted."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from rrcd_sql.errors import RrcdError
from rrcd_sql.mechanisms.exact import exact_mechanism
from rrcd_sql.mechanisms.families import Law, Part, law_of
from rrcd_sql.mechanisms.observations import Observations, observe
from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.mechanisms.spec import Mechanism, Spec
from rrcd_sql.model.counts import name_of
from rrcd_sql.model.paths import Term
from rrcd_sql.samples.encoding import Family
from rrcd_sql.samples.forms import Form, Forms
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.absorbing import Levels, Within, regress_within
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import FEWEST
from rrcd_sql.stats.glm import IDENTITY, Solution, regress, regress_levels
from rrcd_sql.stats.likelihood import decorrelated
from rrcd_sql.stats.linear import least_squares
from rrcd_sql.stats.sandwich import Residuals


def fit(spec: Spec, sample: Sample, loose: Collection[Form] = ()) -> Mechanism:
    """A formula that no longer holds is fitted as any other column is."""
    if spec.exact and (mechanism := exact_mechanism(spec, sample)):
        return mechanism
    return fit_regression(replace(spec, exact=False), sample, loose)


def fit_regression(spec: Spec, sample: Sample, loose: Collection[Form] = ()) -> Regression:
    """The `loose` forms may take a plainer shape."""
    observed = observe(spec, sample)
    if len(observed.rows) < (needed := len(observed.design(spec.forms)) + FEWEST):
        raise RrcdError(
            f"Only {len(observed.rows):,} rows have {name_of(spec.column, sample.schema)} and its "
            f"causes, and {needed:,} are needed.",
            "Use more rows, or fewer columns.",
        )
    fitter = Fitter(observed)
    return fitter.fitted(fitter.shaped(loose), sample)


class Fitter:
    """Fits the observations under like specs. It reads no sample, so any thread may run it."""

    def __init__(self, observed: Observations) -> None:
        self._observed = observed
        self._solutions: dict[tuple[Family, Forms], list[Solution]] = {}
        self._within: dict[tuple[Family, Forms], Within] = {}
        self._beyond: dict[Form, Floats] = {}
        self._starts: dict[tuple[Family, int], Floats] = {}

    def shaped(self, loose: Collection[Form]) -> Spec:
        """The search judged amounts by their logarithms, and every link as straight. So here
        amounts may turn out to add up, and a curve that only imitated the link is dropped.

        A fit to logarithms misses the mean wherever a cause changes the spread. So for the mean,
        the log link is fitted by Poisson pseudo-likelihood (Santos Silva and Tenreyro, 2006).
        """
        asked, usual = self._observed.spec, self._observed.encoding.family
        is_amount = usual in (Family.LOGNORMAL, Family.POISSON, Family.HURDLE)
        families = [Family.POISSON if asked.for_mean and is_amount else usual]
        families += [Family.NORMAL] * (is_amount and families != [Family.HURDLE])
        if asked.absorbed and not is_amount:  # with a level for each owner, a logit is biased
            families = [Family.NORMAL]

        def reshaped(spec: Spec) -> Spec:
            for at, form in enumerate(asked.forms):
                plainer = (form._replace(curves=0, raw=raw) for raw in (False, True))
                shapes = dict.fromkeys(f for f in (form, *plainer) if f in self._observed.features)
                if len(shapes) > 1 and form.is_cause and form in loose:
                    options = ((*spec.forms[:at], shape, *spec.forms[at + 1 :]) for shape in shapes)
                    spec = max((replace(spec, forms=forms) for forms in options), key=self._score)
            return spec

        specs = (replace(asked, family=f) for f in ([asked.family] if asked.family else families))
        return max(map(reshaped, specs), key=self._score)

    def fitted(self, spec: Spec, sample: Sample) -> Regression:
        """A part with normal noise is fitted again, with random intercepts."""
        if spec.absorbed:
            return self._fitted_within(spec, sample)
        observed, law, solutions = self._observed, self._law(spec), self._solved(spec)
        design, coefficients, residuals = observed.design(spec.forms), [], []
        for (link, response, rows), solution in zip(self._parts(spec), solutions, strict=True):
            features, whitened, weights = design[:, rows], response, solution.coefficients
            if link is IDENTITY and spec.intercepts and observed.means:
                means = [grouping[rows] for grouping in observed.means]
                features, whitened = decorrelated(features, response, means)
                weights = least_squares(features, whitened)[None]
            coefficients.append(weights)
            if link is None:
                # Each level as a Poisson count, which is exact where the chances are constant.
                chances = enumerate(law.means(weights @ design))
                residuals = [Residuals(design, (response == at) - p, p) for at, p in chances]
                continue
            law = law.scaled(response - weights[0] @ design[:, rows])
            expected = link.mean(weights[0] @ features)
            padded, (left, variances) = np.zeros(design.shape), np.zeros((2, design.shape[1]))
            padded[:, rows], left[rows] = features, whitened - expected
            variances[rows] = link.variance(expected)
            residuals.append(Residuals(padded, left, variances))
        converged = all(solution.converged for solution in solutions)
        return Regression(
            spec, sample, observed, law, np.vstack(coefficients), residuals, converged
        )

    def _fitted_within(self, spec: Spec, sample: Sample) -> Regression:
        observed, law, found = self._observed, self._law(spec), self._absorbed(spec)
        left = observed.values - law.means(found.predictor[None])[0]
        residuals = Residuals(found.features, left, found.levels.weights)
        coefficients = found.coefficients[None]
        return Regression(
            spec, sample, observed, law, coefficients, [residuals], found.converged, within=found
        )

    @cached_property
    def _plain_levels(self) -> Levels:
        return Levels(self._observed.groups, np.ones(len(self._observed.rows)))

    def _absorbed(self, spec: Spec) -> Within:
        """Each form loses its plain levels once. What is left of it is then quick to solve for."""
        observed, key = self._observed, (spec.family or Family.NORMAL, spec.forms)
        if key not in self._within:
            for form in set(spec.forms) - self._beyond.keys():
                self._beyond[form] = self._plain_levels.removed(
                    observed.features[form].astype(float)
                )
            design = np.vstack(
                [np.zeros(len(observed.rows)), *(self._beyond[f] for f in spec.forms)]
            )
            link = self._law(spec).links[0]
            self._within[key] = regress_within(link, design, observed.values, observed.groups)
        return self._within[key]

    def strength(self, mechanism: Regression, variable: Term) -> float:
        """1 − D/D₀, less what chance would gain; for a measure, the adjusted partial R².

        Source: Cameron and Windmeijer, Journal of Econometrics, 1997. For flags and categories it
        is Nagelkerke's R² (Biometrika, 1991), which is of a size with that. Of two parts,
        the larger counts.
        """
        spec, shares = mechanism.spec, [0.0]
        own = [f for f in spec.forms if variable in f.variables and not f.pooled]
        without = self._solved(replace(spec, forms=tuple(f for f in spec.forms if f not in own)))
        for part, full, fewer in zip(self._parts(spec), self._solved(spec), without, strict=True):
            shares.append(_share(part, full, fewer))
        if not self._observed.means or spec.family not in (Family.NORMAL, Family.LOGNORMAL):
            return max(shares)
        # Without the intercepts, what is lasting about an owner would be credited to its past, and
        # would drown a cause that acts within owners.
        features, left = mechanism.residuals[0].features, mechanism.residuals[0].values
        part = Part(IDENTITY, mechanism.coefficients[0] @ features + left)
        others = np.delete(features, np.r_[*(mechanism.places[form] for form in own)], axis=0)
        full = Solution(mechanism.coefficients, float(left @ left))
        within = max(_share(part, full, regress(IDENTITY, others, part.response)), 0)
        return within if variable.is_past else max(within, *shares)

    def _score(self, spec: Spec) -> float:
        """The BIC. For a mean, whatever the family, it is that of the squared errors."""
        values, law = self._observed.values, self._law(spec)

        def of_squares(predictor: Floats, coefficients: int) -> float:
            squares = np.square(values - law.means(predictor)[0]).sum() + 1e-300
            return -(len(values) * math.log(squares) + coefficients * math.log(len(values))) / 2

        if spec.absorbed:
            within = self._absorbed(spec)
            return of_squares(within.predictor[None], within.coefficients.size)
        solutions = self._solved(spec)
        if spec.for_mean and spec.family in (Family.NORMAL, Family.POISSON):
            weights = solutions[0].coefficients
            return of_squares(weights @ self._observed.design(spec.forms), weights.size)
        cost = sum(found.coefficients.size for found in solutions) * math.log(len(values)) / 2
        losses = (
            len(part.response) * math.log(found.deviance + 1e-300)
            if part.has_dispersion
            else found.deviance
            for part, found in zip(self._parts(spec), solutions, strict=True)
        )
        return law.log_jacobian(values) - sum(losses) / 2 - cost

    def _law(self, spec: Spec) -> Law:
        return law_of(spec.family or self._observed.encoding.family, self._observed.encoding)

    def _parts(self, spec: Spec) -> list[Part]:
        return self._law(spec).parts(self._observed.values)

    def _solved(self, spec: Spec) -> list[Solution]:
        """Later fits of a family differ from its first by a term or two, so they start from it."""
        family = spec.family or self._observed.encoding.family
        if (family, spec.forms) not in self._solutions:
            design, found = self._observed.design(spec.forms), []
            levels = len(self._observed.encoding.shares)
            for at, (link, response, rows) in enumerate(self._parts(spec)):
                features, near = design[:, rows], self._starts.get((family, at))
                found.append(
                    regress(link, features, response, near)
                    if link
                    else regress_levels(features, response, levels, near)
                )
                if near is None and link is not IDENTITY:
                    self._starts[family, at] = found[-1].coefficients @ features
            self._solutions[family, spec.forms] = found
        return self._solutions[family, spec.forms]


def _share(part: Part, full: Solution, fewer: Solution) -> float:
    freedom = max(len(part.response) - full.coefficients.size, 1)
    dispersion = full.deviance / freedom if part.has_dispersion else 1
    chance = (full.coefficients.size - fewer.coefficients.size) * dispersion
    gained, whole = fewer.deviance - full.deviance - chance, fewer.deviance + 1e-300
    if not part.has_dispersion:
        gained, whole = (-math.expm1(-d / len(part.response)) for d in (gained, whole))
    return gained / whole
