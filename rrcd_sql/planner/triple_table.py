"""The tables behind the split-, pair- and non-RBO tests, which are all of one shape.

A row follows one first item to one middle item, and lists the last items of that middle item.
For split-RBO both paths are the same, and the row is "one member against the rest".
"""

from __future__ import annotations

from collections.abc import Sequence

from rrcd_sql.model.paths import Path
from rrcd_sql.model.triples import Triple
from rrcd_sql.planner.fan_out import cap_for
from rrcd_sql.planner.numbering import Numbering, scrambled
from rrcd_sql.planner.walks import walks_sql

WALKS_PER_ITEM = 256
MIDDLES_TRIED = 8


def triple_table_sql(
    triple: Triple,
    shields: Sequence[Path],
    numbering: Numbering,
    *,
    start: str | None = None,
    seed: int = 0,
    each_first_once: bool = True,
) -> str:
    """Select `first_item`, `middle_item` and `last_items`.

    `shields` lead from a first item to last items that a dependency links it with. Those are
    left out, so that every row is an unshielded triple.
    """

    def walks(path: Path, base_rows: str | None) -> str:
        cap = cap_for(path, WALKS_PER_ITEM, seed)
        return (
            f"SELECT DISTINCT * FROM ({walks_sql(path, numbering, start=base_rows, cap=cap)}) AS w"
        )

    def best(rows: str, count: int) -> str:
        order = scrambled("CAST(first_item AS BIGINT) * 40503 + middle_item", seed)
        place = f"row_number() OVER (PARTITION BY first_item ORDER BY {order}, middle_item)"
        return f"{rows} QUALIFY {place} <= {count}" if each_first_once else rows

    conditions = (
        ["first_item <> onward.member"] if triple.first.column == triple.last.column else []
    )
    conditions += [
        f"NOT EXISTS (SELECT 1 FROM ({walks(path, start)}) AS shield "
        "WHERE shield.base = first_item AND shield.member = onward.member)"
        for path in shields
    ]
    to_middle = walks(triple.first.path.reverse(), start)
    onward = walks(triple.last.path, "middles")
    return f"""
        WITH reached AS (
            SELECT base AS first_item, member AS middle_item FROM ({to_middle}) AS to_middle
        ),
        pairs AS ({best("SELECT * FROM reached", MIDDLES_TRIED)}),
        middles AS (SELECT DISTINCT middle_item AS item FROM pairs),
        listed AS (
            SELECT first_item, middle_item, list(onward.member) AS last_items
            FROM pairs JOIN ({onward}) AS onward ON onward.base = middle_item
            WHERE {" AND ".join(conditions) or "TRUE"}
            GROUP BY first_item, middle_item
        )
        {best("SELECT * FROM listed", 1)}
        ORDER BY first_item, middle_item
    """
