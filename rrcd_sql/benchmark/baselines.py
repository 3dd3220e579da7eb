"""What the speed of discovery is compared with: DuckDB alone, and causal-learn's RCIT."""

from __future__ import annotations

import pathlib
import time
import timeit
from importlib.util import find_spec
from itertools import combinations
from statistics import median

import duckdb
import numpy as np

from rrcd_sql.engines import quoted
from rrcd_sql.engines.resources import Resources
from rrcd_sql.independence.fast import Query, fast_test
from rrcd_sql.model.cache import ByteCache
from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.paths import Path, candidates
from rrcd_sql.model.schema import Schema
from rrcd_sql.samples.features import Features
from rrcd_sql.simulation import Model
from rrcd_sql.stats.arrays import Floats

REPEATS = 5


def time_lists(folder: pathlib.Path, model: Model) -> float:
    """The seconds that DuckDB needs for each candidate path's lists, once its tables are loaded.

    A path and its reverse count as one, and one list holds all the columns at its end.
    """
    paths = (link.cause.path for link in candidates(model.schema, model.max_hops))
    distinct = {min(path, path.reverse()): path for path in paths if path.steps}
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        for table in model.schema.tables:
            connection.execute(
                f"CREATE TABLE {quoted(table.name)} AS FROM read_parquet(?)",
                [str(folder / f"{table.name}.parquet")],
            )
        started = time.perf_counter()
        for path in distinct.values():
            connection.sql(lists_sql(path, model.schema)).to_arrow_table()
        return time.perf_counter() - started


def lists_sql(path: Path, schema: Schema) -> str:
    """The plain query that one would write by hand, for tables with one-column foreign keys."""
    joins = [f"{quoted(path.base)} AS t0"]
    for place, (key, forward) in enumerate(path.steps, start=1):
        child, parent = (place - 1, place) if forward else (place, place - 1)
        on = f"t{child}.{quoted(key.columns[0])} = t{parent}.{quoted(key.parent_columns[0])}"
        joins.append(f"JOIN {quoted(path.tables[place])} AS t{place} ON {on}")
    repeats = combinations(enumerate(path.tables), 2)
    differing = [f"t{i}.rowid <> t{j}.rowid" for (i, one), (j, other) in repeats if one == other]
    columns = list(map(quoted, schema.table(path.end).attributes))
    values = ", ".join(f"t{path.hops}.{column}" for column in columns)
    return (
        f"SELECT base, {', '.join(f'list({column})' for column in columns)} FROM ("
        f"SELECT DISTINCT t0.rowid AS base, t{path.hops}.rowid AS member, {values} "
        f"FROM {' '.join(joins)} WHERE {' AND '.join(differing) or 'true'}) GROUP BY base"
    )


def time_one_test(rows: int) -> dict[str, float | None]:
    """Median seconds for a test given two columns: ours from raw values, and RCIT if present."""
    first, second, *noise = np.random.default_rng(0).normal(size=(4, rows))
    columns = [np.sin(first) + second + noise[0], first * second + noise[1], first, second]

    def ours() -> None:
        cache: ByteCache[Floats] = ByteCache(Resources.of().feature_memory)
        cause, effect, *given = (Features(Multisets.from_numbers(c), cache) for c in columns)
        fast_test(Query(cause, effect, given, threads=Resources.of().threads))

    seconds: dict[str, float | None] = {"rcit": None}
    seconds["ours"] = median(timeit.repeat(ours, number=1, repeat=REPEATS))
    if find_spec("causallearn"):
        from causallearn.utils.cit import CIT

        table = np.column_stack(columns)
        theirs = timeit.repeat(lambda: CIT(table, "rcit")(0, 1, [2, 3]), number=1, repeat=REPEATS)
        seconds["rcit"] = median(theirs)
    return seconds
