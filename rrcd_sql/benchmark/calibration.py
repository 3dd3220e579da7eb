"""How often a test rejects independence where it truly holds, and where it truly does not.

The null queries are RCMC-related: a column against a variable that it does not cause, directly or
indirectly, given all its causes. The others ask about one of its causes, given the rest.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx

from rrcd_sql.benchmark.cases import Case
from rrcd_sql.benchmark.running import Job
from rrcd_sql.benchmark.tables import Cell, Experiment, Table, grouped, percent
from rrcd_sql.database import connect
from rrcd_sql.model.notation import write_variable
from rrcd_sql.model.paths import Dependency, Term, candidates
from rrcd_sql.model.settings import Settings
from rrcd_sql.simulation import Model
from rrcd_sql.simulation.mechanisms import MECHANISMS
from rrcd_sql.simulation.scoring import share
from rrcd_sql.simulation.seeds import generator

ALPHAS = (0.01, 0.05, 0.1)


class Query(NamedTuple):
    cause: Term
    effect: Term
    given: tuple[Term, ...]


def calibration(cases: Sequence[Case], test: str, queries: int) -> Experiment:
    """`queries` of each kind are drawn for each database."""
    Settings.of(test=test)
    jobs = [Job(str(case), _measure, (case, test, queries)) for case in cases]
    return Experiment(jobs, _tabulate)


def null_queries(model: Model, dependencies: Sequence[Dependency]) -> list[Query]:
    graph = nx.empty_graph(model.schema.attributes, nx.DiGraph)
    graph.add_edges_from((d.cause.column, d.effect) for d in dependencies)
    return [
        _given_other_causes(side, dependencies)
        for link in candidates(model.schema, model.max_hops)
        for side in (link, link.reverse())
        if side not in dependencies and not nx.has_path(graph, side.effect, side.cause.column)
    ]


def _given_other_causes(asked: Dependency, dependencies: Sequence[Dependency]) -> Query:
    given = tuple(d.cause for d in dependencies if d.effect == asked.effect and d != asked)
    return Query(asked.cause, Term.own(asked.effect), given)


def _measure(case: Case, test: str, count: int) -> dict[str, Any]:
    dependencies = case.model.dependencies if MECHANISMS[case.mechanism].causal else ()
    kinds = {
        "null": null_queries(case.model, dependencies),
        "true": [_given_other_causes(dependency, dependencies) for dependency in dependencies],
    }
    rng = generator(case.seed, "queries", case)
    with case.saved() as (source, _), connect(source, threads=1) as database:

        def p_value(query: Query) -> float:
            cause, effect, *given = (
                write_variable(v, case.model.schema) for v in (*query[:2], *query.given)
            )
            seed = int(rng.integers(2**31))
            return database.test(cause, effect, given=given, test=test, seed=seed).p_value

        p_values = {
            kind: [p_value(queries[place]) for place in rng.permutation(len(queries))[:count]]
            for kind, queries in kinds.items()
        }
    return {"test": test, "mechanism": case.mechanism, "size": case.size, **p_values}


def _tabulate(results: Sequence[Mapping[str, Any]]) -> list[Table]:
    rows: list[dict[str, Cell]] = []
    groups = grouped(results, lambda result: (result["test"], result["mechanism"], result["size"]))
    for (test, mechanism, size), group in groups.items():
        null, true = ([p for result in group for p in result[kind]] for kind in ("null", "true"))
        rows.append(
            {
                "test": test,
                "mechanism": mechanism,
                "size": size,
                "models": len(group),
                "null_queries": len(null),
                **{f"rejected_at_{alpha}": _rejected(null, alpha) for alpha in ALPHAS},
                "power_at_0.05": _rejected(true, 0.05),
            }
        )
    return [Table("Calibration on RCMC-related queries (%)", rows)]


def _rejected(p_values: Sequence[float], alpha: float) -> float | None:
    return percent(share(sum(p_value <= alpha for p_value in p_values), len(p_values)))
