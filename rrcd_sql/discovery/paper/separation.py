"""The search for separating sets that every orientation test shares."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from itertools import combinations

from rrcd_sql.model.paths import Term
from rrcd_sql.model.settings import Settings
from rrcd_sql.samples.sample import Operand


def collider_votes(
    independent: Callable[[tuple[Operand, ...]], bool | None],
    neighbours: Sequence[Term],
    holding_middle: Collection[Term],
    middle: Operand,
    settings: Settings,
    parents: tuple[Term, ...] = (),
) -> list[bool | None]:
    """Whether a triple is a collider, once for each smallest set that separates its ends.

    A set that holds the middle value says no. One that does not says yes, unless the ends stay
    independent when the middle is added: then the test is too weak to tell, and None says so.
    A test with too few rows answers None, and separates nothing.
    """
    optional = [variable for variable in neighbours if variable not in parents]
    for size in range(min(settings.max_given, len(optional)) + 1):
        votes: list[bool | None] = []
        for extra in combinations(optional, size):
            given = (*parents, *extra)
            if not independent(given):
                continue
            if any(variable in holding_middle for variable in given):
                votes.append(False)
            else:
                weak = settings.detect_weak and independent((*given, middle)) is not False
                votes.append(None if weak else True)
            if settings.separating_sets == "first":
                break
        if votes:
            return votes
        if size == 0 and settings.detect_weak and independent((*parents, middle)):
            return [False]
    return [None]
