"""The `instrument` design: two-stage least squares.

An instrument moves the cause, and reaches the outcome in no other way. The effect is then how far
it moves the outcome over how far it moves the cause, and is that of the rows which it moves (Imbens
and Angrist, 1994). No data can show that there is no other way, so only the user names one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from rrcd_sql.model.effect import Check, Design
from rrcd_sql.model.names import listed
from rrcd_sql.model.paths import Term
from rrcd_sql.questions.designs.contrast import Contrast
from rrcd_sql.questions.designs.covariates import Covariates, names_of, terms_of
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.designs.scaling import as_asked
from rrcd_sql.questions.finding import Finding, UnsupportedError, check
from rrcd_sql.questions.plan import seen_along
from rrcd_sql.samples.bases import lines
from rrcd_sql.samples.factors import Factor
from rrcd_sql.samples.forms import Form, Forms
from rrcd_sql.stats.absorbing import renumbered
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import CHANCE, FEWEST, UNUSUAL, z_score
from rrcd_sql.stats.linear import least_squares, partial_r_squared, partialled
from rrcd_sql.stats.sandwich import Interval

LEAST_F = 10  # of the first stage (Staiger and Stock, 1997)


def instrumented(rows: Rows, instruments: Sequence[Term]) -> Finding:
    cause, names = rows.question.cause, listed([str(term.column) for term in instruments])
    if rows.states and rows.sample.encoding(cause).distinct > 2:
        raise UnsupportedError(
            f"{cause} has more than two levels, and an instrument may move rows between any.",
            "Compute a flag from it in rrcd.toml.",
        )
    rows = rows.only(np.all([rows.sample.cells(term).known for term in instruments], axis=0))
    movers = np.vstack([_features(rows, term) for term in instruments])
    units = min(
        (Factor.of_parent(term.path).codes(rows.sample) for term in instruments), key=np.ptp
    )
    covariates = _covariates(rows, instruments, movers)

    def holding(forms: Forms) -> Contrast:
        held = rows.features(forms)
        beyond = partialled(movers, held)
        first_stage = least_squares(beyond, rows.dose) @ movers
        return Contrast(rows, np.vstack([first_stage, held]), np.ones(len(rows)), renumbered(units))

    held = covariates.settled + covariates.open
    if len(rows) < FEWEST or (found := (contrast := holding(held)).interval) is None:
        raise UnsupportedError(
            f"{names} does not clearly move {cause}"
            f"{f' beyond {names_of(held)}' if held else ''}, so any effect would fit the data.",
            "Name a stronger instrument, or leave it out.",
        )
    related = tuple(form for form in covariates.open if _goes_with(movers, rows.features((form,))))
    other = holding(tuple(f for f in held if f not in related)).interval if related else None
    doubt = (
        f"{names_of(related)} goes with the instrument and is held fixed. If it comes later, the "
        f"effect is {other.estimate * rows.step.mean():+.3g}, and the data cannot tell; say which "
        "comes first, with `rrcd review` or as knowledge."
        if other and found.is_far_from(other.estimate)
        else None
    )
    unit = Finding(
        Design.INSTRUMENT,
        f"Rows are compared by {names}, and the gap in the outcome is divided by that in {cause}.",
        f"the rows of {rows.table} whose {cause} follows {names}",
        found,
        rows.sample,
        np.ones(len(rows), bool),
        contrast.among,
        contrast.scores(found.estimate),
        rows.reach,
        rows.doses,
        checks=[
            strength(contrast.slope.of(rows.dose), len(movers), names, rows),
            check("roles", "The answer does not turn on a column whose role is open.", doubt),
            *_units(contrast, names),
            *_agreement(contrast, movers, found),
        ],
        held=list(map(rows.sample.name, terms_of(held))),
        terms=[rows.cause, *instruments, *terms_of(held)],
    )
    return as_asked(unit, rows)


def strength(first: Interval, instruments: int, names: str, rows: Rows) -> Check:
    """`first` is the cause's coefficient on the best blend of so many instruments."""
    noise = (first.margin / z_score(CHANCE / 2)) ** 2 * instruments
    failure = (
        f"{names} moves {rows.question.cause} only weakly (F = {first.estimate**2 / noise:.1f}, "
        f"and {LEAST_F} is wanted), so the least other route would swamp the effect; use more "
        "rows, or a stronger instrument."
        if first.estimate**2 < LEAST_F * noise
        else None
    )
    return check("strength", f"{names} clearly moves {rows.question.cause}.", failure)


def _features(rows: Rows, term: Term) -> Floats:
    cells = rows.sample.cells(term)
    return lines(cells).astype(float) if cells.categorical else cells.means()[None]


def _covariates(rows: Rows, instruments: Sequence[Term], movers: Floats) -> Covariates:
    """An instrument may be fair only among like rows, so what predicts it is held fixed too.

    But a column that goes with it only through the cause follows from the cause.
    """

    def follows(form: Form) -> bool:
        features = rows.features((form,))
        return _goes_with(movers, features) and not _goes_with(movers, features, rows.dose)

    settled, open_ = Covariates.of(rows, unless=instruments)
    predictors = {
        seen
        for term in instruments
        for predictor in rows.adjustment.predictors_of(term.column)
        for seen in seen_along(rows.roles.model, term.path, predictor)
        if not seen.is_past and not seen.path.to_many
    }
    added = sorted(predictors - {*instruments, *terms_of(settled + open_)})
    every = (*open_, *map(rows.sample.plain, added))
    settled += tuple(form for form in every if rows.is_settled(form.variable))
    return Covariates(settled, tuple(f for f in every if f not in settled and not follows(f)))


def _goes_with(movers: Floats, features: Floats, *given: Floats) -> bool:
    """By Pillai's trace, which is about a chi-square where the two are unrelated."""
    held = np.reshape(given, (len(given), movers.shape[1]))
    share = partial_r_squared(partialled(movers, held), features, held)
    statistic = share * movers.size
    return bool(special.chdtrc(len(movers) * len(features), statistic) < UNUSUAL)


def _units(contrast: Contrast, names: str) -> Iterator[Check]:
    if (count := contrast.units.max() + 1) < FEWEST:
        failure = (
            f"{names} belongs to only {count} parents, so it cannot be told from anything else in "
            "which they differ; use data with more of them."
        )
        yield check("units", "", failure)


def _agreement(contrast: Contrast, movers: Floats, found: Interval) -> Iterator[Check]:
    """Once the effect is taken out, no instrument should go with the outcome (Sargan, 1958)."""
    if len(movers) > 1:
        rows = contrast.rows
        left = rows.outcome - found.estimate * rows.dose
        each = (replace(contrast, features=np.vstack([z, contrast.features])).slope for z in movers)
        level = UNUSUAL / (len(movers) - 1)
        differ = any(slope.is_identified and slope.of(left).is_clear(level) for slope in each)
        failure = (
            "The instruments give different effects, so one has another route to the outcome, or "
            "they move unlike rows; try each alone."
        )
        yield check(
            "agreement", "The instruments agree with each other.", failure if differ else None
        )
