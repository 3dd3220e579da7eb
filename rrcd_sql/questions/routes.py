"""How much of an effect each route carries.

A route's part is its path-specific effect (Pearl, 2001): the change travels along that route
alone. With straight mechanisms the parts add up to the whole.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cache
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np

from rrcd_sql.mechanisms.selection import SHORTLISTED
from rrcd_sql.mechanisms.spec import Mechanism
from rrcd_sql.model.counts import columns_behind, name_of
from rrcd_sql.model.effect import Route
from rrcd_sql.model.notation import write_variable
from rrcd_sql.model.paths import MOST_PATHS, Dependency, Term
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.question import Change
from rrcd_sql.samples.changes import Changes
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.sandwich import Interval

Steps = tuple[tuple[Column, Term], ...]  # each column on the way, and how it reads the one before


def routes(pushed: Total, whole: Interval, discovered: Collection[Dependency]) -> list[Route]:
    """Those within one period, largest first. The shortest discovered ones are measured."""
    question, system, schema = pushed.question, pushed.system, pushed.sample.schema
    mechanisms = {mechanism.spec.column: mechanism for mechanism in system.mechanisms}
    graph: nx.MultiDiGraph[Any] = nx.MultiDiGraph()
    graph.add_nodes_from([question.cause, question.outcome])
    for column, terms in system.moving.items():
        for term in sorted(term for term in terms if not term.is_past):
            for behind in sorted(columns_behind(term)):
                graph.add_edge(behind, column, (column, term))

    def unseen(steps: Steps) -> int:
        is_count = (
            Form(term).is_count or column not in schema.attributes for column, term in steps
        )
        return sum(
            not count and (t, c) not in discovered
            for (c, t), count in zip(steps, is_count, strict=True)
        )

    @cache
    def read(steps: Steps, change: Change, draw: int) -> Changes:
        if before := steps[:-1]:
            column = before[-1][0]
            now = {column: system.respond(mechanisms[column], read(before, change, draw), draw)}
        else:
            now = {question.cause: question.changed(pushed.sample, change)}
        return Changes(system.reader, now, only=[steps[-1][1]])

    def route(steps: Steps) -> Route:
        draws = range(system.draws if steps[:-1] else 1)
        part = sum(
            sign * float(np.mean([system.outcome.gains(read(steps, change, at)) for at in draws]))
            for sign, change in question.arms
        )
        return Route(
            columns=(str(question.cause), *(name_of(column, schema) for column, _ in steps)),
            terms=tuple(write_variable(_summarised(mechanisms[c], t), schema) for c, t in steps),
            estimate=part,
            share=None if whole.low <= 0 <= whole.high else part / whole.estimate,
            spills_over=_spills_over(steps),
            discovered=not unseen(steps),
        )

    paths = nx.all_simple_edge_paths(graph, question.cause, question.outcome)
    every = [tuple(edge[-1] for edge in path) for path in islice(paths, MOST_PATHS // 10)]
    chosen = sorted(every, key=lambda steps: (unseen(steps), len(steps)))[:SHORTLISTED]
    return sorted(map(route, chosen), key=lambda found: -abs(found.estimate))


def _summarised(mechanism: Mechanism, variable: Term) -> Term:
    return next((f.term for f in mechanism.spec.forms if f.variable == variable), variable)


def _spills_over(steps: Steps) -> bool:
    """Whether it reaches other rows of a table that it has left."""
    joins = [step for _, term in reversed(steps) for step in term.path.steps]
    visited = [joins[0].source] if joins else []
    for at, step in enumerate(joins):
        if step.target in visited and (at == 0 or step.may_follow(joins[at - 1])):
            return True
        visited.append(step.target)
    return False
