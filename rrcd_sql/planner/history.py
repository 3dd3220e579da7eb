"""Summaries of earlier rows, for a table that is held whole. `running` is the same in SQL.

The events are sorted once, by owner and moment, and a binary search finds each base row's place
among them: an ASOF join. Any summary of any column is then one running aggregate, read off at
those places. Aggregates start afresh for each owner, so not even rounding depends on the future.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrcd_sql.model.multisets import Members, Multisets, Values
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import Cut
from rrcd_sql.stats.arrays import Floats, Integers

BATCH_PAIRS = 2**21  # of a base row and an owner, at a time: some 200 MB of working arrays


@dataclass(frozen=True, eq=False)
class Timeline:
    """The `rows` that have an owner and a moment, in the order of their `keys`.

    A key is owner × width + the place of the row's moment among the distinct `moments`.
    """

    rows: Integers
    keys: Integers
    moments: Floats

    @staticmethod
    def of(owners: Integers, moments: Floats) -> Timeline:
        """A row without an owner has a negative one."""
        rows = np.flatnonzero((owners >= 0) & ~np.isnan(moments))
        distinct, places = np.unique(moments[rows], return_inverse=True)
        keys = owners[rows].astype(np.int64) * (len(distinct) + 1) + places
        order = np.argsort(keys, kind="stable")
        return Timeline(rows[order].astype(np.int32), keys[order], distinct)

    @property
    def width(self) -> int:
        return len(self.moments) + 1

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.keys.nbytes + self.moments.nbytes


@dataclass(frozen=True, eq=False)
class History:
    """Where each base row reads the running aggregates.

    `stretches` are the runs of events over which an aggregate runs. They are cut into pieces at
    the places that are read, and `pieces` are where those start. `readings` are pieces; those past
    the last are pieces of the aggregate that runs backwards.
    """

    stretches: Members
    pieces: Integers
    readings: Members

    @staticmethod
    def of(timeline: Timeline, owners: Members, cutoffs: Floats, cut: Cut, span: float) -> History:
        """Each base row has some `owners`, and sees their events before its cutoff."""
        search = _Search(timeline, cut, span)
        bounds = search.bounds(cutoffs)
        found = [search.readings(owners.take(rows), bounds[rows]) for rows in _batches(owners)]
        sizes = np.concatenate([part.sizes for part in found])
        readings = Members.from_sizes(sizes, np.concatenate([part.rows for part in found]))
        return _where_read(search.stretches(), readings)

    @property
    def nbytes(self) -> int:
        return self.stretches.nbytes + self.pieces.nbytes + self.readings.nbytes

    @cached_property
    def counts(self) -> Floats:
        return np.nan_to_num(self._reduced(np.add, np.ones(len(self.stretches.rows))))

    def summary(self, summary: Summary, numbers: Floats) -> Floats:
        """The mean, sum, maximum or minimum of a column; NaN where no value is known."""
        numbers = numbers[self.stretches.rows]
        if summary in (Summary.MAX, Summary.MIN):
            return self._reduced(np.fmax if summary is Summary.MAX else np.fmin, numbers)
        gaps = np.isnan(numbers)
        known = self._reduced(np.add, 1.0 - gaps) if gaps.any() else self.counts
        totals = np.where(known > 0, self._reduced(np.add, np.where(gaps, 0, numbers)), np.nan)
        return totals / known if summary is Summary.MEAN else totals

    def modes(self, codes: Floats) -> Floats:
        """The mode of the modes of the stretches that are read, each of which is one moment."""
        modes = Multisets(self.stretches, Values(codes)).modes().repeat(self.stretches.sizes)
        cells = Multisets(self.readings, Values(modes[self.pieces]))
        return cells.means() if self.readings.single else cells.modes()

    def _reduced(self, operation: np.ufunc, numbers: Floats) -> Floats:
        offsets, readings = np.searchsorted(self.pieces, self.stretches.offsets), self.readings
        if len(self.pieces) < len(numbers):
            numbers = operation.reduceat(numbers, self.pieces)
        running = _accumulated(operation, numbers, offsets)
        if (readings.rows >= len(numbers)).any():
            backwards = _accumulated(operation, numbers[::-1], len(numbers) - offsets[::-1])
            running = np.concatenate([running, backwards[::-1]])
        reduced, filled = np.full(len(readings), np.nan), readings.sizes > 0
        read = running[readings.rows]
        reduced[filled] = (
            read if readings.single else operation.reduceat(read, readings.offsets[:-1][filled])
        )
        return reduced


@dataclass(frozen=True, eq=False)
class _Search:
    timeline: Timeline
    cut: Cut
    span: float

    @cached_property
    def blocks(self) -> Floats:
        """Each distinct moment's block. A recent window is the end of one, and the next's start."""
        blocks: Floats = np.floor(self.timeline.moments / self.span)
        return blocks

    def stretches(self) -> Members:
        keys = self.timeline.keys
        owners, moments = np.divmod(keys, self.timeline.width)
        starts = np.diff(keys if self.cut is Cut.PREVIOUS else owners, prepend=-1) != 0
        if self.cut is Cut.RECENT:
            starts[1:] |= np.diff(self.blocks[moments]) != 0
        return Members(np.append(np.flatnonzero(starts), len(keys)), self.timeline.rows)

    def bounds(self, cutoffs: Floats) -> Integers:
        """For each base row, the number of distinct moments before its cutoff.

        A recent window adds two columns: those before the cutoff's block, and before the window.
        """
        moments, order = self.timeline.moments, np.argsort(cutoffs)
        cutoffs = np.where(np.isnan(cutoffs), -np.inf, cutoffs)[order]  # in order, for the cache
        counts = [np.searchsorted(moments, cutoffs)]
        if self.cut is Cut.RECENT:
            block = np.floor(cutoffs / self.span)
            oldest = np.searchsorted(moments, cutoffs - self.span)
            counts.append(np.searchsorted(self.blocks, block))
            counts.append(np.maximum(oldest, np.searchsorted(self.blocks, block - 1)))
        return _restored(np.column_stack(counts).astype(np.int32), order)

    def readings(self, owners: Members, bounds: Integers) -> Members:
        keys, bases = self.timeline.keys, np.repeat(np.arange(len(owners)), owners.sizes)
        origins = owners.rows.astype(np.int64) * self.timeline.width
        sought = origins[:, None] + bounds[bases]
        order = np.argsort(sought[:, 0])
        found = np.searchsorted(keys, sought[order])
        if self.cut is Cut.RECENT:
            stop, middle, start = _restored(found, order).T
            places = np.column_stack([stop - 1, len(keys) + start]).ravel()
            wanted = np.column_stack([middle < stop, start < middle]).ravel()
            bases = bases.repeat(2)
        else:
            last = found[:, 0] - 1
            before = np.full(len(last), -1)
            before[last >= 0] = keys[last[last >= 0]]
            # The owner's last moment before the cutoff is negative if it was another owner's.
            places, latest = _restored(last, order), _restored(before, order) - origins
            newest = np.zeros(len(owners), latest.dtype)
            if self.cut is Cut.PREVIOUS:
                np.maximum.at(newest, bases, latest)
            wanted = latest >= newest[bases]
        sizes = np.bincount(bases[wanted], minlength=len(owners))
        return Members.from_sizes(sizes, places[wanted].astype(np.uint32))


def _where_read(stretches: Members, readings: Members) -> History:
    """A sample of base rows reads few places, and the events between two are summed at once."""
    events = len(stretches.rows)
    is_backwards, places = np.divmod(readings.rows.astype(np.int64), events or 1)
    is_read, is_first = np.zeros((2, events + 1), bool)
    is_read[places] = True
    is_first[places + 1 - is_backwards] = is_first[stretches.offsets] = True
    is_wanted = np.diff(np.append(0, np.cumsum(is_read))[stretches.offsets]) > 0
    is_kept = is_wanted.repeat(stretches.sizes)
    is_first = is_first[:-1] & is_kept
    pieces = np.flatnonzero(is_first[is_kept]).astype(np.int32)
    read = np.cumsum(is_first)[places] - 1 + is_backwards * len(pieces)
    kept = Members.from_sizes(stretches.sizes[is_wanted], stretches.rows[is_kept])
    return History(kept, pieces, Members.from_sizes(readings.sizes, read.astype(np.uint32)))


def _restored(in_order: Integers, order: Integers) -> Integers:
    restored = np.empty_like(in_order)
    restored[order] = in_order
    return restored


def _batches(members: Members) -> list[slice]:
    rows = max(1, BATCH_PAIRS * len(members) // max(len(members.rows), 1))
    return [slice(start, start + rows) for start in range(0, len(members) or 1, rows)]


def _accumulated(operation: np.ufunc, numbers: Floats, offsets: Integers) -> Floats:
    """A running aggregate that starts afresh at each offset, in at most 2√n steps of Python.

    Long stretches are taken one at a time, and short ones all together, a place at a time.
    """
    running, starts, stops = numbers.copy(), offsets[:-1], offsets[1:]
    is_long = stops - starts > math.isqrt(len(numbers))
    for start, stop in zip(starts[is_long], stops[is_long], strict=True):
        running[start:stop] = operation.accumulate(running[start:stop])
    places, stops = starts[~is_long] + 1, stops[~is_long]
    while (going := places < stops).any():
        places, stops = places[going], stops[going]
        running[places] = operation(running[places - 1], running[places])
        places = places + 1
    return running
