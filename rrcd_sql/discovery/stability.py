"""Repeat discovery on subsamples, and count how often each dependency and arrow comes back."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.discovery.structure import Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.model.multisets import Integers
from rrcd_sql.model.paths import Dependency

SHARE = 0.7
FEWEST_GROUPS = 20


def stability(
    study: Study, dependencies: Sequence[Dependency], learn: Callable[[Study], Structure]
) -> dict[Dependency, tuple[float, float]]:
    """For each dependency, the share of repeats that found it, and that found its arrow."""

    def repeat(number: int) -> bytes:
        random = np.random.default_rng([study.settings.seed, number])
        tables = (table.name for table in study.schema.tables if table.attributes)
        rows = {table: subsample(study.dataset, table, random) for table in tables}
        dataset = study.dataset.over(study.dataset.planner.subset(rows))
        found = learn(
            Study(
                dataset, study.settings, study.rules, study.backend, adjacencies=study.adjacencies
            )
        )
        links = {dependency.undirected() for dependency in found.dependencies}
        arrows = set(filter(found.is_directed, found.dependencies))
        return json.dumps([(d.undirected() in links, d in arrows) for d in dependencies]).encode()

    repeats = study.settings.stability
    totals = np.zeros((len(dependencies), 2))
    for number in study.each("Repeating on subsamples", range(repeats)):
        outcome = json.loads(study.remember(f"repeat {number}", partial(repeat, number)))
        totals += np.reshape(outcome, totals.shape)
    return {
        d: (link / repeats, arrow / repeats)
        for d, (link, arrow) in zip(dependencies, totals, strict=True)
    }


def subsample(dataset: Dataset, table: str, random: np.random.Generator) -> Integers:
    """Rows that share their coarsest parent come and go together, as they are not independent."""
    paths = [path for path in dataset.shared_paths(table) if not path.to_many]
    paths = [path for path in paths if dataset.grouping(path).count >= FEWEST_GROUPS]
    groups = np.arange(dataset.planner.rows(table))
    if paths:
        members = dataset.planner.members(min(paths, key=lambda p: dataset.grouping(p).count))
        groups[members.sizes > 0] = -1 - members.rows
    distinct = np.unique(groups)
    chosen = random.choice(distinct, round(SHARE * len(distinct)), replace=False)
    return np.flatnonzero(np.isin(groups, chosen))
