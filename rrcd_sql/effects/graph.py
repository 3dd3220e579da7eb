"""The arrows of a result, made into one acyclic graph in which the cause precedes the outcome."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, cast

import networkx as nx

from rrcd_sql.discovery.orientation.evidence import Evidence, Ground
from rrcd_sql.discovery.rules import resolve
from rrcd_sql.discovery.settings import Settings
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.clocks import clock_term
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.knowledge import Knowledge
from rrcd_sql.model.notation import read_column, read_variable
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.record import Finding, Record, WeakLink
from rrcd_sql.model.schema import Column, Schema
from rrcd_sql.model.summaries import Summary

# A confounder that is left out can invent an effect, while a mediator that is held fixed only hides
# one route. So a column is moved with the cause only if that is three times as likely as not.
LIKELY = math.log(3)


class Link(NamedTuple):
    dependency: Dependency
    is_firm: bool
    is_likely: bool
    strength: float

    @property
    def arrow(self) -> Arrow:
        return self.dependency.cause.column, self.dependency.effect


@dataclass(frozen=True)
class Graph:
    """`order` has the dependencies' arrows and the known ones, but none from the past."""

    dependencies: Sequence[Dependency]
    order: nx.DiGraph[Column]


@dataclass(frozen=True)
class Model:
    """Weak links count too: one that fell below a threshold is not an effect of zero."""

    links: Sequence[Link]  # the most trusted first
    timed: Sequence[Dependency]  # on the past or on a clock, which have no reverse
    known: frozenset[Arrow]
    clocks: Mapping[str, Term]  # of the tables that were read in time
    studied: frozenset[Column] | None = None  # in a run on targets, the columns with known causes

    @staticmethod
    def of(record: Record, schema: Schema) -> Model:
        every: list[Finding | WeakLink] = [
            *record.dependencies,
            *record.lagged_dependencies,
            *record.weak_links,
        ]
        stated: Any = record.settings.get("knowledge", {})
        try:
            clocks = {t.name: clock_term(schema, t.name) for t in record.tables if t.clock}
            links = [_link(found, schema, clocks) for found in every]
            rules = resolve([Knowledge(**stated)], schema)
        except RrcdError as error:
            raise RrcdError(
                f"The result is not of this database as it is now read. {error.problem}",
                "Use the source and config that it came from, or discover again.",
            ) from None
        if record.settings.get("time"):
            rules = rules.with_facts(dict.fromkeys(schema.precedes, Evidence(Ground.TIME, "")))
        links.sort(key=lambda link: (not link.is_firm, not link.is_likely, -link.strength, link))
        studied = None
        if named := record.settings.get("target"):
            targets = {read_column(text, schema) for text in cast(list[str], named)}
            near = (link.dependency.columns for link in links if link.dependency.columns & targets)
            studied = frozenset(targets.union(*near))
        timed = [d for d, *_ in links if d.cause.is_past or d.cause in clocks.values()]
        links = [link for link in links if link.dependency not in timed]
        return Model(links, timed, rules.arrows(link.dependency for link in links), clocks, studied)

    def without_lags(self, but: Column | None = None) -> Model:
        return replace(
            self, timed=[d for d in self.timed if d.effect == but or not d.cause.is_past]
        )

    def asked_of(self, cause: Column, outcome: Column) -> Model:
        """A clock that is changed is a column like any other, and puts no rows in order."""
        if outcome in (clock.column for clock in self.clocks.values()):
            raise RrcdError(
                f"{outcome} dates its table's rows, and a clock has no cause.",
                "Choose another outcome, or discover without time.",
            )
        clocks = {table: clock for table, clock in self.clocks.items() if clock.column != cause}
        if clocks == self.clocks:
            return self
        known = {(cause, d.effect) for d in self.timed if d.cause.column == cause}
        return replace(self.without_lags(), clocks=clocks, known=self.known | known)

    def settled(self) -> nx.DiGraph[Column]:
        graph = nx.DiGraph(sorted(self.known))
        graph.add_nodes_from(column for link in self.links for column in link.arrow)
        for link in self.links:
            if link.is_firm and not nx.has_path(graph, *link.arrow[::-1]):
                graph.add_edge(*link.arrow)
        return graph

    def oriented(self, asked: Arrow, *assumed: Arrow) -> Graph:
        """Each arrow in turn keeps its direction, unless that would close a cycle.

        Those at the cause that are little better than a guess come last, and point into it.
        """
        order, cause = self.settled(), asked[0]
        order.add_nodes_from([*asked, *(dependency.effect for dependency in self.timed)])
        guesses = [k.arrow for k in self.links if cause in k.arrow and not k.is_likely]
        arrows = [asked, *assumed, *(k.arrow for k in self.links if k.arrow not in guesses)]
        arrows += [arrow[::-1] if arrow[0] == cause else arrow for arrow in guesses]
        for early, late in arrows:
            order.add_edge(*((late, early) if nx.has_path(order, late, early) else (early, late)))
        present = [
            link.dependency if order.has_edge(*link.arrow) else link.dependency.reverse()
            for link in self.links
        ]
        return Graph([*present, *self.timed], order)

    def objection(self, cause: Column, outcome: Column) -> RrcdError:
        """For an outcome that comes first, and does not follow the cause's past either."""
        settled = self.settled()
        chain = nx.shortest_path(settled, outcome, cause)
        is_known = all(arrow in self.known for arrow in pairwise(chain))
        return RrcdError(
            f"Changing {cause} cannot move {outcome}: "
            f"{'what is known' if is_known else 'the model firmly'} has "
            f"{' → '.join(map(str, chain))}.",
            f"If that is wrong, give {cause} an earlier tier as knowledge, and discover again.",
        )


def settings_of(record: Record) -> Settings:
    """Those of the result's settings that say which rows and paths it saw."""
    return Settings.of(
        **{
            name: record.settings.get(name)
            for name in ("max_hops", "max_parent_hops", "seed", "max_rows")
        }
    )


def _link(found: Finding | WeakLink, schema: Schema, clocks: Mapping[str, Term]) -> Link:
    term = read_variable(found.variable, schema)
    effect = schema.column(found.effect.table, found.effect.column)
    # The dataset leaves out later rows by itself.
    dependency = Dependency(term if term.is_past else Term(term.path, term.name), effect)
    schema.kind(effect)
    if term.summary is not Summary.COUNT and dependency.cause not in clocks.values():
        schema.kind(term.column)
    if isinstance(found, WeakLink):
        return Link(dependency, False, False, found.strength)
    is_firm, odds = found.firm or found.required, sum(cue.weight for cue in found.cues)
    is_likely = found.directed and not found.contested and (odds >= LIKELY or not found.cues)
    # To hold a total fixed while one of its parts changes would move the other parts instead.
    is_likely |= bool(found.exact)
    return Link(dependency, is_firm, is_firm or is_likely, found.strength or 0.0)
