"""Sample a dated table by whole owners, so that each can be compared with its own past."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from rrcd_sql.model.paths import Path, Term, paths_to_ancestors
from rrcd_sql.model.schema import Kind
from rrcd_sql.planner.numbering import Numbering, scrambled
from rrcd_sql.stats.arrays import Integers

FEWEST_OWNERS = 100  # judgement: with room for fewer, a sample of rows shows each owner well enough
MOST_HOPS = 2  # judgement: up to an owner, as a sale's store's region is


def of_whole_owners(numbering: Numbering, cause: Term, most: int, seed: int) -> Integers | None:
    """About `most` row numbers, or None if no owner's cause changes over its rows.

    The owners are a seeded sample. Where that would hold hardly any in which the cause changes,
    more of those are added.
    """
    schema, table = numbering.schema, cause.path.base
    rows, samples = schema.table(table).rows, list[Integers]()
    paths = sorted(
        paths_to_ancestors(schema, table, MOST_HOPS), key=lambda p: -schema.table(p.end).rows
    )
    for path in paths:
        count = schema.table(path.end).rows
        if 2 * count <= rows and most * count >= FEWEST_OWNERS * rows:
            owners = numbering.engine.run(_owners_sql(numbering, path, cause, seed))
            owners = owners.sort_by([("place", "ascending"), ("owner", "ascending")])
            sizes, changes = (owners[name].to_numpy() for name in ("size", "changes"))
            if not changes.any():
                continue
            is_drawn = np.cumsum(sizes) <= most
            is_added = (changes > 0) & (np.cumsum(changes) <= FEWEST_OWNERS)
            is_added &= np.cumsum(sizes * changes) <= most
            if not samples:  # the finest owner gives the sample, and the others only their few
                samples.append(_rows_of(numbering, path, owners.filter(is_drawn | is_added)))
            elif (changes * is_drawn).sum() < FEWEST_OWNERS and changes.sum() == is_added.sum():
                samples.append(_rows_of(numbering, path, owners.filter(is_added)))
    return np.unique(np.concatenate(samples)).astype(np.int32) if samples else None


def _owners_sql(numbering: Numbering, path: Path, cause: Term, seed: int) -> str:
    """A date that an owner has is a change, as the rows from then on differ from those before."""
    table = numbering.schema.table(cause.path.end)
    place = list(table.attributes).index(cause.name)
    value = numbering.comparable_values(table.name)[place]
    changes = f"min(value_{place}) <> max(value_{place})"
    if table.attributes[cause.name] is Kind.DATE and cause.path == path:
        changes = f"count(value_{place}) > 0"
    return (
        f"SELECT owned.ancestor AS owner, {scrambled('owned.ancestor', seed)} AS place, "
        f"count(*) AS size, CASE WHEN {changes} THEN 1 ELSE 0 END AS changes "
        f"FROM ({numbering.ancestors(path)}) AS owned "
        f"JOIN ({numbering.ancestors(cause.path)}) AS caused ON caused.item = owned.item "
        f"JOIN (SELECT item, {value} FROM {numbering.items(table.name)}) AS causes "
        "ON causes.item = caused.ancestor GROUP BY owned.ancestor"
    )


def _rows_of(numbering: Numbering, path: Path, owners: pa.Table) -> Integers:
    found = numbering.engine.run(
        f"SELECT item FROM ({numbering.ancestors(path)}) AS owned "
        "WHERE ancestor IN (SELECT owner FROM wanted)",
        wanted=owners.select(["owner"]),
    )
    items: Integers = found["item"].to_numpy()
    return items
