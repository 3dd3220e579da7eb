"""Find columns that are a sum of others in most rows, as a payment is of its order's prices.

A few rows that are paid in parts keep it from being a formula, but it tells the direction as well.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress

import numpy as np

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.mechanisms.formulas.arithmetic import PRECISION
from rrcd_sql.mechanisms.formulas.matching import surprise
from rrcd_sql.mechanisms.formulas.quantities import Quantity
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.evidence import Evidence, Ground
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import ENOUGH, FEW_LEVELS, MOST_DECOMPOSED, UNLIKELY
from rrcd_sql.stats.glm import robust_coefficients
from rrcd_sql.stats.linear import partial_r_squared


@step(reads="candidates formulas", adds="study")
def order_by_totals(draft: Draft) -> Draft:
    study = draft.study
    computed = {(term.column, f.column) for f in draft.formulas for term in f.inputs}
    shares = _totals(study.sample, draft.candidates, computed)
    facts = {
        (part, total): Evidence(
            Ground.TOTAL,
            f"In {share:.0%} of its rows, {total} is exactly a sum that {part} is part of.",
        )
        for (part, total), share in shares.items()
        if share > shares.get((total, part), 0)
    }
    return replace(draft, study=replace(study, rules=study.rules.with_facts(facts, computed)))


def _totals(
    sample: Sample, links: Iterable[Dependency], computed: Collection[Arrow]
) -> dict[Arrow, float]:
    """For a part and its total, the share of the total's rows in which the sum is exact."""
    sample, found = sample.at_most(MOST_DECOMPOSED), dict[Arrow, float]()
    is_amount = cache(partial(_is_amount, sample))
    sides = (
        side
        for link in links
        if all(map(is_amount, link.columns))
        for side in (link, link.reverse())
    )
    explained = {column for _, column in computed}
    for effect, path in sorted({(e, term.path) for term, e in sides if e not in explained}):
        terms = (Term(path, name, Summary.SUM) for name in sample.schema.table(path.end).attributes)
        quantities = [
            Quantity(sample, t)
            for t in terms
            if t.column != effect and is_amount(t.column) and (effect, t.column) not in computed
        ]
        share, used = _exact_share(Quantity(sample, Term.own(effect)), quantities)
        for arrow in ((part.term.column, effect) for part in used):
            found[arrow] = max(found.get(arrow, 0), share)
    return found


def _is_amount(sample: Sample, column: Column) -> bool:
    return (
        sample.schema.kind(column) is Kind.NUMBER and sample.encoding(column).distinct > FEW_LEVELS
    )


def _exact_share(total: Quantity, parts: Sequence[Quantity]) -> tuple[float, list[Quantity]]:
    numbers = np.nan_to_num([quantity.numbers[total.known] for quantity in (total, *parts)])
    if numbers.shape[1] < ENOUGH or partial_r_squared(numbers[0], numbers[1:], numbers[:0]) < 1 / 2:
        return 0.0, []
    is_used = robust_coefficients(numbers[1:], numbers[0]).round() == 1
    is_exact = np.isclose(numbers[0], is_used @ numbers[1:], PRECISION, 0) & (numbers[0] != 0)
    if is_exact.mean() <= 1 / 2 or surprise(numbers[0, is_exact]) > UNLIKELY:
        return 0.0, []
    return float(is_exact.mean()), list(compress(parts, is_used))
