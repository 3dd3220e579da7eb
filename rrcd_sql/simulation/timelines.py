"""When the rows of dated tables happen, and what each finds in its owner's past.

This is array code that shares nothing with the planner's SQL, so each is a check on the other.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.schema import Schema
from rrcd_sql.model.windows import Cut
from rrcd_sql.simulation.skeletons import NO_PARENT, Skeleton
from rrcd_sql.stats.arrays import Floats

Whole = NDArray[np.int64]
Moments = Mapping[str, Whole]  # for each dated table, its rows' seconds since START

START = np.datetime64("2023-01-01", "s")
DAY = 86_400
YEAR = 365 * DAY
PERIOD = 2 * YEAR  # two, so that a season can be told from a trend


def draw_moments(schema: Schema, skeleton: Skeleton, rng: Generator) -> dict[str, Whole]:
    """At random over the period, in the order of the rows, and no two of a table alike."""
    counts = {table.name: skeleton.rows[table.name] for table in schema.tables if table.clock}
    return {
        name: np.sort(rng.integers(max(PERIOD - count, 1), size=count)) + np.arange(count)
        for name, count in counts.items()
    }


class Past(NamedTuple):
    """Each base row's window is the rows `order[start:stop]` of the table at the path's end."""

    order: Whole
    start: Whole
    stop: Whole

    @staticmethod
    def of(term: Term, skeleton: Skeleton, moments: Moments) -> Past:
        path, (cut, span, skip) = term.path, term.window
        now, then = moments[path.base], moments[path.end]
        # One sorted line of time, in which each owner has a stretch of its own.
        stretch = max(now.max(), then.max()) + 1
        owners = _owners(path.to_owner, skeleton)
        places = _owners(path.from_owner.reverse(), skeleton) * stretch + then
        order = np.argsort(places)
        since = np.maximum(now - span * DAY, 0) if cut is Cut.RECENT else np.zeros(len(now))
        until = np.ceil(np.maximum(now - skip * DAY, 0)).astype(np.int64) if skip else now
        start = np.searchsorted(places[order], owners * stretch + np.ceil(since).astype(np.int64))
        stop = np.searchsorted(places[order], owners * stretch + until)
        start = np.maximum(start, stop - 1) if cut is Cut.PREVIOUS else start
        return Past(order, np.where(owners == NO_PARENT, stop, start), stop)

    def counts(self) -> Floats:
        return (self.stop - self.start).astype(float)

    def means(self, values: Floats) -> Floats:
        """NaN where the window is empty."""
        totals = np.r_[0, np.cumsum(values[self.order])]
        counts = np.where(self.stop > self.start, self.counts(), np.nan)
        return np.asarray((totals[self.stop] - totals[self.start]) / counts)


def _owners(path: Path, skeleton: Skeleton) -> Whole:
    """The row that steps to parents lead to. With no steps, the table is one series."""
    rows = np.arange(skeleton.rows[path.base]) * bool(path.steps)
    for step in path.steps:
        rows = np.where(rows == NO_PARENT, NO_PARENT, skeleton.parents[step.key][rows])
    return rows.astype(np.int64)
