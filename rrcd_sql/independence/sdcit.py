"""SDCIT, the paper's test of conditional independence.

Give each row the effect of another row that is as alike as possible in what is conditioned on.
Under independence this changes nothing, so the statistic is the kernel distance between the sample
and its altered self. The same distance, on halves of a sample that has been altered already, shows
what chance produces. Partners are never quite alike; that error is measured and taken out.

Reference: Lee and Honavar, "Self-Discrepancy Conditional Independence Test", UAI 2017.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from rrcd_sql.independence.resampling import ROUNDS, is_constant, p_value, settled, submatrix
from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.conventions import ENOUGH


def sdcit(
    cause_gram: Floats, effect_gram: Floats, given_gram: Floats, rng: Generator
) -> tuple[float, float]:
    """The statistic and its p-value. Each half needs rows enough to find unused partners."""
    size = len(cause_gram)
    if size < ENOUGH or is_constant(cause_gram) or is_constant(effect_gram):
        return 0.0, 1.0
    order = rng.permutation(size)  # or the order of the rows would decide among equal partners
    cause, effect, given = (submatrix(g, order) for g in (cause_gram, effect_gram, given_gram))
    distances = _distances(given)
    effect, joint, given = (g.astype(np.float32) for g in (effect, cause * given, given))

    partners = _nearest_partners(distances)
    observed = _discrepancies(joint, given, effect, partners)
    _bar(distances, partners)
    others = _nearest_partners(distances)
    altered = submatrix(effect, others)
    _bar(distances, others)  # or a half could hand rows their own effects back

    halves: list[tuple[float, float]] = []
    for total in ROUNDS:
        while len(halves) < total:
            half = rng.permutation(size)[: size // 2]
            grams = submatrix(joint, half), submatrix(given, half), submatrix(altered, half)
            halves.append(_discrepancies(*grams, _nearest_partners(submatrix(distances, half))))
        statistic, null = _corrected(observed, np.array(halves))
        if settled(statistic, null):
            break
    return statistic, p_value(statistic, null)


def _distances(gram: Floats) -> Floats:
    squares = gram.diagonal() + gram.diagonal()[:, None] - 2 * gram
    distances: Floats = np.sqrt(np.maximum(squares, 0))
    _bar(distances, np.arange(len(gram)))
    return distances


def _bar(distances: Floats, partners: Integers) -> None:
    """No distance passes √2, so this one is greater than that of any whole permutation."""
    rows = np.arange(len(partners))
    distances[rows, partners] = distances[partners, rows] = 2 * len(rows)


def _nearest_partners(distances: Floats) -> Integers:
    # Taking out each column's least distance leaves the answer alone, and gives a head start.
    return np.asarray(linear_sum_assignment(distances - distances.min(axis=0))[1])


def _discrepancies(
    joint: Floats, given: Floats, effect: Floats, partners: Integers
) -> tuple[float, float]:
    """How far the permutation moves the whole sample, and how far it does without the cause."""
    rows = np.arange(len(partners))
    change = effect - effect.take(partners, axis=0)
    change -= change.take(partners, axis=1)
    change[rows, rows] = change[rows, partners] = change[partners, rows] = 0
    mutual = np.count_nonzero(partners[partners] == rows)
    pairs = len(rows) * (len(rows) - 3) + mutual
    return float(np.vdot(joint, change)) / pairs, float(np.vdot(given, change)) / pairs


def _corrected(observed: tuple[float, float], halves: Floats) -> tuple[float, Floats]:
    """The statistic and its null, without the part that the error of the partners explains."""
    null, errors = (halves - halves.mean(axis=0)).T / 2  # half the rows have twice the spread
    slope = max(float(null @ errors / (errors @ errors)), 0.0) if errors.any() else 0.0
    return observed[0] - slope * observed[1], null - slope * errors
