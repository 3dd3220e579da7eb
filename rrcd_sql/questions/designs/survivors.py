"""Immortal time: a flag that a row can get only by lasting long enough (Suissa, 2008)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rrcd_sql.model.effect import Check
from rrcd_sql.model.schema import Kind
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.finding import check
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, SMALL


def survivors(rows: Rows) -> Check | None:
    """It fails if a wait is recorded just where the flag is on, and ends within the outcome."""
    outcome = rows.question.outcome
    for turned in rows.either_way() if rows.states else ():
        ends = turned.outcome[turned.has]
        for name, waits in _waits(turned):
            # How many waits would pass the end, if the two had nothing to do with each other.
            by_chance = np.searchsorted(np.sort(ends), waits).sum() / len(ends)
            if by_chance >= ENOUGH and np.count_nonzero(waits > ends) <= SMALL * by_chance:
                failure = (
                    f"Only survivors can get this: {name} is set just where {turned.on}, "
                    f"and is always within {outcome}, so rows that last long enough are flagged "
                    "whatever its effect (immortal time); keep to rows that lasted some fixed "
                    "time, and flag those that had it by then."
                )
                return check("survivors", "", failure)
    return None


def _waits(rows: Rows) -> Iterator[tuple[str, Floats]]:
    """Of the flagged rows: a number or a date that only they have, or the days up to that date."""
    kind_of = rows.sample.schema.kind
    kind, dates = kind_of(rows.question.outcome), rows.nearby([Kind.DATE])
    for term in rows.nearby([Kind.NUMBER, Kind.DATE]):
        numbers = rows.numbers(term)
        is_set = ~np.isnan(numbers) & (numbers != 0)
        if is_set[~rows.has].mean() <= SMALL and is_set[rows.has].mean() > 1 / 2:
            own = numbers[rows.has]
            if kind_of(term.column) is kind:
                yield str(term.column), np.nan_to_num(own, nan=-np.inf)
            elif kind is Kind.NUMBER:
                for start in (date for date in dates if date != term):
                    days = np.nan_to_num(own - rows.numbers(start)[rows.has], nan=-np.inf)
                    yield f"the time from {start.column} to {term.column}", days
