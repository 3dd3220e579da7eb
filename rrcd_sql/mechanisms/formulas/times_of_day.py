"""Formulas of times of day that are stored as HHMM: one time plus some minutes, and its minute.

No regression finds these, since such times skip 40 at each hour and start again at midnight.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from rrcd_sql.mechanisms.formulas.matching import Match, covers, surprise
from rrcd_sql.mechanisms.formulas.quantities import Quantity
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import UNLIKELY

MINUTES_A_DAY = 24 * 60


def later_times(target: Quantity, terms: Sequence[Quantity]) -> Iterator[Match]:
    if not _is_time_of_day(target):
        return
    numbers = [term for term in terms if term.is_single and not term.cells.categorical]
    for start, minutes in product(filter(_is_time_of_day, numbers), numbers):
        rows = target.known & start.known & minutes.known
        gaps = _since_midnight(target.numbers[rows]) - _since_midnight(start.numbers[rows])
        is_exact = not ((gaps - minutes.numbers[rows]) % MINUTES_A_DAY).any()
        if is_exact and covers(rows, target) and surprise(gaps) < UNLIKELY:
            text = f"= {start} + {minutes} minutes, with times of day as HHMM"
            yield Match((start, minutes), text, int(rows.sum()), _later)


def minutes_past(target: Quantity, terms: Sequence[Quantity]) -> Iterator[Match]:
    for time in terms if np.nanmax(target.numbers, initial=0) < 60 else ():
        rows = target.known & time.known
        if time.is_single and _is_time_of_day(time) and covers(rows, target):
            minutes = target.numbers[rows]
            if np.array_equal(time.numbers[rows] % 100, minutes) and surprise(minutes) < UNLIKELY:
                yield Match(
                    (time,), f"is a function of {time}", int(rows.sum()), lambda n: n[0] % 100
                )


def _later(numbers: Floats) -> Floats:
    minutes = (_since_midnight(numbers[0]) + numbers[1]) % MINUTES_A_DAY
    return np.asarray(minutes // 60 * 100 + minutes % 60)


def _is_time_of_day(quantity: Quantity) -> bool:
    values = quantity.numbers[quantity.known]
    is_valid = (values >= 0) & (values <= 2400) & (values % 100 < 60) & (values % 1 == 0)
    return bool(not quantity.cells.categorical and is_valid.all() and (values >= 100).any())


def _since_midnight(times: Floats) -> Floats:
    minutes: Floats = times // 100 * 60 + times % 100
    return minutes
