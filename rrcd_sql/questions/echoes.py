"""Find the columns that only echo the outcome: given it, they are unrelated to everything else.

To drop every column that tells nothing of the cause once the outcome is known would drop strong
confounders too, whose two routes can cancel. But a cause of the outcome is also related to its
other causes once it is known, and an echo is not.
"""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy import special

from rrcd_sql.mechanisms.model import FittedModel
from rrcd_sql.model.paths import Term, shortest_paths
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.question import Question
from rrcd_sql.samples.bases import lines
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, FEW_LEVELS, FEWEST, SMALL, UNUSUAL
from rrcd_sql.stats.linear import partial_r_squared, partialled


def find_echoes(
    model: FittedModel, sample: Sample, question: Question, settled: nx.DiGraph[Column]
) -> dict[Column, bool]:
    """For each, whether it is sure: the outcome screens it off from more than the cause."""
    cause, outcome = question.cause, question.outcome
    placed = nx.ancestors(settled, outcome) | nx.descendants(settled, cause) | model.exogenous
    unplaced = model.linked_to(outcome) - placed - {cause}
    ways = shortest_paths(sample.schema, outcome.table, cause.table)
    others = {
        *sample.nearby(outcome.table, model.settings),
        *(Term(way, cause.name) for way in ways),
    }
    later, echoes = {outcome, *nx.descendants(settled, outcome)}, dict[Column, bool]()
    for column in sorted(c for c in unplaced if c.table == outcome.table):
        rest = sorted(term for term in others if term.column not in {column, *later})
        found = _screened_off(sample, Term.own(column), Term.own(outcome), rest, cause)
        echoes |= {} if found is None else {column: found}
    return echoes


def _screened_off(
    sample: Sample, term: Term, outcome: Term, others: Sequence[Term], cause: Column
) -> bool | None:
    """None if, given the outcome, the term is related to the cause or to a small share of another.

    Otherwise, whether it is related to one of those others while the outcome is not given. The
    outcome enters as a broken line through its quantiles, which follows a step or a skewed scale.
    """
    used = sample.cells(term).known & sample.cells(outcome).known
    rows, y = np.flatnonzero(used), sample.numbers(outcome)[used]
    if len(rows) < ENOUGH:
        return None
    knots = np.unique(
        np.quantile(y, np.linspace(0, 1, min(ENOUGH, len(y) // FEWEST) + 1), method="nearest")
    )
    given = np.array([np.interp(y, knots, corner) for corner in np.eye(len(knots))])
    own, *blocks = (lines(sample.cells(t).take(rows))[:FEW_LEVELS] for t in (term, *others))

    def related(held: Floats) -> set[Column]:
        left, found = partialled(own, held), set()
        for other, block in zip(others, blocks, strict=True):
            share, width = partial_r_squared(left, block, held), len(own) * len(block)
            level = UNUSUAL if other.column == cause else UNUSUAL / len(others)
            is_clear = special.chdtrc(width, share * len(rows) * len(own)) < level
            if is_clear and (other.column == cause or share >= SMALL):
                found.add(other.column)
        return found

    return None if related(given) else bool(related(given[:0]) - {cause})
