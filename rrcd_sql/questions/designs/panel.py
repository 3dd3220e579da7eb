"""The `panel` design: two-way fixed effects.

    y = f(cause, other columns) + the owner's level + the period's level

Whatever is lasting about an owner, or common to a period, then drops out, recorded or not. It needs
a cause that takes no notice of the outcome's earlier luck (strict exogeneity; Wooldridge, 2010).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from rrcd_sql.model.effect import Check, Design
from rrcd_sql.model.names import listed
from rrcd_sql.questions.designs.covariates import Covariates
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.finding import Finding, UnsupportedError, check
from rrcd_sql.samples.factors import Factor, of_whole_groups
from rrcd_sql.samples.sample import MOST_FITTED_ROWS
from rrcd_sql.stats.absorbing import Levels, marks_of, renumbered
from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.conventions import CLEAR, FEWEST, NOTABLE, SMALL, UNUSUAL
from rrcd_sql.stats.slopes import Slope

EARLIER_PERIODS = 4  # judgement: each costs the rows of one more period


@dataclass(frozen=True, eq=False)
class Panel:
    """The first of the `owners` has the fewest rows, and its past is the one that is looked at."""

    rows: Rows
    owners: Sequence[Factor]
    period: Factor

    def finding(self, within: Finding) -> Finding:
        """`within` is that of adjustment with these levels."""
        sample, cause = self.rows.sample, self.rows.question.cause
        owners = listed(list(dict.fromkeys(owner.noun(sample) for owner in self.owners)))
        # A period or an owner that never has the flag is a baseline, and no lack of overlap.
        checks = [c for c in within.checks if not (c.name == "overlap" and self.rows.states)]
        return replace(
            within,
            design=Design.PANEL,
            comparison=f"Each {owners} is compared with itself as its {cause} changes, beyond what "
            f"all rows of a {self.period.noun(sample)} share.",
            checks=[
                *checks,
                *filter(None, [self._owners(), self._feedback(), self._future()]),
            ],
            cautions=[*within.cautions, *self._straight(within), *self._lasting(within)],
        )

    @cached_property
    def is_fed_back(self) -> bool:
        """Whether the cause follows the owner's last outcome, and the answer turns on that."""
        dose, outcome = self.rows.dose, self.rows.outcome
        past = np.array([self._shifted(outcome, -1), self._shifted(dose, -1)])
        fits = [self._slope(f) for f in (past, np.vstack([dose, past]), np.vstack([dose, past[1]]))]
        if len(found := list(filter(None, fits))) < len(fits):
            return False
        (fed, kept), (with_past, _), (without, _) = found
        other = with_past.of(outcome[kept]).estimate
        return fed.of(dose[kept]).is_clear(CLEAR) and without.of(outcome[kept]).is_far_from(other)

    @cached_property
    def variation(self) -> Floats:
        """That of the cause, beyond the levels."""
        return self.rows.dose - Levels(self.factors, np.ones(len(self.rows))).fitted(self.rows.dose)

    def _owners(self) -> Check:
        shares = np.bincount(self.factors[0], self.variation**2) / (self.variation @ self.variation)
        count = round(1 / float(shares @ shares))
        failure = (
            f"The changes in {self.rows.question.cause} rest on about {count} of the owners, "
            "too few to tell its effect from whatever else befell them; use data with more."
        )
        passing = "The cause changes within enough owners."
        return check("owners", passing, failure if 2 * count < FEWEST else None)

    def _feedback(self) -> Check:
        cause, outcome = self.rows.question.cause, self.rows.question.outcome
        failure = (
            f"{cause} follows the last {outcome}, so a return to the usual level passes for its "
            "effect; use the design 'adjustment', with the owners as a table of their own, so that "
            "their past is held fixed."
        )
        passing = f"The last {outcome} does not decide {cause}."
        return check("feedback", passing, failure if self.is_fed_back else None)

    def _future(self) -> Check | None:
        """What comes later is no cause. If it seems to be one, the present may only seem so."""
        rows, dose = self.rows, self.rows.dose
        features = np.vstack([self._shifted(dose, 1), dose, self._covariates])
        if (found := self._slope(features)) is None:
            return None
        slope, kept = found
        later, (_, now, *_) = slope.of(rows.outcome[kept]), slope.coefficients(rows.outcome[kept])
        failure = (
            f"The next period's {rows.question.cause} seems to have half as much effect already, "
            "or more, so something unrecorded moves both, or the outcome moves the cause; look for "
            "a roll-out, a threshold or an instrument."
        )
        is_felt = later.is_clear(UNUSUAL) and 2 * abs(later.estimate) >= abs(now)
        return check(
            "future", "The cause's next value has no effect yet.", failure if is_felt else None
        )

    def _straight(self, within: Finding) -> Iterator[str]:
        """The mechanism may bend or multiply. A reviewer would try a straight line first."""
        rows, fitted = self.rows, within.interval
        if not within.periods and (found := self._slope(np.vstack([rows.dose, self._covariates]))):
            line = found[0].of(rows.outcome).times(rows.step.mean())
            if line.disagrees_with(fitted):
                yield (
                    f"The effect depends on the shape that is fitted. One straight line, with the "
                    f"same levels, gives {line.estimate:+.3g} ({line.low:.3g} to {line.high:.3g})."
                )

    def _lasting(self, within: Finding) -> Iterator[str]:
        """Carry-over that the model missed. With the last values' mean m, y = a (x − m) + b m."""
        rows, earlier = self.rows, [self.rows.dose]
        for _ in range(min(EARLIER_PERIODS, self.factors[-1].max() // 2)):
            earlier.append(self._shifted(earlier[-1], -1))
        if len(earlier) > 1 and not within.periods:
            last = np.mean(earlier[1:], axis=0)
            if found := self._slope(np.vstack([last, rows.dose - last, self._covariates])):
                lasting = found[0].of(rows.outcome[found[1]]).times(rows.step.mean())
                if lasting.disagrees_with(within.interval):
                    yield (
                        f"Earlier values of {rows.question.cause} seem to matter too. After "
                        f"{len(earlier) - 1} periods, a lasting change gives "
                        f"{lasting.estimate:+.3g} ({lasting.low:.3g} to {lasting.high:.3g})."
                    )

    @cached_property
    def _covariates(self) -> Floats:
        covariates = Covariates.of(self.rows, [*self.owners, self.period])
        return self.rows.features(covariates.settled + covariates.open)

    @cached_property
    def factors(self) -> list[Integers]:
        return [renumbered(f.codes(self.rows.sample)) for f in (*self.owners, self.period)]

    def _shifted(self, values: Floats, by: int) -> Floats:
        """Their mean in the owner's next period with rows, or in its last."""
        owners, periods = self.factors[0], self.factors[-1]
        cells, places = np.unique(owners * (periods.max() + 1) + periods, return_inverse=True)
        means, of = np.bincount(places, values) / np.bincount(places), cells // (periods.max() + 1)
        shifted = np.where(np.roll(of, -by) == of, np.roll(means, -by), np.nan)
        return shifted[places]

    def _slope(self, features: Floats) -> tuple[Slope, Integers] | None:
        kept = np.flatnonzero(~np.isnan(features).any(axis=0))
        factors = [renumbered(factor[kept]) for factor in self.factors] if len(kept) else []
        if len(kept) < sum(factor.max() for factor in factors) + len(features) + FEWEST:
            return None
        slope = Slope(features[:, kept], factors, clusters=[marks_of(factors[0])])
        return (slope, kept) if slope.is_identified else None


def find_panel(rows: Rows) -> Panel:
    sample, cause, table = rows.sample, rows.question.cause, rows.table
    if (period := rows.periods) is None or period.codes(sample).max() < 1:
        raise UnsupportedError(
            f"The rows of {table} have no clock with two periods or more.",
            "Name one in rrcd.toml, or leave the design out.",
        )
    periods = period.codes(sample)
    dated = {
        group: codes
        for group in rows.groups
        if _is_owner(group, codes := group.codes(sample), periods)
    }
    if not dated:
        raise UnsupportedError(
            f"The rows of {table} have no {FEWEST} owners that are each seen in several periods.",
            "Declare the owner's key in rrcd.toml, or leave the design out.",
        )
    owners: list[Factor] = []
    for group in sorted(dated, key=lambda group: -dated[group].max()):
        if not any(_is_nested(dated[finer], dated[group]) for finer in owners):
            owners.append(group)
    rows = rows.only(of_whole_groups(dated[owners[0]], MOST_FITTED_ROWS // 4, sample.planner.seed))
    panel = Panel(rows, owners, period)
    if panel.variation.var() <= CLEAR * rows.dose.var():
        nouns = listed([factor.noun(sample) for factor in (*owners, period)])
        raise UnsupportedError(
            f"{cause} hardly varies beyond its {nouns}, so no owner can be compared with itself.",
            "Leave the design out.",
        )
    return panel


def uneven_periods(rows: Rows) -> Factor | None:
    """The periods, if the cause is commoner in some, and varies within them.

    An experiment whose split changes midway is fair only within each period.
    """
    if (period := rows.periods) is None:
        return None
    periods = renumbered(period.codes(rows.sample))
    count, dose = int(periods.max()) + 1, rows.dose
    if count < 2 or len(rows) < FEWEST * count:
        return None
    within = (
        dose - (np.bincount(periods, dose) / np.bincount(periods))[periods]
    ).var() / dose.var()
    chance = special.betainc((len(rows) - count) / 2, (count - 1) / 2, min(within, 1))
    return period if chance < CLEAR and NOTABLE <= within <= 1 - count / len(rows) - SMALL else None


def _is_owner(group: Factor, owners: Integers, periods: Integers) -> bool:
    """A parent whose rows span periods. A category is one only if it has one row in each."""
    known = (owners >= 0) & (periods >= 0)
    if owners.max() + 1 < FEWEST or known.mean() <= 1 / 2:
        return False
    owners, periods = owners[known], periods[known]
    cells = np.unique(owners * (periods.max() + 1) + periods)
    spans = np.bincount(cells // (periods.max() + 1))
    if np.mean(spans[owners] > 1) <= 1 / 2:
        return False
    pairs = [np.mean(np.bincount(codes)[codes] - 1) for codes in (owners, periods)]
    by_chance = pairs[0] * pairs[1] / 2  # pairs of rows that would share a cell
    repeats = len(owners) - len(cells)
    return group.is_parent or bool(
        by_chance >= FEWEST and repeats <= SMALL * min(by_chance, len(owners))
    )


def _is_nested(finer: Integers, coarser: Integers) -> bool:
    of_each = np.zeros(finer.max() + 2, int)
    of_each[finer] = coarser
    return bool(np.mean(of_each[finer] == coarser) >= 1 - SMALL)
