"""Recognise a column as a sum of multiples of others, or a product of powers, up to rounding."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from rrcd_sql.mechanisms.formulas.matching import Match, covers, surprise
from rrcd_sql.mechanisms.formulas.quantities import Quantity
from rrcd_sql.mechanisms.formulas.statements import SCREENED_ROWS, Equation, shortest
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, UNLIKELY
from rrcd_sql.stats.linear import least_squares

PRECISION = 2e-6  # of a column in single precision, after a dozen roundings


def arithmetic(
    target: Quantity, terms: Sequence[Quantity], *, multiplied: bool, any_sign: bool
) -> Iterator[Match]:
    """A product of powers is a sum of logarithms, so one regression finds both."""

    def is_usable(term: Quantity) -> bool:
        if term.cells.categorical or (multiplied and (term.is_date or not term.is_single)):
            return False
        return not (multiplied and (term.numbers < 0).any()) and covers(
            term.known & target.known, target
        )

    if not is_usable(target) or not (terms := list(filter(is_usable, terms))):
        return
    if np.nanmin(target.numbers) == np.nanmax(target.numbers):
        return
    numbers = np.array([term.numbers for term in (target, *terms)])
    slack = allowed = _slack(target)
    if multiplied:
        numbers[numbers == 0] = np.nan
        slack, numbers = slack / numbers[0], np.log(numbers)
    chosen = _needed_terms(numbers, slack)
    if not chosen:
        return
    rows = ~np.isnan(numbers[[0, *chosen]]).any(axis=0)
    weights = _exact_fit(numbers[[0, *chosen]][:, rows], slack[rows])
    if weights is None or not (any_sign or (weights[1:] > 0).all()):
        return
    used = tuple(terms[at - 1] for at in chosen)
    # Logarithms passed over the zeros. The formula must hold there too, unless it divides by one.
    rows = np.all([quantity.known for quantity in (target, *used)], axis=0)
    for quantity, weight in zip(used, weights[1:], strict=True):
        rows &= ~((quantity.numbers == 0) & (multiplied and weight < 0))
    if not covers(rows, target):
        return
    with np.errstate(all="ignore"):
        found = shortest(Equation(target, used, weights[1:].tolist(), 0, multiplied), rows, allowed)
    # A quotient has endless decimals. Times its divisor it is round again, but it is the formula.
    if found and not (
        multiplied and target.unit and not found.rounded and not all(q.unit for q in used)
    ):
        yield Match(used, str(found), int(rows.sum()), found.evaluate)


def _slack(target: Quantity) -> Floats:
    """How far each value may be off: by its last decimal place, if that is a fine one."""
    if target.is_date:
        return np.full(len(target.numbers), timedelta(seconds=0.5) / timedelta(days=1))
    spread = target.spread
    slack: Floats = np.minimum(PRECISION * (np.abs(target.numbers) + spread), spread / 2000)
    return slack + (target.unit if target.unit < spread / 500 else 0)


def _needed_terms(numbers: Floats, slack: Floats) -> list[int]:
    """If all the terms together fit the first row exactly, drop the needless, farthest first."""
    missing = np.isnan(numbers)
    chosen = list(range(1, min(len(numbers), SCREENED_ROWS - ENOUGH)))
    while chosen:
        rows = np.flatnonzero(~missing[[0, *chosen]].any(axis=0))
        if len(rows) >= len(chosen) + ENOUGH:
            break
        chosen.remove(max(reversed(chosen), key=lambda at: np.count_nonzero(missing[at])))
    else:
        return []
    rows = rows[:: max(1, len(rows) // SCREENED_ROWS)]
    numbers, slack = numbers[:, rows], slack[rows]
    if _exact_fit(numbers[[0, *chosen]], slack) is None or surprise(numbers[0]) > UNLIKELY:
        return []
    for needless in reversed(list(chosen)):
        fewer = [at for at in chosen if at != needless]
        if _exact_fit(numbers[[0, *fewer]], slack) is not None:
            chosen = fewer
    return chosen


def _exact_fit(numbers: Floats, slack: Floats) -> Floats | None:
    """The constant and the weights that give the first row from the others, if any do."""
    precisions = np.square(slack.min() / slack)
    centres = numbers @ precisions / precisions.sum()
    centred = numbers - centres[:, None]
    scales = np.abs(centred[1:]).max(axis=1, initial=0) + 1e-300
    terms = centred[1:] / scales[:, None]
    weights = least_squares(terms, centred[0], precisions) if len(terms) else np.zeros(0)
    if not (np.abs(centred[0] - weights @ terms) <= slack).all():
        return None
    return np.array([centres[0] - (weights / scales) @ centres[1:], *(weights / scales)])
