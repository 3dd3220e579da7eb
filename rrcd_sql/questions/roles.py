"""Which columns a change may move, and so must not be held fixed.

The model's arrows are made into one acyclic graph in which the cause precedes the outcome. A
confounder that is left out can invent an effect, while a mediator that is held fixed only hides one
route. So a column follows the cause or the outcome only where there is evidence that it does.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx

from rrcd_sql.errors import RrcdError
from rrcd_sql.independence.queries import Hypothesis, fast_backend
from rrcd_sql.mechanisms.model import FittedModel, Link
from rrcd_sql.model.counts import column_of, columns_behind
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.evidence import FIRM, SUGGESTED
from rrcd_sql.model.paths import Dependency, Term, shortest_paths
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.echoes import find_echoes
from rrcd_sql.questions.question import Question
from rrcd_sql.stats.conventions import (
    CLEAR,
    FITTED_ROWS,
)


@dataclass(frozen=True, eq=False)
class Roles:
    """`order` has the dependencies' arrows and the known ones, but none from the past."""

    model: FittedModel
    question: Question
    dependencies: Sequence[Dependency]
    order: nx.DiGraph[Column]
    settled: nx.DiGraph[Column]  # the arrows that may be relied on
    unplaced: frozenset[Column]  # columns that are neither moved nor held fixed

    @cached_property
    def later(self) -> frozenset[Column]:
        cause = self.question.cause
        return frozenset({cause, *nx.descendants(self.order, cause)})

    @cached_property
    def ingredients(self) -> frozenset[Column]:
        """Of a cause that is computed. To hold them fixed would leave it no room to vary."""
        return self.model.parts_of(self.question.cause)

    @cached_property
    def _withheld(self) -> frozenset[Column]:
        following = (nx.descendants(self.order, column) for column in self.ingredients)
        return self.later.union(self.ingredients, self.unplaced, *following)

    def may_hold(self, term: Term) -> bool:
        return term.is_past or columns_behind(term).isdisjoint(self._withheld)

    def is_settled(self, early: Column, late: Column) -> bool:
        is_known = early in self.settled and late in self.settled
        return early in self.model.exogenous or (
            is_known and nx.has_path(self.settled, early, late)
        )


class Casting:
    """Gives the roles for one question, as the evidence has them or with one arrow assumed."""

    def __init__(self, model: FittedModel, question: Question) -> None:
        self.model, self.question = _asked_of(model, question), question
        self._sample = self.model.sample.at_most(FITTED_ROWS)
        cause, outcome = question.cause, question.outcome
        near = self._sample.nearby(outcome.table, model.settings)
        near += [form.term for form in self._sample.neighbour_counts(outcome.table)]
        near += [k.dependency.cause for k in model.links if k.dependency.effect == outcome]
        patterns = [(outcome, column_of(t)) for t in near if self._sample.restates(t, outcome)]
        own = self._sample.nearby(cause.table, model.settings)
        patterns += [(cause, term.column) for term in own if self._sample.restates(term, cause)]
        self._sure = [*sorted(self.model.known), (cause, outcome), *patterns]
        firm = [link.arrow for link in self.model.links if self._odds(link) >= FIRM]
        unnamed = [link.arrow for link in self.model.links if link.odds - link.named >= FIRM]
        self._echoes = find_echoes(
            self.model, self._sample, question, _graph([*self._sure, *unnamed])
        )
        sure_echoes = [(outcome, column) for column, is_sure in self._echoes.items() if is_sure]
        self._settled = _graph([*self._sure, *sure_echoes, *firm])
        self._counts = [(cause, column) for column in self._moved_counts()]

    def roles(self, *assumed: Arrow) -> Roles:
        """Each arrow in turn keeps its direction, unless that would close a cycle."""
        model, cause, outcome = self.model, self.question.cause, self.question.outcome
        likely = [link.arrow for link in model.links if self._odds(link) >= SUGGESTED]
        arrows = [*self._settled.edges, *assumed, *((outcome, echo) for echo in self._echoes)]
        arrows += [*self._counts, *self._from_ingredients(likely), *likely]
        for end in (cause, outcome):
            guesses = (link.arrow for link in model.links if end in link.arrow)
            arrows += [arrow[::-1] if arrow[0] == end else arrow for arrow in guesses]
        order = _graph([*arrows, *(link.arrow for link in model.links)])
        order.add_nodes_from(dependency.effect for dependency in model.timed)
        present = [
            link.dependency if order.has_edge(*link.arrow) else link.dependency.reverse()
            for link in model.links
        ]
        return Roles(
            model,
            self.question,
            [*present, *model.timed],
            order,
            self._settled,
            self._unplaced(likely),
        )

    def contrary(self) -> list[Column]:
        """A chain of firm arrows from the outcome to the cause, if there is one."""
        firm = (link.arrow for link in self.model.links if self._odds(link) >= FIRM)
        graph, ends = _graph([*sorted(self.model.known), *firm]), self._ends()[::-1]
        graph.add_nodes_from(ends)
        return nx.shortest_path(graph, *ends) if nx.has_path(graph, *ends) else []

    def objection(self) -> RrcdError:
        """For an outcome that comes first, and does not follow the cause's past either."""
        cause, outcome = self._ends()
        chain = nx.shortest_path(nx.DiGraph(sorted(self.model.known)), outcome, cause)
        return RrcdError(
            f"Changing {cause} cannot move {outcome}: your knowledge, the dates or a formula give "
            f"{' → '.join(map(str, chain))}.",
            f"If that is wrong, give {cause} an earlier tier as knowledge, and discover again.",
        )

    def _ends(self) -> Arrow:
        return self.question.cause, self.question.outcome

    def _odds(self, link: Link) -> float:
        """Whoever asks about changing a price does not take it for an outcome."""
        return link.odds - max(link.named, 0) * (link.arrow[1] == self.question.cause)

    def _unplaced(self, likely: Collection[Arrow]) -> frozenset[Column]:
        """A parent's fact comes before its children's, so they confound it only as who those
        children are. One that may as well follow the outcome is better left out.
        """
        (cause, outcome), schema = self._ends(), self._sample.schema
        ways = shortest_paths(schema, *self._tables())
        if not ways[0].steps or not all(step.forward for step in ways[0].steps):
            return frozenset()
        graph = _graph([*self._sure, *likely])
        earlier = nx.ancestors(graph, outcome) | self.model.exogenous
        below = (c for c in schema.attributes if c.table in ways[0].tables[:-1])
        return frozenset(below) - earlier - {cause, outcome}

    def _from_ingredients(self, likely: Collection[Arrow]) -> list[Arrow]:
        """The parts of a computed outcome would fix it, so they are taken as its routes.

        A cause that is itself a part, as a price is of revenue, moves those that it is linked to.
        """
        cause, parts = self.question.cause, self.model.parts_of(self.question.outcome)
        if cause in parts:
            parts &= self.model.linked_to(cause)
        return [(cause, part) for part in sorted(parts) if (part, cause) not in likely]

    def _moved_counts(self) -> Iterator[Column]:
        """Children come after their parent, so a count that goes with the cause follows it."""
        sample, cause = self._sample, self.question.cause
        known = nx.DiGraph(sorted(self.model.known))
        sources = {c.table for c in nx.ancestors(known, cause)} if cause in known else set()
        for table in dict.fromkeys(self._tables()):
            ways = [
                way for way in shortest_paths(sample.schema, table, cause.table) if not way.to_many
            ]
            for term in (form.term for form in sample.neighbour_counts(table)):
                if ways and term.path.to_many and term.path.end not in sources:
                    asked = Hypothesis(
                        Term(ways[0], cause.name),
                        term,
                        groupings=sample.groupings(table),
                        shape=False,
                    )
                    if fast_backend(sample, asked).p_value < CLEAR:
                        yield column_of(term)

    def _tables(self) -> tuple[str, str]:
        return self.question.outcome.table, self.question.cause.table


def _graph(arrows: Iterable[Arrow]) -> nx.DiGraph[Column]:
    graph: nx.DiGraph[Column] = nx.DiGraph()
    for early, late in arrows:
        graph.add_nodes_from((early, late))
        if not graph.has_edge(early, late):
            graph.add_edge(*((late, early) if nx.has_path(graph, late, early) else (early, late)))
    return graph


def _asked_of(model: FittedModel, question: Question) -> FittedModel:
    """A clock that is changed is a column like any other, and puts no rows in order."""
    cause, outcome, clocks = question.cause, question.outcome, model.sample.clocks
    if outcome in (clock.column for clock in clocks.values()):
        raise RrcdError(
            f"{outcome} dates its table's rows, and a clock has no cause.",
            "Choose another outcome, or discover without time.",
        )
    if outcome in model.exogenous:
        raise RrcdError(
            f"Changing {cause} cannot move {outcome}: your knowledge says that nothing causes it.",
            "If that is wrong, take it out of `exogenous`, and discover again.",
        )
    dated = [table for table, clock in clocks.items() if clock.column != cause]
    if len(dated) == len(clocks):
        return model
    known = model.known | {(cause, d.effect) for d in model.timed if d.cause.column == cause}
    timed = [dependency for dependency in model.timed if not dependency.cause.is_past]
    return replace(model, sample=model.sample.in_time(dated), timed=timed, known=known)
