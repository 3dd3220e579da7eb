"""The paper's orientation tests: split-RBO, pair-RBO and non-RBO.

Take a product and one of its developers. If competence causes success, that developer's competence
says nothing about the others' until the product's success is known. If success causes competence,
it is the other way round. So one link can orient itself, wherever it reaches several rows.

split-RBO   one member of a multiset against the rest
pair-RBO    the same column through two paths that reach one row each
non-RBO     two different columns, as in the PC algorithm, but row by row
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from rrcd_sql.discovery.paper.double_test import independent
from rrcd_sql.discovery.paper.separation import collider_votes
from rrcd_sql.discovery.study import Study
from rrcd_sql.discovery.votes import Vote, accept_most, constraints_from, count_votes
from rrcd_sql.independence.queries import Hypothesis
from rrcd_sql.model.equivalence import Arrow, Junction
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.triples import Neighbours, Triple, neighbours, unshielded_triples
from rrcd_sql.samples.sample import Derived, Operand
from rrcd_sql.stats.grouping import Grouping


def rbo_votes(
    study: Study, links: Sequence[Dependency], shielding: Sequence[Dependency] = ()
) -> list[Vote]:
    """Bivariate tests come first, because what they settle spares and narrows the others."""
    votes = bivariate_votes(study, links)
    known = study.rules.arrows(links)
    tallies = accept_most(count_votes(votes, study.settings.vote_rule), known, links)
    arrows = constraints_from([tally for tally in tallies if tally.accepted], known).arrows
    linked, shields = neighbours(links), neighbours([*links, *shielding])
    triples = [t for t in unshielded_triples(links, also_shielding=shielding) if not _bivariate(t)]
    for triple in study.progress.each("Orienting triples", triples):
        ends = triple.first.column, triple.last.column
        if any((triple.middle, end) in arrows for end in ends):
            continue
        if all((end, triple.middle) in arrows for end in ends):
            continue
        # The paper stops where a bivariate test was too weak; going on finds more true arrows.
        for view in (triple, triple.reverse()):
            # Only the later end is sure to have a separating set among its neighbours.
            if (view.first.column, view.last.column) not in arrows:
                votes += triple_votes(study, view, linked, shields, arrows)
    return votes


def bivariate_votes(study: Study, links: Sequence[Dependency]) -> list[Vote]:
    linked = neighbours(links)
    triples = [triple for triple in unshielded_triples(links) if _bivariate(triple)]
    votes = []
    for triple in study.progress.each("Orienting links by themselves", triples):
        split = triple.first == triple.last
        if split or not (triple.first.path.to_many or triple.last.path.to_many):
            for view in dict.fromkeys((triple, triple.reverse())):
                votes += triple_votes(study, view, linked, linked)
    return votes


def triple_votes(
    study: Study,
    triple: Triple,
    linked: Neighbours,
    shields: Neighbours,
    arrows: Collection[Arrow] = (),
) -> list[Vote]:
    """Test the triple's first value against its last ones, from the first's table."""
    first, label = triple.first.column, study.sample.label
    direct = [v.path for v in shields[first] if v.column == triple.last.column]
    table = study.sample.planner.triple_table(triple, direct)
    to_middle = Term(triple.first.path.reverse(), triple.middle.name)
    middle = Derived(f"one({label(to_middle)})", triple.middle, table.middle)
    others = "rest" if _bivariate(triple) else "all"
    last = Derived(
        f"{others}({label(triple.last)}) at {middle.label}", triple.last.column, table.last
    )
    # Rows that share their middle item repeat each other's evidence.
    shared = Grouping(table.middle.members.offsets, table.middle.members.rows)
    groupings = [shared] * shared.shared

    def separates(given: tuple[Operand, ...]) -> bool | None:
        question = Hypothesis(last, Term.own(first), given, groupings=groupings)
        return independent(study, "orientation", question)

    possible = [v for v in linked[first] if (first, v.column) not in arrows or v == to_middle]
    parents = tuple(v for v in possible if (v.column, first) in arrows)
    found = collider_votes(separates, possible, [to_middle], middle, study.settings, parents)
    return [Vote(Junction.of(triple), _kind(triple), collider) for collider in found]


def _bivariate(triple: Triple) -> bool:
    return triple.first.column == triple.last.column


def _kind(triple: Triple) -> str:
    if not _bivariate(triple):
        return "non-RBO"
    return "split-RBO" if triple.first == triple.last else "pair-RBO"
