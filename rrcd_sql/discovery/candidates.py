"""Which dependencies a run considers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.formulas import find_formulas
from rrcd_sql.discovery.limits import MOST_UNSCREENED, refuse_past_limits
from rrcd_sql.discovery.study import Study
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.notation import read_column
from rrcd_sql.model.paths import (
    MOST_PATHS,
    Dependency,
    Term,
    candidates,
    paths_from,
    paths_to_ancestors,
)
from rrcd_sql.model.schema import Column


def all_candidates(study: Study) -> list[Dependency]:
    """Every link within the hop limit, and those that the user named, each in one direction."""
    refuse_past_limits(study)
    found = candidates(study.schema, study.settings.max_hops)
    named = (*study.rules.required, *(study.adjacencies or ()))
    if not study.settings.time and (lagged := [d for d in named if d.cause.is_past]):
        raise RrcdError(
            f"{study.sample.label(lagged[0].cause)} lies in the past, but this run uses no time.",
            "Leave that dependency out, or use method 'ordered' with time on.",
        )
    further = (*_through_parents(study), *(link for link in named if not link.cause.is_past))
    return sorted({*found, *(link.undirected() for link in further)})


def candidates_of(study: Study, effect: Column) -> list[Dependency]:
    """Everything that could act on one column."""
    near = islice(paths_from(study.schema, effect.table, study.settings.max_hops), MOST_PATHS)
    found = {
        Dependency(Term(path, name), effect)
        for path in (
            *near,
            *paths_to_ancestors(study.schema, effect.table, study.settings.max_parent_hops),
        )
        for name in study.schema.table(path.end).attributes
        if (path.end, name) != effect
    }
    if len(found) > MOST_UNSCREENED:
        raise RrcdError(
            f"{effect} has {len(found):,} possible causes; the limit is {MOST_UNSCREENED:,}.",
            "Lower --max-hops, or choose fewer tables and columns in rrcd.toml.",
        )
    return sorted(found)


def _through_parents(study: Study) -> Iterator[Dependency]:
    for table in study.schema.tables:
        further = paths_to_ancestors(study.schema, table.name, study.settings.max_parent_hops)
        for path in further if table.attributes else ():
            for cause, effect in product(study.schema.table(path.end).attributes, table.attributes):
                yield Dependency(Term(path, cause), Column(table.name, effect))


@step(adds="formulas candidates")
def set_formulas_aside(draft: Draft) -> Draft:
    """A formula settles the links of its own columns, and those between two computed ones."""
    study = draft.study
    if study.adjacencies is not None:
        return draft
    study.progress.announce("Looking for formulas")
    formulas = find_formulas(study.sample, study.rules, study.settings.max_hops, targets_of(study))
    settled = {d.columns for formula in formulas for d in formula.dependencies}
    left = [link for link in draft.candidates if link.columns not in settled]
    return _with_derived_ends(replace(draft, formulas=formulas, candidates=left), at_most=1)


@step(reads="formulas", adds="candidates")
def without_derived_columns(draft: Draft) -> Draft:
    """Conditioning on a computed column and its inputs together would lose true links."""
    return _with_derived_ends(draft, at_most=0)


def _with_derived_ends(draft: Draft, *, at_most: int) -> Draft:
    derived, rules = draft.derived, draft.study.rules
    left = [
        link
        for link in draft.candidates
        if len(link.columns & derived) <= at_most or rules.requires_either(link)
    ]
    return replace(draft, candidates=left)


def targets_of(study: Study) -> set[Column]:
    return {read_column(text, study.schema) for text in study.settings.target}
