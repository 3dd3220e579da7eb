"""Method `ordered`: find the best order, confirm each cause, and keep the identifiable arrows."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

from rrcd_sql.discovery.backends import Backend, fast_backend
from rrcd_sql.discovery.formulas import Formula
from rrcd_sql.discovery.ordered.search import Fit, Search
from rrcd_sql.discovery.structure import Fate, Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.fast import TestResult
from rrcd_sql.model.equivalence import Arrow, constraints_of, orient
from rrcd_sql.model.paths import Dependency

TOSS_UP = 0.15  # an arrow with less than this share of a safe lead is not drawn


def learn_ordered(
    study: Study, candidates: Sequence[Dependency], formulas: Sequence[Formula]
) -> Structure:
    search = Search(study, candidates, formulas)
    fit = search.best()
    chosen = Structure(
        dependencies=sorted(fit.features),
        order=[search.columns[attribute] for attribute in fit.order],
        features=fit.features,
        counted=fit.counted,
    )
    # What fails stays as a condition: if it is real after all, others would stand in for it.
    confirming = study.each("Confirming dependencies", chosen.dependencies)
    hidden = {d: fate for d in confirming if (fate := _objection(study, chosen, d))}
    strong = [d for d in chosen.dependencies if d not in hidden]
    forbidden = _forbidden_yet_dependent(study, candidates, chosen)
    shielding = [*hidden, *forbidden, *(d for formula in formulas for d in formula.dependencies)]
    known = study.rules.arrows(strong)
    constraints = dataclasses.replace(constraints_of(strong, also_shielding=shielding), known=known)
    arrows = orient(strong, constraints)
    leads = search.leads(fit, set(arrows) - known)
    fates = search.fates(fit, candidates)
    fates |= {d.undirected(): fate for d, fate in hidden.items()}
    fates |= {d.undirected(): Fate.forbidden() for d in forbidden}
    kept = {d.undirected(): _confirm(study, chosen, d).p_value for d in strong}
    return dataclasses.replace(
        chosen,
        dependencies=strong,
        hidden=sorted(hidden),
        constraints=constraints,
        arrows={arrow: why for arrow, why in arrows.items() if leads.get(arrow, 1) > TOSS_UP},
        fates={link: fate for link, fate in fates.items() if link not in kept},
        p_values=kept,
        doubts=_doubts(fit, leads),
    )


def _confirm(
    study: Study, chosen: Structure, dependency: Dependency, backend: Backend | None = None
) -> TestResult:
    return study.ask("confirmation", chosen.question(study.dataset, dependency), backend=backend)


def _objection(study: Study, chosen: Structure, dependency: Dependency) -> Fate | None:
    if dependency in study.rules.required:
        return None
    if (p_value := _confirm(study, chosen, dependency).p_value) > study.strict_alpha:
        given = tuple(v for v in chosen.parents(dependency.effect) if v != dependency.cause)
        reason = (
            f"The search chose it, but the test{study.given(given)} did not confirm it "
            f"(p = {p_value:.2g}, and {study.strict_alpha:.2g} is needed)."
        )
        return Fate("removed", reason, given)
    strength = _confirm(study, chosen, dependency, fast_backend).strength or 0.0
    return Fate.weak(strength) if strength < study.settings.min_strength else None


def _forbidden_yet_dependent(
    study: Study, candidates: Sequence[Dependency], chosen: Structure
) -> list[Dependency]:
    """A link that only knowledge removed must not make its ends look like a collider's."""
    place = {column: at for at, column in enumerate(chosen.order)}
    sides = (side for link in candidates for side in (link, link.reverse()))
    return [
        dependency
        for dependency in sides
        if place[dependency.cause.column] < place[dependency.effect]
        and not study.rules.allows(dependency)
        and _confirm(study, chosen, dependency).p_value <= study.strict_alpha
    ]


def _doubts(fit: Fit, leads: Mapping[Arrow, float]) -> dict[Arrow, str]:
    doubts = {
        (cause, effect): f"A model in which {effect} comes before {cause} fits almost as well."
        for (cause, effect), lead in leads.items()
        if lead < 1
    }
    for cause, effect, other in fit.suspects:
        for arrow in leads.keys() & {(cause, effect), (other, effect)}:
            doubts[arrow] = (
                f"{cause} and {effect} are related only once {other} is known, "
                "as they would be if both caused it."
            )
    return doubts
