"""Which dependencies a run considers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

from rrcd_sql.discovery.draft import Draft
from rrcd_sql.discovery.formulas import find_formulas
from rrcd_sql.discovery.limits import MOST_PATHS, refuse_past_limits
from rrcd_sql.discovery.study import Study
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.paths import Dependency, Path, Term, candidates, paths_from, steps_from
from rrcd_sql.model.schema import Column

MOST_CAUSES = 20_000  # of one column


def all_candidates(study: Study) -> list[Dependency]:
    """Every link within the hop limit, and those that the user named, each in one direction."""
    refuse_past_limits(study)
    found = candidates(study.schema, study.settings.max_hops)
    named = (*study.rules.required, *(study.adjacencies or ()))
    if not study.settings.time and (lagged := [d for d in named if d.cause.is_past]):
        raise RrcdError(
            f"{study.dataset.label(lagged[0].cause)} lies in the past, but this run uses no time.",
            "Leave that dependency out, or use method 'ordered' with time on.",
        )
    further = (*_through_parents(study), *(link for link in named if not link.cause.is_past))
    return sorted({*found, *(link.undirected() for link in further)})


def candidates_of(study: Study, effect: Column) -> list[Dependency]:
    """Everything that could act on one column."""
    near = islice(paths_from(study.schema, effect.table, study.settings.max_hops), MOST_PATHS)
    found = {
        Dependency(Term(path, name), effect)
        for path in (*near, *_to_ancestors(study, effect.table))
        for name in study.schema.table(path.end).attributes
        if (path.end, name) != effect
    }
    if len(found) > MOST_CAUSES:
        raise RrcdError(
            f"{effect} has {len(found):,} possible causes; the limit is {MOST_CAUSES:,}.",
            "Lower --max-hops, or choose fewer tables and columns in rrcd.toml.",
        )
    return sorted(found)


def _through_parents(study: Study) -> Iterator[Dependency]:
    for table in study.schema.tables:
        for path in _to_ancestors(study, table.name) if table.attributes else ():
            for cause, effect in product(study.schema.table(path.end).attributes, table.attributes):
                yield Dependency(Term(path, cause), Column(table.name, effect))


def _to_ancestors(study: Study, table: str) -> Iterator[Path]:
    """The shortest chains of keys to each ancestor, which may go past the hop limit."""
    frontier, reached = [Path(table)], {table}
    for _ in range(study.settings.max_parent_hops):
        onward = (p.then(s) for p in frontier for s in steps_from(study.schema, p.end) if s.forward)
        frontier = [path for path in onward if path.end not in reached]
        reached |= {path.end for path in frontier}
        yield from frontier


def set_formulas_aside(draft: Draft) -> Draft:
    """A formula settles the links of its own columns, and those between two computed ones."""
    study = draft.study
    if study.adjacencies is not None:
        return draft
    study.progress.announce("Looking for formulas")
    formulas = find_formulas(study.dataset, study.rules, study.settings.max_hops)
    settled = {d.columns for formula in formulas for d in formula.dependencies}
    left = [link for link in draft.candidates if link.columns not in settled]
    return _with_derived_ends(replace(draft, formulas=formulas, candidates=left), at_most=1)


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
