"""Recognise a flag that is a step in one number: off up to some value, and on beyond it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Kind
from rrcd_sql.questions.designs.rows import Rows


class Step(NamedTuple):
    """`rows` have the number, and their flag is on above the step, between two of its values."""

    rows: Rows
    running: Term
    below: float
    above: float

    @property
    def cutoff(self) -> float:
        return (self.below + self.above) / 2

    @property
    def roundest(self) -> float:
        """Of the values from `below` to `above`, one with the fewest digits."""
        rounded = (round(self.cutoff, digits) + 0.0 for digits in range(-20, 20))
        is_date = self.rows.sample.cells(self.running).values.kind is Kind.DATE
        inside = (value for value in rounded if self.below <= value <= self.above)
        return self.above if is_date else next(inside, self.above)


def step_in(rows: Rows, running: Term) -> Step | None:
    """The number must be known in most rows of each side."""
    numbers = rows.numbers(running)
    known = ~np.isnan(numbers)
    for turned in rows.either_way():
        sides = ~turned.has, turned.has
        if all(known[side].mean() > 1 / 2 for side in sides):
            below, above = np.nanmax(numbers[sides[0]]), np.nanmin(numbers[sides[1]])
            if below < above:
                return Step(turned.only(known), running, float(below), float(above))
    return None
