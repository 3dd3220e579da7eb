"""Keep a run on a large, wide database within bounds.

Cross-products cost rows × features², so a table that is both long and wide is sampled.
Little is lost: a few thousand rows reveal any cause that reaches the minimum strength.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache
from itertools import takewhile

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.study import Study
from rrcd_sql.discovery.timelines import spans_time
from rrcd_sql.model.names import listed, written
from rrcd_sql.model.notation import write_path
from rrcd_sql.model.paths import Dependency, Path, nearness, paths_from
from rrcd_sql.stats.conventions import ENOUGH, SEARCHED_ROWS

MOST_PRODUCTS = 250_000_000_000  # judgement: a table's rows × features² × the run's columns
QUICKER = 4  # judgement: a question about one column is asked while someone waits
CROWD = 100  # rows reached from each base row: their mean keeps the share SMALL of any row's


@step(reads="candidates", adds="study")
def within_budget(draft: Draft) -> Draft:
    study, before = draft.study, draft.study.sample.planner
    study = on_affordable_rows(study, draft.candidates, len(study.schema.attributes))
    after = study.sample.planner
    samples = [
        f"{written(table.name)} ({after.rows(table.name):,} of {table.rows:,} rows)"
        for table in study.schema.tables
        if after.rows(table.name) < before.rows(table.name)
    ]
    if not samples:
        return draft
    return replace(draft, study=study).warned(
        f"With so many possible causes, the run used seeded samples of {listed(samples)}. "
        "Weak causes, and those of rare values, may be missed. "
        "With fewer columns under `include` in rrcd.toml, it uses more rows."
    )


def on_affordable_rows(
    study: Study, links: Iterable[Dependency], columns: int, most: int = MOST_PRODUCTS
) -> Study:
    """The study, with a sample of each table that is too long for that many columns' causes."""
    schema, planner = study.schema, study.sample.planner
    paths: dict[str, set[Path]] = defaultdict(set)
    for path in {link.cause.path for link in links}:
        paths[path.base].add(path)
        paths[path.end].add(path.reverse())
    for table in (table.name for table in schema.tables if table.clock and table.attributes):
        paths[table].update(paths_from(schema, table, study.settings.max_hops))
    budget = MOST_PRODUCTS // (QUICKER if study.settings.target else 1) // columns
    sizes = {
        table: max(SEARCHED_ROWS, budget // _features(study, around) ** 2)
        for table, around in paths.items()
    }
    return study.on(
        study.sample.over(
            planner.sampled({table: min(size, most) for table, size in sizes.items()})
        )
    )


def _features(study: Study, paths: Collection[Path]) -> int:
    """About how many the variables at the ends of these paths have."""

    def each(path: Path) -> int:
        is_past = study.settings.time and spans_time(path, study.schema)
        return 20 if path.to_many and not is_past else 15 if is_past else 10

    return max(sum(each(path) * len(study.schema.table(path.end).attributes) for path in paths), 1)


@step(reads="unsearched")
def declare_unsearched(draft: Draft) -> Draft:
    """A path and its reverse are named once."""
    schema = draft.study.schema
    paths = {min(path, path.reverse()) for path in draft.unsearched}
    if not paths:
        return draft
    named = [write_path(path, schema) for path in sorted(paths, key=lambda p: nearness(p, schema))]
    return draft.warned(
        "These paths were not searched, as nearer ones filled their table's budget or they reach "
        f"a crowd: {listed(named, most=3)}. `include` in rrcd.toml makes room."
    )


@step(adds="candidates")
def without_crowds(draft: Draft) -> Draft:
    """Leave out paths that go up to a parent and down again to a crowd.

    All the flights to one airport are the same crowd for each of them. A mean over it only names
    the airport, and would stand in for everything else about it.
    """
    study, planner = draft.study, draft.study.sample.planner.origin

    @cache
    def is_crowd(path: Path) -> bool:
        ups = list(takewhile(lambda step: step.forward, path.steps))
        if not ups or not path.to_many:
            return False
        if study.schema.table(ups[-1].target).rows < ENOUGH:
            return True
        return planner.is_capped(path) and planner.walks(path) > CROWD * planner.rows(path.base)

    def described(path: Path) -> str:
        walks = f" ({planner.walks(path):,.0f} walks)" if planner.is_capped(path) else ""
        return write_path(path, study.schema) + walks

    paths = {link.cause.path for link in draft.candidates}
    crowds = set(filter(is_crowd, paths | {path.reverse() for path in paths}))
    if not crowds:
        return draft
    barred = crowds | {path.reverse() for path in crowds}
    left = [
        link
        for link in draft.candidates
        if link.cause.path not in barred or study.rules.requires_either(link)
    ]
    return replace(draft, candidates=left).warned(
        "Not searched, as all rows with one parent reach the same crowd, whose summary would only "
        f"name that parent: {listed(list(map(described, sorted(crowds))))}. "
        "`rrcd test` can test these paths."
    )
