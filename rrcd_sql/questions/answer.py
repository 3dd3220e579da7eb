"""Answer one question: the effect, how it comes about, for whom, and how far to trust it."""

from __future__ import annotations

from contextlib import suppress
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rrcd_sql.errors import RrcdError
from rrcd_sql.mechanisms.model import FittedModel
from rrcd_sql.model.effect import Design, EffectRecord, Estimated, Sensitivity
from rrcd_sql.model.paths import Term
from rrcd_sql.model.progress import Progress
from rrcd_sql.model.record import ColumnName
from rrcd_sql.questions import cautions, explanation
from rrcd_sql.questions.adjustment import Adjustment
from rrcd_sql.questions.breakdown import breakdown, read_category
from rrcd_sql.questions.checks import direction
from rrcd_sql.questions.designs.recognition import Recognition
from rrcd_sql.questions.finding import Finding
from rrcd_sql.questions.modifiers import Modifiers
from rrcd_sql.questions.plan import chain
from rrcd_sql.questions.question import Question, Request
from rrcd_sql.questions.roles import Casting
from rrcd_sql.questions.sensitivity import sensitivity
from rrcd_sql.samples.sample import rows_to_fit


class Answer(NamedTuple):
    """`rows` has the outcome's keys, each row's effect, and whether that was measured."""

    record: EffectRecord
    rows: pa.Table


def answer(
    model: FittedModel, question: Question, request: Request, dialect: str, progress: Progress
) -> Answer:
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
    adjustment = Adjustment(roles, whole.at_most(rows_to_fit(whole, outcome)))
    recognition = Recognition(casting, adjustment, progress)
    finding, plain = recognition.finding(), None
    if finding.design is not Design.ADJUSTMENT:
        with suppress(RrcdError):  # too few rows for all that it would hold fixed
            plain = recognition.plain.beside(finding)

    progress.announce("Looking for groups")
    modifiers = Modifiers(finding, roles)
    parts, missing = breakdown(finding, category) if category else ([], [])
    # A rule or a start shows by itself that the cause came first.
    is_open = finding.design in (Design.ADJUSTMENT, Design.PANEL)
    made = [*([direction(casting)] if is_open else []), *finding.checks]
    failures = [check.sentence for check in made if not check.passed]
    warnings = [*failures, *cautions.of_model(roles.model, question), *finding.cautions, *missing]
    record = EffectRecord(
        cause=ColumnName.of(cause),
        outcome=ColumnName.of(outcome),
        asked=explanation.as_asked(whole, question, request),
        **finding.interval._asdict(),
        design=finding.design,
        comparison=finding.comparison,
        applies_to=finding.applies_to,
        checks=tuple(made),
        doubtful=bool(failures),
        outcome_mean=float(question.measured(finding.sample)[finding.applies].mean()),
        outcome_kind=whole.schema.kind(outcome),
        rows=int(finding.applies.sum()),
        changed_share=float(picked.sum() / is_known.sum()),
        unadjusted=explanation.unadjusted(finding.sample, question, finding.doses, finding.applies),
        adjustment=Estimated(**plain.interval._asdict()) if plain else None,
        modifiers=tuple(modifiers.found()),
        figures=tuple(finding.figures),
        routes=tuple(finding.routes),
        adjusted_for=tuple(dict.fromkeys(finding.held)),
        periods=tuple(finding.periods),
        breakdown=tuple(parts),
        curve=tuple(finding.curve),
        alternatives=tuple(finding.alternatives),
        untried_alternatives=finding.untried_alternatives,
        sensitivity=finding.sensitivity or (sensitivity(plain) if plain else Sensitivity(needed=0)),
        warnings=tuple(dict.fromkeys(warnings)),
        sql=explanation.table_sql(finding, outcome, dialect),
        version=version("rrcd-sql"),
    )
    return Answer(record, _each_row(finding, modifiers, outcome.table))


def _each_row(finding: Finding, modifiers: Modifiers, table: str) -> pa.Table:
    whole, steps = finding.reach
    items = whole.planner.items(table)
    places = np.searchsorted(items, finding.sample.planner.items(table))
    own = steps[places]
    usual = own[own != 0].mean() if own.any() else 0
    measured = np.zeros(len(items), bool)
    measured[places] = finding.applies
    effects = modifiers.effects(whole, places, steps / (usual or np.inf))
    keys = whole.planner.keys(table, items)
    return keys.append_column("effect", pa.array(effects)).append_column(
        "measured", pa.array(measured)
    )
