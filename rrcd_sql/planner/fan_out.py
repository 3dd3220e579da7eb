"""Decide, before a path runs, whether all of its walks fit.

Real keys fan out: a few hundred thousand flights make ten billion pairs with the same airline.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import pyarrow as pa

from rrcd_sql.model.paths import Path
from rrcd_sql.planner.numbering import Numbering
from rrcd_sql.planner.walks import Cap, count_walks_sql

WALKS_ALWAYS_ALLOWED = 2_000_000
WALKS_PER_ROW = 16


@dataclass(frozen=True)
class FanOut:
    walks: float  # exact where the path is capped, else an upper bound
    budget: int
    cap: Cap | None


def fan_out(
    path: Path, numbering: Numbering, seed: int, sample: pa.Table | None, max_rows: int | None
) -> FanOut:
    """`sample` holds the base rows, where not all are used."""
    rows = [numbering.schema.table(name).rows for name in path.tables]
    base_rows = rows[0] if sample is None else len(sample)
    # A path that only reads its tables once is never worth sampling, unless they are too large:
    # a few stores must not fetch every one of their sales.
    one_reading = max(rows) if max_rows is None else min(max(rows), max_rows)
    budget = max(WALKS_ALWAYS_ALLOWED, WALKS_PER_ROW * base_rows, one_reading)
    walks = _bound(path, numbering, base_rows, budget)
    if walks > budget:
        walks = count_walks(path, numbering, sample)
    if walks <= budget:
        return FanOut(walks, budget, None)
    return FanOut(walks, budget, cap_for(path, budget / base_rows, seed))


def count_walks(path: Path, numbering: Numbering, sample: pa.Table | None = None) -> float:
    inputs = {} if sample is None else {"base_rows": sample}
    counts = count_walks_sql(path, numbering, start=next(iter(inputs), None))
    total = numbering.engine.run(f"SELECT sum(walks) FROM ({counts}) AS counts", **inputs)
    return total[0][0].as_py() or 0


def cap_for(path: Path, walks_per_row: float, seed: int) -> Cap:
    """The widest cap under which no row has more walks than given, but never below two."""
    partings = max(1, sum(step.to_many for step in path.steps))
    return Cap(max(2, math.floor(walks_per_row ** (1 / partings) + 1e-9)), seed)


def _bound(path: Path, numbering: Numbering, base_rows: int, budget: int) -> float:
    """An upper bound on the walks, which spares most paths a count."""
    keys = [step.key for step in path.steps if step.to_many]
    if not keys:
        return base_rows
    # From distinct rows, a first step backward reaches each child once at most.
    if path.steps[0].to_many:
        base_rows, keys = numbering.schema.table(keys[0].table).rows, keys[1:]
    crude = base_rows * math.prod(numbering.schema.table(key.table).rows for key in keys)
    return crude if crude <= budget else base_rows * math.prod(map(numbering.most_children, keys))
