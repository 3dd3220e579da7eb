"""Recognise a flag that comes on for some owners, at some time, and stays.

An owner is a parent, or a value of a category. Time is the table's clock. Without one, any column
with few values may be it, and so the product of two flags is the smallest case: two owners, seen in
two periods.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from rrcd_sql.model.schema import Kind
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.finding import UnsupportedError
from rrcd_sql.samples.factors import Factor
from rrcd_sql.stats.absorbing import renumbered
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import (
    CHANCE,
    CLEAR,
    FEWEST,
    MOST_NEAR,
    NOTABLE,
    SEARCHED_ROWS,
    UNUSUAL,
)


@dataclass(frozen=True, eq=False)
class Starts:
    """Each `owner` gets a level. The change came to whole `units`: owners, or groups of them."""

    rows: Rows
    owner: Factor
    unit: Factor
    period: Factor
    direction: int = 1  # −1 where the earlier of two periods has the greater value
    shared: Factor | None = None  # one of a few groups, all of whose units changed together

    @cached_property
    def owners(self) -> Integers:
        return self.owner.codes(self.rows.sample)

    @cached_property
    def units(self) -> Integers:
        return self.unit.codes(self.rows.sample)

    @cached_property
    def periods(self) -> Integers:
        codes = self.period.codes(self.rows.sample)
        return codes if self.direction > 0 else codes.max() - codes

    @cached_property
    def starts(self) -> Floats:
        """Each unit's first period with the flag; infinite if it has none."""
        return _least(self.periods, self.units, self.rows.has)

    @property
    def firsts(self) -> Floats:
        """Each unit's first period."""
        return _least(self.periods, self.units, np.ones(len(self.rows), bool))

    @property
    def changed(self) -> int:
        return int(np.isfinite(self.starts).sum())

    def only(self, kept: Mask) -> Starts:
        rows = self.rows.only(kept)
        return Starts(rows, self.owner, self.unit, self.period, self.direction, self.shared)


def find_starts(rows: Rows, *, is_named: bool) -> Starts:
    """Unless the design `is_named`, the pattern must be beyond chance."""
    times = list(_times(rows))
    level = UNUSUAL if rows.periods else CLEAR / max(len(times) * len(rows.groups), 1)
    owners = {group: group.codes(rows.sample) for group in rows.groups}
    for turned in rows.either_way():
        for period, direction, moments in times:
            orders = {
                group: _Order(codes, moments, turned.has)
                for group, codes in owners.items()
                if group.term != period.term and _may_be_ordered(codes, moments, turned.has)
            }
            orders = {group: order for group, order in orders.items() if order.is_staggered}
            if any(is_named or order.is_beyond(level) for order in orders.values()):
                return _starts(turned, orders, period, direction)
    raise UnsupportedError(
        f"{rows.question.cause} does not come on and stay for some owners of {rows.table} while "
        "others go without, with rows from before the start."
        if times and owners
        else f"The rows of {rows.table} have no {'owner' if times else 'clock'} to compare by.",
        "Check the keys and the clock with `rrcd schema`, or leave the design out.",
    )


def _times(rows: Rows) -> Iterator[tuple[Factor, int, Floats]]:
    if rows.periods:
        yield rows.periods, 1, rows.numbers(rows.periods.term)
        return
    for term in rows.nearby(Kind):
        encoding, kind = rows.sample.encoding(term.column), rows.sample.schema.kind(term.column)
        if encoding.distinct == 2:
            yield from ((Factor(term), sign, sign * rows.numbers(term)) for sign in (1, -1))
        elif kind is Kind.DATE:
            yield Factor.of_periods(rows.sample, term), 1, rows.numbers(term)
        elif kind is Kind.NUMBER and encoding.distinct <= min(MOST_NEAR, len(rows) / FEWEST):
            yield Factor(term), 1, rows.numbers(term)


def _may_be_ordered(owners: Integers, moments: Floats, has: Mask) -> bool:
    """A quick look at some rows, which rules out nearly every pair of columns."""
    some = slice(None, None, 1 + len(has) // SEARCHED_ROWS)
    order = _Order(owners[some], moments[some], has[some])
    return bool(2 * order.mixed.sum() <= order.switched.sum() + (len(has) >= SEARCHED_ROWS))


class _Order:
    """In which order each owner's rows with and without the flag come."""

    def __init__(self, owners: Integers, moments: Floats, has: Mask) -> None:
        known = (owners >= 0) & ~np.isnan(moments)
        self.owners, self._has, moments = renumbered(owners[known]), has[known], moments[known]
        self._first = _least(moments, self.owners, self._has)
        self._last = -_least(-moments, self.owners, ~self._has)
        self.switched = np.isfinite(self._first) & np.isfinite(self._last)
        self.mixed = self._last >= self._first

    @property
    def is_staggered(self) -> bool:
        """A few owners may give the flag up again. Some must be without it while others have it."""
        switched, flagged = self.switched.sum(), np.isfinite(self._first).sum()
        is_common = 2 * switched >= flagged or switched >= max(FEWEST, NOTABLE * flagged)
        return bool(
            switched
            and is_common
            and self.mixed.sum() <= CHANCE * switched
            and self._first[self.switched].min() <= self._last.max()
        )

    def is_beyond(self, level: float) -> bool:
        """K flags fall on n rows in C(n, K) ways, and last in G owners in C(K + G − 1, K)."""
        rows, flags, owners = len(self._has), int(self._has.sum()), len(self._first)
        ends = min(_log_choose(flags + owners - 1, flags), np.log1p(np.bincount(self.owners)).sum())
        return bool(ends - _log_choose(rows, flags) < math.log(level))

    @property
    def comparable(self) -> int:
        """The flagged rows whose owner has rows without the flag."""
        return int(np.count_nonzero(self._has & self.switched[self.owners]))

    @property
    def effective_owners(self) -> float:
        return float(1 / np.square(np.bincount(self.owners) / len(self.owners)).sum())


def _starts(rows: Rows, orders: dict[Factor, _Order], period: Factor, direction: int) -> Starts:
    """The finest owner that keeps the rows, and the coarsest of which there are enough."""
    coarse_first = sorted(orders, key=lambda group: (len(orders[group].mixed), group.is_parent))
    most = max(order.comparable for order in orders.values())
    owner = [g for g in coarse_first if orders[g].comparable >= (1 - NOTABLE) * most][-1]
    coarser = coarse_first[: coarse_first.index(owner)]
    unit = next((g for g in coarser if orders[g].effective_owners >= FEWEST), owner)
    if len(orders[unit].mixed) == len(orders[owner].mixed):
        unit = owner
    shared = next((g for g in coarser if len(orders[g].mixed) < FEWEST), None)
    known = [factor.codes(rows.sample) >= 0 for factor in (owner, unit, period)]
    return Starts(rows.only(np.all(known, axis=0)), owner, unit, period, direction, shared)


def _least(values: Floats | Integers, groups: Integers, among: Mask) -> Floats:
    least = np.full(groups.max(initial=-1) + 1, np.inf)
    np.minimum.at(least, groups[among], values[among].astype(float))
    return least


def _log_choose(whole: int, part: int) -> float:
    return float(-special.betaln(whole - part + 1, part + 1) - math.log(whole + 1))
