"""Turn the votes of orientation tests into constraints that no longer conflict."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rrcd_sql.model.equivalence import Arrow, Constraints, Junction, orient
from rrcd_sql.model.paths import Dependency
from rrcd_sql.stats.conventions import MOST_TRIED


class Vote(NamedTuple):
    """`collider` is None where the test was too weak to say, or found no separating set."""

    junction: Junction
    kind: str
    collider: bool | None


@dataclass(frozen=True)
class Tally:
    junction: Junction
    kinds: tuple[str, ...]
    collider: int
    non_collider: int
    verdict: bool | None
    accepted: bool = False

    @property
    def margin(self) -> int:
        return abs(self.collider - self.non_collider)


def count_votes(votes: Iterable[Vote], rule: str) -> list[Tally]:
    """One tally for each junction, in the order first met. A tie decides nothing."""
    ballots: dict[Junction, list[Vote]] = defaultdict(list)
    for vote in votes:
        # X - Y - X and Y - X - Y ask the same question, which way the one link points.
        first, middle, last = vote.junction
        mirror = Junction(middle, first, middle)
        if first == last and mirror in ballots:
            vote = Vote(mirror, vote.kind, None if vote.collider is None else not vote.collider)
        ballots[vote.junction].append(vote)
    return [_tally(junction, cast, rule) for junction, cast in ballots.items()]


def _tally(junction: Junction, votes: Sequence[Vote], rule: str) -> Tally:
    cast = [vote.collider for vote in votes if vote.collider is not None]
    ayes, noes = cast.count(True), cast.count(False)
    if rule == "first":
        verdict = cast[0] if cast else None
    else:
        undecided = ayes == noes or (rule == "unanimous" and ayes and noes)
        verdict = None if undecided else ayes > noes
    return Tally(junction, tuple(sorted({vote.kind for vote in votes})), ayes, noes, verdict)


def constraints_from(tallies: Iterable[Tally], known: frozenset[Arrow]) -> Constraints:
    verdicts = {tally.junction: tally.verdict for tally in tallies}
    colliders = frozenset(j for j, verdict in verdicts.items() if verdict is True)
    non_colliders = frozenset(j for j, verdict in verdicts.items() if verdict is False)
    return Constraints(colliders, non_colliders, known)


def accept_in_turn(tallies: Sequence[Tally], known: frozenset[Arrow]) -> list[Tally]:
    """The baseline: accept each verdict unless it conflicts with those before it."""
    accepted: list[Tally] = []
    for tally in tallies:
        if tally.verdict is not None and constraints_from([*accepted, tally], known).satisfiable:
            accepted.append(tally)
    return _marked(tallies, accepted)


def accept_most(
    tallies: Sequence[Tally], known: frozenset[Arrow], links: Sequence[Dependency]
) -> list[Tally]:
    """Accept as many verdicts as one order of the attributes can satisfy.

    Among equally large sets, take the one whose arrows the others share most.
    """
    decided = sorted((t for t in tallies if t.verdict is not None), key=lambda t: t.junction)
    if constraints_from(decided, known).satisfiable:
        return _marked(tallies, decided)
    options = _largest_sets(decided, known)
    arrows = [set(orient(links, constraints_from(option, known))) for option in options]
    shared = [sum(len(own & other) for other in arrows if other is not own) for own in arrows]
    return _marked(tallies, options[shared.index(max(shared))])


def _marked(tallies: Sequence[Tally], accepted: Sequence[Tally]) -> list[Tally]:
    return [dataclasses.replace(tally, accepted=tally in accepted) for tally in tallies]


def _largest_sets(tallies: Sequence[Tally], known: frozenset[Arrow]) -> list[list[Tally]]:
    """An integer programme over a place for each attribute and a direction for each pair."""
    pairs = {(end, t.junction.middle) for t in tallies for end in t.junction[::2]} | known
    columns = sorted({column for pair in pairs for column in pair})
    edges = sorted({(min(pair), max(pair)) for pair in pairs})
    place = {name: at for at, name in enumerate([*tallies, *edges, *columns])}
    rows: list[np.ndarray] = []
    limits: list[float] = []

    def at_most(limit: float, *terms: tuple[float, object]) -> None:
        """Add Σ weight × term ≤ limit. An arrow is a term that is 1 when it holds."""
        row = np.zeros(len(place))
        for weight, term in terms:
            if term not in place and isinstance(term, tuple):
                term, weight, limit = term[::-1], -weight, limit - weight
            row[place[term]] += weight
        rows.append(row)
        limits.append(limit)

    for cause, effect in (arrow for edge in edges for arrow in (edge, edge[::-1])):
        at_most(len(columns) - 1, (1, cause), (-1, effect), (len(columns), (cause, effect)))
    for arrow in sorted(known):
        at_most(-1, (-1, arrow))
    for tally in tallies:
        inward = [(end, tally.junction.middle) for end in tally.junction[::2]]
        if tally.verdict:
            for arrow in inward:
                at_most(0, (1, tally), (-1, arrow))
        else:
            at_most(2, (1, tally), *((1, arrow) for arrow in inward))

    binary = np.arange(len(place)) < len(tallies) + len(edges)
    gain = np.zeros(len(place))
    gain[: len(tallies)] = [_weight(tally) for tally in tallies]
    options: list[list[Tally]] = []
    while len(options) < MOST_TRIED:
        solution = optimize.milp(
            -gain,
            constraints=optimize.LinearConstraint(np.array(rows), ub=limits),
            integrality=binary,
            bounds=optimize.Bounds(0, np.where(binary, 1, len(columns))),
        )
        if solution.x is None:
            break
        option = [tally for tally in tallies if solution.x[place[tally]] > 0.5]
        if options and sum(map(_weight, option)) < sum(map(_weight, options[0])):
            break
        options.append(option)
        at_most(-1, *((-1, tally) for tally in tallies if tally not in option))
    return options


def _weight(tally: Tally) -> int:
    return max(tally.margin, 1)
