"""The experiments of Lee and Honavar (UAI 2019), Section 6 and the appendix.

All variants of an experiment run on one study, so a question that several ask is tested once.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from itertools import product
from typing import Any

from rrcd_sql.benchmark import paper_tables
from rrcd_sql.benchmark.cases import Case
from rrcd_sql.benchmark.running import Job
from rrcd_sql.benchmark.tables import Experiment
from rrcd_sql.discovery.candidates import all_candidates
from rrcd_sql.discovery.paper.adjacencies import find_adjacencies
from rrcd_sql.discovery.paper.cut import cut_votes
from rrcd_sql.discovery.paper.method import orient_naively, orient_robustly
from rrcd_sql.discovery.paper.rbo import rbo_votes
from rrcd_sql.discovery.study import Study
from rrcd_sql.discovery.votes import Vote
from rrcd_sql.engines.resources import Resources
from rrcd_sql.model.equivalence import cprcm
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.settings import Settings, check_choice
from rrcd_sql.model.summaries import Summary
from rrcd_sql.planner.numbering import Numbering
from rrcd_sql.planner.planner import Planner
from rrcd_sql.simulation import Model, Score
from rrcd_sql.sources import open_source

Row = dict[str, Any]


def paper(cases: Sequence[Case], parts: Sequence[str], test: str) -> Experiment:
    """`parts` choose among the experiments; none means all."""
    Settings.of(test=test)
    for part in parts:
        check_choice("experiment", part, PARTS)
    chosen = [part for part in PARTS if part in parts or not parts]
    jobs = [Job(str(case), _measure, (case, chosen, test)) for case in cases]
    return Experiment(jobs, partial(paper_tables.tabulate, chosen))


def _measure(case: Case, parts: Sequence[str], test: str) -> dict[str, list[Row]]:
    settings = Settings.of(method="rrcd", test=test, max_hops=case.model.max_hops, seed=case.seed)
    with case.saved() as (file, _):
        source = open_source(file, None, Resources.of(threads=1))
        with closing(source.engine):
            study = Study.of(Planner(Numbering(source.engine, source.schema)), settings)
            return {
                part: [{"size": case.size, **row} for row in PARTS[part](study, case.model)]
                for part in parts
            }


def _adjacencies(study: Study, model: Model) -> Iterator[Row]:
    """Phase I. The full algorithm goes first, while the log holds only its own tests."""
    true = set(_links(model))
    for aggregating, order_independent in product([True, False], repeat=2):
        variant = _variant(study, aggregating, order_independent=order_independent)
        kept = find_adjacencies(variant, all_candidates(study)).kept
        yield {
            "aggregation": aggregating,
            "order_independent": order_independent,
            "score": asdict(Score(len(true), len(kept), len(true.intersection(kept)))),
            "saved": _saved(study, model, kept) if aggregating and order_independent else None,
        }


def _saved(study: Study, model: Model, kept: Sequence[Dependency]) -> Counter[str]:
    """The sides of surviving links that, in some query, only the aggregated test kept."""
    rescues = {
        (asked.cause, asked.effect)
        for asked in study.tester.log.values()
        if asked.aggregated and asked.result.p_value <= study.settings.alpha
    }
    kinds = dict.fromkeys(model.dependencies, "right")
    kinds |= {dependency.reverse(): "reverse" for dependency in model.dependencies}
    return Counter(
        kinds.get(side, "false")
        for link in kept
        for side in (link, link.reverse())
        if (
            study.sample.aggregated(side.cause, Summary(study.settings.aggregation)).label,
            study.sample.label(Term.own(side.effect)),
        )
        in rescues
    )


def _orientation_tests(study: Study, model: Model) -> Iterator[Row]:
    """Each test on the true adjacencies, judged by the first separating set that it finds."""
    links, arrows = _links(model), {(d.cause.column, d.effect) for d in model.dependencies}
    plain = _variant(study, aggregating=False, separating_sets="first", detect_weak=False)
    detecting = _variant(study, aggregating=False, separating_sets="first")
    ballots: dict[str, list[Vote]] = {
        "CUT": cut_votes(plain, links),
        "RBO": rbo_votes(plain, links),
        "RBO with detection": rbo_votes(detecting, links),
    }
    for bivariate, (tests, votes) in product([True, False], ballots.items()):
        outcomes = [
            ({(first, middle), (last, middle)} <= arrows, collider)
            for (first, middle, last), _, collider in votes
            if first == last or not bivariate
        ]
        yield {"triples": "bivariate" if bivariate else "all", "tests": tests, "outcomes": outcomes}


def _orientation(study: Study, model: Model) -> Iterator[Row]:
    """Phase II on the true adjacencies."""
    base = study.settings
    naive = Settings.of(method="rpcd", test=base.test, max_hops=base.max_hops, seed=base.seed)
    variants = [
        (orient_naively, replace(study, settings=naive)),
        (orient_robustly, _variant(study, aggregating=False, detect_weak=False)),
        (orient_robustly, _variant(study, aggregating=False)),
        (orient_robustly, study),
    ]
    flags = cprcm(model.dependencies)
    for orienting, variant in variants:
        arrows = orienting(variant, _links(model)).arrows
        right = [d for d in flags if (d.cause.column, d.effect) in arrows]
        wrong = [d for d in flags if (d.effect, d.cause.column) in arrows]
        marks = Score(
            arrows=len(right) + len(wrong),
            right_arrows=len(right),
            identifiable=sum(flags.values()),
            identified=sum(flags[dependency] for dependency in right),
        )
        yield {
            "method": variant.settings.method,
            "aggregation": variant.settings.aggregation != "none",
            "detection": variant.settings.detect_weak,
            "score": asdict(marks),
        }


def _variant(study: Study, aggregating: bool, **switches: Any) -> Study:
    aggregation = study.settings.aggregation if aggregating else "none"
    return replace(study, settings=replace(study.settings, aggregation=aggregation, **switches))


def _links(model: Model) -> list[Dependency]:
    """The true adjacencies, in a form and an order that say nothing of their directions."""
    return sorted(dependency.undirected() for dependency in model.dependencies)


PARTS: dict[str, Callable[[Study, Model], Iterator[Row]]] = {
    "adjacencies": _adjacencies,
    "tests": _orientation_tests,
    "orientation": _orientation,
}
