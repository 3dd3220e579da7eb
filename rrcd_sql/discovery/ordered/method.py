"""Method `ordered`: find the best order, confirm each cause, and keep the identifiable arrows."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial

from rrcd_sql.discovery.backends import Backend, fast_backend
from rrcd_sql.discovery.confirmation import confirming_question
from rrcd_sql.discovery.formulas import Formula
from rrcd_sql.discovery.ordered.budget import searchable_rows
from rrcd_sql.discovery.ordered.orders import (
    MOST_FOR_EXACT,
    best_order,
    reversal_cost,
    with_earlier,
)
from rrcd_sql.discovery.ordered.parents import ParentSearch, State
from rrcd_sql.discovery.ordered.products import cross_products
from rrcd_sql.discovery.structure import Fate, Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.fast import TestResult
from rrcd_sql.model.equivalence import Arrow, constraints_of, orient
from rrcd_sql.model.paths import Dependency, Path, Variable
from rrcd_sql.model.schema import Column

SEARCHED_SHARE = 0.5  # of the minimum strength: weaker causes are conditioned on, but not shown
CLOSE_CALL = 3.0  # in log-likelihood: the other direction is less than 20 times less likely
MOST_EFFORT = 40_000
CLEAR_STRENGTH = 0.015
TOSS_UP = 0.1  # an arrow with less than this share of a safe lead is not drawn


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
    model = search.best()
    order = [search.columns[attribute] for attribute in model.order]
    # What fails stays as a condition: if it is real after all, others would stand in for it.
    chosen = study.each("Confirming dependencies", sorted(model.features))
    hidden = {d: fate for d in chosen if (fate := _objection(study, model, d))}
    strong = sorted(set(model.features) - set(hidden))
    forbidden = _forbidden_yet_dependent(study, candidates, model, order)
    shielding = [*hidden, *forbidden, *(d for formula in formulas for d in formula.dependencies)]
    known = study.rules.arrows(strong)
    constraints = dataclasses.replace(constraints_of(strong, also_shielding=shielding), known=known)
    arrows = orient(strong, constraints)
    leads = search.leads(model, set(arrows) - known)
    fates = search.fates(model, candidates)
    fates |= {d.undirected(): fate for d, fate in hidden.items()}
    fates |= {d.undirected(): Fate.forbidden() for d in forbidden}
    return Structure(
        dependencies=strong,
        hidden=sorted(hidden),
        order=order,
        constraints=constraints,
        arrows={arrow: why for arrow, why in arrows.items() if leads.get(arrow, 1) > TOSS_UP},
        fates={
            link: f
            for link, f in fates.items()
            if link not in strong and link.reverse() not in strong
        },
        p_values={d.undirected(): _confirm(study, model, d).p_value for d in strong},
        doubts={
            (cause, effect): f"A model in which {effect} comes before {cause} fits almost as well."
            for (cause, effect), lead in leads.items()
            if lead < 1
        },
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
        ordering: dict[Column, ParentSearch] = {}
        for table in study.each("Reading tables", sorted({effect.table for effect in possible})):
            effects = [effect for effect in sorted(possible) if effect.table == table]
            variables = sorted(set().union(*(possible[effect] for effect in effects)))
            sampled = study.on(study.dataset.at_most(searchable_rows(variables)))
            products = cross_products(sampled, effects, variables)
            for effect in effects:
                search = partial(
                    ParentSearch,
                    effect=effect,
                    bits=bits,
                    possible=possible[effect],
                    required={d.cause for d in study.rules.required if d.effect == effect},
                    derived=derived,
                    candidates=len(candidates),
                    sampled_share=sampled.dataset.planner.rows(table)
                    / study.schema.table(table).rows,
                )
                least = study.settings.min_strength * SEARCHED_SHARE
                self.parents[effect] = ordering[effect] = search(products, least_strength=least)
                if len(self.columns) > MOST_FOR_EXACT:
                    # Among many attributes, only clear causes from a shortlist decide the order.
                    blocks = search(products, least_strength=CLEAR_STRENGTH).shortlist()
                    narrowed = products.narrowed(effect, blocks)
                    ordering[effect] = search(narrowed, least_strength=CLEAR_STRENGTH)
        self._searches = [ordering.get(column) for column in self.columns]

    def score(self, attribute: int, earlier: int) -> float:
        search = self._searches[attribute]
        return 0.0 if search is None else search.best(earlier).score * search.weight

    def uses(self, attribute: int, earlier: int) -> int:
        search = self._searches[attribute]
        return 0 if search is None else search.best(earlier).uses

    def spent(self) -> bool:
        return sum(search.effort for search in self._searches if search) > MOST_EFFORT

    def best(self) -> _Model:
        self.study.announce("Searching for the best order")
        model = _Model(best_order(self.score, self.uses, self.needs, self.spent))
        for attribute, earlier in with_earlier(model.order):
            effect = self.columns[attribute]
            if search := self.parents.get(effect):
                model.states[effect] = search.best(earlier).state
                for block in (search.blocks[at] for at in sorted(model.states[effect])):
                    if isinstance(block.source, Variable):
                        model.features[Dependency(block.source, effect)] = block.features
                    else:
                        model.counted[effect].append(block.source)
        return model

    def leads(self, model: _Model, arrows: Collection[Arrow]) -> dict[Arrow, float]:
        """Each arrow's lead over the best order that turns it; 1 is just enough to trust."""
        leads = {}
        for arrow in self.study.each("Weighing arrows", sorted(arrows)):
            searches = [self.parents[column] for column in arrow if column in self.parents]
            enough = min((CLOSE_CALL + search.slack) * search.weight for search in searches)
            ends = map(self.columns.index, arrow)
            leads[arrow] = reversal_cost(self.score, self.needs, model.order, *ends) / enough
        return leads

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
                    f"It adds {max(gain, 0):.1f} to the log-likelihood of {effect}"
                    f"{self.study.given(parents)}, and a cause must add {cost:.1f}."
                    + (" Another order or set of causes scored better." if gain > cost else "")
                )
                fates[link] = Fate("removed", reason, parents, gain / cost)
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


def _objection(study: Study, model: _Model, dependency: Dependency) -> Fate | None:
    if dependency in study.rules.required:
        return None
    if (p_value := _confirm(study, model, dependency).p_value) > study.strict_alpha:
        given = tuple(v for v in model.parents(dependency.effect) if v != dependency.cause)
        reason = (
            f"The search chose it, but the test{study.given(given)} did not confirm it "
            f"(p = {p_value:.2g}, and {study.strict_alpha:.2g} is needed)."
        )
        return Fate("removed", reason, given)
    strength = _confirm(study, model, dependency, fast_backend).strength or 0.0
    return Fate.weak(strength) if strength < study.settings.min_strength else None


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
