"""Weigh the evidence on each link: draw its arrow or not, and say whether it is firm."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain

from rrcd_sql.discovery.draft import Draft, Grade, step
from rrcd_sql.discovery.ordered.search import orders_of, search_orders
from rrcd_sql.discovery.orientation.verification import (
    bivariate,
    cancellations,
    colliders,
    screenings,
)
from rrcd_sql.discovery.structure import Fate
from rrcd_sql.model.equivalence import Arrow, Constraints, Junction, constraints_of, orient
from rrcd_sql.model.evidence import FIRM, SUGGESTED, Evidence, Ground, log_odds
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.stats.conventions import NOTABLE

WEIGHING_EFFORT = 0.25  # judgement: of the search's allowance, where that is used up
MOST_ALIKE = 2  # judgement: pieces of one ground that count, as more are rarely independent

Gathered = Iterable[tuple[Arrow, Evidence]]


@step(reads="candidates timed formulas cues objective obstacles", adds="overruled structure chosen")
def overrule_cues(draft: Draft) -> Draft:
    """Where a direct test contradicts the cues, search again without them."""
    contradicted = {
        side
        for arrow, piece in chain(cancellations(draft), screenings(draft), bivariate(draft))
        if piece.weight < -SUGGESTED and log_odds(draft.cues.get(arrow, ())) > 0
        for side in (arrow, arrow[::-1])
    }
    return (
        search_orders(replace(draft, overruled=frozenset(contradicted))) if contradicted else draft
    )


@step(reads="timed formulas cues overruled objective measured", adds="structure grades")
def draw_arrows(draft: Draft) -> Draft:
    """An arrow is drawn where every order that fits as well has it, or the evidence suggests it."""
    structure, rules = draft.structure, draft.study.rules
    constraints = constraints_of(structure.dependencies, also_shielding=_shields(draft))
    constraints = replace(constraints, known=rules.arrows(structure.dependencies))
    sparser = dict(_sparser(draft, constraints))
    grades = _graded(draft, constraints, sparser.items())
    arrows = {
        arrow: max(grade.evidence, key=lambda piece: piece.weight).reason
        for arrow, grade in grades.items()
        if arrow in sparser or log_odds(grade.evidence) >= SUGGESTED
    }
    drawn = replace(structure, constraints=constraints, arrows=arrows)
    return replace(draft, structure=drawn, grades=grades)


@step(reads="structure cues measured", adds="grades")
def grade_arrows(draft: Draft) -> Draft:
    """For a method that has drawn its own arrows."""
    structure = draft.structure
    drawn = [
        (arrow, Evidence(Ground.SPARSER, reason))
        for arrow, reason in structure.arrows.items()
        if arrow not in structure.constraints.known
    ]
    against = [(arrow, Evidence(Ground.VOTE, why, -1)) for arrow, why in structure.doubts.items()]
    return replace(draft, grades=_graded(draft, structure.constraints, [*drawn, *against]))


def _graded(draft: Draft, constraints: Constraints, more: Gathered) -> dict[Arrow, Grade]:
    rules = draft.study.rules
    known = rules.arrows(draft.structure.dependencies)
    evidence: dict[Arrow, list[Evidence]] = {}
    for arrow in ((d.cause.column, d.effect) for d in draft.structure.dependencies):
        evidence[arrow] = list(draft.cues.get(arrow, ()))
    for arrow, piece in chain(
        more,
        colliders(draft, constraints),
        cancellations(draft),
        screenings(draft),
        bivariate(draft),
    ):
        if sum(other.ground is piece.ground for other in evidence[arrow]) < MOST_ALIKE:
            evidence[arrow] += [piece] if piece not in evidence[arrow] else []
    # What is known is not weighed against anything.
    evidence |= {arrow: [rules.evidence(arrow)] for arrow in evidence.keys() & known}
    for arrow, piece in _inherited(evidence, constraints).items():
        evidence[arrow].append(piece)
    return {arrow: _grade(pieces) for arrow, pieces in evidence.items()}


def _grade(evidence: list[Evidence]) -> Grade:
    against = min(evidence, key=lambda piece: piece.weight, default=None)
    contested = against.reason if against and against.weight < -SUGGESTED else None
    return Grade(tuple(evidence), not contested and log_odds(evidence) >= FIRM, contested)


def _inherited(
    evidence: Mapping[Arrow, list[Evidence]], constraints: Constraints
) -> dict[Arrow, Evidence]:
    """What follows from other arrows by Meek's first two rules. It is as weak as they are."""
    odds = {arrow: log_odds(pieces) for arrow, pieces in evidence.items()}
    causes = defaultdict(list)
    for cause, effect in evidence:
        causes[effect].append(cause)
    found = {}
    for cause, effect in evidence:
        options = [
            (
                min(odds[cause, middle], odds[middle, effect]) - math.log(2) - odds[cause, effect],
                f"{cause} acts on {middle} and that on {effect}, so the reverse would be a cycle.",
            )
            for middle in causes[effect]
            if (cause, middle) in odds
        ]
        options += [
            (
                min(odds[earlier, cause] / FIRM, 1) * Ground.PROPAGATED.weight,
                f"{earlier} acts on {cause}, and is tied to {effect} only through it.",
            )
            for earlier in causes[cause]
            if odds[earlier, cause] >= SUGGESTED
            and Junction(min(earlier, effect), cause, max(earlier, effect))
            in constraints.non_colliders
        ]
        weight, reason = max(options, default=(0, ""))
        if weight > 0:
            found[cause, effect] = Evidence(
                Ground.PROPAGATED, reason, weight / Ground.PROPAGATED.weight
            )
    return found


def _shields(draft: Draft) -> list[Dependency]:
    """Links that are not shown, but keep their ends from passing for a collider's."""
    structure = draft.structure
    return [
        *(dependency for dependency in structure.hidden if dependency not in draft.timed),
        *(link for link, fate in structure.fates.items() if fate == Fate.forbidden()),
        *(dependency for formula in draft.formulas for dependency in formula.dependencies),
        *(
            Dependency(Term.own(form.term.column), effect)
            for effect, forms in structure.forms.items()
            for form in forms
            if form.pooled
        ),
    ]


def _sparser(draft: Draft, constraints: Constraints) -> Iterator[tuple[Arrow, Evidence]]:
    """The arrows of the equivalence class (the CPRCM) that no other order can turn for nothing."""
    structure, objective = draft.structure, draft.objective
    assert objective is not None
    arrows = orient(structure.dependencies, constraints)
    orders, place = orders_of(draft, objective), objective.places.__getitem__
    order = list(map(place, structure.order))
    strengths = {(d.cause.column, d.effect): m.strength or 0 for d, m in draft.measured.items()}
    doubted = sorted(arrows.keys() - constraints.known, key=lambda a: (-strengths.get(a, 0), a))
    allowance = objective.effort() + WEIGHING_EFFORT
    for arrow in draft.study.progress.each("Weighing arrows", doubted):
        if objective.effort() > max(allowance, 1):
            return  # the weaker arrows are left to other evidence
        if orders.lead(order, *map(place, arrow)) >= NOTABLE * objective.link_cost(*arrow):
            yield arrow, Evidence(Ground.SPARSER, arrows[arrow])
