"""Plain adjustment from end to end: the total, its routes, and what other directions would give."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rrcd_sql.model.effect import Design
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.names import listed
from rrcd_sql.model.paths import Path
from rrcd_sql.model.progress import Progress
from rrcd_sql.questions import cautions, explanation
from rrcd_sql.questions.adjustment import Adjusted, Adjustment
from rrcd_sql.questions.checks import checks
from rrcd_sql.questions.designs.within import Absorbing
from rrcd_sql.questions.directions import alternatives
from rrcd_sql.questions.doses import doses, nearest_cause
from rrcd_sql.questions.estimation import Estimator, Total
from rrcd_sql.questions.finding import Finding, Reach, Scores
from rrcd_sql.questions.plan import Plan, chain, reduced, with_lags
from rrcd_sql.questions.roles import Casting, Roles
from rrcd_sql.questions.routes import routes
from rrcd_sql.questions.sensitivity import sensitivity
from rrcd_sql.questions.treated import OnTreated
from rrcd_sql.samples.changes import Reader
from rrcd_sql.samples.factors import Factor, of_whole_groups
from rrcd_sql.samples.sample import MOST_FITTED_ROWS, Sample, rows_to_fit
from rrcd_sql.stats.absorbing import renumbered
from rrcd_sql.stats.arrays import Mask
from rrcd_sql.stats.conventions import MOST_CELLS, UNUSUAL
from rrcd_sql.stats.sandwich import Interval


class Comparison:
    """Of like rows. With `owners` or a `period`, only within each of those."""

    def __init__(
        self,
        casting: Casting,
        adjustment: Adjustment,
        whole: Sample,
        owners: Sequence[Factor] = (),
        period: Factor | None = None,
    ) -> None:
        self._casting, self._adjustment, self._whole = casting, adjustment, whole
        self._roles, self._question = adjustment.roles, casting.question
        self._owners = owners
        # Routes, periods and other directions take many fits, so they get few rows.
        few = self._at_most(rows_to_fit(whole, self._question.outcome))
        self._aside = Estimator(few, self._question)
        self._within_levels = Absorbing(self._roles, few, owners, period)

    @cached_property
    def usual(self) -> Total:
        """On the few rows."""
        return self._in_time or self._aside.total(self._stages(self._plan_for(self._roles)))

    def beside(self, finding: Finding) -> Total | None:
        """What it would say in place of another design, with carry-over if that modelled some."""
        if finding.design is Design.PANEL and finding.periods:
            return self.usual
        at_once = self._adjustment.at_once
        return self._aside.total(self._stages(at_once)) if at_once else None

    @cached_property
    def total(self) -> Total:
        """Few terms leave room for more rows than they were chosen on."""
        few, stages = self._aside.sample, self.usual.adjusted.values()
        forms = (form for stage in stages if not stage.spec.exact for form in stage.spec.forms)
        features = sum(len(part.rows) for part in few.chosen(forms))
        room = min(MOST_CELLS // max(features, 1), MOST_FITTED_ROWS)
        used = max(few.planner.rows(stage.spec.column.table) for stage in stages)
        if few is self._whole or room <= used:
            return self.usual
        # Absorbing is slow, so such a mechanism keeps the shapes that the few rows chose.
        shaped = {m.spec.column: m.spec for m in self.usual.regressions if m.spec.absorbed}
        return Estimator(self._at_most(room), self._question).total(
            stage._replace(spec=shaped[column], loose=frozenset()) if column in shaped else stage
            for column, stage in self.usual.adjusted.items()
        )

    def finding(self, progress: Progress) -> Finding:
        total, roles, in_time = self._treated or self.total, self._roles, self._in_time
        steps = chain(roles, lags=bool(in_time))  # or the present gets the credit for the past
        pushed = self._aside.total(self._stages(steps)) if steps and not self._treated else None
        progress.announce("Trying other directions")
        turned, untried = alternatives(roles, total, self._narrowed(self.usual), self._under)
        applies = np.zeros(len(total.outcome.values), bool)
        applies[total.outcome.rows] = self._treated.has if self._treated else True
        sizes = [] if self._treated else explanation.other_sizes(total.sample, self._question)
        return Finding(
            Design.ADJUSTMENT,
            *self._words(),
            total.interval,
            total.sample,
            applies,
            self._among,
            self._scores(total),
            self._reach(),
            total.doses,
            checks=checks(self._casting, total, turned),
            cautions=[
                *cautions.of_total(total, self._whole),
                *(_disagreement(total, pushed) if pushed and not in_time else ()),
            ],
            held=list(explanation.held_fixed(total)),
            terms=list(explanation.terms_of(total)),
            periods=list(explanation.over_time(in_time) if in_time else ()),
            curve=list(explanation.curve(total.sample, self._question, sizes, total.of_other)),
            routes=routes(pushed, total.interval, set(roles.dependencies)) if pushed else (),
            alternatives=[other.alternative for other in turned],
            untried_alternatives=untried,
            sensitivity=sensitivity(total),
        )

    def _words(self) -> tuple[str, str]:
        """The comparison, and whose effect it gives."""
        nouns = [level.noun(self._whole) for level in self._within_levels.levels]
        alike = "alike in what else is recorded" + (
            f", within each {listed(nouns)}" if nouns else ""
        )
        if not self._treated:
            return f"Rows are compared that are {alike}.", explanation.applies_to(self.total)
        return (
            f"The rows where {self._treated.state} are compared with others that are {alike}. Many "
            "rows are unlike any of them, so the data cannot tell the effect on all.",
            f"the rows of {self._question.outcome.table} where {self._treated.state}",
        )

    @cached_property
    def _treated(self) -> OnTreated | None:
        return None if self._owners else OnTreated.instead_of(self.total)

    def _narrowed(self, total: Total) -> Total:
        return OnTreated(total, self._treated.treated) if self._treated else total

    def _at_most(self, rows: int) -> Sample:
        whole, table = self._whole, self._question.outcome.table
        if not self._owners:
            return whole.at_most(rows)
        owners = self._owners[0].codes(whole)
        return whole.only(table, of_whole_groups(owners, rows, whole.planner.seed))

    @cached_property
    def _in_time(self) -> Total | None:
        """The effect through earlier periods too, if those clearly add to it.

        A cause that is the same in all periods, as a patient's treatment is over her visits, is
        only passed on by the past. Its total is surer without that, and has the first rows.
        """
        roles, cause = self._roles, self._question.cause
        is_at_once = self._question.outcome in roles.later
        paths = [term.path for stage in chain(roles) for term in stage.moving if term.is_past]
        if is_at_once and not any(cause.table in (path.base, path.end) for path in paths):
            return None
        total = self._aside.total(self._stages(with_lags(roles)))
        return total if not is_at_once or total.carried().is_clear(UNUSUAL) else None

    def _plan_for(self, roles: Roles) -> Plan:
        return with_lags(roles) if self._in_time else reduced(chain(roles, lags=False), roles)

    def _stages(self, plan: Plan) -> list[Adjusted]:
        return self._within_levels(map(self._adjustment.of, plan))

    def _under(self, arrow: Arrow) -> Total | None:
        other = self._casting.roles(arrow)
        plans = self._plan_for(self._roles), self._plan_for(other)
        recast = self._adjustment.recast(other, *plans)
        return self._narrowed(self._aside.total(self._within_levels(recast))) if recast else None

    def _among(self, kept: Mask) -> Interval:
        """They get mechanisms of their own."""
        total = self.total
        some = total.sample.only(self._question.outcome.table, kept)
        return self._narrowed(
            Estimator(some, self._question).total(total.adjusted.values())
        ).interval

    def _scores(self, total: Total) -> Scores:
        path = nearest_cause(total.sample.schema, self._question).path
        unit = (*self._owners, Factor.of_parent(Path(path.base) if path.to_many else path))[0]
        moves, weights, gains = each = np.zeros((3, len(total.outcome.values)))
        each[:, total.outcome.rows] = total.scores()
        return Scores(moves, weights, renumbered(unit.codes(total.sample)), gains)

    def _reach(self) -> Reach:
        """A row with no value of the cause is like any other, unless it reaches no row at all."""
        whole, question = self._whole, self._question
        dose, step = doses(Reader(whole), question, as_flag=question.compares_levels(whole))
        is_unknown = np.isnan(dose) & (whole.cells(nearest_cause(whole.schema, question)).sizes > 0)
        return Reach(whole, ((step != 0) | (is_unknown & (question.items is None))).astype(float))


def _disagreement(total: Total, pushed: Total) -> Iterator[str]:
    """The mechanisms, one after another, should give the total too."""
    if len(pushed.adjusted) > len(total.adjusted):
        gap = abs(pushed.value - total.value)
        if gap > total.interval.margin and gap > math.hypot(
            total.interval.margin, pushed.interval.margin
        ):
            yield (
                f"Pushed through the model's mechanisms, the change gives {pushed.value:+.3g}, and "
                f"the direct comparison {total.value:+.3g}. Rely on the total, not on the routes."
            )
