"""The rows that a path reaches in a skeleton.

This is array code that shares nothing with the planner's SQL, so each is a check on the other.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.multisets import Members, reduce_cells
from rrcd_sql.model.paths import Path
from rrcd_sql.simulation.skeletons import Skeleton
from rrcd_sql.stats.arrays import Floats

MAX_WALKS = 2_000_000_000
BATCH_WALKS = 2_000_000


def reach(skeleton: Skeleton, path: Path) -> Iterator[Members]:
    """The terminal sets of all base rows, in order, in batches of bounded size."""
    joins = [skeleton.join(step) for step in path.steps]
    work = np.cumsum(_walk_bounds(joins, skeleton.rows[path.end]))
    if work[-1] > MAX_WALKS:
        raise RrcdError(
            f"The path [{', '.join(path.tables)}] has too many walks, {work[-1]:.1e}.",
            "Ask for a smaller size, or give the small tables on it more rows.",
        )
    cuts = np.searchsorted(work, np.arange(BATCH_WALKS, work[-1], BATCH_WALKS))
    for start, stop in pairwise(np.unique([0, *cuts, len(work)])):
        yield _terminal_sets(path, joins, int(start), int(stop))


def _walk_bounds(joins: list[Members], end_rows: int) -> Floats:
    """For each base row, how many walks and parts of walks start there, at most."""
    walks: Floats = np.ones(end_rows, np.float32)
    for join in reversed(joins):
        walks = 1 + np.nan_to_num(reduce_cells(np.add, join.offsets, walks[join.rows]))
    return walks.astype(float)


def _terminal_sets(path: Path, joins: list[Members], start: int, stop: int) -> Members:
    walks = [np.arange(start, stop)]  # one array for each place on the path
    for join, table in zip(joins, path.tables[1:], strict=True):
        onward = join.take(walks[-1])
        walks = [np.repeat(place, onward.sizes) for place in walks]
        fresh = np.ones(len(onward.rows), bool)
        for place, its_table in zip(walks, path.tables, strict=False):
            if its_table == table:
                fresh &= place != onward.rows
        walks = [place[fresh] for place in (*walks, onward.rows.astype(np.int64))]
    pairs = np.sort((walks[0] - start) << 32 | walks[-1])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    return Members.from_sizes(np.bincount(pairs >> 32, minlength=stop - start), pairs & 0xFFFFFFFF)
