"""The planner's tables as tests and mechanisms read them: features, counts and groupings."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rrcd_sql.engines.resources import Resources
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
from rrcd_sql.model.paths import Path, Term, paths_from, paths_to_ancestors, steps_from
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.model.settings import Settings
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import EARLIER, NO_WINDOW, NOT_LATER, Grain
from rrcd_sql.planner.planner import Planner
from rrcd_sql.samples.bases import ValueBasis
from rrcd_sql.samples.counts import CountBasis
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.samples.expansions import Chosen, Expansion, stacked
from rrcd_sql.samples.features import Features
from rrcd_sql.samples.forms import Basis, Form, Forms
from rrcd_sql.samples.gaps import recorded
from rrcd_sql.samples.restating import restates
from rrcd_sql.samples.seasons import ClockBasis
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.conventions import ENOUGH, FEW_LEVELS, FITTED_ROWS, NOTABLE, SMALL
from rrcd_sql.stats.grouping import Grouping

SHARING_HOPS = 3  # judgement: the farthest neighbour whose rows are allowed to be alike
MOST_FITTED_ROWS = 32 * FITTED_ROWS  # judgement: a fit of this many takes seconds


class Derived(NamedTuple):
    """A column of a flattened table that is not a variable, such as "the rest" of split-RBO."""

    label: str
    column: Column
    cells: Multisets


Operand = Term | Derived


@dataclass(frozen=True)
class _Common:
    """What all views of one planner's rows have in common."""

    matrices: ByteCache[Floats]
    threads: int
    memory: int
    fills: Mapping[Values, Values] = field(default_factory=dict)
    bases: dict[tuple[Term, bool], ValueBasis] = field(default_factory=dict)
    seasons: dict[Term, ClockBasis] = field(default_factory=dict)
    restating: dict[tuple[Term, Column], bool] = field(default_factory=dict)
    periods: dict[Path, float] = field(default_factory=dict)
    labels: dict[Term, str] = field(default_factory=dict)
    used: set[Term] = field(default_factory=set)
    clocks: Mapping[str, Term] = field(default_factory=dict)  # of the tables that are read in time
    windowed: dict[Path, bool] = field(default_factory=dict)


class Sample:
    """`used` are the terms that have been read, so that what they sampled can be declared."""

    def __init__(self, planner: Planner, common: _Common) -> None:
        self.planner = planner
        self.schema = planner.schema
        self.threads, self.used, self.clocks = common.threads, common.used, common.clocks
        self._common = common
        self._features: ByteCache[Features] = ByteCache(common.memory)
        self._expansions: ByteCache[Expansion] = ByteCache(common.memory)
        self._count_bases: dict[Term, CountBasis] = {}
        self._groupings: ByteCache[Grouping] = ByteCache(common.memory // 2)
        self._aggregates: dict[tuple[Operand, Summary], Derived] = {}
        self._moments: dict[Term, Values] = {}
        self._shared: dict[str, list[Path]] = {}
        self._distinct: dict[str, list[Path]] = {}
        self._samples: dict[int, Sample] = {}
        self._fingerprints: dict[str, int] = {}

    @staticmethod
    def of(planner: Planner, resources: Resources) -> Sample:
        matrices: ByteCache[Floats] = ByteCache(resources.feature_memory)
        return Sample(planner, _Common(matrices, resources.threads, resources.path_memory))

    def over(self, planner: Planner) -> Sample:
        return self if planner is self.planner else Sample(planner, self._common)

    def at_most(self, rows: int) -> Sample:
        if rows not in self._samples:
            self._samples[rows] = self.over(self.planner.at_most(rows))
        return self._samples[rows]

    def only(self, table: str, rows: Mask) -> Sample:
        return self if rows.all() else self.over(self.planner.subset({table: np.flatnonzero(rows)}))

    def every_row(self, table: str) -> slice:
        return slice(0, self.planner.rows(table))

    def filled(self, fills: Mapping[Values, Values]) -> Sample:
        """The same rows, with other values for mechanisms to read. Tests read the recorded ones."""
        return Sample(self.planner, replace(self._common, fills=fills, bases={}))

    def in_time(self, tables: Iterable[str]) -> Sample:
        """The same rows, where a path from one of these tables reads no later row."""
        clocks = {table: clock_term(self.schema, table) for table in tables}
        return Sample(self.planner, replace(self._common, clocks=clocks, windowed={}, labels={}))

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

    def name(self, term: Term) -> str:
        """As `label`, but a column of the base row goes by its plain name."""
        return str(term.column) if term == Term.own(term.column) else self.label(term)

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

    def numbers(self, term: Term) -> Floats:
        """Of a term that has one value in each base row."""
        cells = self.cells(term)
        return cells.values.numbers[cells.members.rows]

    def encoding(self, column: Column) -> Encoding:
        return Encoding.of(self.filled_cells(Term.own(column)).values)

    def recorded(self, variable: Term) -> Mask:
        return recorded(self.cells(variable), self.filled_cells(variable).values)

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

    def value_basis(self, variable: Term, *, filled: bool = True) -> ValueBasis:
        """It is fitted on all base rows, so that every sample of them has the same forms."""
        key = variable, filled and bool(self._common.fills)
        if key not in self._common.bases:
            values = (self.filled_cells if filled else self.cells)(variable).values
            whole = Multisets(self.planner.all_members(self.read(variable)), values)
            self._common.bases[key] = ValueBasis(variable, whole)
        return self._common.bases[key]

    def basis(self, variable: Term) -> Basis:
        if Form(variable).is_count:
            if variable not in self._count_bases:
                self._count_bases[variable] = CountBasis(variable, self.numbers(variable))
            return self._count_bases[variable]
        if not self.is_clock(variable):
            return self.value_basis(variable)
        if variable not in self._common.seasons:  # later samples of the rows keep these forms
            moments = self.cells(variable).values
            is_date = moments.kind is Kind.DATE
            self._common.seasons[variable] = ClockBasis(variable, moments.numbers, is_date=is_date)
        return self._common.seasons[variable]

    def expansion(self, form: Form) -> Expansion:
        source, matrices = form.source, self._common.matrices

        def expand() -> Expansion:
            if source.times:
                first, second = self.chosen(self.factors(source))
                return Expansion.of_products(source, first, second, matrices)
            cells = self.filled_cells(source.term)
            if source.pooled:
                return Expansion.of_parents(source, cells, self.grouping(source.parent), matrices)
            return Expansion.of_cells(self.basis(source.term), cells, matrices)

        return self._expansions.get(source, expand)

    def plain(self, variable: Term, *, raw: bool = False) -> Form:
        """Its line. With `raw`, that in its own units, if the two differ."""
        expansion = self.expansion(Form(variable))
        line = expansion.plain._replace(raw=raw)
        return line if line in expansion.forms else expansion.plain

    def factors(self, product: Form) -> Forms:
        return self.plain(product.variable, raw=product.raw), *map(self.plain, product.times)

    def chosen(self, forms: Iterable[Form]) -> list[Chosen]:
        return [self.expansion(form).chosen(form) for form in forms]

    def matrix(self, table: str, forms: Iterable[Form], used: Mask | None = None) -> Floats:
        """A constant, then the forms' features, in every base row or in those used."""
        used = np.ones(self.planner.rows(table), bool) if used is None else used
        return stacked(self.chosen(forms), used)

    def features(self, term: Operand) -> Features:
        def make() -> Features:
            if isinstance(term, Derived) or self.is_clock(term) or Form(term).is_count:
                return Features(self.cells(term), self._common.matrices)
            basis = self.value_basis(term, filled=False)
            return Features(self.cells(term), self._common.matrices, basis)

        return self._features.get(term, make)

    def nearby(self, table: str, settings: Settings) -> list[Term]:
        """The values in a table's own rows and in its parents', but for the clocks."""
        hops = max(settings.max_hops, settings.max_parent_hops)
        clocks = {clock.column for clock in self.clocks.values()}
        paths = (Path(table), *paths_to_ancestors(self.schema, table, hops))
        terms = (Term(p, name) for p in paths for name in self.schema.table(p.end).attributes)
        return [term for term in terms if term.column not in clocks]

    def neighbour_paths(self, table: str) -> list[Path]:
        return [Path(table, (step,)) for step in steps_from(self.schema, table)]

    def counts(self, paths: Iterable[Path]) -> Forms:
        """The forms of the numbers of rows that these paths reach, where those vary."""
        forms = map(Form.of_count, dict.fromkeys(paths))
        return tuple(form for form in forms if self.expansion(form).forms)

    def of_sizes(self, sizes: Floats) -> Chosen:
        """The features that a count with these numbers would have."""
        basis, cells = CountBasis(Term.rows_in(Path("")), sizes), Multisets.from_numbers(sizes)
        expansion = Expansion.of_cells(basis, cells, self._common.matrices)
        return Chosen(expansion, range(expansion.width))

    def neighbour_counts(self, table: str) -> Forms:
        return self.counts(self.neighbour_paths(table))

    def held_counts(self, column: Column) -> Forms:
        """The neighbour counts that a column's mechanism holds fixed."""
        counts = self.neighbour_counts(column.table)
        return tuple(form for form in counts if not self.restates(form.term, column))

    def restates(self, term: Term, outcome: Column) -> bool:
        """Whether a term of the outcome's rows follows from it, by an exact pattern."""
        if (term, outcome) not in self._common.restating:
            found = restates(term, outcome, self.schema, self.cells)
            self._common.restating[term, outcome] = found
        return self._common.restating[term, outcome]

    def grouping(self, path: Path) -> Grouping:
        return self._groupings.get(path, lambda: self._grouping(path))

    def _grouping(self, path: Path) -> Grouping:
        members = self.planner.members(path)
        return Grouping(members.offsets, members.rows)

    def spacing(self, path: Path) -> float:
        """The time between two rows on the path. The average row has half of time behind it."""
        earlier = self.cells(Term.rows_in(path).within(EARLIER)).values.numbers
        low, high = np.nanquantile(self.planner.moments(path.base), [SMALL, 1 - SMALL])
        return float((high - low) / 2 / max(np.nanmean(earlier), SMALL))

    def period(self, path: Path) -> float:
        """The spacing, or the clock's own step where rows keep to it or share their moments."""
        if path not in self._common.periods:
            steps = np.diff(np.unique(self.planner.moments(path.base)))
            step = float(np.nanmedian(steps)) if len(steps) else 1.0
            is_series = self.is_series(path)
            self._common.periods[path] = step if is_series else max(self.spacing(path), step)
        return self._common.periods[path]

    def is_series(self, path: Path) -> bool:
        """Whether the clock has even steps, at a quarter or more of which an owner has a row."""
        moments = self.planner.moments(path.base)
        steps = np.diff(np.unique(moments[~np.isnan(moments)]))
        if len(steps) < 2:
            return False
        is_even = np.mean(np.abs(steps / np.median(steps) - 1) <= NOTABLE) >= 1 / 2
        return bool(is_even and self.spacing(path) <= 4 * np.median(steps))

    def moments(self, table: str) -> Grouping | None:
        """The rows by their moment, in a dated table where some have the same."""
        if table not in self.clocks:
            return None
        moments = self.numbers(self.clocks[table])
        codes = np.unique(moments, return_inverse=True)[1]
        grouping = Grouping(np.arange(len(codes) + 1), codes)
        return grouping if grouping.shared else None

    def shared_paths(self, table: str) -> list[Path]:
        """The paths to neighbours that several rows of the table have in common."""
        if table not in self._shared:
            paths = filter(_leads_to_shared, paths_from(self.schema, table, SHARING_HOPS))
            self._shared[table] = [path for path in paths if self.grouping(path).shared]
        return self._shared[table]

    def parents(self, table: str) -> list[Path]:
        """Those of the shared neighbours of which a row has one."""
        return [path for path in self.shared_paths(table) if not path.to_many]

    def many_parents(self, table: str) -> list[Path]:
        """Those of which there are enough to compare."""
        return [path for path in self.parents(table) if self.grouping(path).count >= ENOUGH]

    def groupings(self, table: str) -> list[Grouping]:
        return [self.grouping(path) for path in self.distinct_shared_paths(table)]

    def distinct_shared_paths(self, table: str) -> list[Path]:
        """One for each way of grouping the rows. Of very many, parents and near ones go first."""
        if table not in self._distinct:
            kept: list[Path] = []
            for path in sorted(self.shared_paths(table), key=lambda p: (p.to_many, p.hops)):
                if not any(self.grouping(path).is_like(self.grouping(other)) for other in kept):
                    kept.append(path)
            self._distinct[table] = kept[:FEW_LEVELS]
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


def rows_to_fit(sample: Sample, column: Column) -> int:
    """More for a rare outcome. Sizes are powers of two, so that most columns share one sample."""
    values = sample.cells(Term.own(column)).values
    worth = Encoding.of(values).information * (1 - np.isnan(values.numbers).mean())
    return FITTED_ROWS << int(np.log2(1 / max(worth, FITTED_ROWS / MOST_FITTED_ROWS)))
