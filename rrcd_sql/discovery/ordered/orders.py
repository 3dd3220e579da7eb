"""Find the order of the columns with the best total score, by local search.

Columns are numbered and sets of them are bit masks. One column at a time moves to its best place,
as in BOSS (Andrews and others, 2023). When none moves, an arrow is turned by tucking its effect
before its cause, as in GRaSP (Lam and others, 2022), and the columns around it settle again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import accumulate
from typing import Protocol

from rrcd_sql.stats.conventions import MOST_STEPS

Order = list[int]
GAIN = 1e-3  # of the log-likelihood: a ratio of 1.001 is rounding


class Scores(Protocol):
    """Of a column, given the set of earlier ones. Only those in its reach can matter."""

    @property
    def reaches(self) -> Sequence[int]: ...

    @property
    def effort(self) -> Callable[[], float]:
        """The share of the search's allowance that is used."""

    def score(self, column: int, earlier: int) -> float: ...

    def uses(self, column: int, earlier: int) -> int: ...


@dataclass(frozen=True)
class Orders:
    """`needs[column]` are the columns that must come before it.

    Passing a column that is not `related` changes nothing, so a move costs the same however many
    columns there are.
    """

    scores: Scores
    needs: Sequence[int]
    related: Sequence[Collection[int]]

    @staticmethod
    def of(scores: Scores, needs: Sequence[int]) -> Orders:
        related: list[set[int]] = [set() for _ in needs]
        for column, reach in enumerate(scores.reaches):
            for other in _members((reach | needs[column]) & ~(1 << column)):
                related[column].add(other)
                related[other].add(column)
        return Orders(scores, needs, related)

    def best(self, start: Order | None = None, each: Callable[[], None] = lambda: None) -> Order:
        """`each` is called before every step."""
        graph = {late: list(_members(needed)) for late, needed in enumerate(self.needs)}
        order = self.settled(start or list(TopologicalSorter(graph).static_order()), each=each)
        for _ in range(MOST_STEPS):
            before = order
            for cause, effect in self._arrows(before):
                if self.scores.effort() > 1:
                    return order
                each()
                trial = self.turned(order, cause, effect)
                order = trial if trial and self._gain(order, trial) > GAIN else order
            if (order := self.settled(order, each=each)) == before:
                break
        return order

    def lead(self, order: Order, cause: int, effect: int) -> float:
        """How much score is lost in the best order nearby that has the effect first."""
        trial = self.turned(order, cause, effect)
        return -self._gain(order, trial) if trial else math.inf

    def turned(self, order: Order, cause: int, effect: int) -> Order | None:
        """The effect and its ancestors go before the cause, and stay there while others settle."""
        first, last, uses = order.index(cause), order.index(effect), self.scores.uses
        earlier, between = earlier_sets(order), order[first + 1 : last + 1]
        moving = 1 << effect
        for column in reversed(between):
            if moving >> column & 1:
                if self.needs[column] >> cause & 1:
                    return None
                moving |= uses(column, earlier[column]) | self.needs[column]
        if not between:
            return None
        stretch = sorted([cause, *between], key=lambda at: at == cause or not moving >> at & 1)
        trial = [*order[:first], *stretch, *order[last + 1 :]]
        disturbed = 0
        for column, old, new in self._changes(order, trial):
            if uses(column, old) != uses(column, new):
                disturbed |= 1 << column | uses(column, old) | uses(column, new)
        needs, related = list(self.needs), list(self.related)
        needs[cause] |= 1 << effect
        related[cause], related[effect] = {*related[cause], effect}, {*related[effect], cause}
        return Orders(self.scores, needs, related).settled(trial, set(_members(disturbed)))

    def settled(
        self,
        start: Order,
        movable: Collection[int] | None = None,
        each: Callable[[], None] = lambda: None,
    ) -> Order:
        order, earlier = list(start), earlier_sets(start)
        for _ in range(MOST_STEPS):
            improved = False
            for column in [at for at in order if movable is None or at in movable]:
                each()
                if (place := self._better_place(column, earlier)) is not None:
                    order.remove(column)
                    order.insert(place, column)
                    earlier = earlier_sets(order)
                    improved = movable is not None or self.scores.effort() <= 1
            if not improved:
                break
        return order

    def _gain(self, order: Order, trial: Order) -> float:
        score = self.scores.score
        return sum(score(at, new) - score(at, old) for at, old, new in self._changes(order, trial))

    def _changes(self, order: Order, trial: Order) -> list[tuple[int, int, int]]:
        """The columns whose score may differ, each with its earlier set in both orders."""
        old, new, reaches = earlier_sets(order), earlier_sets(trial), self.scores.reaches
        return [(at, old[at], new[at]) for at in order if (old[at] ^ new[at]) & reaches[at]]

    def _arrows(self, order: Order) -> list[tuple[int, int]]:
        earlier = earlier_sets(order)
        return [
            (cause, effect)
            for effect in order
            for cause in sorted(
                _members(self.scores.uses(effect, earlier[effect])), key=earlier.__getitem__
            )
        ]

    def _better_place(self, moved: int, earlier: dict[int, int]) -> int | None:
        """The first of the best places among the other columns, unless it is as well off now."""
        score, bit = self.scores.score, 1 << moved
        totals, passed, change, place, now = {}, 0, 0.0, 0, 0.0
        for other in [*sorted(self.related[moved], key=earlier.__getitem__), None]:
            if not self.needs[moved] & ~passed:
                totals[place] = change + score(moved, passed)
                now = now if passed & ~earlier[moved] else totals[place]
            if other is None or self.needs[other] & bit:
                break
            before = earlier[other] & ~bit
            change += score(other, before) - score(other, before | bit)
            passed, place = passed | 1 << other, before.bit_count() + 1
        best = max(totals, key=totals.__getitem__)
        return best if totals[best] > now + GAIN else None


def earlier_sets(order: Sequence[int]) -> dict[int, int]:
    """For each column, in order, the set of those before it."""
    return dict(zip(order, accumulate((1 << at for at in order), initial=0), strict=False))


def _members(columns: int) -> Iterator[int]:
    while columns:
        yield (columns & -columns).bit_length() - 1
        columns &= columns - 1
