"""Gather the evidence for each dependency, whichever method found it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from rrcd_sql.discovery.draft import Draft, Grade, Measured
from rrcd_sql.discovery.formulas import Formula
from rrcd_sql.discovery.study import Study
from rrcd_sql.discovery.votes import Tally
from rrcd_sql.independence.queries import fast_backend
from rrcd_sql.model.evidence import Evidence, Ground, log_odds
from rrcd_sql.model.notation import write_variable
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.phrases import in_words
from rrcd_sql.model.record import ColumnName, Finding, StepRecord
from rrcd_sql.model.schema import Schema
from rrcd_sql.planner.readable import flatten_sql


def finding(draft: Draft, dependency: Dependency, dialect: str) -> Finding:
    study, structure, (cause, effect) = draft.study, draft.structure, dependency
    arrow, directed = (cause.column, effect), structure.is_directed(dependency)
    # The careful fast test. It is not run again where it has already confirmed the dependency.
    question = structure.question(study.sample, dependency)
    result = study.ask("evidence", question, backend=fast_backend)
    strength, description = draft.measured.get(dependency, Measured())
    grade = _grade_in_time(dependency) if dependency in draft.timed else draft.grades[arrow]
    found, same_arrow = draft.stability.get(dependency, (None, None))
    others = [parent for parent in structure.parents(effect) if parent != cause]
    read = list(map(study.sample.read, [Term.own(effect), cause, *others]))
    return Finding(
        **link_fields(Dependency(study.sample.read(cause), effect), study.schema),
        **vars(description),
        **(_direction(grade) if directed else {"cues": _direction(grade)["cues"]}),
        family=draft.specs[effect].family if effect in draft.specs else None,
        within=tuple(draft.within.get(dependency, ())),
        directed=directed,
        p_value=structure.p_values.get(dependency.undirected(), result.p_value),
        through=in_words(cause, study.schema),
        rows=result.rows,
        groups=result.groups and round(result.groups, 1),
        strength=strength,
        rbo=_rbo_opinion(dependency, structure.tallies, grade) if directed else None,
        required=dependency in study.rules.required,
        stability=found,
        arrow_stability=same_arrow if directed else None,
        sql=flatten_sql(read, study.schema, dialect=dialect),
    )


def exact_findings(study: Study, formula: Formula, dialect: str) -> list[Finding]:
    """The data cannot say which side of an equation is the cause; only knowledge can."""
    variables = [Term.own(formula.column), *formula.inputs]
    sql = flatten_sql(variables, study.schema, dialect=dialect)
    return [
        Finding(
            **link_fields(dependency, study.schema),
            directed=(known := not study.rules.allows(dependency.reverse())),
            p_value=0.0,
            through=in_words(dependency.cause, study.schema),
            rows=formula.rows,
            strength=1.0,
            **(_direction(_known(study, dependency)) if known else {}),
            exact=formula.text,
            required=dependency in study.rules.required,
            sql=sql,
        )
        for dependency in formula.dependencies
    ]


def _known(study: Study, dependency: Dependency) -> Grade:
    return Grade((study.rules.evidence((dependency.cause.column, dependency.effect)),), firm=True)


def _grade_in_time(dependency: Dependency) -> Grade:
    reason = (
        "The cause lies in strictly earlier rows."
        if dependency.cause.is_past
        else f"{dependency.cause.column} is a clock, and nothing changes the time."
    )
    return Grade((Evidence(Ground.TIME, reason),), firm=True)


def _direction(grade: Grade) -> dict[str, Any]:
    evidence = sorted(grade.evidence, key=lambda piece: -piece.weight)
    supporting = [piece for piece in evidence if piece.weight > 0]
    return {
        "firm": grade.firm,
        "basis": tuple(dict.fromkeys(piece.ground.basis for piece in supporting)),
        "cues": tuple(piece.cue() for piece in evidence),
        "oriented_by": supporting[0].reason if supporting else None,
        "contested": grade.contested,
    }


def link_fields(dependency: Dependency, schema: Schema) -> dict[str, Any]:
    path = dependency.cause.path
    return {
        "cause": ColumnName.of(dependency.cause.column),
        "effect": ColumnName.of(dependency.effect),
        "path": path.tables,
        "steps": tuple(StepRecord(**s.key._asdict(), forward=s.forward) for s in path.steps),
        "variable": write_variable(dependency.cause, schema),
    }


def _rbo_opinion(
    dependency: Dependency, tallies: Sequence[Tally], grade: Grade
) -> Literal["agrees", "disagrees", "inconclusive"] | None:
    for tally in tallies:
        first, middle, last = tally.junction
        if first == last and {first, middle} == {dependency.cause.column, dependency.effect}:
            if tally.verdict is None:
                return "inconclusive"
            return "agrees" if tally.verdict == (middle == dependency.effect) else "disagrees"
    bivariate = (Ground.UNRELATED_MEMBERS, Ground.EXPLAINED_LIKENESS)
    if odds := log_odds(piece for piece in grade.evidence if piece.ground in bivariate):
        return "agrees" if odds > 0 else "disagrees"
    path = dependency.cause.path
    is_asked = not dependency.cause.is_past and (path.to_many or path.reverse().to_many)
    return "inconclusive" if is_asked else None
