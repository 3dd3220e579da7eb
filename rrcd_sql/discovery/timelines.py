"""Let time into the search: nothing is caused by its future, and the past may be a cause.

A term over the past has no reverse, and asks nothing of the order of columns. So it may name the
effect's own column, and two columns may drive each other in turn. The clock itself is such a
one-way cause: a trend or a season. Reference: Marazopoulou, Maier and Jensen, UAI 2015.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from rrcd_sql.discovery.delays import delayed_causes, last_period_causes
from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.structure import Fate
from rrcd_sql.model.clocks import are_comparable, clock_term
from rrcd_sql.model.paths import Dependency, Path, Term, nearness, paths_from
from rrcd_sql.model.schema import Column, Kind, Schema
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import EARLIER, PREVIOUS, Grain, Window
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import FEWEST, MOST_NEAR

RECENT_ROWS = 4  # judgement: in a recent window on average. More than the last, and far from all
ROUND_SPANS = (1 / 24, 0.25, 1, 3, 7, 14, 30, 90, 180, 365, 730, 1825, 3650)  # of the calendar


@step(reads="formulas", adds="study candidates timed unsearched set_aside")
def use_clocks(draft: Draft, effects: Collection[Column] | None = None) -> Draft:
    """With `effects`, only those columns are given a past."""
    study, schema = draft.study, draft.study.schema
    dated = {table.name for table in schema.tables if _is_dated(schema, table.name)}
    if not study.settings.time or not dated:
        return draft
    sample = study.sample.in_time(dated)
    effects = set(schema.attributes if effects is None else effects)
    clocks = {clock_term(schema, table).column for table in dated}
    effects -= clocks | draft.derived
    timed, unsearched, exact = set[Dependency](), set[Path](), dict[Dependency, Dependency]()
    tables = sorted(dated & {effect.table for effect in effects})
    for table in study.progress.each("Looking into the past", tables):
        causes = [clock_term(schema, table)]
        for path in _paths_to_past(sample, table, study.settings.max_hops):
            if len(causes) > MOST_NEAR:
                unsearched.add(path)
            else:
                causes += (term for term in _past_terms(sample, path) if term.column not in clocks)
                timed.update(delayed_causes(sample, path, effects))
                exact.update(last_period_causes(sample, path, effects))
        timed.update(Dependency(c, e) for e in effects if e.table == table for c in causes)
    timed = {exact.get(dependency, dependency) for dependency in timed}
    is_read_as_lags = cache(partial(spans_time, schema=schema))
    left, fates = [], {}
    for link in draft.candidates:
        sides = (link, link.reverse())
        if any(side in study.rules.required and side.cause.column not in clocks for side in sides):
            left.append(link)
        elif link.columns & clocks:
            timed |= {d for d in sides if d.cause.column in clocks and not d.cause.path.to_many}
            fates[link] = Fate("set aside", "A clock has no cause, and dates only its own rows.")
        elif is_read_as_lags(link.cause.path):
            fates[link] = Fate(
                "set aside", "Its rows have an order in time, so it is read as lags."
            )
        else:
            left.append(link)
    possible = [d for d in timed if d.effect in effects and study.rules.allows(d)]
    required = {dependency for dependency in study.rules.required if dependency.cause.is_past}
    return replace(
        draft,
        study=study.on(sample),
        candidates=left,
        timed=frozenset({*possible, *required}),
        unsearched=draft.unsearched | unsearched,
        set_aside={**draft.set_aside, **fates},
    )


def is_lasting_difference(dependency: Dependency) -> bool:
    """The mean of a column's own past is how a lasting difference between owners shows.

    No data can tell the two apart (de Finetti), so it is held fixed and never called a cause.
    """
    cause = dependency.cause
    return cause.column == dependency.effect and cause.window == EARLIER


def spans_time(path: Path, schema: Schema) -> bool:
    """Whether it goes up to an owner and down again to rows of other moments."""
    ends = path.base, path.end
    if not all(_is_dated(schema, table) for table in ends) or not are_comparable(schema, *ends):
        return False
    turns = (up.target for up, down in pairwise(path.steps) if up.forward and down.to_many)
    sources = {clock_term(schema, table).path.end for table in ends}
    return any({owner} != sources for owner in turns)


def _is_dated(schema: Schema, table: str) -> bool:
    clock = schema.table(table).clock
    return bool(clock and clock.scale)


def _paths_to_past(sample: Sample, table: str, max_hops: int) -> list[Path]:
    """The nearest first. A table with no owner is one series, which the empty path stands for."""
    schema = sample.schema
    owned = [
        path
        for path in paths_from(schema, table, max_hops)
        if path.steps and path.steps[-1].to_many and spans_time(path, schema)
        if not sample.planner.is_capped(path.to_owner) and not _looks_up(schema, path.end, table)
    ]
    is_one_series = (
        not any(path.end == table for path in owned) and not clock_term(schema, table).path.steps
    )
    return sorted([*owned, *[Path(table)] * is_one_series], key=lambda p: nearness(p, schema))


def _looks_up(schema: Schema, events: str, series: str) -> bool:
    """Whether the events find their conditions in the series, by a key that holds its clock.

    Their outcomes are recorded after their moment, so they would seem to drive its next rows.
    """
    clock = clock_term(schema, series)
    keys = (key for key in schema.foreign_keys if (key.table, key.parent) == (events, series))
    is_own = events != series and not clock.path.steps
    return is_own and any(clock.name in key.parent_columns and not key.unique for key in keys)


def _past_terms(sample: Sample, path: Path) -> Iterator[Term]:
    earlier = sample.planner.multisets(Term.rows_in(path).within(EARLIER)).values.numbers
    if np.count_nonzero(earlier > 0) < FEWEST:
        return
    windows = [EARLIER] if path.steps else []  # all the past of one series is its trend
    if np.nanmean(earlier) > RECENT_ROWS:
        windows.append(recent := _recent(sample, path))
        yield Term.rows_in(path).within(recent)
    for name, kind in sample.schema.table(path.end).attributes.items():
        if kind is not Kind.DATE:
            yield Term(path, name).within(PREVIOUS)
        if kind in (Kind.NUMBER, Kind.BOOLEAN):
            yield from (Term(path, name, Summary.MEAN, window) for window in windows)


def _recent(sample: Sample, path: Path) -> Window:
    span = max(RECENT_ROWS * sample.spacing(path), 1e-9)
    clock = sample.schema.table(path.base).clock
    if clock and clock.scale and clock.scale.grain is Grain.NUMBER:
        return Window.recent(float(f"{span:.1g}"))
    return Window.recent(min(ROUND_SPANS, key=lambda option: abs(np.log(option / span))))
