"""Write a fitted sum or product in the fewest digits with which it holds in every row.

The numbers that are checked against the rows are the ones that are printed.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rrcd_sql.mechanisms.formulas.quantities import Quantity, are_multiples
from rrcd_sql.model.summaries import Summary
from rrcd_sql.stats.arrays import Floats, Mask

EXACT = 1e-12  # relative: what double precision loses over a long sum
SCREENED_ROWS = 200  # judgement: nearly every wrong formula fails on so many
MOST_EXACT_DIGITS = 9  # enough for the factors between units, such as 0.45359237


@dataclass(frozen=True)
class Equation:
    """target = constant + Σ weight × input, or with `multiplied`, constant × Π input ^ weight."""

    target: Quantity
    inputs: Sequence[Quantity]
    weights: Sequence[float]
    constant: float
    multiplied: bool = False
    rounded: bool = False

    def evaluate(self, inputs: Floats) -> Floats:
        weights = np.array(self.weights)
        with np.errstate(all="ignore"):
            if self.multiplied:
                return np.asarray(self.constant * (inputs ** weights[:, None]).prod(axis=0))
            return np.asarray(self.constant + weights @ inputs)

    def errors(self, rows: Mask) -> Floats:
        """How far each row is off, beyond what floating point explains."""
        values = self.target.numbers[rows]
        parts = self.parts(rows)
        if self.multiplied:
            stated = self.constant * parts.prod(axis=0)
            size = np.abs(values)
        else:
            stated = self.constant + parts.sum(axis=0)
            size = np.abs(values) + np.abs(parts).sum(axis=0)
        errors: Floats = np.abs(values - stated) - EXACT * size
        return errors

    def parts(self, rows: Mask) -> Floats:
        inputs = np.array([quantity.numbers[rows] for quantity in self.inputs])
        weights = np.array(self.weights)[:, None]
        parts: Floats = inputs**weights if self.multiplied else inputs * weights
        return parts

    def __str__(self) -> str:
        text = self._product() if self.multiplied else self._sum()
        return f"= {text}{', up to rounding' * self.rounded}"

    def _sum(self) -> str:
        parts = [
            (weight, f"{_number(abs(weight))} × {quantity}".removeprefix("1 × "))
            for quantity, weight in zip(self.inputs, self.weights, strict=True)
        ]
        dated = [w for q, w in zip(self.inputs, self.weights, strict=True) if q.is_date]
        is_shift = self.target.is_date and dated == [1] and len(self.inputs) == 1
        if self.constant:
            days = (" day" if abs(self.constant) == 1 else " days") * is_shift
            parts.append((self.constant, _number(abs(self.constant)) + days))
        parts.sort(key=lambda part: part[0] < 0)
        text = " ".join(f"{'−' if weight < 0 else '+'} {part}" for weight, part in parts)
        if (dated or self.target.is_date) and not is_shift:
            is_balanced = sum(dated) == self.target.is_date and all(
                q.term.summary is not Summary.SUM for q in self.inputs if q.is_date
            )
            text += ", in days" if is_balanced else ", with dates as days since 1970"
        return text.removeprefix("+ ")

    def _product(self) -> str:
        text = _number(self.constant)
        factors = sorted(zip(self.weights, self.inputs, strict=True), key=lambda part: part[0] < 0)
        for power, quantity in factors:
            raised = "" if abs(power) == 1 else f"^{_number(abs(power))}"
            text += f" {'/' if power < 0 else '×'} {quantity}{raised}"
        return text.removeprefix("1 × ")


def shortest(fitted: Equation, rows: Mask, slack: Floats) -> Equation | None:
    """The shortest form that is exact, or else that rounds to the target, or is within `slack`."""
    half = np.minimum(slack, fitted.target.unit / 2)
    limits = [
        (0 * slack, MOST_EXACT_DIGITS),
        (half, MOST_EXACT_DIGITS),
        (slack, sys.float_info.dig),
    ]
    # Most forms fail on a few rows, which spares a large table.
    some = rows & (np.cumsum(rows) <= SCREENED_ROWS)
    for limit, most_digits in limits:
        for equation in _shortened(fitted, rows, most_digits):
            if not (equation.errors(some) <= limit[some]).all():
                continue
            if ((errors := equation.errors(rows)) <= limit[rows]).all():
                rounded = bool((errors > 0).any())
                if rounded and _cannot_be_rounding(equation, rows):
                    return None
                return replace(equation, rounded=rounded)
    return None


def _shortened(fitted: Equation, rows: Mask, most_digits: int) -> Iterator[Equation]:
    """Ever more digits for the weights, and for each, for the constant that then fits best."""
    values, tried = fitted.target.numbers[rows], set()
    for digits in range(1, most_digits + 1):
        weights = tuple(_rounded(weight, digits) for weight in fitted.weights)
        if weights in tried:
            continue
        tried.add(weights)
        bare = Equation(fitted.target, fitted.inputs, weights, 0, fitted.multiplied)
        if fitted.multiplied:
            products = bare.parts(rows).prod(axis=0)
            neutral, best = 1.0, float(values @ products / (products @ products))
        else:
            left = values - bare.parts(rows).sum(axis=0)
            neutral, best = 0.0, float(left.min() + left.max()) / 2
        constants = (_rounded(best, kept) for kept in range(1, most_digits + 1))
        for constant in dict.fromkeys([neutral, *constants]):
            yield Equation(fitted.target, fitted.inputs, weights, constant, fitted.multiplied)


def _cannot_be_rounding(equation: Equation, rows: Mask) -> bool:
    """A whole number that is moved by a constant has nothing to round, and likewise cents."""
    unit = equation.target.unit
    if len(equation.inputs) > 1 or not unit:
        return False
    scaled = equation.parts(rows)[0] * (equation.constant if equation.multiplied else 1)
    return bool(equation.errors(rows).max() > unit / 4 and are_multiples(scaled, unit))


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


def _number(number: float) -> str:
    return f"{number:.{sys.float_info.dig}g}"
