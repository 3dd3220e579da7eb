"""Tell, from exact patterns, that a term follows from an outcome.

A refund or a day of leaving exists only if the customer left, and a tenure stops when they do. Such
a term predicts the outcome almost perfectly, and is never its cause.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column, Kind, Schema
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.conventions import ENOUGH, FEW_LEVELS, FEWEST, NOTABLE, SMALL, UNLIKELY
from rrcd_sql.stats.linear import partial_r_squared


def restates(
    term: Term, outcome: Column, schema: Schema, read: Callable[[Term], Multisets]
) -> bool:
    """An outcome's states are its levels or, of an amount, zero and the rest."""
    own, steps = read(Term.own(outcome)), term.path.steps
    encoding, is_parents = Encoding.of(own.values), steps and all(step.forward for step in steps)
    if term.is_past or is_parents or term.column == outcome or not encoding.shares:
        return False
    states, cells = encoding.levels(own.means()), read(term)
    if encoding.scale:  # A total's parts, too, are zero or have no rows wherever it is zero.
        return not steps and _exists_only_if(states, cells.known)
    if any(_exists_only_if(states, has) for has in _filled(cells, is_count=Form(term).is_count)):
        return True
    kinds = schema.table(outcome.table).attributes
    starts = (read(Term(term.path, name)) for name in kinds if kinds[name] is Kind.DATE)
    is_duration = not steps and cells.values.kind is Kind.NUMBER
    return is_duration and any(_runs_until(states, cells.means(), s.means()) for s in starts)


def _filled(cells: Multisets, *, is_count: bool = False) -> list[Mask]:
    """Ways of telling the rows that have something from those with NULL, 0 or a like default."""
    if is_count:
        return [cells.means() > 0]
    masks, encoding = [cells.known], Encoding.of(cells.values)
    if encoding.scale and encoding.distinct > FEW_LEVELS and cells.members.single:
        numbers = cells.means()
        masks += [cells.known & (numbers != end) for end in encoding.ends]
    return masks


def _exists_only_if(states: Floats, has: Mask) -> bool:
    """Whether the rows that have it are all in one state, beyond any accident.

    A group that is always in the commonest state is only spared, unless it is all of that state.
    """
    if not FEWEST <= np.count_nonzero(has) <= (1 - SMALL) * len(has):
        return False
    known = ~np.isnan(states)
    every = np.bincount(states[known].astype(int), minlength=1)
    having = np.bincount(states[known & has].astype(int), minlength=len(every))
    state = int(having.argmax())
    if having.sum() - having[state] > SMALL * min(having.sum(), every.sum() - every[state]):
        return False
    is_spared = state == every.argmax() and having[state] < (1 - SMALL) * every[state]
    chance = special.xlogy(having[state], every[state] / max(every.sum(), 1))
    return bool(chance < UNLIKELY and not is_spared)


def _runs_until(states: Floats, numbers: Floats, starts: Floats) -> bool:
    """Whether it is the time since the start in the rows of just one state: a censored duration."""
    known = ~np.isnan(numbers + starts)
    groups = [
        rows for state in (0, 1) if np.count_nonzero(rows := known & (states == state)) >= ENOUGH
    ]
    shares = [
        partial_r_squared(numbers[g], starts[g] - starts[g].mean(), np.empty(0)) for g in groups
    ]
    return len(shares) == 2 and max(shares) > 1 - SMALL and min(shares) < 1 - NOTABLE
