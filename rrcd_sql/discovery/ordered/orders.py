"""Find the order of the attributes with the best total score.

Attributes are numbered and sets of them are bit masks. `score(attribute, earlier)` is how well the
earlier attributes explain one, and `needs[attribute]` are those that must come before it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from graphlib import TopologicalSorter

MOST_FOR_EXACT = 10

Score = Callable[[int, int], float]
Uses = Callable[[int, int], int]  # which of the earlier attributes that score relies on


def best_order(
    score: Score, uses: Uses, needs: Sequence[int], spent: Callable[[], bool]
) -> list[int]:
    """`spent` says when to stop trying to escape from a local optimum."""
    if len(needs) <= MOST_FOR_EXACT:
        return exact_order(score, needs)
    order = local_order(score, needs, _any_order(needs))
    while not spent() and (
        better := _deferred(score, uses, needs, order) or _tucked(score, uses, needs, order, spent)
    ):
        order = local_order(score, needs, better)
    return order


def exact_order(score: Score, needs: Sequence[int]) -> list[int]:
    """Dynamic programming over the sets that can start an order; empty if `needs` has a cycle."""
    everything = (1 << len(needs)) - 1
    best_end: dict[int, tuple[float, list[int]]] = {everything: (0.0, [])}
    for earlier in reversed(range(everything)):
        best: tuple[float, list[int]] = (-math.inf, [])
        for attribute, needed in enumerate(needs):
            if not earlier >> attribute & 1 and not needed & ~earlier:
                later, rest = best_end[earlier | 1 << attribute]
                if rest or later == 0:
                    total = score(attribute, earlier) + later
                    best = (total, [attribute, *rest]) if total > best[0] else best
        best_end[earlier] = best
    return best_end[0][1]


def local_order(
    score: Score, needs: Sequence[int], start: Sequence[int], movable: Collection[int] | None = None
) -> list[int]:
    """Move one attribute at a time to its best place, as BOSS does (Andrews and others, 2023)."""
    order, improved = list(start), True
    while improved:
        improved = False
        for attribute in [a for a in order if movable is None or a in movable]:
            totals = _totals_by_place(score, needs, order, attribute)
            now = order.index(attribute)
            place = max(totals, key=totals.__getitem__)
            if totals[place] > totals[now] + 1e-6:
                order.insert(place, order.pop(now))
                improved = True
    return order


def repaired_order(
    score: Score, uses: Uses, needs: Sequence[int], order: Sequence[int], changed: Collection[int]
) -> list[int]:
    """A good order after the needs of some attributes have changed; empty if they have a cycle."""
    if len(needs) <= MOST_FOR_EXACT:
        return exact_order(score, needs)
    # Each attribute waits only as long as it must.
    waiting, start, placed = list(order), [], 0
    while waiting:
        ready = next((a for a in waiting if not needs[a] & ~placed), None)
        if ready is None:
            return []
        waiting.remove(ready)
        start.append(ready)
        placed |= 1 << ready
    parents = parents_in(order, uses)
    near = {
        a for a in order for c in changed if a == c or parents[a] >> c & 1 or parents[c] >> a & 1
    }
    return local_order(score, needs, start, near)


def reversal_cost(
    score: Score, needs: Sequence[int], order: Sequence[int], cause: int, effect: int
) -> float:
    """How much score is lost if the effect must come first. For many attributes, by one move."""
    if len(needs) <= MOST_FOR_EXACT:
        turned = [needed | (at == cause) << effect for at, needed in enumerate(needs)]
        other = exact_order(score, turned)
        return total_score(score, order) - total_score(score, other) if other else math.inf
    costs = [math.inf]
    for moved, passed in ((cause, effect), (effect, cause)):
        totals = _totals_by_place(score, needs, order, moved)
        now, edge = order.index(moved), order.index(passed)
        beyond = (place for place in totals if (place >= edge if edge > now else place <= edge))
        costs += [totals[now] - totals[place] for place in beyond]
    return min(costs)


def total_score(score: Score, order: Sequence[int]) -> float:
    return sum(score(attribute, earlier) for attribute, earlier in with_earlier(order))


def parents_in(order: Sequence[int], uses: Uses) -> dict[int, int]:
    return {attribute: uses(attribute, earlier) for attribute, earlier in with_earlier(order)}


def with_earlier(order: Sequence[int]) -> list[tuple[int, int]]:
    pairs, earlier = [], 0
    for attribute in order:
        pairs.append((attribute, earlier))
        earlier |= 1 << attribute
    return pairs


def _totals_by_place(
    score: Score, needs: Sequence[int], order: Sequence[int], moved: int
) -> dict[int, float]:
    """The score, up to a constant, with one attribute at each place that `needs` allows."""
    bit, totals, change = 1 << moved, {}, 0.0
    others = [attribute for attribute in order if attribute != moved]
    for place, (other, earlier) in enumerate(with_earlier([*others, moved])):
        if not needs[moved] & ~earlier:
            totals[place] = change + score(moved, earlier)
        if other == moved or needs[other] & bit:
            break
        change += score(other, earlier) - score(other, earlier | bit)
    return totals


def _deferred(score: Score, uses: Uses, needs: Sequence[int], start: list[int]) -> list[int] | None:
    """Move an attribute to the end with all its descendants, if the others then explain it better.

    Nothing loses a cause by that, and no single move gets there.
    """
    order = start
    parents = parents_in(order, uses)
    for attribute in start:
        moving = 1 << attribute
        for later in order:
            moving |= bool((parents[later] | needs[later]) & moving) << later
        trial = sorted(order, key=lambda a: moving >> a & 1)
        now, then = (score(attribute, dict(with_earlier(o))[attribute]) for o in (order, trial))
        if then > now + 1e-6 and total_score(score, trial) > total_score(score, order) + 1e-6:
            order = trial
            parents = parents_in(order, uses)
    return None if order is start else order


def _tucked(
    score: Score, uses: Uses, needs: Sequence[int], start: list[int], spent: Callable[[], bool]
) -> list[int] | None:
    """Escape a local optimum, as GRaSP does (Lam and others, 2022).

    Turn one arrow by tucking its effect, with that one's ancestors, before its cause. Let the
    attributes that this disturbs settle, and keep the outcome if it is better.
    """
    order, total = start, total_score(score, start)
    parents = parents_in(order, uses)
    for effect, cause in [(e, c) for e in start for c in start if parents[e] >> c & 1]:
        if spent():
            break
        first, last = order.index(cause), order.index(effect)
        moving = 1 << effect
        for attribute in reversed(order[first + 1 : last + 1]):
            if moving >> attribute & 1:
                moving |= parents[attribute] | needs[attribute]
        between = order[first + 1 : last + 1]
        if not between or any(moving >> a & 1 and needs[a] >> cause & 1 for a in between):
            continue
        stretch = sorted([cause, *between], key=lambda a: a == cause or not moving >> a & 1)
        trial = [*order[:first], *stretch, *order[last + 1 :]]
        disturbed = 0
        for attribute, earlier in with_earlier(trial):
            if (now := uses(attribute, earlier)) != parents[attribute]:
                disturbed |= 1 << attribute | now | parents[attribute]
        movable = [a for a in trial if disturbed >> a & 1 and a not in (cause, effect)]
        trial = local_order(score, needs, trial, movable)
        trial = local_order(score, needs, trial, [*movable, cause, effect])
        if total_score(score, trial) > total + 1e-6:
            order, total = trial, total_score(score, trial)
            parents = parents_in(order, uses)
    return None if order is start else order


def _any_order(needs: Sequence[int]) -> list[int]:
    attributes = range(len(needs))
    graph = {later: [a for a in attributes if needs[later] >> a & 1] for later in attributes}
    return list(TopologicalSorter(graph).static_order())
