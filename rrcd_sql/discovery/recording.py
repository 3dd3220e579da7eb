"""Write down a finished run as a record."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.metadata import version

from rrcd_sql.discovery.draft import Draft, Measured
from rrcd_sql.discovery.findings import exact_findings, finding, link_fields
from rrcd_sql.discovery.orientation.questions import open_questions
from rrcd_sql.discovery.structure import Fate
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.mechanisms.stored import digests_of, stored_spec
from rrcd_sql.model.paths import Dependency
from rrcd_sql.model.record import (
    ColumnName,
    ExcludedColumn,
    Finding,
    KeyRecord,
    LoggedTest,
    Record,
    TableRecord,
    Verdict,
    VoteRecord,
    WeakLink,
)
from rrcd_sql.samples.forms import Form


def record_of(draft: Draft, dialect: str) -> Record:
    """`dialect` is that of the SQL kept with each dependency."""
    study, structure, schema = draft.study, draft.structure, draft.study.schema
    gathering = study.progress.each("Gathering evidence", structure.shown)
    findings = {dependency: finding(draft, dependency, dialect) for dependency in gathering}
    for formula in draft.formulas:
        findings |= zip(formula.dependencies, exact_findings(study, formula, dialect), strict=True)
    weak = [d for d in structure.hidden if structure.fates[d.undirected()].outcome == "weak"]
    lags = sorted(d for d in (*structure.timed, *structure.hidden) if d.cause.is_past)
    listed = sorted(findings, key=lambda dependency: (dependency.effect, dependency.cause))
    clocks = {table: ColumnName.of(term.column) for table, term in study.sample.clocks.items()}
    return Record(
        dependencies=tuple(findings[d] for d in listed if not d.cause.is_past),
        lagged_dependencies=tuple(findings[d] for d in listed if d.cause.is_past),
        open_questions=tuple(open_questions(draft)),
        excluded=tuple(ExcludedColumn(**left._asdict()) for left in schema.excluded),
        warnings=tuple(dict.fromkeys([*study.notices(), *draft.warnings])),
        notes=(*schema.notes, *draft.notes),
        version=version("rrcd-sql"),
        settings=study.describe(),
        tables=tuple(
            TableRecord(
                name=t.name,
                rows=t.rows,
                key=t.key,
                attributes=dict(t.attributes),
                clock=clocks.get(t.name),
                digests=digests_of(study.sample, t),
            )
            for t in schema.tables
        ),
        foreign_keys=tuple(KeyRecord(**key._asdict()) for key in schema.foreign_keys),
        count_effects=tuple(draft.count_effects),
        shared_causes=tuple(draft.shared_causes),
        below_min_strength=len(weak),
        weak_links=tuple(_weak_link(draft, dependency) for dependency in weak),
        candidates=tuple(
            _verdict(draft, findings, link) for link in [*draft.every_candidate, *lags]
        ),
        screened_out=draft.screened_out,
        mechanisms=tuple(stored_spec(spec, schema) for spec in _specs(draft)),
        votes=tuple(
            VoteRecord(
                **{place: ColumnName.of(c) for place, c in tally.junction._asdict().items()},
                kinds=tally.kinds,
                collider=tally.collider,
                non_collider=tally.non_collider,
                accepted=tally.accepted,
            )
            for tally in structure.tallies
        ),
        tests=tuple(
            LoggedTest(
                phase=asked.phase,
                cause=asked.cause,
                effect=asked.effect,
                given=asked.given,
                columns=(ColumnName.of(asked.columns[0]), ColumnName.of(asked.columns[1])),
                p_value=asked.result.p_value,
                rows=asked.result.rows,
                aggregated=asked.aggregated,
            )
            for asked in study.tester.log.values()
        ),
    )


def _specs(draft: Draft) -> list[Spec]:
    exact = {
        f.column: Spec(f.column, tuple(map(Form, f.inputs)), exact=True) for f in draft.formulas
    }
    return [spec for _, spec in sorted({**draft.specs, **exact}.items())]


def _weak_link(draft: Draft, dependency: Dependency) -> WeakLink:
    strength, description = draft.measured.get(dependency, Measured())
    return WeakLink(
        **link_fields(dependency, draft.study.schema),
        p_value=draft.structure.p_values.get(dependency.undirected(), 1.0),
        strength=strength or 0.0,
        sign=description.sign,
    )


def _verdict(draft: Draft, findings: Mapping[Dependency, Finding], link: Dependency) -> Verdict:
    study = draft.study
    sides = [link] if link.cause.is_past else [link, link.reverse()]
    for side in sides:
        if found := findings.get(side):
            survived = f"No test separated them (largest p = {found.p_value:.2g})."
            reason = "Your knowledge requires it." if found.required else found.exact or survived
            fields = link_fields(side, study.schema)
            return Verdict(**fields, outcome="exact" if found.exact else "kept", reason=reason)
    outcome, reason, given, _ = draft.structure.fates.get(link) or draft.set_aside.get(
        link, Fate.unsearched()
    )
    # Write the link from the end that its separating set was found at.
    side = link.reverse() if given and given[0].path.base != link.effect.table else link
    return Verdict(
        **link_fields(side, study.schema),
        outcome=outcome,
        reason=reason,
        separating_set=None if given is None else tuple(map(study.sample.label, given)),
    )
