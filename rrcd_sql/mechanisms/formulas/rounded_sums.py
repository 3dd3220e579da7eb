"""Parts that add up to a whole, or to a total, but for the rounding of each of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rrcd_sql.mechanisms.formulas.matching import Match, covers, surprise
from rrcd_sql.mechanisms.formulas.quantities import Quantity
from rrcd_sql.mechanisms.formulas.statements import Equation
from rrcd_sql.stats.conventions import ENOUGH, UNLIKELY
from rrcd_sql.stats.linear import least_squares


class _Kind(NamedTuple):
    sign: int
    constants: tuple[float, ...]
    fineness: int  # how many roundings the target's spread must hold, or anything would add up


# Judgement. Shares are often whole percentages, and hitting exactly 100 is evidence in itself.
KINDS = (_Kind(-1, (1.0, 100.0, 1000.0), 4), _Kind(1, (0.0,), 50))


def rounded_sums(target: Quantity, terms: Sequence[Quantity]) -> Iterator[Match]:
    """Each of k rounded numbers is off by at most half a unit, so their sum by k halves."""

    def is_part(quantity: Quantity) -> bool:
        return (
            not quantity.term.path.steps
            and not quantity.cells.categorical
            and covers(quantity.known & target.known, target)
            and 0 < quantity.unit < quantity.spread
        )

    if not is_part(target) or not (terms := list(filter(is_part, terms))):
        return
    numbers = np.array([quantity.numbers for quantity in (target, *terms)])
    complete = numbers[:, ~np.isnan(numbers).any(axis=0)]
    if complete.shape[1] < len(terms) + ENOUGH or surprise(complete[0]) > UNLIKELY:
        return
    centred = complete - complete.mean(axis=1, keepdims=True)
    weights = least_squares(centred[1:], centred[0]).round()
    for sign, constants, fine in KINDS:
        parts = tuple(term for term, weight in zip(terms, weights, strict=True) if weight == sign)
        slack = sum(quantity.unit for quantity in (target, *parts)) / 2
        rows = np.all([quantity.known for quantity in (target, *parts)], axis=0)
        if len(parts) < (1 if sign < 0 else 2) or slack * fine > target.spread:
            continue
        for constant in constants:
            equation = Equation(target, parts, [sign] * len(parts), constant)
            # A hundredth more, for columns in single precision.
            if (worst := equation.errors(rows).max()) <= 1.01 * slack and covers(rows, target):
                text = str(replace(equation, rounded=bool(worst > 0)))
                yield Match(parts, text, int(rows.sum()), equation.evaluate)
