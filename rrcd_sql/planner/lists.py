"""Run a path as a list aggregate, and read the Arrow lists as a sparse matrix."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from rrcd_sql.model.multisets import Members
from rrcd_sql.model.paths import Path
from rrcd_sql.planner.numbering import Numbering
from rrcd_sql.planner.walks import Cap, walks_sql
from rrcd_sql.stats.arrays import Integers


def run_path(
    path: Path,
    numbering: Numbering,
    sample: Integers | None,
    cap: Cap | None,
    pieces: int,
    watched: tuple[int, ...] = (),
) -> Members:
    """Each base row's terminal set. Lists cannot spill to disk, so large paths run in pieces."""
    inputs = {} if sample is None else {"base_rows": pa.table({"item": sample})}
    walks = walks_sql(path, numbering, start=next(iter(inputs), None), cap=cap, watched=watched)
    items = np.arange(numbering.schema.table(path.base).rows) if sample is None else sample
    parts = []
    for piece in np.array_split(items, max(1, min(pieces, len(items)))):
        chosen = f"({walks}) AS walks"
        if len(piece) < len(items):
            chosen += f" WHERE base BETWEEN {piece[0]} AND {piece[-1]}"
        if path.to_many:
            sql = f"SELECT base, list(member) AS members FROM {chosen} GROUP BY base"
        else:
            sql = f"SELECT base, member AS members FROM {chosen}"
        found = numbering.engine.run(sql, **inputs)
        parts.append(spread(as_members(found["members"]), found["base"].to_numpy(), piece))
    if len(parts) == 1:
        return parts[0]
    sizes = np.concatenate([part.sizes for part in parts])
    return Members.from_sizes(sizes, np.concatenate([part.rows for part in parts]))


def as_members(column: pa.ChunkedArray) -> Members:
    """A column of row numbers, or of lists of them.

    Each list is sorted, to fix rounding. That also drops the rows that several walks reach, at
    half the cost of list_distinct.
    """
    if pa.types.is_integer(column.type):
        return Members.each(column.to_numpy().astype(np.int32, copy=False))
    rows = np.array(pc.list_flatten(column).to_numpy(), dtype=np.int32)
    members = Members.from_sizes(pc.list_value_length(column).to_numpy(), rows)
    matrix = _matrix(members, int(rows.max(initial=0)) + 1)
    matrix.sum_duplicates()
    return Members(matrix.indptr, matrix.indices)


def transposed(members: Members, terminal_rows: int) -> Members:
    """The terminal sets of the reversed path, which has the same walks."""
    matrix = _matrix(members, terminal_rows).tocsc()
    return Members(matrix.indptr, matrix.indices)


def _matrix(members: Members, columns: int) -> sparse.csr_array:
    marks = np.ones(len(members.rows), dtype=np.bool_)
    return sparse.csr_array((marks, members.rows, members.offsets), shape=(len(members), columns))


def spread(found: Members, bases: Integers, items: Integers) -> Members:
    """Put the cells in the order of `items`, with an empty cell for each that reached nothing."""
    consecutive = len(items) > 0 and items[-1] - items[0] == len(items) - 1
    places = bases - items[0] if consecutive else np.searchsorted(items, bases)
    cell_of = np.full(len(items), len(found), dtype=np.int32)
    cell_of[places] = np.arange(len(found), dtype=np.int32)
    with_empty = Members(np.append(found.offsets, found.offsets[-1]), found.rows)
    return with_empty.take(cell_of)
