"""Recognise a column as a copy or a function of one other. Exact means in every row."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rrcd_sql.mechanisms.formulas.quantities import Quantity
from rrcd_sql.samples.encoding import kept_levels
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import ENOUGH, UNLIKELY


class Match(NamedTuple):
    """`evaluate` gives the target from a row of numbers for each term."""

    terms: tuple[Quantity, ...]
    text: str
    rows: int
    evaluate: Callable[[Floats], Floats]
    explains_all: bool = True


Matcher = Callable[[Quantity, Sequence[Quantity]], Iterator[Match]]


def copies(target: Quantity, terms: Sequence[Quantity]) -> Iterator[Match]:
    for term in terms:
        if not term.is_single or term.cells.categorical != target.cells.categorical:
            continue
        if term.is_date != target.is_date:
            continue
        numbers = term.numbers
        if target.cells.categorical:
            codes = {level: code for code, level in enumerate(target.cells.values.levels)}
            recoded = np.array([*(codes.get(level, -1) for level in term.cells.values.levels), -1])
            numbers = recoded[np.nan_to_num(numbers, nan=-1).astype(int)]
        rows = target.known & term.known
        same = np.array_equal(numbers[rows], target.numbers[rows])
        if same and covers(rows, target) and surprise(numbers[rows]) < UNLIKELY:
            yield Match((term,), f"= {term}", int(rows.sum()), look_up(target, term))


def functions(target: Quantity, terms: Sequence[Quantity], *, coarser: bool) -> Iterator[Match]:
    """Look-ups from a category, and bins or monotone curves of a number.

    With `coarser`, only those that merge values, so that it is plain which is the function.
    """
    for term in terms:
        if not term.is_single or not covers(rows := target.known & term.known, target):
            continue
        order = term.order[rows[term.order]]
        inputs, outputs = term.numbers[order], target.numbers[order]
        steps, repeated = np.diff(outputs), np.diff(inputs) == 0
        changes = np.count_nonzero(steps)
        if steps[repeated].any() or changes == 0:
            continue
        monotone = (steps >= 0).all() or (steps <= 0).all()
        if not (term.cells.categorical or target.cells.categorical or monotone):
            continue
        # Rows that merely repeat one parent row are no evidence.
        once = np.unique(term.origins[order], return_index=True)[1]
        distinct = len(np.unique(outputs))
        if coarser and 2 * distinct > np.count_nonzero(~repeated) + 1:
            continue
        # A flag that only the few highest rows have may as well be what raised them.
        if (
            distinct == 2
            and min(np.unique(outputs, return_counts=True)[1]) < ENOUGH
            and not repeated.any()
        ):
            continue
        if term.cells.categorical:
            free = int(np.count_nonzero(~repeated)) + 1
        elif changes == distinct - 1 and (monotone or distinct * 4 <= len(once)):
            free = 0
        else:
            continue
        if surprise(outputs[once]) * (1 - free / len(once)) < UNLIKELY and len(once) >= 2 * free:
            levels = len(term.cells.values.levels)
            pooled = (
                term.cells.categorical and distinct < levels > kept_levels(term.cells.values) + 1
            )
            yield Match(
                (term,),
                f"is a function of {term}",
                int(rows.sum()),
                look_up(target, term),
                not pooled,
            )


def look_up(target: Quantity, term: Quantity) -> Callable[[Floats], Floats]:
    """The target at the nearest recorded value of the term, or for a curve, between the two."""

    def evaluate(numbers: Floats) -> Floats:
        order = term.order[target.known[term.order]]
        inputs, outputs = term.numbers[order], target.numbers[order]
        if target.cells.categorical or len(np.unique(outputs)) < len(np.unique(inputs)):
            places = np.searchsorted((inputs[1:] + inputs[:-1]) / 2, numbers[0])
            return np.where(np.isnan(numbers[0]), np.nan, outputs[places])
        is_copy = np.array_equal(inputs, outputs)
        return np.asarray(numbers[0] if is_copy else np.interp(numbers[0], inputs, outputs))

    return evaluate


def covers(rows: Mask, target: Quantity) -> bool:
    return bool(np.count_nonzero(rows) >= max(ENOUGH, np.count_nonzero(target.known) / 2))


def surprise(values: Floats | Integers) -> float:
    """The log-chance of guessing these values from their frequencies alone."""
    counts = np.unique(values, return_counts=True)[1]
    return float(counts @ np.log(counts / len(values)))
