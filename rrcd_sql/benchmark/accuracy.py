"""How near a method comes to the true model, through the public API and real SQLite files."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from rrcd_sql.benchmark.cases import Case
from rrcd_sql.benchmark.running import Job
from rrcd_sql.benchmark.tables import Cell, Experiment, Table, grouped, percent, total_score
from rrcd_sql.database import connect
from rrcd_sql.model.settings import Settings
from rrcd_sql.simulation import Truth, score


def accuracy(cases: Sequence[Case], methods: Sequence[str], test: str) -> Experiment:
    for method in methods:
        Settings.of(method=method, test=test)  # refuse a mistyped name before any work
    jobs = [Job(str(case), _measure, (case, m, test)) for case in cases for m in methods]
    return Experiment(jobs, _tabulate)


def timed_discovery(
    source: Path, truth: Truth, resources: Mapping[str, Any], **options: Any
) -> dict[str, Any]:
    """The seconds from opening the source to holding the result, and the result's score."""
    started = time.perf_counter()
    with connect(source, **resources) as database:
        found = database.discover(max_hops=truth.max_hops, **options).to_dict()
    return {"seconds": time.perf_counter() - started, "score": asdict(score(found, truth))}


def _measure(case: Case, method: str, test: str) -> dict[str, Any]:
    with case.saved() as (source, truth):
        measured = timed_discovery(source, truth, {"threads": 1}, method=method, test=test)
    return {"mechanism": case.mechanism, "size": case.size, "method": method, **measured}


def _tabulate(results: Sequence[Mapping[str, Any]]) -> list[Table]:
    rows: list[dict[str, Cell]] = []
    groups = grouped(
        results, lambda result: (result["mechanism"], result["size"], result["method"])
    )
    for (mechanism, size, method), group in groups.items():
        total = total_score(group)
        rows.append(
            {
                "mechanism": mechanism,
                "size": size,
                "method": method,
                "models": len(group),
                "precision": percent(total.precision),
                "recall": percent(total.recall),
                "arrow_precision": percent(total.arrow_precision),
                "arrow_recall": percent(total.arrow_recall),
                "false_per_database": round((total.found - total.right) / len(group), 2),
                "seconds": round(fmean(result["seconds"] for result in group), 2),
            }
        )
    return [Table("Accuracy (micro-averages in %; seconds for a database on one core)", rows)]
