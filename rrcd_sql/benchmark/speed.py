"""Time and peak memory at every size. Each figure comes from a new process, with every core."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Any

import psutil

from rrcd_sql.benchmark import baselines
from rrcd_sql.benchmark.accuracy import timed_discovery
from rrcd_sql.benchmark.cases import Case
from rrcd_sql.benchmark.meters import peak_memory, run_command
from rrcd_sql.benchmark.rollouts import WEEKS, time_rollout, write_rollout
from rrcd_sql.benchmark.running import Job, in_new_process
from rrcd_sql.benchmark.tables import Cell, Experiment, Table, percent, total_score
from rrcd_sql.files import replacing
from rrcd_sql.model.settings import check_choice
from rrcd_sql.simulation import Model, Truth, company_model, dated_model, wide_model

PARTS = ("small", "company", "huge", "wide", "broad", "tables", "events", "rollout", "test", "help")
COMPANY_SIZES = (1_000, 10_000, 100_000, 1_000_000)
HUGE_SIZE = 10_000_000
MEMORY_LIMIT = "4GB"
TURNS = 3
_FEWEST_ROWS = 100

Result = dict[str, Any]


def speed(models: Sequence[Model], parts: Sequence[str], scale: float, seed: int) -> Experiment:
    """`parts` choose among the measurements; none means all. `scale` multiplies large sizes."""
    for part in parts:
        check_choice("measurement", part, PARTS)

    def scaled(rows: int) -> int:
        return max(round(rows * scale), _FEWEST_ROWS)

    def wide(tables: int, attributes: int) -> Model:
        return wide_model(tables=tables, attributes=attributes, seed=seed)

    small = [Case(model, 500, seed=seed) for model in models]
    sizes = sorted(set(map(scaled, COMPANY_SIZES)))
    counts = [max(round(tables * scale), 2) for tables in (20, 200)]
    dated = [Case(dated_model(seed), scaled(rows), seed=seed) for rows in (25_000, 250_000)]
    calls: list[tuple[str, Any, tuple[Any, ...]]] = [
        ("small", _small, (small, "ordered")),
        ("small", _small, (small, "rrcd")),
        ("company", _growth, ([Case(company_model(), size, seed=seed) for size in sizes],)),
        ("huge", _large, (Case(company_model(), scaled(HUGE_SIZE), seed=seed), MEMORY_LIMIT)),
        ("wide", _large, (Case(wide(20, 100), scaled(10_000), seed=seed),)),
        ("broad", _broad, (Case(wide(30, 400), scaled(700_000 // 30), seed=seed),)),
        ("tables", _tenfold, ([Case(wide(n, 3 * n), scaled(1000), seed=seed) for n in counts],)),
        ("events", _tenfold, (dated,)),
        ("events", _tenfold, ([replace(case, crowded=True) for case in dated],)),
        ("rollout", _rollouts, ([scaled(10_000), scaled(100_000)], seed)),
        ("test", _one_test, (scaled(100_000),)),
        ("help", _help, ()),
    ]
    jobs = [Job(*call) for call in calls if call[0] in parts or not parts]
    return Experiment(jobs, _tabulate)


def speed_on(sources: Sequence[Path], target: str | None) -> Experiment:
    return Experiment([Job(str(one), _own_source, (one, target)) for one in sources], _tabulate)


def draw_growth(results: Sequence[list[Result]], file: Path) -> None:
    """Plot the company model's time against its rows."""
    from matplotlib.figure import Figure

    points = [row for rows in results for row in rows if row.get("model") == "company"]
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    lines = {"seconds": "rrcd discover", "lists": "DuckDB alone, building each path's lists once"}
    for name, label in lines.items():
        known = [point for point in points if name in point]
        axes.loglog([p["size"] for p in known], [p[name] for p in known], "o-", label=label)
    axes.set(
        xlabel="rows in each entity table", ylabel="seconds", title="The company model, 4 hops"
    )
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    with replacing(file) as draft:
        figure.savefig(draft, dpi=150)


def _small(cases: Sequence[Case], method: str) -> list[Result]:
    results = in_new_process(_discover_each, cases, method)
    return [
        {
            "work": f"{len(cases)} models at size 500, {method}, mean",
            "seconds": fmean(result["seconds"] for result in results),
            "memory": results[-1]["memory"],
            "scored": results,
        }
    ]


def _growth(cases: Sequence[Case]) -> list[Result]:
    """One job, so that the ratios between its sizes come from one sitting."""
    results = [result for case in cases for result in _beside_duckdb(case)]
    for smaller, larger in zip([None, *results], results, strict=False):
        larger["comparison"] = f"{larger['seconds'] / larger['lists']:.1f} × DuckDB alone"
        larger["comparison"] += f" ({larger['lists']:.2f} s)"
        if smaller:
            times = larger["seconds"] / smaller["seconds"]
            larger["comparison"] += f"; {times:.1f} × the time at {smaller['size']:,} rows"
    return results


def _beside_duckdb(case: Case) -> list[Result]:
    """The two take turns, and each keeps its median, because a machine's pace drifts."""
    ours, theirs = [], []
    with case.saved("data") as (source, truth):
        for _ in range(TURNS):
            ours.append(in_new_process(_discover, source, truth, {}))
            theirs.append(in_new_process(baselines.time_lists, source, case.model))
    found = sorted(ours, key=lambda result: result["seconds"])[TURNS // 2]
    return [_described(case, found) | {"lists": median(theirs)}]


def _large(case: Case, memory_limit: str | None = None) -> list[Result]:
    with case.saved("data") as (source, truth):
        found = in_new_process(_discover, source, truth, {"memory_limit": memory_limit})
    return [_described(case, found, f", limit {memory_limit}" if memory_limit else "")]


def _broad(case: Case) -> list[Result]:
    """Whole, and for the column with the most causes. Only a whole model can be scored."""
    [(target, _)] = Counter(str(effect) for _, effect in case.model.dependencies).most_common(1)
    with case.saved("data") as (source, truth):
        whole = in_new_process(_discover, source, truth, {})
        one = in_new_process(partial(_discover, target=target), source, truth, {})
    return [_described(case, whole), _described(case, one, ", --target") | {"scored": []}]


def _tenfold(cases: Sequence[Case]) -> list[Result]:
    smaller, larger = (result for case in cases for result in _large(case, MEMORY_LIMIT))
    times = larger["seconds"] / smaller["seconds"]
    return [smaller, larger | {"comparison": f"{times:.1f} × the time of the row above"}]


def _rollouts(sizes: Sequence[int], seed: int) -> list[Result]:
    results = []
    for stores in sizes:
        with tempfile.TemporaryDirectory(prefix="rrcd-benchmark-") as folder:
            truth = write_rollout(Path(folder), stores, seed)
            found = in_new_process(time_rollout, Path(folder))
        found["comparison"] += f", truly {truth:.3f}"
        results.append(found | {"work": f"a roll-out, {stores:,} owners × {WEEKS} periods"})
    times = results[-1]["seconds"] / results[0]["seconds"]
    results[-1]["comparison"] += f"; {times:.1f} × the time of the row above"
    return results


def _described(case: Case, found: Result, remark: str = "") -> Result:
    schema = case.model.schema
    shape = f"{len(schema.tables)} tables, {len(schema.attributes)} attributes"
    work = f"{'company model' if case.model.name == 'company' else shape}, {case.size:,} rows"
    if dated := [table.name for table in schema.tables if table.clock]:
        events = sum(round(case.size * case.model.scales[table]) for table in dated)
        work = f"{events:,} events" + ", a tenth of them one owner's" * case.crowded
    about = {"work": work + remark, "model": case.model.name, "size": case.size}
    return about | found | {"scored": [] if case.crowded else [found]}


def _one_test(rows: int) -> list[Result]:
    seconds = in_new_process(baselines.time_one_test, rows)
    comparison = "install the benchmark extra to compare with RCIT"
    if seconds["rcit"]:
        times = seconds["rcit"] / seconds["ours"]
        comparison = f"{times:.1f} × as fast as RCIT ({seconds['rcit']:.2f} s)"
    work = f"one conditional test, {rows:,} rows"
    return [{"work": work, "seconds": seconds["ours"], "comparison": comparison}]


def _help() -> list[Result]:
    times = (run_command("--help").seconds for _ in range(baselines.REPEATS))
    return [{"work": "rrcd --help", "seconds": median(times)}]


def _own_source(source: Path, target: str | None) -> list[Result]:
    """As a user waits for it, from starting the command to its last line."""
    options = ["--target", target] if target else []
    seconds, memory, lines = run_command(
        "discover", "--no-record", str(source.absolute()), *options
    )
    work, printed = " ".join([source.name, *options]), f"{len(lines)} lines printed"
    return [{"work": work, "seconds": seconds, "memory": memory, "comparison": printed}]


def _discover_each(cases: Sequence[Case], method: str) -> list[Result]:
    results = []
    for case in cases:
        with case.saved() as (source, truth):
            results.append(_discover(source, truth, {}, method=method))
    return results


def _discover(source: Path, truth: Truth, resources: Mapping[str, Any], **options: Any) -> Result:
    return timed_discovery(source, truth, resources, **options) | {"memory": peak_memory()}


def _tabulate(results: Sequence[list[Result]]) -> list[Table]:
    def rows() -> Iterator[dict[str, Cell]]:
        for result in (result for group in results for result in group):
            total = total_score(result.get("scored", []))
            yield {
                "work": result["work"],
                "seconds": float(f"{result['seconds']:.3g}"),
                "peak_GB": round(result["memory"] / 1e9, 2) if "memory" in result else None,
                "precision": percent(total.precision),
                "recall": percent(total.recall),
                "arrow_precision": percent(total.arrow_precision),
                "arrow_recall": percent(total.arrow_recall),
                "comparison": result.get("comparison"),
            }

    machine = f"{psutil.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    title = f"Speed on {machine} (rows of each entity table; seconds from opening to the result)"
    return [Table(title, list(rows()))]
