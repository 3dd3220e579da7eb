"""Method `ordered`: search, confirm, and search again without what failed."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from rrcd_sql.discovery.backends import Backend, fast_backend
from rrcd_sql.discovery.confirmation import confirming_question
from rrcd_sql.discovery.formulas import Formula
from rrcd_sql.discovery.ordered.orders import best_order, reversal_cost, with_earlier
from rrcd_sql.discovery.ordered.parents import ParentSearch, State
from rrcd_sql.discovery.ordered.products import cross_products
from rrcd_sql.discovery.structure import Fate, Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.fast import TestResult
from rrcd_sql.model.equivalence import Arrow, constraints_of, orient
from rrcd_sql.model.paths import Dependency, Path, Variable
from rrcd_sql.model.schema import Column

SEARCHED_SHARE = (
    1 / 4
)  # of the minimum strength: weaker causes than are shown still get conditioned on
CLOSE_CALL = 3.0  # in log-likelihood: the other direction is less than 20 times less likely


@dataclass
class _Model:
    """The best causes under one order."""

    order: list[int]
    states: dict[Column, State] = field(default_factory=dict)
    features: dict[Dependency, Sequence[int]] = field(default_factory=dict)
    counted: dict[Column, list[Path]] = field(default_factory=lambda: defaultdict(list))

    def parents(self, effect: Column) -> list[Variable]:
        return sorted(d.cause for d in self.features if d.effect == effect)


def learn_ordered(
    study: Study, candidates: Sequence[Dependency], formulas: Sequence[Formula]
) -> Structure:
    search = _Search(study, candidates, formulas)
    failed: dict[Dependency, Fate] = {}
    model = search.best()
    while failures := _failures(study, model):
        for dependency, result in failures.items():
            search.parents[dependency.effect].ban(dependency.cause)
            failed[dependency.undirected()] = _failed_fate(study, model, dependency, result)
        model = search.best(model.order)

    order = [search.columns[attribute] for attribute in model.order]
    weak = {d: fate for d in model.features if (fate := _weak_fate(study, model, d))}
    strong = sorted(set(model.features) - set(weak))
    forbidden = _forbidden_yet_dependent(study, candidates, model, order)
    shielding = [*weak, *forbidden, *(d for formula in formulas for d in formula.dependencies)]
    constraints = constraints_of(strong, also_shielding=shielding)
    arrows = orient(strong, dataclasses.replace(constraints, known=study.rules.arrows(strong)))
    fates = search.fates(model, candidates) | failed
    fates |= {d.undirected(): fate for d, fate in weak.items()}
    fates |= {d.undirected(): Fate.forbidden() for d in forbidden}
    return Structure(
        dependencies=strong,
        weak=sorted(weak),
        order=order,
        arrows=arrows,
        fates={
            link: f
            for link, f in fates.items()
            if link not in strong and link.reverse() not in strong
        },
        p_values={d.undirected(): _confirm(study, model, d).p_value for d in strong},
        doubts=search.close_calls(model, set(arrows) - study.rules.arrows(strong)),
        features=model.features,
        counted=model.counted,
    )


class _Search:
    def __init__(
        self, study: Study, candidates: Sequence[Dependency], formulas: Sequence[Formula]
    ) -> None:
        self.study = study
        self.columns = study.schema.attributes
        bits = {column: 1 << at for at, column in enumerate(self.columns)}
        derived = {formula.column for formula in formulas if formula.explains_all}
        possible: dict[Column, set[Variable]] = defaultdict(set)
        for side in (side for link in candidates for side in (link, link.reverse())):
            if study.rules.allows(side) and (
                side.effect not in derived or side in study.rules.required
            ):
                possible[side.effect].add(side.cause)
        computed = {
            (d.cause.column, d.effect) for formula in formulas for d in formula.dependencies
        }
        self.needs = [
            sum(
                bits[early]
                for early, late in study.rules.before | computed
                if late == column and early in bits
            )
            for column in self.columns
        ]
        self.parents: dict[Column, ParentSearch] = {}
        for table in study.each("Reading tables", sorted({effect.table for effect in possible})):
            effects = [effect for effect in sorted(possible) if effect.table == table]
            variables = sorted(set().union(*(possible[effect] for effect in effects)))
            products = cross_products(study, effects, variables)
            for effect in effects:
                self.parents[effect] = ParentSearch(
                    products,
                    effect,
                    bits,
                    possible=possible[effect],
                    required={d.cause for d in study.rules.required if d.effect == effect},
                    derived=derived,
                    candidates=len(candidates),
                    least_strength=study.settings.min_strength * SEARCHED_SHARE,
                )
        self._searches = [self.parents.get(column) for column in self.columns]

    def score(self, attribute: int, earlier: int) -> float:
        search = self._searches[attribute]
        return 0.0 if search is None else search.best(earlier).score

    def best(self, start: Sequence[int] = ()) -> _Model:
        self.study.announce("Searching for the best order")
        model = _Model(best_order(self.score, self.needs, start))
        for attribute, earlier in with_earlier(model.order):
            if search := self._searches[attribute]:
                effect = self.columns[attribute]
                model.states[effect] = search.best(earlier).state
                for block in (search.blocks[at] for at in sorted(model.states[effect])):
                    if isinstance(block.source, Variable):
                        model.features[Dependency(block.source, effect)] = block.features
                    else:
                        model.counted[effect].append(block.source)
        return model

    def close_calls(self, model: _Model, arrows: Collection[Arrow]) -> dict[Arrow, str]:
        doubts = {}
        for cause, effect in self.study.each("Weighing arrows", sorted(arrows)):
            ends = self.columns.index(cause), self.columns.index(effect)
            if reversal_cost(self.score, self.needs, model.order, *ends) < CLOSE_CALL:
                doubts[cause, effect] = f"A model with {effect} first fits almost as well."
        return doubts

    def fates(self, model: _Model, candidates: Sequence[Dependency]) -> dict[Dependency, Fate]:
        """Why the search passed over each candidate, seen from its later end."""
        place = {self.columns[attribute]: at for at, attribute in enumerate(model.order)}
        shortfalls = {e: self.parents[e].shortfalls(state) for e, state in model.states.items()}
        fates = {}
        for link in candidates:
            cause, effect = (
                link if place[link.cause.column] < place[link.effect] else link.reverse()
            )
            if objection := self.study.rules.objection(Dependency(cause, effect)):
                fates[link] = Fate("forbidden", f"Your knowledge rules it out: {objection}.")
            elif cause not in shortfalls.get(effect, ()):
                fates[link] = Fate("set aside", f"{effect} is computed from other columns.")
            else:
                gain, cost = shortfalls[effect][cause]
                parents = tuple(model.parents(effect))
                reason = (
                    f"Given {self.study.names(parents)}, it adds {max(gain, 0):.1f} to the "
                    f"log-likelihood of {effect}, and a cause must add {cost:.1f}."
                )
                fates[link] = Fate("removed", reason, parents)
        return fates


def _confirm(
    study: Study, model: _Model, dependency: Dependency, backend: Backend | None = None
) -> TestResult:
    question = confirming_question(
        study.dataset,
        dependency,
        model.parents(dependency.effect),
        counted=model.counted[dependency.effect],
        features=model.features,
    )
    return study.ask("confirmation", question, backend=backend)


def _failures(study: Study, model: _Model) -> Mapping[Dependency, TestResult]:
    """For each effect, its worst unconfirmed cause. Without it, the others may yet pass."""
    worst: dict[Column, tuple[float, Dependency, TestResult]] = {}
    for dependency in study.each("Confirming dependencies", sorted(model.features)):
        result = _confirm(study, model, dependency)
        level = worst[dependency.effect][0] if dependency.effect in worst else study.strict_alpha
        if result.p_value > level and dependency not in study.rules.required:
            worst[dependency.effect] = result.p_value, dependency, result
    return {dependency: result for _, dependency, result in worst.values()}


def _failed_fate(study: Study, model: _Model, dependency: Dependency, result: TestResult) -> Fate:
    given = tuple(v for v in model.parents(dependency.effect) if v != dependency.cause)
    reason = (
        f"The search chose it, but the test given {study.names(given)} did not confirm it "
        f"(p = {result.p_value:.2g}, and {study.strict_alpha:.2g} is needed)."
    )
    return Fate("removed", reason, given)


def _weak_fate(study: Study, model: _Model, dependency: Dependency) -> Fate | None:
    strength = _confirm(study, model, dependency, fast_backend).strength or 0.0
    if strength >= study.settings.min_strength:
        return None
    return None if dependency in study.rules.required else Fate.weak(strength)


def _forbidden_yet_dependent(
    study: Study, candidates: Sequence[Dependency], model: _Model, order: Sequence[Column]
) -> list[Dependency]:
    """A link that only knowledge removed must not make its ends look like a collider's."""
    sides = (side for link in candidates for side in (link, link.reverse()))
    forward = (d for d in sides if order.index(d.cause.column) < order.index(d.effect))
    return [
        dependency
        for dependency in forward
        if not study.rules.allows(dependency)
        and _confirm(study, model, dependency).p_value <= study.strict_alpha
    ]
