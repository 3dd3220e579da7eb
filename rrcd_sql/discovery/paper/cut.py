"""RpCD's own orientation tests, on canonical unshielded triples.

They ask about whole multisets, such as all of an employee's co-workers, where RBO tests ask about
those of one product. With an oracle they are complete; with data they are weak.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from rrcd_sql.discovery.paper.double_test import independent
from rrcd_sql.discovery.paper.separation import collider_votes
from rrcd_sql.discovery.study import Study
from rrcd_sql.discovery.votes import Vote, accept_in_turn, constraints_from, count_votes
from rrcd_sql.independence.queries import Hypothesis
from rrcd_sql.model.equivalence import Junction, orient
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.triples import (
    CanonicalTriple,
    canonical_triples,
    neighbours,
    unshielded_triples,
)
from rrcd_sql.samples.sample import Operand

CUTS_PER_END = 2  # judgement: those with the shortest paths. The rest say the same more weakly


def cut_votes(
    study: Study, links: Sequence[Dependency], shielding: Sequence[Dependency] = ()
) -> list[Vote]:
    """With the vote rule "first" this is the appendix's loop, which skips what it has settled."""
    linked, shields = neighbours(links), neighbours([*links, *shielding])
    triples = list(unshielded_triples(links, also_shielding=shielding))
    votes: list[Vote] = []
    for triple in study.progress.each("Orienting triples", triples):
        junction = Junction.of(triple)
        views = dict.fromkeys((triple, triple.reverse()))
        for cut in (c for view in views for c in canonical_triples(view, shields)[:CUTS_PER_END]):
            if study.settings.vote_rule == "first" and _settled(study, junction, votes, links):
                break
            separates = partial(_independent, study, cut)
            found = collider_votes(
                separates, linked[cut.first], cut.middle, cut.middle[0], study.settings
            )
            votes += [Vote(junction, "CUT", collider) for collider in found]
    return votes


def _independent(study: Study, cut: CanonicalTriple, given: tuple[Operand, ...]) -> bool | None:
    return independent(study, "orientation", Hypothesis(cut.last, Term.own(cut.first), given))


def _settled(
    study: Study, junction: Junction, votes: Sequence[Vote], links: Sequence[Dependency]
) -> bool:
    known = study.rules.arrows(links)
    accepted = [t for t in accept_in_turn(count_votes(votes, "first"), known) if t.accepted]
    constraints = constraints_from(accepted, known)
    arrows, ends = orient(links, constraints), junction[::2]
    return (
        junction in constraints.non_colliders
        or any((junction.middle, end) in arrows for end in ends)
        or all((end, junction.middle) in arrows for end in ends)
    )
