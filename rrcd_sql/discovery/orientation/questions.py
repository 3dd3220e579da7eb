"""The questions to the user that would settle the most arrows."""

from __future__ import annotations

from dataclasses import replace

from rrcd_sql.discovery.draft import Draft, Measured
from rrcd_sql.model.equivalence import Arrow, Constraints, implied_arrows
from rrcd_sql.model.record import ColumnName, OpenQuestion

MOST_QUESTIONS = 20  # judgement: what a person answers in one sitting


def open_questions(draft: Draft) -> list[OpenQuestion]:
    """Each is ranked by the links that it settles, on average over its two answers."""
    structure = draft.structure
    strengths: dict[Arrow, float] = {}
    for dependency in structure.dependencies:
        arrow = dependency.cause.column, dependency.effect
        strength = draft.measured.get(dependency, Measured()).strength or 0
        strengths[arrow] = max(strengths.get(arrow, 0), strength)
    firm = {arrow for arrow in structure.arrows if draft.grades[arrow].firm}
    unsettled = sorted(strengths.keys() - firm, key=lambda arrow: (-strengths[arrow], arrow))
    given = Constraints(
        non_colliders=frozenset(j for j in structure.constraints.non_colliders if j.first != j.last)
    )

    def follows(*answers: Arrow) -> set[frozenset[object]]:
        known = replace(given, known=frozenset({*firm, *answers}))
        return set(map(frozenset, implied_arrows(unsettled, known)))

    already = follows()
    settles = {
        arrow: sum(len(follows(a) - already | {frozenset(a)}) for a in (arrow, arrow[::-1])) // 2
        for arrow in unsettled[: 3 * MOST_QUESTIONS]
    }
    return [
        OpenQuestion(columns=(ColumnName.of(a), ColumnName.of(b)), settles=settles[a, b])
        for a, b in sorted(settles, key=lambda arrow: -settles[arrow])[:MOST_QUESTIONS]
    ]
