"""Recognise a column as computed from others: a copy, a sum, a product, bins or a look-up.

Each matcher takes a target and the quantities near it, and yields what holds in every row.
"""

from __future__ import annotations

from functools import partial

from rrcd_sql.mechanisms.formulas.arithmetic import arithmetic
from rrcd_sql.mechanisms.formulas.matching import Matcher, copies, functions
from rrcd_sql.mechanisms.formulas.rounded_sums import rounded_sums
from rrcd_sql.mechanisms.formulas.times_of_day import later_times, minutes_past

differences: Matcher = partial(arithmetic, multiplied=False, any_sign=True)
# The plainest kinds go first, so that a total is a sum, and not a part a difference.
MATCHERS: tuple[Matcher, ...] = (
    copies,
    partial(functions, coarser=True),
    partial(arithmetic, multiplied=False, any_sign=False),
    rounded_sums,
    later_times,
    minutes_past,
    partial(arithmetic, multiplied=True, any_sign=False),
    differences,
    partial(arithmetic, multiplied=True, any_sign=True),
    partial(functions, coarser=False),
)
