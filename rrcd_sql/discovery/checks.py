"""Hold a model against the data: test the independences that it implies.

Given its causes, a column must be independent of all that it does not cause. That covers the
candidates that were removed, tables past the hop limit, and the same column in other rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import networkx as nx

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.shared_causes import intraclass_correlations
from rrcd_sql.discovery.structure import Fate, Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.fast import TestResult
from rrcd_sql.mechanisms.selection import SHORTLISTED
from rrcd_sql.model.names import MOST_NAMED, written
from rrcd_sql.model.notation import write_path
from rrcd_sql.model.paths import MOST_HOPS, MOST_PATHS, Dependency, Path, Term, paths_from
from rrcd_sql.model.schema import Column
from rrcd_sql.model.settings import Settings
from rrcd_sql.stats.conventions import CLEAR, MOST_NEAR, NOTABLE, SEARCHED_ROWS, SMALL, z_score


@step(reads="structure candidates formulas outer obstacles grades")
def check_model(draft: Draft) -> Draft:
    structure, candidates = draft.structure, draft.candidates
    study = draft.study.on(draft.study.sample.at_most(2 * SEARCHED_ROWS))
    skipped = {*draft.derived, *draft.outer, *(c.column for c in study.sample.clocks.values())}
    columns = [column for column in structure.order if column not in skipped]
    failures = _failures(study, structure, _implied(study, structure, candidates, columns))
    warnings = [_explanation(study, *failure) for failure in failures[:MOST_NAMED]]
    if len(failures) > MOST_NAMED:
        warnings.append(f"The model fails {len(failures) - MOST_NAMED} more such checks.")
    alike = {c: paths for c in sorted(columns) if (paths := _alike_rows(study, structure, c))}
    if alike:
        named = [f"{c} by {write_path(paths[0], study.schema)}" for c, paths in alike.items()]
        more = f"; and {len(named) - MOST_NAMED} more" if len(named) > MOST_NAMED else ""
        warnings.append(
            "Rows that share a neighbour are more alike than the model explains: "
            f"{'; '.join(named[:MOST_NAMED])}{more}. Something unrecorded about that neighbour "
            "may be a cause, or the rows may influence each other."
        )
    return draft.warned(*_forbidden(structure), *_filled_in_later(draft), *warnings)


def _forbidden(structure: Structure) -> list[str]:
    pairs = {
        (d.cause.column, d.effect) for d, f in structure.fates.items() if f == Fate.forbidden()
    }
    return [
        f"Your knowledge rules out a link between {one} and {other}, but the data shows one. "
        "They may have a common cause that is not in the data."
        for one, other in sorted(pairs)
    ]


def _filled_in_later(draft: Draft) -> list[str]:
    """A clock dates a row and not its columns, so it may rule out the true direction."""
    clocks = draft.study.sample.clocks
    columns = {
        d.cause.column
        for d in draft.structure.dependencies
        if d.cause.path.end in clocks and d.cause.path.steps and d.reverse() in draft.obstacles
        if draft.grades[d.cause.column, d.effect].contested
    }
    return [
        f"{column} may follow from later rows, which its table's clock rules out. If it is filled "
        f"in afterwards, as churn is, set `clock = false` for {written(column.table)} in rrcd.toml."
        for column in sorted(columns)
    ]


def _implied(
    study: Study, structure: Structure, candidates: Sequence[Dependency], columns: Sequence[Column]
) -> list[Dependency]:
    place = {column: at for at, column in enumerate(columns)}
    graph = nx.DiGraph(
        [
            (d.cause.column, d.effect)
            for d in (*structure.dependencies, *structure.hidden)
            if not d.cause.is_past
        ]
    )
    graph.add_nodes_from(columns)
    later = {column: nx.descendants(graph, column) for column in columns}
    removed = [link for link in candidates if link in structure.fates]
    removed = [link for link in removed if structure.fates[link].outcome == "removed"]
    removed = [d for d in removed if {d, d.reverse()}.isdisjoint(structure.hidden)]
    closest = sorted(removed, key=lambda link: -structure.fates[link].closeness)[:SHORTLISTED]
    sides = [side for link in closest for side in (link, link.reverse())]
    near = [d for d in sides if place.get(d.cause.column, len(place)) < place.get(d.effect, -1)]
    searched = set(candidates)
    further = (d for d in _further(study) if d.effect in place and d.cause.column in place)
    beyond = [
        d
        for d in further
        if d.cause.column not in later[d.effect] and d.undirected() not in searched
    ]
    return near + sorted(beyond, key=lambda d: d.cause.path.hops)[:MOST_NEAR]


def _failures(
    study: Study, structure: Structure, implied: Sequence[Dependency]
) -> list[tuple[Dependency, TestResult]]:
    """The clearest failure for each pair of columns, clearest first."""
    alpha = study.settings.alpha / max(len(implied), 1) / 10
    # Twice the search's tolerance, or near misses would fill the warnings.
    least, failures = max(study.settings.min_strength, 2 * SMALL), []
    for dependency in study.progress.each("Checking the model", implied):
        question = structure.question(study.sample, dependency)
        if result := study.clear_dependence("check", question, alpha, least):
            failures.append((dependency, result))
    clearest: dict[frozenset[Column], tuple[Dependency, TestResult]] = {}
    for dependency, result in sorted(
        failures, key=lambda failure: (failure[1].p_value, failure[0])
    ):
        clearest.setdefault(
            frozenset((dependency.cause.column, dependency.effect)), (dependency, result)
        )
    return list(clearest.values())


def _further(study: Study) -> Iterator[Dependency]:
    for table in study.schema.tables:
        for path in islice(_to_unreached(study, table.name), MOST_NAMED if table.attributes else 0):
            for cause in study.schema.table(path.end).attributes:
                for effect in table.attributes:
                    yield Dependency(Term(path, cause), Column(table.name, effect))


def _to_unreached(study: Study, table: str) -> Iterator[Path]:
    """The shortest paths to the tables that the hop limit just keeps out of reach."""
    limit = study.settings.max_hops
    distances: dict[str, int] = {}
    for path in islice(
        paths_from(study.schema, table, min(limit + Settings.max_hops, MOST_HOPS)), MOST_PATHS // 10
    ):
        shortest = distances.setdefault(path.end, path.hops) == path.hops
        if shortest and path.hops > limit and study.schema.table(path.end).attributes:
            yield path


def _explanation(study: Study, dependency: Dependency, result: TestResult) -> str:
    hops = dependency.cause.path.hops
    advice = (
        f"That is {hops} hops away: try --max-hops {hops}."
        if hops > study.settings.max_hops
        else "They may have a common cause that is not in the data, or one beyond the hop limit."
    )
    return (
        f"The model says that {dependency.effect} is unrelated to "
        f"{study.sample.label(dependency.cause)} once its causes are known, but the data "
        f"disagrees (p = {result.p_value:.1g}). {advice}"
    )


def _alike_rows(study: Study, structure: Structure, column: Column) -> list[Path]:
    """The neighbours whose rows share what the column's causes leave unexplained, most first."""
    found = intraclass_correlations(study.sample, column, structure.forms.get(column, ()))
    clear = z_score(CLEAR / len(study.schema.attributes))
    alike = (path for path, (share, z) in found.items() if share >= NOTABLE and z > clear)
    return sorted(alike, key=lambda path: -found[path][0])
