"""Find the order of the attributes with the best total score.

Attributes are numbered and sets of them are bit masks. `score(attribute, earlier)` is how well the
earlier attributes explain one, and `needs[attribute]` are those that must come before it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

MOST_FOR_EXACT = 10

Score = Callable[[int, int], float]


def best_order(score: Score, needs: Sequence[int], start: Sequence[int] = ()) -> list[int]:
    if len(needs) <= MOST_FOR_EXACT:
        return exact_order(score, needs)
    return local_order(score, needs, start or _first_order(score, needs))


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


def local_order(score: Score, needs: Sequence[int], start: Sequence[int]) -> list[int]:
    """Move one attribute at a time to its best place, as BOSS does (Andrews and others, 2023)."""
    order, improved = list(start), True
    while improved:
        improved = False
        for attribute in list(order):
            totals = _totals_by_place(score, needs, order, attribute)
            now = order.index(attribute)
            place = max(totals, key=totals.__getitem__)
            if totals[place] > totals[now] + 1e-6:
                order.insert(place, order.pop(now))
                improved = True
    return order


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


def _first_order(score: Score, needs: Sequence[int]) -> list[int]:
    """From the back: last goes whichever attribute the others can best do without."""
    remaining, order = set(range(len(needs))), list[int]()
    while remaining:
        mask = sum(1 << attribute for attribute in remaining)
        needed = {a for a in remaining if any(needs[other] >> a & 1 for other in remaining)}

        def loss(last: int, mask: int = mask) -> float:
            without = mask & ~(1 << last)
            return sum(
                score(other, mask & ~(1 << other)) - score(other, without & ~(1 << other))
                for other in sorted(remaining - {last})
            ) - (score(last, without) - score(last, 0))

        order.insert(0, min(sorted(remaining - needed), key=loss))
        remaining.remove(order[0])
    return order
