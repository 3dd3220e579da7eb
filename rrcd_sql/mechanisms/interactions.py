"""Find two terms whose product explains what a mechanism leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy import special

from rrcd_sql.model.counts import term_of
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.bases import FEW_CURVES
from rrcd_sql.samples.expansions import products
from rrcd_sql.samples.forms import Form, Forms
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, FEW_LEVELS, ROUNDING
from rrcd_sql.stats.linear import information_root, least_squares, partial_r_squared, partialled


def interactions(
    sample: Sample,
    column: Column,
    forms: Forms,
    pairs: tuple[Sequence[Term], Sequence[Term]],
    level: float,
    least_strength: float = 0.0,
    raw: bool = False,
) -> Iterator[Form]:
    """Products of a term of the first list and one of the second, the clearest first.

    All pairs are ranked at once by the score statistic Σ (Σᵢ aᵢbᵢrᵢ)² / Σᵢ (aᵢbᵢrᵢ)², which allows
    for unequal noise (White, 1980). The best must then pass it at `level` over the number of pairs,
    beside the squares of both terms, for which a product of two related terms would stand in.
    With `raw`, an amount of the first list and the column itself are in their own units.
    """
    table, own = column.table, term_of(column, sample.schema)
    used = sample.cells(own).known
    firsts, seconds = ([t for t in terms if _is_narrow(sample, t)] for terms in pairs)
    if not firsts or not seconds or np.count_nonzero(used) < ENOUGH:
        return

    def is_raw(term: Term) -> bool:
        return raw and term in (own, *firsts) and sample.plain(term, raw=True).raw

    @cache
    def line(term: Term) -> Floats:
        features = sample.matrix(table, [sample.plain(term, raw=is_raw(term))], used)[1:]
        return np.asarray(features - features.mean(axis=1, keepdims=True))

    lefts, rights = (np.vstack(list(map(line, terms))) for terms in (firsts, seconds))
    starts = [np.cumsum([0, *(len(line(t)) for t in terms[:-1])]) for terms in (firsts, seconds)]

    def by_pair(matrix: Floats) -> Floats:
        return np.asarray(np.add.reduceat(np.add.reduceat(matrix, starts[0], 0), starts[1], 1))

    is_open = np.array([[a.column != b.column for b in seconds] for a in firsts])
    bar, widths = level / max(is_open.sum(), 1), by_pair(np.ones((len(lefts), len(rights))))
    given, response = sample.matrix(table, forms, used)[1:], line(own)[-FEW_CURVES:]
    for _ in range(FEW_LEVELS):
        left = partialled(response, given).astype(np.float32)
        scores = sum(
            np.square((lefts * r) @ rights.T) / (np.square(lefts * r) @ np.square(rights).T + 1e-9)
            for r in left
        )
        chances = np.where(
            is_open, special.chdtrc(widths * len(left), by_pair(np.asarray(scores))), 1
        )
        first, second = np.unravel_index(np.argmin(chances), chances.shape)
        if chances[first, second] > math.sqrt(bar):
            return
        a, b = firsts[first], seconds[second]
        is_open &= np.array([[{x, y} != {a, b} for y in seconds] for x in firsts])
        mains, both = np.vstack([line(a), line(b)]), products(line(a), line(b))
        held = np.vstack([given, mains, np.square(mains)])
        left, free = partialled(response, held), partialled(both, held)
        # A product that is missing from the data, or rests on a row or two, cannot be measured.
        leverages = np.square(information_root(free, np.ones(free.shape[1])) @ free)
        if (
            leverages.sum(axis=0).max() > 1 / 2
            or free.var(axis=1).min() < ROUNDING
            or leverages.sum() < len(free) - 1 / 2
        ):
            continue
        moments = products(left, free)
        statistic = moments.sum(axis=1) @ least_squares(moments, np.ones(moments.shape[1]))
        is_strong = partial_r_squared(left, free, free[:0]) >= least_strength
        if is_strong and special.chdtrc(len(moments), statistic) <= bar:
            yield Form(a, raw=is_raw(a), times=(b,))
            given = np.vstack([given, mains, both])


def _is_narrow(sample: Sample, term: Term) -> bool:
    """One value a row, with few enough features to multiply."""
    is_single = not term.path.to_many or Form(term).is_count
    if not is_single or term.is_past:
        return False
    return 0 < len(sample.expansion(Form(term)).chosen().rows) < FEW_LEVELS
