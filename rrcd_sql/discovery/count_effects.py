"""Report the columns that vary with how many neighbours a row has."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from rrcd_sql.discovery.backends import fast_query
from rrcd_sql.discovery.dataset import Derived
from rrcd_sql.discovery.draft import Draft
from rrcd_sql.discovery.fitting import FITTED_ROWS
from rrcd_sql.independence.regression import Chosen, residuals
from rrcd_sql.mechanisms.bases import Form
from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.notation import write_path
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.record import ColumnName, CountEffect
from rrcd_sql.model.schema import Column


def find_count_effects(draft: Draft) -> Draft:
    """A count gets no arrow: links are taken as given, though a column may have shaped them."""
    study = draft.study.on(draft.study.dataset.at_most(FITTED_ROWS))
    skipped = draft.derived | draft.outer
    columns = [
        column
        for column in study.schema.attributes
        if column not in skipped and not study.dataset.is_clock(Term.own(column))
    ]
    found = [
        reported
        for effect in study.progress.each("Testing neighbour counts", columns)
        for path in draft.structure.counted(study.dataset, effect)
        if (reported := _tested(replace(draft, study=study), effect, path))
    ]
    return replace(draft, count_effects=found)


def _tested(draft: Draft, effect: Column, path: Path) -> CountEffect | None:
    study, structure, dataset = draft.study, draft.structure, draft.study.dataset
    counts, term = dataset.counts(path), Term.rows_in(path)
    if not counts.width:
        return None
    others = [
        p for p in structure.counted(dataset, effect) if p != path and dataset.counts(p).width
    ]
    count = Derived(dataset.label(term), term.column, Multisets.from_numbers(counts.counts))
    careful = structure.question_about(dataset, effect, count, Form(term, counts.width - 1))
    # A multiset tells how many members it has, which would hide that count. Its summary stays.
    given = (
        v for v in structure.parents(effect) if v.is_past or v.path.steps[: path.hops] != path.steps
    )
    question = replace(careful, given=tuple(given), counts=tuple(others))
    least = study.settings.min_strength
    if not (result := study.clear_dependence("count", question, draft.strict_alpha, least)):
        return None
    query = fast_query(dataset, question)
    used = query.usable_rows()
    targets = [Chosen(query.cause, [0]), Chosen(query.effect, [0])]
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
        held_fixed=tuple(map(dataset.label, held)),
    )
