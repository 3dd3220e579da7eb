"""The planner that discovery asks for flattened tables."""

from __future__ import annotations

import copy
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from rrcd_sql.model.cache import ByteCache
from rrcd_sql.model.clocks import scale_of, watched_places, zone_notices
from rrcd_sql.model.multisets import Members, Multisets, Values
from rrcd_sql.model.notation import write_path
from rrcd_sql.model.paths import Path, Step, Term
from rrcd_sql.model.schema import Column, Schema
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.terms import check_term
from rrcd_sql.model.triples import Triple
from rrcd_sql.model.windows import NO_WINDOW, Window
from rrcd_sql.planner.expressions import Expression, expression_of
from rrcd_sql.planner.fan_out import FanOut, count_walks, fan_out
from rrcd_sql.planner.lists import as_members, run_path, spread, transposed
from rrcd_sql.planner.numbering import Numbering
from rrcd_sql.planner.owners import of_whole_owners
from rrcd_sql.planner.past import Past
from rrcd_sql.planner.syntax import unused
from rrcd_sql.planner.triple_table import each_first_once_sql, triple_rows_sql
from rrcd_sql.planner.walks import count_walks_sql
from rrcd_sql.stats.arrays import Floats, Integers

BYTES_PER_WALK = 160  # what a list aggregate needs while it runs


@dataclass(frozen=True)
class TripleTable:
    """One row for each base row of the first item's table; empty where it starts no triple."""

    middle: Multisets
    last: Multisets


@dataclass(frozen=True, eq=False)
class _Reach:
    """A path's terminal sets. Under a sample, members are places in `values`, not row numbers."""

    members: Members
    values: Mapping[str, Values] | None = None
    reached: Integers | None = None  # the row numbers of those places

    @property
    def nbytes(self) -> int:
        return self.members.nbytes + sum(v.numbers.nbytes for v in (self.values or {}).values())


class Planner:
    """Runs each path once, for all the columns at its end, and caches it within a budget.

    With `max_rows`, a larger table's base rows are a seeded sample, each with its whole
    neighbourhood, and only what those rows reach leaves the engine.
    """

    def __init__(
        self,
        numbering: Numbering,
        *,
        sql_memory: int = 2**31,
        cache_memory: int = 2**31,
        max_rows: int | None = None,
        seed: int = 0,
    ) -> None:
        self.schema = numbering.schema
        self.seed = seed
        self._numbering = numbering
        self._max_rows = max_rows
        self._sql_memory = sql_memory
        self._cache: ByteCache[_Reach] = ByteCache(cache_memory)
        self._values: dict[str, dict[str, Values]] = {}
        self._fan_outs: dict[Path, FanOut] = {}
        self._samples = {
            table.name: self._draw(table.name, table.rows, max_rows)
            for table in self.schema.tables
            if max_rows is not None and table.rows > max_rows
        }
        self._too_large = frozenset(self._samples)  # to be held whole
        self._subsets: Mapping[str, Integers] = {}
        self._origin: Planner | None = None
        self._by_owners: str | None = None  # the table whose sample is of whole owners

    @property
    def origin(self) -> Planner:
        """The planner that this one was `sampled` from, or else itself."""
        return self._origin.narrowed(self.schema) if self._origin else self

    def rows(self, table: str) -> int:
        chosen = self._subsets.get(table, self._samples.get(table))
        return self.schema.table(table).rows if chosen is None else len(chosen)

    def items(self, table: str) -> Integers:
        """The row numbers of the base rows."""
        items = self._samples.get(table)
        subset = self._subsets.get(table)
        if items is None:
            return np.arange(self.schema.table(table).rows) if subset is None else subset
        return items if subset is None else items[subset]

    def past_of(self, term: Term, values: Values) -> Values:
        """What a term over the past would read if its column, which is held whole, had `values`."""
        return self._past.of(term, values)

    def selected(self, table: str, outputs: Mapping[str, str]) -> pa.Table:
        """The value of some SQL in each base row."""
        return self._numbering.selected(table, outputs, self.items(table))

    def keys(self, table: str, items: Integers) -> pa.Table:
        """Of those rows, in order.

        Without a key, they are numbered as in a flattened table, beside their links and clock.
        """
        found = self.schema.table(table)
        if found.key:
            return self._numbering.keys(table, found.key, items)
        links = (key for key in self.schema.foreign_keys if key.table == table)
        clock = [found.clock.column] if found.clock and not found.clock.keys else []
        columns = list(
            dict.fromkeys([*(column for key in links for column in key.columns), *clock])
        )
        numbers = {unused("row_number", found.columns): items + 1}
        placing = self._numbering.keys(table, columns, items) if columns else pa.table({})
        return pa.table(numbers | dict(zip(placing.column_names, placing.columns, strict=True)))

    def parent_items(self, path: Path) -> Integers:
        """For a path to one row, that row's number for each base row; −1 if there is none."""
        members, reached = self.members(path), self._reach(path).reached
        items = np.full(len(members), -1)
        items[members.sizes > 0] = members.rows if reached is None else reached[members.rows]
        return items

    def expression(self, column: Column) -> Expression:
        fetch = partial(self.selected, column.table)
        return expression_of(
            self._numbering.engine,
            self.schema.table(column.table),
            self.schema.expressions[column],
            fetch,
        )

    def all_members(self, read: Path | Term) -> Members:
        """The terminal sets or the term's cells of every base row, even in a view of some."""
        if isinstance(read, Path):
            return self._reach(read).members
        if read.is_past or read.summary is not Summary.VALUES:
            base = self.schema.table(read.path.base)
            return Members.each(np.arange(len(self._samples.get(base.name, range(base.rows)))))
        return self._reach(read.path, read.window).members

    def members(self, path: Path, window: Window = NO_WINDOW) -> Members:
        """The rows that a path reaches. A window on the past has no such list."""
        return self._in_view(self._reach(path, window).members, path.base)

    def fingerprint(self, path: Path) -> int:
        """Equal for two paths between the same tables if they reach the same rows."""
        reach = self._reach(path)
        rows = reach.members.rows if reach.reached is None else reach.reached[reach.members.rows]
        return zlib.crc32(np.concatenate([reach.members.offsets, rows], dtype=np.int64).data)

    def multisets(self, term: Term) -> Multisets:
        """A term over the past has one value in each cell, which may be missing."""
        check_term(term, self.schema)
        path, window = term.path, term.window
        if term.summary is not Summary.COUNT:
            self.schema.kind(term.column)
        if term.is_past:
            each = self._in_view(self.all_members(term), path.base)
            return Multisets(each, self._past.values(term))
        if term.summary is Summary.COUNT:
            exact = path.hops == 1 and window == NO_WINDOW
            counts = self.children(path.steps[0]) if exact else self.members(path, window).sizes
            return Multisets.from_numbers(counts.astype(float))
        values = (self._reach(path, window).values or self._whole(path.end))[term.name]
        members = self.members(path, window)
        if term.summary is Summary.MODE and window != NO_WINDOW:
            modes = values.smallest_modes(lambda codes: Multisets(members, Values(codes)).modes())
            return Multisets.from_numbers(modes.numbers, modes.levels)
        return Multisets(members, values).summarised(term.summary)

    def moments(self, table: str) -> Floats:
        """Each base row's clock, in days since 1970 or as its number; NaN if it has none."""
        moments = self._past.moments(table)[self._subsets.get(table, slice(None))]
        return moments / scale_of(self.schema, table).unit

    def children(self, step: Step) -> Floats:
        """How many rows point at each base row: exact, even where their list is a sample."""
        path = Path(step.source, (step,))
        if not step.to_many or self._fan_out(path).cap is None:
            return self.members(path).sizes.astype(np.float32)
        items = self.items(path.base)
        sql = count_walks_sql(path, self._numbering, start="base_rows")
        found = self._numbering.engine.run(sql, base_rows=pa.table({"item": items}))
        counts = np.zeros(len(items), dtype=np.float32)
        counts[np.searchsorted(items, found["item"].to_numpy())] = found["walks"].to_numpy()
        return counts

    def triple_table(self, triple: Triple, shields: Sequence[Path]) -> TripleTable:
        table = triple.first.path.end
        items = self.items(table)
        some = len(items) < self.schema.table(table).rows
        inputs = {"base_rows": pa.table({"item": items})} if some else {}
        rows = triple_rows_sql(
            triple, shields, self._numbering, start=next(iter(inputs), None), seed=self.seed
        )
        found = self._numbering.engine.run(each_first_once_sql(rows, self.seed), **inputs)
        firsts = found["first_item"].to_numpy()

        def cells(name: str, column: Column) -> Multisets:
            reach = self._narrowed(spread(as_members(found[name]), firsts, items), column.table)
            values = reach.values or self._whole(column.table)
            return Multisets(reach.members, values[column.name])

        return TripleTable(
            cells("middle_drawn", triple.middle), cells("last_drawn", triple.last.column)
        )

    def subset(self, rows: Mapping[str, Integers]) -> Planner:
        """A view of some base rows, given as sorted places. It shares all the work done."""
        view = copy.copy(self)
        view._subsets = dict(self._subsets)
        for table, places in rows.items():
            earlier = self._subsets.get(table)
            view._subsets[table] = places if earlier is None else earlier[places]
        return view

    def narrowed(self, schema: Schema) -> Planner:
        """A view with fewer attributes. It shares all the work done."""
        view = copy.copy(self)
        view.schema = schema
        return view

    def at_most(self, rows: int, tables: Iterable[str] | None = None) -> Planner:
        """A view of a seeded sample of the base rows of each table that has more."""
        tables = (table.name for table in self.schema.tables) if tables is None else tables
        larger = [table for table in tables if self.rows(table) > rows]
        chosen = {table: self._draw(table, self.rows(table), rows) for table in larger}
        return self.subset(chosen) if chosen else self

    def sampled(self, rows: Mapping[str, int]) -> Planner:
        """Like `at_most`, but its paths run for the sample alone, and so share no work."""
        larger = {table: count for table, count in rows.items() if self.rows(table) > count}
        if not larger:
            return self
        drawn = {
            t: self.items(t)[self._draw(t, self.rows(t), count)] for t, count in larger.items()
        }
        other = self._with_samples(drawn)
        other._origin = self._origin or self
        return other

    def by_owners(self, cause: Term) -> Planner:
        """If the term's base is dated and sampled, a planner whose sample is of whole owners."""
        table = cause.path.base
        is_own = all(step.forward for step in cause.path.steps)
        if not (is_own and table in self._too_large and self.schema.table(table).clock):
            return self
        if (items := of_whole_owners(self._numbering, cause, self.rows(table), self.seed)) is None:
            return self
        other = self._with_samples({table: items})
        other._by_owners = table
        return other

    def _with_samples(self, samples: Mapping[str, Integers]) -> Planner:
        other = copy.copy(self)
        other._samples = self._samples | dict(samples)
        other._subsets = {t: places for t, places in self._subsets.items() if t not in samples}
        other._cache, other._fan_outs = ByteCache(self._cache.budget), {}
        return other

    def is_capped(self, path: Path) -> bool:
        return self._fan_out(path).cap is not None

    def walks(self, path: Path) -> float:
        """How many walks the path has, if that is many; else a bound on them."""
        return self._fan_out(path).walks

    def counted_walks(self, path: Path) -> float:
        """The walks from every row, counted where `walks` may give only a bound."""
        return count_walks(path, self._numbering)

    def notices(self, read: Iterable[Path | Term]) -> list[str]:
        """What is sampled or assumed when these paths and terms run."""
        terms = [Term.rows_in(each) if isinstance(each, Path) else each for each in read]
        zones = {notice for term in terms for notice in zone_notices(term, self.schema)}
        paths = (term.walked for term in terms)
        fan_outs = {path: self._fan_out(path) for path in sorted(set(paths))}
        tables = [
            f"{table}: used a seeded sample of whole owners, with {len(self._samples[table]):,} of "
            f"its {self.schema.table(table).rows:,} rows."
            if table == self._by_owners
            else f"{table}: used a seeded sample of {self._max_rows:,} of its "
            f"{self.schema.table(table).rows:,} rows, each with its whole neighbourhood."
            for table in sorted(self._too_large)
            if any(path.base == table for path in fan_outs)
        ]
        capped = [
            f"{write_path(path, self.schema)} has {fan.walks:,.0f} walks, too many to list, so its "
            f"multisets are seeded samples of up to {fan.cap.children:,} rows at each join to many."
            for path, fan in fan_outs.items()
            if fan.cap
        ]
        return tables + capped + sorted(zones)

    @property
    def _past(self) -> Past:
        return Past(
            self._numbering, self._samples, self._too_large, self._cache, self._run, self._whole
        )

    def _in_view(self, members: Members, table: str) -> Members:
        return members.take(self._subsets[table]) if table in self._subsets else members

    def _draw(self, table: str, rows: int, count: int) -> Integers:
        random = np.random.default_rng([self.seed, zlib.crc32(table.encode())])
        return np.sort(random.choice(rows, count, replace=False, shuffle=False)).astype(np.int32)

    def _whole(self, table: str) -> dict[str, Values]:
        if table not in self._values:
            self._values[table] = self._numbering.values(table)
        return self._values[table]

    def _narrowed(self, members: Members, table: str) -> _Reach:
        """Of a table too large to use whole, fetch only the rows that are reached."""
        if table not in self._too_large:
            return _Reach(members)
        reached, places = np.unique(members.rows, return_inverse=True)
        has_values = self.schema.table(table).attributes
        values = self._numbering.values(table, reached) if has_values else None
        return _Reach(Members(members.offsets, places.astype(np.int32)), values, reached)

    def _fan_out(self, path: Path) -> FanOut:
        if path not in self._fan_outs:
            sample = self._samples.get(path.base)
            base_rows = None if sample is None else pa.table({"item": sample})
            self._fan_outs[path] = fan_out(
                path, self._numbering, self.seed, base_rows, self._max_rows
            )
        return self._fan_outs[path]

    def _reach(self, path: Path, window: Window = NO_WINDOW) -> _Reach:
        if window.is_past:
            raise ValueError("The rows of a window on the past are never listed.")
        way = path, watched_places(path, window, self.schema)
        return self._cache.get(way, lambda: self._narrowed(self._run(*way), path.end))

    def _run(self, path: Path, watched: tuple[int, ...]) -> Members:
        sample, rows = self._samples.get(path.base), self.schema.table(path.base).rows
        if not path.steps:
            return Members.each(np.arange(rows, dtype=np.int32) if sample is None else sample)
        fan, reverse = self._fan_out(path), path.reverse()
        whole = sample is None and path.end not in self._samples and fan.cap is None
        # One direction serves both; a path to one row needs no aggregate, so prefer it.
        preferred = (reverse.to_many, reverse) < (path.to_many, path)
        if whole and preferred and not watched and not self.is_capped(reverse):
            return transposed(self._reach(reverse).members, rows)
        pieces = math.ceil(min(fan.walks, fan.budget) * BYTES_PER_WALK / self._sql_memory)
        pieces = pieces if path.to_many else 1
        return run_path(path, self._numbering, sample, fan.cap, pieces, watched)
