"""Report the columns that vary with how many neighbours a row has."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.independence.queries import fast_query
from rrcd_sql.independence.regression import residuals
from rrcd_sql.model.notation import write_path
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.record import ColumnName, CountEffect
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.expansions import Chosen
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Derived
from rrcd_sql.stats.conventions import FITTED_ROWS


@step(reads="every_candidate timed screened_out structure formulas outer", adds="count_effects")
def find_count_effects(draft: Draft) -> Draft:
    """A count gets no arrow: links are taken as given, though a column may have shaped them."""
    study = draft.study.on(draft.study.sample.at_most(FITTED_ROWS))
    skipped = draft.derived | draft.outer
    columns = [
        column
        for column in study.schema.attributes
        if column not in skipped and not study.sample.is_clock(Term.own(column))
    ]
    found = [
        reported
        for effect in study.progress.each("Testing neighbour counts", columns)
        for path in draft.structure.counted(study.sample, effect)
        if (reported := _tested(replace(draft, study=study), effect, path))
    ]
    return replace(draft, count_effects=found)


def _tested(draft: Draft, effect: Column, path: Path) -> CountEffect | None:
    study, structure, sample = draft.study, draft.structure, draft.study.sample
    term = Term.rows_in(path)
    if not sample.counts([path]):
        return None
    others = [
        f.term.path for f in sample.counts(structure.counted(sample, effect)) if f.term != term
    ]
    count = Derived(sample.label(term), term.column, sample.cells(term))
    careful = structure.question_about(sample, effect, count, Form.of_count(path))
    # A multiset tells how many members it has, which would hide that count. Its summary stays.
    given = (
        v for v in structure.parents(effect) if v.is_past or v.path.steps[: path.hops] != path.steps
    )
    question = replace(careful, given=tuple(given), counts=tuple(others))
    least = study.settings.min_strength
    if not (result := study.clear_dependence("count", question, draft.strict_alpha, least)):
        return None
    query = fast_query(sample, question)
    used = query.usable_rows()
    targets = [Chosen(side, side.parts["main"][-1:]) for side in (query.cause, query.effect)]
    left = residuals(targets, query.design(used), used).values
    sign: Literal["positive", "negative"] = "positive" if left[0] @ left[1] > 0 else "negative"
    held = [*(form.term for form in question.forms if form.is_cause), *map(Term.rows_in, others)]
    return CountEffect(
        effect=ColumnName.of(effect),
        path=path.tables,
        written=write_path(path, study.schema),
        p_value=result.p_value,
        strength=result.strength or 0.0,
        sign=None if query.effect.cells.categorical else sign,
        held_fixed=tuple(map(sample.label, held)),
    )
