"""Refuse a run that is too large, before any work, and say what would fit."""

from __future__ import annotations

from collections import Counter
from itertools import islice

from rrcd_sql.discovery.study import Study
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.names import listed, written
from rrcd_sql.model.paths import MOST_PATHS, Path, paths_from
from rrcd_sql.model.schema import Schema

# Judgement: past these, a run would take hours.
MOST_CANDIDATES = 500_000
MOST_UNSCREENED = 20_000  # for the paper's methods, which test every candidate, or for one column


def refuse_past_limits(study: Study) -> None:
    """Candidates are counted by the path, without listing them."""
    schema, settings = study.schema, study.settings
    limit = MOST_CANDIDATES if settings.method == "ordered" else MOST_UNSCREENED

    def fits(hops: int) -> bool:
        paths = _paths(schema, hops)
        return len(paths) <= MOST_PATHS and _sides(schema, paths).total() <= 2 * limit

    if fits(settings.max_hops):
        return
    paths = _paths(schema, settings.max_hops)
    if len(paths) > MOST_PATHS:
        counts = Counter(table for path in paths for table in set(path.tables))
        problem = f"more than {MOST_PATHS:,} paths, which is the limit"
    else:
        counts = _sides(schema, paths)
        problem = f"{counts.total() // 2:,} candidate dependencies, and the limit is {limit:,}"
    blamed = [table for table, _ in counts.most_common(3)]
    widths = [f"{written(t)} ({len(schema.table(t).attributes):,} columns)" for t in blamed]
    fitting = next(filter(fits, reversed(range(settings.max_hops))), None)
    ways = [f"--max-hops {fitting}"] * (fitting is not None)
    ways += ["--target COLUMN for what drives one column"] * (not settings.target)
    raise RrcdError(
        f"Within {settings.max_hops} hops there are {problem}. Most involve {listed(widths)}.",
        (f"Run it with {', or with '.join(ways)}. " if ways else "")
        + "`include` in rrcd.toml chooses fewer tables and columns.",
        table=blamed[0],
    )


def _paths(schema: Schema, hops: int) -> list[Path]:
    """Up to one more than the limit."""
    every = (path for table in schema.tables for path in paths_from(schema, table.name, hops))
    return list(islice(every, MOST_PATHS + 1))


def _sides(schema: Schema, paths: list[Path]) -> Counter[str]:
    """By the effect's table. Each candidate has two sides, one for each direction."""
    widths = {table.name: len(table.attributes) for table in schema.tables}
    sides: Counter[str] = Counter()
    for path in paths:
        sides[path.base] += widths[path.base] * (widths[path.end] - (path.end == path.base))
    return +sides
