"""Background knowledge, resolved against a schema and checked for contradictions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import Any, TypeVar

import networkx as nx

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.evidence import Evidence, Ground
from rrcd_sql.model.knowledge import KINDS_OF_WORD, Knowledge
from rrcd_sql.model.notation import read_column, read_variable, write_variable
from rrcd_sql.model.paths import Dependency, Term, shortest_paths
from rrcd_sql.model.schema import Column, Schema
from rrcd_sql.model.settings import check_choice
from rrcd_sql.model.terms import check_term

T = TypeVar("T")


@dataclass(frozen=True)
class Rules:
    tiers: Mapping[Column, int] = field(default_factory=dict)
    required: frozenset[Dependency] = frozenset()
    forbidden: frozenset[Dependency | Arrow] = frozenset()  # an arrow forbids every path
    exogenous: frozenset[Column] = frozenset()
    words: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    facts: Mapping[Arrow, Evidence] = field(default_factory=dict)  # what the source puts in order

    def with_facts(self, facts: Mapping[Arrow, Evidence], surer: Iterable[Arrow] = ()) -> Rules:
        """A fact gives way where the user's knowledge, or the `surer` arrows, say otherwise."""
        graph, kept = self.graph(), dict(self.facts)
        graph.add_edges_from(surer)
        for (early, late), evidence in sorted(facts.items(), key=lambda fact: fact[0]):
            graph.add_nodes_from((early, late))
            if late not in self.exogenous and not nx.has_path(graph, late, early):
                graph.add_edge(early, late)
                kept[early, late] = evidence
        return replace(self, facts=kept)

    def evidence(self, arrow: Arrow) -> Evidence:
        """Why an arrow whose reverse is not allowed holds."""
        if arrow in self.before and arrow not in self._stated:
            following = f"{arrow[0]} is settled before {arrow[1]}, by way of other columns."
            return self.facts.get(arrow, Evidence(Ground.TIME, following))
        return Evidence(Ground.KNOWLEDGE, "Your background knowledge gives the direction.")

    @cached_property
    def _stated(self) -> frozenset[Arrow]:
        return replace(self, facts={}).before if self.facts else self.before

    @cached_property
    def before(self) -> frozenset[Arrow]:
        """The pairs of columns whose order is known, directly or through others."""
        return frozenset(nx.transitive_closure_dag(self.graph()).edges)

    def objection(self, dependency: Dependency) -> str | None:
        """Why the dependency cannot hold in this direction, if it cannot."""
        cause, effect = dependency.cause.column, dependency.effect
        if dependency in self.forbidden or (cause, effect) in self.forbidden:
            return f"{cause} → {effect} is forbidden"
        if effect in self.exogenous:
            return f"nothing may cause {effect}"
        if (effect, cause) in (self._stated if dependency.cause.is_past else self.before):
            return f"{effect} comes before {cause}"
        return None

    def allows(self, dependency: Dependency) -> bool:
        return self.objection(dependency) is None

    def allows_either(self, link: Dependency) -> bool:
        return self.allows(link) or self.allows(link.reverse())

    def requires_either(self, link: Dependency) -> bool:
        return link in self.required or link.reverse() in self.required

    def arrows(self, links: Iterable[Dependency]) -> frozenset[Arrow]:
        """The known order, and the direction of each link that may point only one way."""
        sides = (side for link in links for side in (link, link.reverse()))
        return self.before | {
            (d.cause.column, d.effect) for d in sides if not self.allows(d.reverse())
        }

    def to_dict(self, schema: Schema) -> dict[str, Any]:
        """In the form that a user would write, as JSON values."""

        def pairs(rules: Iterable[Dependency | Arrow]) -> list[list[str]]:
            return sorted(
                [
                    write_variable(cause, schema) if isinstance(cause, Term) else str(cause),
                    str(effect),
                ]
                for cause, effect in rules
            )

        tiers = sorted(set(self.tiers.values()))
        parts = {
            "tiers": [
                sorted(str(c) for c in self.tiers if self.tiers[c] == tier) for tier in tiers
            ],
            "required": pairs(self.required),
            "forbidden": pairs(self.forbidden),
            "exogenous": sorted(map(str, self.exogenous)),
            "names": {kind: list(words) for kind, words in sorted(self.words.items())},
        }
        return {name: part for name, part in parts.items() if part}

    def graph(self) -> nx.DiGraph[Column]:
        tiers = self.tiers.items()
        arrows = [(a, b) for a, early in tiers for b, late in tiers if early < late]
        arrows += [(d.cause.column, d.effect) for d in self.required if not d.cause.is_past]
        return nx.DiGraph(sorted([*arrows, *self.facts]))


def resolve(knowledge: Sequence[Knowledge], schema: Schema) -> Rules:
    """Join knowledge from several places, such as the config and the call."""
    tiered = [part.tiers for part in knowledge if part.tiers]
    if len(tiered) > 1:
        raise RrcdError("Tiers are given both in the config and in the call.", "Keep one of them.")
    rules = Rules(
        tiers=_tiers(_listed(tiered[0], "tiers") if tiered else [], schema),
        required=frozenset(
            read_dependency(pair, schema)
            for k in knowledge
            for pair in _listed(k.required, "required")
        ),
        forbidden=frozenset(
            rule
            for k in knowledge
            for pair in _listed(k.forbidden, "forbidden")
            for rule in _forbidden(pair, schema)
        ),
        exogenous=frozenset(
            column
            for k in knowledge
            for text in _listed(k.exogenous, "exogenous")
            for column in _columns(text, schema)
        ),
        words=_words([part.names for part in knowledge]),
    )
    _refuse_contradictions(rules)
    return rules


def read_dependency(pair: Sequence[str], schema: Schema) -> Dependency:
    """A (cause, effect) pair. A cause without a path means the one shortest path to it."""
    cause_text, effect_text = _pair(pair)
    cause, effect = read_variable(cause_text, schema), read_column(effect_text, schema)
    schema.kind(effect)
    if cause.is_past:
        check_term(cause, schema)
        return _from_effect(cause, effect, cause_text)
    schema.kind(cause.column)
    if cause.column == effect:
        raise RrcdError(f"{effect} cannot depend on itself.", "Name two different columns.")
    if not cause.path.steps:
        cause = _nearest(cause.column, effect, schema)
    return _from_effect(cause, effect, cause_text)


def _from_effect(cause: Term, effect: Column, text: str) -> Dependency:
    if cause.path.base != effect.table:
        raise RrcdError(
            f"The cause {text} does not start from the table of {effect}.",
            f"Start its path at {effect.table}.",
        )
    # Which summary acts is for the data to say, and later rows are left out wherever time is used.
    return Dependency(cause if cause.is_past else Term(cause.path, cause.name), effect)


def _nearest(cause: Column, effect: Column, schema: Schema) -> Term:
    shortest = [
        Term(path, cause.name) for path in shortest_paths(schema, effect.table, cause.table)
    ]
    if not shortest:
        raise RrcdError(f"No keys join {cause} and {effect}.", "Declare the keys in rrcd.toml.")
    if len(shortest) > 1:
        options = " or ".join(write_variable(variable, schema) for variable in shortest[:4])
        raise RrcdError(f"Several paths lead from {effect} to {cause}.", f"Write {options}.")
    return shortest[0]


def _forbidden(pair: Sequence[str], schema: Schema) -> list[Dependency | Arrow]:
    cause_text, effect_text = _pair(pair)
    effects = _columns(effect_text, schema)
    cause = None if cause_text.endswith(".*") else read_variable(cause_text, schema)
    if cause and (cause.path.steps or cause.is_past):
        return [_from_effect(cause, effect, cause_text) for effect in effects]
    return [(cause, effect) for cause in _columns(cause_text, schema) for effect in effects]


def _tiers(tiers: Sequence[Sequence[str]], schema: Schema) -> dict[Column, int]:
    """A column that is named outranks its table's `*`."""
    places: dict[bool, dict[Column, int]] = {True: {}, False: {}}
    for tier, texts in enumerate(tiers):
        for text in _listed(texts, "each tier"):
            for column in _columns(text, schema):
                if (other := places[text.endswith(".*")].setdefault(column, tier)) != tier:
                    raise RrcdError(
                        f"{column} is in tier {other + 1} and in tier {tier + 1}.", "Keep one."
                    )
    return places[True] | places[False]


def _words(parts: Sequence[Mapping[str, Sequence[str]]]) -> dict[str, tuple[str, ...]]:
    words: dict[str, set[str]] = {}
    for part in parts:
        if not isinstance(part, Mapping):
            raise RrcdError(
                "In the knowledge, names must be a dict.", 'Write {"outcome": ["nps"]}.'
            )
        for kind, texts in part.items():
            check_choice("kind of name", kind, KINDS_OF_WORD)
            words.setdefault(kind, set()).update(map(str, _listed(texts, f"names.{kind}")))
    return {kind: tuple(sorted(texts)) for kind, texts in words.items()}


def _columns(text: str, schema: Schema) -> list[Column]:
    if not isinstance(text, str) or not text.endswith(".*"):
        return [read_column(text, schema)]
    name = text.removesuffix(".*").strip()
    table = schema.table(name[1:-1].replace('""', '"') if name.startswith('"') else name)
    return [Column(table.name, column) for column in table.attributes]


def _listed(values: Sequence[T], what: str) -> Sequence[T]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise RrcdError(f"In the knowledge, {what} must be a list.", f"Write [{values!r}].")
    return values


def _pair(pair: Sequence[str]) -> tuple[str, str]:
    if not isinstance(pair, tuple | list) or [type(text) for text in pair] != [str, str]:
        raise RrcdError(f"{pair!r} is not a dependency.", "Write it as (cause, effect).")
    return pair[0], pair[1]


def _refuse_contradictions(rules: Rules) -> None:
    for cycle in islice(nx.simple_cycles(rules.graph()), 1):
        required = {(d.cause.column, d.effect) for d in rules.required}
        claims = (
            f"{a} → {b} is required"
            if (a, b) in required
            else f"{a} is in an earlier tier than {b}"
            for a, b in pairwise([*cycle, cycle[0]])
        )
        raise RrcdError(
            f"The knowledge contradicts itself: {', but '.join(sorted(claims))}.",
            "Drop one of these.",
        )
    for dependency in sorted(rules.required):
        if objection := rules.objection(dependency):
            raise RrcdError(
                f"The knowledge contradicts itself: {dependency.cause.column} → "
                f"{dependency.effect} is required, but {objection}.",
                "Drop one of these.",
            )
