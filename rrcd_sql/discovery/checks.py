"""Hold a model against the data: test the independences that it implies."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import islice

from rrcd_sql.discovery.backends import fast_backend
from rrcd_sql.discovery.settings import MOST_HOPS
from rrcd_sql.discovery.structure import Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.fast import TestResult
from rrcd_sql.model.paths import Dependency, Path, Variable, paths_from
from rrcd_sql.model.schema import Column

CHECKED_ROWS = 10_000
FURTHER_HOPS = 2
FURTHER_PATHS = 6  # for each table
LEAST_STRENGTH = 0.02
MOST_WARNINGS = 5


def check_model(
    study: Study,
    structure: Structure,
    candidates: Sequence[Dependency],
    skipped: Collection[Column],
) -> list[str]:
    """Given its causes, a column must be independent of all that comes before it in the order.

    That is tested for the candidates that were removed, and for tables just past the hop limit.
    """
    study = study.on(study.dataset.at_most(CHECKED_ROWS))
    place = {column: at for at, column in enumerate(structure.order) if column not in skipped}
    removed = (
        link
        for link in candidates
        if link in structure.fates and structure.fates[link].outcome == "removed"
    )
    sides = [*(side for link in removed for side in (link, link.reverse())), *_further(study)]
    implied = [
        side
        for side in sides
        if side.effect in place and place.get(side.cause.column, len(place)) < place[side.effect]
    ]
    failures: dict[tuple[Column, Column], tuple[Dependency, TestResult]] = {}
    for dependency in study.each("Checking the model", implied):
        question = structure.question(study.dataset, dependency)
        result = study.ask("check", question, backend=fast_backend)
        matters = (result.strength or 0) >= max(study.settings.min_strength, LEAST_STRENGTH)
        if matters and result.p_value < study.settings.alpha / len(implied) / 10:
            ends = dependency.cause.column, dependency.effect
            if ends not in failures or result.p_value < failures[ends][1].p_value:
                failures[ends] = dependency, result
    worst = sorted(failures.values(), key=lambda failure: (failure[1].p_value, failure[0]))
    warnings = [_explanation(study, *failure) for failure in worst[:MOST_WARNINGS]]
    if len(worst) > MOST_WARNINGS:
        warnings.append(f"The model fails {len(worst) - MOST_WARNINGS} more such checks.")
    return warnings


def _further(study: Study) -> Iterator[Dependency]:
    for table in study.schema.tables:
        for path in islice(
            _to_unreached(study, table.name), FURTHER_PATHS if table.attributes else 0
        ):
            for cause in study.schema.table(path.end).attributes:
                for effect in table.attributes:
                    yield Dependency(Variable(path, cause), Column(table.name, effect))


def _to_unreached(study: Study, table: str) -> Iterator[Path]:
    """The shortest paths to the tables that the hop limit just keeps out of reach."""
    limit = study.settings.max_hops
    distances: dict[str, int] = {}
    for path in islice(paths_from(study.schema, table, min(limit + FURTHER_HOPS, MOST_HOPS)), 5000):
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
        f"{study.dataset.label(dependency.cause)} once its causes are known, but the data "
        f"disagrees (p = {result.p_value:.1g}). {advice}"
    )
