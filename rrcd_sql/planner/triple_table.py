"""The tables behind the split-, pair- and non-RBO tests, which are all of one shape.

A row follows one first item to one middle item, and lists the last items of that middle item.
For split-RBO both paths are the same, and the row is "one member against the rest".
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from rrcd_sql.model.paths import Path
from rrcd_sql.model.triples import Triple
from rrcd_sql.planner.fan_out import cap_for
from rrcd_sql.planner.numbering import Numbering, scrambled
from rrcd_sql.planner.walks import walks_sql

WALKS_PER_ITEM = 256
WALKS_PER_ROW = 2048


def triple_rows_sql(
    triple: Triple,
    shields: Sequence[Path],
    numbering: Numbering,
    *,
    start: str | None = None,
    seed: int = 0,
) -> str:
    """Select `first_item`, `middle_item` and `last_items`, for every pair of the first two.

    `shields` lead from a first item to last items that a dependency links it with. Those are
    left out, so that every row is an unshielded triple.
    """

    def walks(path: Path, base_rows: str | None) -> str:
        return walks_sql(path, numbering, start=base_rows, cap=cap_for(path, WALKS_PER_ITEM, seed))

    def most_walks(path: Path) -> int:
        most = math.prod(numbering.most_children(step.key) for step in path.steps if step.to_many)
        return min(max(most, 1), WALKS_PER_ITEM)

    to_middle = triple.first.path.reverse()
    pairs = (
        f"SELECT base AS first_item, member AS middle_item FROM ({walks(to_middle, start)}) AS w"
    )
    # Only one middle item is needed in the end, so where both paths fan out a few are enough.
    if (middles := WALKS_PER_ROW // most_walks(triple.last.path)) < most_walks(to_middle):
        place = f"row_number() OVER (PARTITION BY first_item ORDER BY {_lot(seed)})"
        pairs = f"SELECT * FROM ({pairs}) AS every QUALIFY {place} <= {middles}"
    conditions = (
        ["first_item <> onward.member"] if triple.first.column == triple.last.column else []
    )
    conditions += [
        f"NOT EXISTS (SELECT 1 FROM ({walks(path, start)}) AS shield "
        "WHERE shield.base = first_item AND shield.member = onward.member)"
        for path in shields
    ]
    return f"""
        SELECT first_item, middle_item, list(onward.member) AS last_items
        FROM ({pairs}) AS pairs
        JOIN ({walks(triple.last.path, None)}) AS onward ON onward.base = middle_item
        WHERE {" AND ".join(conditions) or "TRUE"}
        GROUP BY first_item, middle_item
    """


def each_first_once_sql(rows: str, seed: int) -> str:
    """Keep one row for each first item, drawn by lot, so that no value is tested twice."""
    return f"""
        SELECT
            first_item,
            arg_min(middle_item, {_lot(seed)}) AS middle_drawn,
            arg_min(last_items, {_lot(seed)}) AS last_drawn
        FROM ({rows}) AS every_pair
        GROUP BY first_item
    """


def _lot(seed: int) -> str:
    """A seeded order without ties among the middle items of one first item."""
    drawn = scrambled("(CAST(first_item AS BIGINT) * 40503 + middle_item)", seed)
    return f"{drawn} * 4294967296 + middle_item"
