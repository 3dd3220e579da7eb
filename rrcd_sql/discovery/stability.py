"""Repeat discovery on subsamples, and count how often each dependency and arrow comes back."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rrcd_sql.discovery.draft import Declared, Draft, Pass
from rrcd_sql.discovery.tester import Tester
from rrcd_sql.model.journal import remembered
from rrcd_sql.model.progress import Progress
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Integers

SHARE = 0.7  # judgement: near the 63% of rows that a bootstrap sample holds


def repeating(passes: Sequence[Declared]) -> Declared:
    reads = frozenset(name for one in passes for name in one.reads | one.adds)
    return Declared(partial(_repeat_on_subsamples, passes=passes), reads, frozenset({"stability"}))


def _repeat_on_subsamples(draft: Draft, passes: Sequence[Pass]) -> Draft:
    """For each dependency, the share of repeats that found it, and that found its arrow."""
    study, dependencies = draft.study, draft.structure.shown
    if not (repeats := study.settings.stability):
        return draft

    def repeat(number: int) -> bytes:
        random = np.random.default_rng([study.settings.seed, number])
        tables = (table.name for table in study.schema.tables if table.attributes)
        rows = {table: subsample(study.sample, table, random) for table in tables}
        sample = study.sample.over(study.sample.planner.subset(rows))
        quiet = replace(study.on(sample), tester=Tester(study.tester.backend), progress=Progress())
        found = replace(draft, study=quiet).after(passes).structure
        links = {dependency.undirected() for dependency in found.shown}
        arrows = set(filter(found.is_directed, found.shown))
        return json.dumps([(d.undirected() in links, d in arrows) for d in dependencies]).encode()

    totals = np.zeros((len(dependencies), 2))
    for number in study.progress.each("Repeating on subsamples", range(repeats)):
        stored = remembered(study.tester.journal, f"subsample {number}", partial(repeat, number))
        totals += np.reshape(json.loads(stored), totals.shape)
    shares = {
        d: (link / repeats, arrow / repeats)
        for d, (link, arrow) in zip(dependencies, totals, strict=True)
    }
    return replace(draft, stability=shares)


def subsample(sample: Sample, table: str, random: np.random.Generator) -> Integers:
    """Rows that share their coarsest parent come and go together, as they are not independent."""
    paths = sample.many_parents(table)
    groups = np.arange(sample.planner.rows(table))
    if paths:
        members = sample.planner.members(min(paths, key=lambda p: sample.grouping(p).count))
        groups[members.sizes > 0] = -1 - members.rows
    distinct = np.unique(groups)
    chosen = random.choice(distinct, round(SHARE * len(distinct)), replace=False)
    return np.flatnonzero(np.isin(groups, chosen))
