"""Time and peak memory at every size. Each figure comes from a new process, with every core."""

from __future__ import annotations

import shutil
import subprocess
import sys
import sysconfig
import timeit
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean, median
from typing import Any

import psutil

from rrcd_sql.benchmark import baselines
from rrcd_sql.benchmark.accuracy import timed_discovery
from rrcd_sql.benchmark.cases import Case
from rrcd_sql.benchmark.running import Job, in_new_process
from rrcd_sql.benchmark.tables import Cell, Experiment, Table, percent, total_score
from rrcd_sql.discovery.settings import check_choice
from rrcd_sql.errors import RrcdError
from rrcd_sql.files import replacing
from rrcd_sql.simulation import Model, Truth, company_model, wide_model

PARTS = ("small", "company", "huge", "wide", "test", "help")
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

    small = [Case(model, 500, seed=seed) for model in models]
    sizes = sorted(set(map(scaled, COMPANY_SIZES)))
    calls: list[tuple[str, Any, tuple[Any, ...]]] = [
        ("small", _small, (small, "ordered")),
        ("small", _small, (small, "rrcd")),
        ("company", _growth, ([Case(company_model(), size, seed=seed) for size in sizes],)),
        ("huge", _large, (Case(company_model(), scaled(HUGE_SIZE), seed=seed), MEMORY_LIMIT)),
        ("wide", _large, (Case(wide_model(seed=seed), scaled(10_000), seed=seed),)),
        ("test", _one_test, (scaled(100_000),)),
        ("help", _help, ()),
    ]
    jobs = [Job(*call) for call in calls if call[0] in parts or not parts]
    return Experiment(jobs, _tabulate)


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


def _described(case: Case, found: Result, remark: str = "") -> Result:
    schema = case.model.schema
    shape = f"{len(schema.tables)} tables, {len(schema.attributes)} attributes"
    work = f"{'company model' if case.model.name == 'company' else shape}, {case.size:,} rows"
    about = {"work": work + remark, "model": case.model.name, "size": case.size}
    return about | found | {"scored": [found]}


def _one_test(rows: int) -> list[Result]:
    seconds = in_new_process(baselines.time_one_test, rows)
    comparison = "install the benchmark extra to compare with RCIT"
    if seconds["rcit"]:
        times = seconds["rcit"] / seconds["ours"]
        comparison = f"{times:.1f} × as fast as RCIT ({seconds['rcit']:.2f} s)"
    work = f"one conditional test, {rows:,} rows"
    return [{"work": work, "seconds": seconds["ours"], "comparison": comparison}]


def _help() -> list[Result]:
    command = shutil.which("rrcd", path=sysconfig.get_path("scripts")) or shutil.which("rrcd")
    if command is None:
        raise RrcdError("Cannot find the rrcd command.", "Install the package with pip.")
    times = timeit.repeat(
        lambda: subprocess.run([command, "--help"], capture_output=True, check=True),
        number=1,
        repeat=baselines.REPEATS,
    )
    return [{"work": "rrcd --help", "seconds": median(times)}]


def _discover_each(cases: Sequence[Case], method: str) -> list[Result]:
    results = []
    for case in cases:
        with case.saved() as (source, truth):
            results.append(_discover(source, truth, {}, method=method))
    return results


def _discover(source: Path, truth: Truth, resources: Mapping[str, Any], **options: Any) -> Result:
    return timed_discovery(source, truth, resources, **options) | {"memory": peak_memory()}


def peak_memory(process: int | None = None) -> int:
    """The most bytes that a process has held. On Linux, getrusage counts its parent's too."""
    if sys.platform == "linux":
        status = Path(f"/proc/{process or 'self'}/status").read_text(encoding="utf-8")
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    if sys.platform == "win32":
        return int(psutil.Process(process).memory_info().peak_wset)
    if process:  # macOS tells a process only its own peak
        return psutil.Process(process).memory_info().rss
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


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
