"""Answer one question: the effect, how it comes about, and how far to trust it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from importlib.metadata import version

import numpy as np

from rrcd_sql.errors import RrcdError
from rrcd_sql.mechanisms.model import FittedModel
from rrcd_sql.model.effect import EffectRecord
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.paths import Term
from rrcd_sql.model.progress import Progress
from rrcd_sql.model.record import ColumnName
from rrcd_sql.questions import explanation
from rrcd_sql.questions.adjustment import Adjusted, Adjustment
from rrcd_sql.questions.breakdown import breakdown, read_category
from rrcd_sql.questions.cautions import cautions
from rrcd_sql.questions.checks import checks
from rrcd_sql.questions.directions import alternatives
from rrcd_sql.questions.estimation import Estimator, Total
from rrcd_sql.questions.plan import Plan, chain, reduced, with_lags
from rrcd_sql.questions.question import Question, Request
from rrcd_sql.questions.roles import Casting, Roles
from rrcd_sql.questions.routes import routes
from rrcd_sql.questions.sensitivity import sensitivity
from rrcd_sql.samples.sample import MOST_FITTED_ROWS, Sample, rows_to_fit
from rrcd_sql.stats.conventions import CHANCE, MOST_CELLS, UNUSUAL, z_score


def answer(
    model: FittedModel, question: Question, request: Request, dialect: str, progress: Progress
) -> EffectRecord:
    cause, outcome = question.cause, question.outcome
    casting = Casting(model, question)
    roles, whole = casting.roles(), casting.model.sample
    if outcome not in (stage.column for stage in chain(roles)):
        raise casting.objection()
    is_known = ~np.isnan(whole.numbers(Term.own(cause)))
    if not (picked := question.picked(whole) & is_known).any():
        raise RrcdError(f"No row in use has a {cause} and meets the condition.", "Widen it.")
    moved = {*roles.later, *(stage.column for stage in chain(roles))}
    category = None if request.per is None else read_category(whole, question, request.per, moved)

    progress.announce("Fitting mechanisms")
    # Routes, periods and other directions take many fits, so they get the rows of the choice.
    aside = Estimator(whole.at_most(rows_to_fit(whole, outcome)), question)
    adjustment = Adjustment(roles, aside.sample)
    in_time = _carry_over(aside, adjustment)

    def plan_for(roles: Roles) -> Plan:
        return with_lags(roles) if in_time else reduced(chain(roles, lags=False), roles)

    plan = plan_for(roles)
    stages = list(map(adjustment.of, plan))
    sample, usual = _affordable(whole, aside.sample, stages), in_time or aside.total(stages)
    total = usual if sample is aside.sample else Estimator(sample, question).total(stages)
    steps = chain(roles, lags=bool(in_time))  # or the present gets the credit for the past
    pushed = aside.total(map(adjustment.of, steps)) if steps else None

    def under(arrow: Arrow) -> Total | None:
        other = casting.roles(arrow)
        recast = adjustment.recast(other, plan, plan_for(other))
        return aside.total(recast) if recast else None

    progress.announce("Trying other directions")
    turned, untried = alternatives(roles, total, usual, under)
    parts, missing = breakdown(total, category) if category else ([], [])
    made, (dose, step) = checks(casting, total, turned), explanation.doses(total)
    failures = [check.sentence for check in made if not check.passed]
    warnings = [*failures, *cautions(roles.model, total), *missing]
    warnings += _disagreement(total, pushed) if pushed and not in_time else ()
    return EffectRecord(
        cause=ColumnName.of(cause),
        outcome=ColumnName.of(outcome),
        asked=explanation.as_asked(sample, question, request),
        **total.interval._asdict(),
        applies_to=explanation.applies_to(total),
        checks=tuple(made),
        doubtful=bool(failures),
        outcome_mean=float(total.outcome.values[total.outcome.rows].mean()),
        outcome_kind=whole.schema.kind(outcome),
        rows=len(total.outcome.rows),
        changed_share=float(picked.sum() / is_known.sum()),
        unadjusted=explanation.unadjusted(total, dose, step),
        routes=tuple(routes(pushed, total.interval, set(roles.dependencies)) if pushed else ()),
        adjusted_for=tuple(dict.fromkeys(explanation.held_fixed(total))),
        periods=tuple(explanation.over_time(in_time) if in_time else ()),
        breakdown=tuple(parts),
        curve=tuple(explanation.curve(total)),
        alternatives=tuple(other.alternative for other in turned),
        untried_alternatives=untried,
        sensitivity=sensitivity(total, dose),
        warnings=tuple(dict.fromkeys(warnings)),
        sql=explanation.table_sql(total, dialect),
        version=version("rrcd-sql"),
    )


def _carry_over(estimator: Estimator, adjustment: Adjustment) -> Total | None:
    """The effect through earlier periods too, if those clearly add to it.

    A cause that is the same in all periods, as a patient's treatment is over her visits, is only
    passed on by the past. Its total is surer without that, and has the first rows.
    """
    roles, cause = adjustment.roles, adjustment.roles.question.cause
    is_at_once = roles.question.outcome in roles.later
    paths = [term.path for stage in chain(roles) for term in stage.moving if term.is_past]
    if is_at_once and not any(cause.table in (path.base, path.end) for path in paths):
        return None
    total = estimator.total(map(adjustment.of, with_lags(roles)))
    carried = total.carried()
    is_clear = abs(carried.estimate) * z_score(CHANCE / 2) > carried.margin * z_score(UNUSUAL / 2)
    return total if is_clear or not is_at_once else None


def _affordable(whole: Sample, least: Sample, stages: Sequence[Adjusted]) -> Sample:
    """Few terms leave room for more rows than they were chosen on."""
    specs = [stage.spec for stage in stages]
    features = sum(
        len(part.rows) for spec in specs if not spec.exact for part in least.chosen(spec.forms)
    )
    room = min(MOST_CELLS // max(features, 1), MOST_FITTED_ROWS)
    is_larger = whole is not least and room > max(least.planner.rows(s.column.table) for s in specs)
    return whole.at_most(room) if is_larger else least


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
