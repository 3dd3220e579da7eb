"""The planner's tables as the tests want them: features, neighbour counts and groupings."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rrcd_sql.discovery.expansions import Expansion
from rrcd_sql.engines.resources import Resources
from rrcd_sql.independence.counts import Counts
from rrcd_sql.independence.features import Features, FeatureStore
from rrcd_sql.independence.regression import Chosen
from rrcd_sql.independence.sharing import Grouping
from rrcd_sql.mechanisms.bases import Basis, Form
from rrcd_sql.mechanisms.seasons import ClockBasis
from rrcd_sql.model.cache import ByteCache
from rrcd_sql.model.clocks import (
    are_comparable,
    by_whole_days,
    clock_term,
    scale_of,
    watched_places,
)
from rrcd_sql.model.multisets import Members, Multisets, Values
from rrcd_sql.model.notation import write_variable
from rrcd_sql.model.paths import Path, Term, paths_from, steps_from
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import NO_WINDOW, NOT_LATER, Grain
from rrcd_sql.planner.planner import Planner

SHARING_HOPS = 3
MOST_GROUPINGS = 12  # of one table's rows; every test and every fit allows for each


class Derived(NamedTuple):
    """A column of a flattened table that is not a variable, such as "the rest" of split-RBO."""

    label: str
    column: Column
    cells: Multisets


Operand = Term | Derived


@dataclass(frozen=True)
class _Common:
    """What all views of one planner's rows have in common."""

    store: FeatureStore
    memory: int
    fills: Mapping[Values, Values] = field(default_factory=dict)
    bases: dict[Term, Basis] = field(default_factory=dict)
    seasons: dict[Term, ClockBasis] = field(default_factory=dict)
    labels: dict[Term, str] = field(default_factory=dict)
    used: set[Term] = field(default_factory=set)
    clocks: Mapping[str, Term] = field(default_factory=dict)  # of the tables that are read in time
    windowed: dict[Path, bool] = field(default_factory=dict)


class Dataset:
    """`used` are the terms that have been read, so that what they sampled can be declared."""

    def __init__(self, planner: Planner, common: _Common) -> None:
        self.planner = planner
        self.schema = planner.schema
        self.store, self.used, self.clocks = common.store, common.used, common.clocks
        self._common = common
        self._features: ByteCache[Features] = ByteCache(common.memory)
        self._expansions: ByteCache[Expansion] = ByteCache(common.memory)
        self._counts: ByteCache[Counts] = ByteCache(common.memory // 2)
        self._groupings: ByteCache[Grouping] = ByteCache(common.memory // 2)
        self._aggregates: dict[tuple[Operand, Summary], Derived] = {}
        self._moments: dict[Term, Values] = {}
        self._shared: dict[str, list[Path]] = {}
        self._distinct: dict[str, list[Path]] = {}
        self._samples: dict[int, Dataset] = {}
        self._fingerprints: dict[str, int] = {}

    @staticmethod
    def of(planner: Planner, resources: Resources) -> Dataset:
        store = FeatureStore(resources.feature_memory, resources.threads)
        return Dataset(planner, _Common(store, resources.path_memory))

    def over(self, planner: Planner) -> Dataset:
        return self if planner is self.planner else Dataset(planner, self._common)

    def at_most(self, rows: int) -> Dataset:
        if rows not in self._samples:
            self._samples[rows] = self.over(self.planner.at_most(rows))
        return self._samples[rows]

    def filled(self, fills: Mapping[Values, Values]) -> Dataset:
        """The same rows, with other values for mechanisms to read. Tests read the recorded ones."""
        return Dataset(self.planner, replace(self._common, fills=fills, bases={}))

    def in_time(self, tables: Iterable[str]) -> Dataset:
        """The same rows, where a path from one of these tables reads no later row."""
        clocks = {table: clock_term(self.schema, table) for table in tables}
        return Dataset(self.planner, replace(self._common, clocks=clocks, windowed={}, labels={}))

    def read(self, term: Term) -> Term:
        """The term as it is read: without later rows, if it reaches any."""
        path, windowed = term.path, self._common.windowed
        if path.base not in self.clocks or term.window != NO_WINDOW or self.is_clock(term):
            return term
        if path not in windowed:
            windowed[path] = _has_later_rows(self.planner, path)
        return term.within(NOT_LATER) if windowed[path] else term

    def is_clock(self, term: Term) -> bool:
        return term == self.clocks.get(term.path.base)

    def fingerprint(self, table: str) -> int:
        """Tells two samples of a table apart, even if they are of one size."""
        if table not in self._fingerprints:
            self._fingerprints[table] = zlib.crc32(self.planner.members(Path(table)).rows.tobytes())
        return self._fingerprints[table]

    def label(self, term: Operand) -> str:
        if isinstance(term, Derived):
            return term.label
        if term not in self._common.labels:
            self._common.labels[term] = write_variable(self.read(term), self.schema)
        return self._common.labels[term]

    def cells(self, term: Operand) -> Multisets:
        if isinstance(term, Derived):
            return term.cells
        if not self.is_clock(term):
            return self.planner.multisets(self.read(term))
        if term not in self._moments:
            is_date = scale_of(self.schema, term.path.base).grain is not Grain.NUMBER
            moments = self.planner.moments(term.path.base)
            self._moments[term] = Values(moments, Kind.DATE if is_date else Kind.NUMBER)
        moments = self._moments[term].numbers
        return Multisets(Members.each(np.arange(len(moments))), self._moments[term])

    def filled_cells(self, term: Term) -> Multisets:
        cells = self.cells(term)
        return Multisets(cells.members, self._common.fills.get(cells.values, cells.values))

    def aggregated(self, term: Operand, summary: Summary) -> Derived:
        """The term with each multiset replaced by one value. A category only has a mode."""
        if (term, summary) not in self._aggregates:
            cells = self.cells(term)
            taken = Summary.MODE if cells.categorical else summary
            label = f"{taken}({self.label(term)})"
            self._aggregates[term, summary] = Derived(label, term.column, cells.summarised(taken))
        return self._aggregates[term, summary]

    def basis(self, variable: Term) -> Basis:
        """It is fitted on all base rows, so that every sample of them has the same forms."""
        if variable not in self._common.bases:
            values = self.filled_cells(variable).values
            whole = Multisets(self.planner.all_members(self.read(variable)), values)
            self._common.bases[variable] = Basis(variable, whole)
        return self._common.bases[variable]

    def expansion(self, form: Form) -> Expansion:
        source, matrices = form.source, self.store.matrices

        def expand() -> Expansion:
            if source.is_count:
                return Expansion.of_counts(source, self.counts(source.term.path), matrices)
            cells = self.filled_cells(source.term)
            if self.is_clock(source.term):
                return Expansion.of_cells(self._clock_basis(source.term), cells, matrices)
            if source.pooled:
                return Expansion.of_parents(source, cells, self.grouping(source.parent), matrices)
            return Expansion.of_cells(self.basis(source.term), cells, matrices)

        return self._expansions.get(source, expand)

    def _clock_basis(self, clock: Term) -> ClockBasis:
        """The search asks first, and later samples of the rows keep its forms."""
        if clock not in self._common.seasons:
            moments = self.cells(clock).values
            is_date = moments.kind is Kind.DATE
            self._common.seasons[clock] = ClockBasis(clock, moments.numbers, is_date=is_date)
        return self._common.seasons[clock]

    def features(self, term: Operand) -> Features:
        def make() -> Features:
            if isinstance(term, Derived) or self.is_clock(term):
                return Features(self.cells(term), self.store)
            return Features(self.cells(term), self.store, self.planner.all_members(self.read(term)))

        return self._features.get(term, make)

    def counts(self, path: Path) -> Counts:
        return self._counts.get(path, lambda: Counts(self.cells(Term.rows_in(path)).values.numbers))

    def neighbour_paths(self, table: str) -> list[Path]:
        return [Path(table, (step,)) for step in steps_from(self.schema, table)]

    def count_features(self, paths: Iterable[Path]) -> list[Chosen]:
        every = (self.counts(path) for path in dict.fromkeys(paths))
        return [Chosen(counts, range(counts.width)) for counts in every if counts.width]

    def grouping(self, path: Path) -> Grouping:
        return self._groupings.get(path, lambda: Grouping(self.planner.members(path)))

    def shared_paths(self, table: str) -> list[Path]:
        """The paths to neighbours that several rows of the table have in common."""
        if table not in self._shared:
            paths = filter(_leads_to_shared, paths_from(self.schema, table, SHARING_HOPS))
            self._shared[table] = [path for path in paths if self.grouping(path).shared]
        return self._shared[table]

    def parents(self, table: str) -> list[Path]:
        """Those of the shared neighbours of which a row has one."""
        return [path for path in self.shared_paths(table) if not path.to_many]

    def groupings(self, table: str) -> list[Grouping]:
        return [self.grouping(path) for path in self.distinct_shared_paths(table)]

    def distinct_shared_paths(self, table: str) -> list[Path]:
        """One for each way of grouping the rows. Of very many, parents and near ones go first."""
        if table not in self._distinct:
            kept: list[Path] = []
            for path in sorted(self.shared_paths(table), key=lambda p: (p.to_many, p.hops)):
                if not any(self.grouping(path).is_like(self.grouping(other)) for other in kept):
                    kept.append(path)
            self._distinct[table] = kept[:MOST_GROUPINGS]
        return self._distinct[table]


def _leads_to_shared(path: Path) -> bool:
    """A row's parents and their parents, or the other side of a link table."""
    if not path.steps or not path.steps[-1].reverse().to_many:
        return False
    return path.hops <= 2 or all(step.forward for step in path.steps)


def _has_later_rows(planner: Planner, path: Path) -> bool:
    schema = planner.schema
    watched = [path.tables[place] for place in watched_places(path, NOT_LATER, schema)]
    if not watched or not all(are_comparable(schema, path.base, table) for table in watched):
        return False
    # A parent is there when its child points at it, even if only its day is known.
    if not path.to_many and by_whole_days(schema, path.base, watched[-1]):
        return False
    term = Term(path, "")
    plain, cut = (planner.all_members(read) for read in (term, term.within(NOT_LATER)))
    return len(plain.rows) != len(cut.rows) or planner.is_capped(path)
