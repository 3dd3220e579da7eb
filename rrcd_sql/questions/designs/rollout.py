"""The `rollout` design: difference in differences, with any number of starts.

A level for each owner and each period is fitted on the rows that had not had the change. Those
levels say what the changed rows would have been, and the effect is their mean gap. No changed row
serves as a comparison, so effects that grow cannot bias it, as they do two-way fixed effects
(Gardner, 2022; Borusyak, Jaravel and Spiess, 2024).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from rrcd_sql.model.effect import Check, Design, Figure, Mark, Period, Series
from rrcd_sql.questions.designs.covariates import Covariates, terms_of
from rrcd_sql.questions.designs.scaling import as_asked
from rrcd_sql.questions.designs.starts import Starts
from rrcd_sql.questions.finding import Finding, Scores, UnsupportedError, check
from rrcd_sql.questions.plan import WINDOWS
from rrcd_sql.samples.factors import of_whole_groups
from rrcd_sql.samples.forms import Forms
from rrcd_sql.stats.absorbing import are_linked, marks_of, regress_within, renumbered
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.conventions import FEW_LEVELS, FEWEST, FITTED_ROWS, NOTABLE, UNUSUAL
from rrcd_sql.stats.counterfactual import Counterfactual
from rrcd_sql.stats.glm import IDENTITY, LOG, Link
from rrcd_sql.stats.sandwich import Interval
from rrcd_sql.stats.slopes import Slope


def rollout(starts: Starts) -> Finding:
    has = starts.rows.has
    usable = ~has | are_linked(starts.owners, starts.periods, ~has)
    if 2 * np.count_nonzero(usable & has) < NOTABLE * np.count_nonzero(has):
        raise UnsupportedError(
            f"Hardly a row where {starts.rows.on} has both an earlier row of its owner "
            "and an unchanged row of its period to be compared with.",
            "Use data that starts earlier, or leave the design out.",
        )
    return _Rollout(starts.only(usable), int(np.count_nonzero(~usable))).finding()


class _Rollout:
    def __init__(self, starts: Starts, left_out: int) -> None:
        self._starts, self._left_out, self._rows = starts, left_out, starts.rows
        self._has, self._factors = starts.rows.has, [starts.owners, starts.periods]
        self._since = starts.periods - starts.starts[starts.units]  # −∞ where it never came
        self._unit = starts.unit.noun(starts.rows.sample)
        self._covariates = Covariates.of(starts.rows, [starts.owner, starts.period])
        self._fit = self._fitted(~self._has, self._covariates.settled)
        self._gap_between = cache(self._gap_in)

    def finding(self) -> Finding:
        starts, rows, has = self._starts, self._rows, self._has
        found, held = self._fit.mean_gap(has), terms_of(self._covariates.settled)
        levels = dict.fromkeys([starts.owner, starts.period])
        unit = Finding(
            Design.ROLLOUT,
            f"Each {self._unit} where {rows.on.start} is compared with itself before, against "
            f"those where it had not yet. {starts.changed:,} of {len(starts.starts):,} changed."
            + " Levels multiply, as the outcome grows in proportion."
            * (self._link is LOG),
            f"the rows of {rows.table} where {rows.on}",
            found,
            rows.sample,
            has,
            self._among,
            Scores(self._fit.weights(has) * self._fit.gaps, has / has.sum(), starts.units),
            rows.reach,
            rows.doses,
            checks=[self._owners(), *filter(None, [self._trends(found), self._scale(found)])],
            cautions=[*self._cautions(found)],
            held=[*(f.level_label(rows.sample) for f in levels), *map(rows.sample.name, held)],
            terms=[rows.cause, *(t for f in levels for t in f.terms(rows.sample)), *held],
            figures=[self._figure()],
            periods=list(self._over_time()),
        )
        return as_asked(unit, rows)

    def _among(self, kept: Mask) -> Interval:
        """Against unchanged rows of the same kind, where there are any."""
        changed, alike = kept & self._has, kept & ~self._has
        if not changed.any():
            raise UnsupportedError("None of those rows had the change.")
        compared = changed & are_linked(self._starts.owners, self._starts.periods, alike)
        if 2 * compared.sum() < changed.sum():
            return self._fit.mean_gap(changed)
        return self._fitted(alike, self._covariates.settled).mean_gap(compared)

    def _fitted(self, unchanged: Mask, forms: Forms, link: Link | None = None) -> Counterfactual:
        starts, rows = self._starts, self._rows
        is_few = len(starts.starts) < FEWEST
        return Counterfactual(
            rows.outcome,
            rows.features(forms),
            self._factors,
            unchanged.astype(float),
            link=link or self._link,
            clusters=self._clusters,
            periods=starts.periods if is_few and starts.periods.max() >= FEWEST else None,
        )

    @cached_property
    def _clusters(self) -> list[sparse.csr_array]:
        units = len(self._starts.starts)
        others = [marks for marks in self._rows.clusters if marks.shape[1] != units]
        return [marks_of(self._starts.units), *others] if units >= FEWEST else others

    @cached_property
    def _lean(self) -> Interval:
        """From 0, if the unchanged rows' levels add up, to 1 if they multiply (Davidson and
        MacKinnon, 1981). With too few rows to tell, they are taken to add up.
        """
        starts, seed = self._starts, self._rows.sample.planner.seed
        some = of_whole_groups(starts.owners, FITTED_ROWS, seed) & ~self._has
        outcome, factors = self._rows.outcome[some], [renumbered(f[some]) for f in self._factors]
        free = len(outcome) - sum(factor.max() + 1 for factor in factors)
        if self._rows.outcome.min() >= 0 and len(np.unique(outcome)) > 2 and free >= FEWEST:
            fit = regress_within(LOG, np.zeros((0, len(outcome))), outcome, factors)
            units = [marks_of(renumbered(starts.units[some]))] * (len(starts.starts) >= FEWEST)
            slope = Slope(LOG.mean(fit.predictor)[None], factors, clusters=units)
            if slope.is_identified:
                return slope.of(outcome)
        return Interval(0.0, 0.0, 0.0)

    @property
    def _link(self) -> Link:
        return LOG if self._lean.estimate > 1 / 2 and self._lean.is_clear(UNUSUAL) else IDENTITY

    def _scale(self, found: Interval) -> Check | None:
        """Trends are seldom parallel both in amounts and in ratios (Roth and Sant'Anna, 2023)."""
        is_skewed = self._rows.sample.encoding(self._rows.question.outcome).floor > -math.inf
        if self._link is LOG or not is_skewed or self._lean.high < 1:
            return None
        other = self._fitted(~self._has, self._covariates.settled, LOG).mean_gap(self._has)
        failure = (
            "If the rows would have grown in proportion, and not by equal amounts, the effect is "
            f"{other.estimate * self._rows.step.mean():+.3g}, and the earlier periods cannot tell; "
            "keep to owners of like size with `where` in rrcd.toml."
        )
        passing = "It does not matter whether levels add up or multiply."
        return check("scale", passing, failure if found.is_far_from(other.estimate) else None)

    def _owners(self) -> Check:
        starts = self._starts
        without = len(np.unique(starts.units[~self._has & (starts.periods >= starts.starts.min())]))
        failure = (
            f"{self._rows.question.cause} changed for {starts.changed:,} and not for {without:,}, "
            f"by {self._unit}: too few to tell its effect from whatever else befell them; use data "
            "with more."
        )
        is_few = 2 * min(starts.changed, without) < FEWEST and not self._is_two_groups
        return check(
            "owners", "Enough owners changed, and enough did not.", failure if is_few else None
        )

    @property
    def _is_two_groups(self) -> bool:
        """A flag that splits many rows in two, where nothing finer is recorded."""
        starts = self._starts
        is_flag = len(starts.starts) == 2 and not starts.unit.is_parent
        return is_flag and len(self._rows) >= 2 * FEWEST * (starts.periods.max() + 1)

    def _trends(self, found: Interval) -> Check | None:
        """Placebo starts: half-way to the real one, for a trend, and just before it, for a dip."""
        starts, before = self._starts, ~self._has & (self._since < 0) & np.isfinite(self._since)
        halfway = np.ceil((starts.firsts - starts.starts) / 2)[starts.units]
        gaps = []
        for placebo in (before & (self._since >= halfway), before & (self._since == -1)):
            unchanged = ~self._has & ~placebo
            if (compared := placebo & are_linked(starts.owners, starts.periods, unchanged)).any():
                gaps.append(self._fitted(unchanged, self._covariates.settled).mean_gap(compared))
        failures = (
            f"The rows that were to change had drifted from the others by {gap.estimate:+.3g} "
            "before the start, so the trends are not parallel and this includes the drift; keep to "
            "more alike owners with `where` in rrcd.toml."
            for gap in gaps
            if gap.is_clear(UNUSUAL / len(gaps))
            if abs(gap.estimate) >= NOTABLE * abs(found.estimate)
        )
        passing = "Before the start, the rows that were to change ran parallel to the others."
        return check("parallel trends", passing, next(failures, None)) if gaps else None

    def _cautions(self, found: Interval) -> Iterator[str]:
        starts, rows = self._starts, self._rows
        if self._left_out:
            yield (
                f"{self._left_out:,} rows where {rows.on} are left out, as no unchanged row of "
                f"their {starts.owner.noun(rows.sample)}, or of their period, is there to compare."
            )
        if not np.any(np.isfinite(self._since) & (self._since < -1)):
            yield "With one period before the start, parallel trends cannot be checked."
        if shared := starts.unit if self._is_two_groups else starts.shared:
            yield (
                f"The change goes by {shared.label(rows.sample)}. Whatever else befell just those "
                "rows at that time is counted as its effect, and is not in the interval."
            )
        yield from self._covariates.cautions(
            rows, found, lambda forms: self._fitted(~self._has, forms).mean_gap(self._has)
        )

    def _gap_in(self, first: int, last: int) -> Interval | None:
        kept = (self._since >= first) & (self._since <= last) & (self._has == (first >= 0))
        return self._fit.mean_gap(kept) if kept.any() else None

    def _over_time(self) -> Iterator[Period]:
        for after in (0, 1, *WINDOWS) if self._since.max() > 0 else ():
            if gap := self._gap_between(after, after):
                yield Period(after=after, **gap._asdict())

    def _figure(self) -> Figure:
        since: Floats = self._since[np.isfinite(self._since)]
        width = math.ceil((np.ptp(since) + 1) / (2 * FEW_LEVELS))
        marks = (
            Mark(x=first + (width - 1) / 2, y=gap.estimate, low=gap.low, high=gap.high)
            for first in range(int(since.min()) // width * width, int(since.max()) + 1, width)
            if (gap := self._gap_between(first, first + width - 1))
        )
        return Figure(
            caption="The gap from the unchanged rows. Before the start, it should be flat.",
            x_label="periods since the start",
            y_label=f"gap in {self._rows.question.outcome}",
            divide=-1 / 2,
            series=(Series(marks=tuple(marks)),),
        )
