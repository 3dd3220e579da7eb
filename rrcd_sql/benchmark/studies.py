"""How often the arrows point forwards, on real data whose order in time is known."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from rrcd_sql.benchmark.running import Job
from rrcd_sql.benchmark.study_files import Study, read_studies, write_database
from rrcd_sql.benchmark.tables import Cell, Experiment, Table, percent
from rrcd_sql.database import connect
from rrcd_sql.errors import RrcdError, suggest
from rrcd_sql.model.record import Finding
from rrcd_sql.model.settings import Settings
from rrcd_sql.simulation.scoring import share

# A pair of columns that several paths link counts once, by the last of these that it has.
GRADES = ("undirected", "contested", "suggested", "firm")


def studies(
    file: Path, only: Sequence[str], method: str, *, blind: bool, told: bool, each: bool
) -> Experiment:
    Settings.of(method=method)  # refuse a mistyped name before any work
    listed = read_studies(file)
    if unknown := [name for name in only if name not in listed]:
        raise RrcdError(f"{file} has no study {unknown[0]!r}.", suggest(unknown[0], listed))
    jobs = [
        Job(
            f"the study {name}", _measure, (name, study, file.resolve().parent, method, blind, told)
        )
        for name, study in listed.items()
        if name in only or not only
    ]
    return Experiment(jobs, partial(_tabulate, each=each))


def tally(study: Study, names: Mapping[str, str], found: Sequence[Finding]) -> dict[str, Any]:
    """Only a pair of columns in different tiers has a known direction."""
    tiers = {names[c]: place for place, tier in enumerate(study.tiers) for c in tier.split()}
    ranked = sorted(found, key=lambda d: (GRADES.index(_grade(d)), d.cause.column))
    pairs = {frozenset((d.cause.column, d.effect.column)): d for d in ranked}
    counts: Counter[str] = Counter()
    backwards = []
    for link in pairs.values():
        early, late = tiers.get(link.cause.column), tiers.get(link.effect.column)
        if early is not None and late is not None and early != late:
            counts.update({_grade(link): 1, f"{_grade(link)}_right": int(early < late)})
            if link.firm and early > late:
                backwards.append(f"{link.effect.column} ← {link.cause.column}")
    for cause, effects in study.known_links:
        is_found = any(frozenset((names[cause], names[effect])) in pairs for effect in effects)
        counts.update(links=1, links_found=int(is_found))
    counts["other_rows"] = sum(len(d.path) > 1 and d.path[0] == d.path[-1] for d in found)
    return {"counts": counts, "backwards": backwards}


def figures(tallies: Iterable[Mapping[str, Any]]) -> dict[str, Cell]:
    counts: Counter[str] = Counter()
    for one in tallies:
        counts.update(one["counts"])
    judged = sum(counts[grade] for grade in GRADES)

    def precision(*grades: str) -> float | None:
        right = sum(counts[f"{grade}_right"] for grade in grades)
        return percent(share(right, sum(counts[grade] for grade in grades)))

    return {
        "judged": judged,
        "firm": counts["firm"],
        "firm_precision": precision("firm"),
        "firm_coverage": percent(share(counts["firm_right"], judged)),
        "suggested": counts["suggested"],
        "suggested_precision": precision("suggested"),
        "drawn_precision": precision("contested", "suggested", "firm"),
        "known_links": percent(share(counts["links_found"], counts["links"])),
        "other_rows": counts["other_rows"],
    }


def _measure(
    name: str, study: Study, beside: Path, method: str, blind: bool, told: bool
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="rrcd-study-") as folder:
        write_database(study, beside, Path(folder), blind=blind, told=told)
        with connect(folder, threads=1) as database:
            found = database.discover(method=method)._record.dependencies
    return {"study": name, **tally(study, study.names(blind=blind), found)}


def _grade(found: Finding) -> str:
    if not found.directed:
        return "undirected"
    return "firm" if found.firm else "contested" if found.contested else "suggested"


def _tabulate(results: Sequence[Mapping[str, Any]], *, each: bool) -> list[Table]:
    rows = [
        {"study": one["study"], **figures([one]), "firm_backwards": ", ".join(one["backwards"])}
        for one in results
    ]
    title = "Arrows on real data (pairs of linked columns in different tiers; shares in %)"
    total = Table(title, [{"studies": len(results), **figures(results)}])
    return [total, Table("Each study", rows)] if each else [total]
