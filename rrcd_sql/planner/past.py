"""Terms over the past, for discovery. A path and window is joined once, for all its columns.

A table that is held whole is summarised in memory, a column at a time. Where it is too large, the
engine does that for the sampled base rows, each against its whole past, and sends only the answers.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa
from sqlglot import exp

from rrcd_sql.model.cache import ByteCache
from rrcd_sql.model.clocks import by_whole_days, scale_of, watched_places
from rrcd_sql.model.multisets import Members, Values
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.schema import Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.terms import past_summaries, past_summary
from rrcd_sql.model.windows import DAY, Window
from rrcd_sql.planner import syntax
from rrcd_sql.planner.history import History, Timeline
from rrcd_sql.planner.numbering import Numbering, encoded
from rrcd_sql.planner.running import MOMENT, Running, Wanted
from rrcd_sql.stats.arrays import Floats, Integers

Kept = TypeVar("Kept")


@dataclass(frozen=True, eq=False)
class _Answers:
    values: Mapping[Term, Values]

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self.values.values())


class Past:
    """Answers for every base row, or for every row of a table's sample."""

    def __init__(
        self,
        numbering: Numbering,
        samples: Mapping[str, Integers],
        too_large: Collection[str],
        cache: ByteCache[Any],
        row_numbers: Callable[[Path, tuple[int, ...]], Members],
        whole: Callable[[str], dict[str, Values]],
    ) -> None:
        """`row_numbers` runs a path with some places watched, and `whole` reads a table."""
        self._numbering = numbering
        self._schema = numbering.schema
        self._samples = samples
        self._too_large = too_large
        self._cache = cache
        self._row_numbers = row_numbers
        self._whole = whole

    def moments(self, table: str) -> Floats:
        def fetch() -> Floats:
            return self._numbering.moments_of(table, self._samples.get(table))

        return self._kept(("moments", table), fetch)

    def values(self, term: Term) -> Values:
        path, window = term.path, term.window
        term = term.summarised(past_summary(term, self._schema))
        if term.summary is Summary.COUNT:
            term = Term.rows_in(path).within(window)
        if path.end in self._too_large:
            found = self._kept(("answers", path, window), lambda: self._in_engine(path, window))
            return found.values[term]
        return self._kept(("past", term), lambda: self._in_memory(term))

    def of(self, term: Term, values: Values) -> Values:
        return self._in_memory(term.summarised(past_summary(term, self._schema)), values)

    def _kept(self, key: Hashable, compute: Callable[[], Kept]) -> Kept:
        return cast(Kept, self._cache.get(key, compute))

    def _in_memory(self, term: Term, values: Values | None = None) -> Values:
        path, window = term.path, term.window
        history = self._kept(("history", path, window), lambda: self._history(path, window))
        if term.summary is Summary.COUNT:
            return self._where_dated(history.counts, path)
        values = values or self._whole(path.end)[term.name]
        if term.summary is Summary.MODE:
            return values.smallest_modes(history.modes)
        return Values(history.summary(term.summary, values.numbers))

    def _history(self, path: Path, window: Window) -> History:
        key = "timeline", path.from_owner, bool(path.steps)
        timeline = self._kept(key, lambda: self._timeline(path))
        owners, cutoffs = self._owners(path, window), self._cutoffs(path, window)
        return History.of(timeline, owners, cutoffs, window.cut, self._span(path, window))

    def _timeline(self, path: Path) -> Timeline:
        is_sampled = path.end in self._samples
        moments = self._numbering.moments_of(path.end) if is_sampled else self.moments(path.end)
        found, owners = self._numbering.engine.run(self._owned_sql(path)), np.full(len(moments), -1)
        owners[found["item"].to_numpy()] = found["owner"].to_numpy()
        return Timeline.of(owners, moments)

    def _owned_sql(self, path: Path) -> str:
        """Select each `item` at the path's end, and its `owner`."""
        ancestors = self._numbering.ancestors(path.from_owner.reverse())
        return f"SELECT item, {'ancestor' if path.steps else 0} AS owner FROM ({ancestors}) AS up"

    def _owners(self, path: Path, window: Window) -> Members:
        """The empty path is one series, as if all rows had the owner 0."""
        if not path.steps:
            return Members.each(np.zeros(len(self.moments(path.base)), np.int32))
        way = path.to_owner, watched_places(path, window, self._schema)
        return self._kept(("owners", *way), lambda: self._row_numbers(*way))

    def _cutoffs(self, path: Path, window: Window) -> Floats:
        moments = self.moments(path.base)
        by_days = by_whole_days(self._schema, path.base, path.end)
        skip = window.skip * scale_of(self._schema, path.base).unit
        return (np.floor(moments / DAY) * DAY if by_days else moments) - skip

    def _span(self, path: Path, window: Window) -> float:
        return (window.span - window.skip) * scale_of(self._schema, path.base).unit

    def _where_dated(self, counts: Floats, path: Path) -> Values:
        return Values(np.where(np.isnan(self.moments(path.base)), np.nan, np.nan_to_num(counts)))

    def _in_engine(self, path: Path, window: Window) -> _Answers:
        kinds = self._schema.table(path.end).attributes
        wanted = {Term.rows_in(path).within(window): Wanted(Summary.COUNT, MOMENT)}
        for place, name in enumerate(kinds):
            variable = Term(path, name).within(window)
            for summary in past_summaries(variable, self._schema):
                wanted[variable.summarised(summary)] = Wanted(summary, f"value_{place}")
        owners, cutoffs = self._owners(path, window), self._cutoffs(path, window)
        bases = np.repeat(np.arange(len(owners)), owners.sizes)
        probes = pa.table({"base": bases, "owner": owners.rows, MOMENT: cutoffs[bases]})
        found = self._numbering.engine.run(
            self._answers_sql(path, window, [*wanted.values()], not owners.single),
            probes=probes.filter(~np.isnan(cutoffs[bases])),
            base_rows=pa.table({"base": np.arange(len(owners))}),
        )
        order = np.argsort(found["base"].to_numpy())
        counted, *others = (
            encoded(column, Kind.CATEGORY if term.summary is Summary.MODE else Kind.NUMBER, order)
            for term, column in zip(wanted, found.columns[1:], strict=True)
        )
        for term, values in zip([*wanted][1:], others, strict=True):
            if term.summary in (Summary.SUM, Summary.MEAN):
                # An engine's threads add in any order, which shows in the last digits.
                fraction, exponent = np.frexp(values.numbers)
                values.numbers[:] = np.ldexp(fraction.astype(np.float32).astype(float), exponent)
        answers = [self._where_dated(counted.numbers, path), *others]
        return _Answers(dict(zip(wanted, answers, strict=True)))

    def _answers_sql(self, path: Path, window: Window, wanted: list[Wanted], several: bool) -> str:
        statement = syntax.Statement("duckdb")
        events = statement.define("rrcd_events", exp.Var(this=self._events_sql(path)))
        running = Running(statement, events, "probes", ["base"], ["owner"], several)
        places = running.summaries(window.cut, self._span(path, window), wanted)
        cells = (
            syntax.cast(syntax.ours(*places[w]), "TEXT" if w.summary is Summary.MODE else "DOUBLE")
            for w in wanted
        )
        columns = syntax.kept(["base"], "base_rows") | syntax.numbered("cell", cells)
        holders = dict.fromkeys(place.holder for place in places.values())
        joins = [syntax.join_on(holder, "base_rows", ["base"], left=True) for holder in holders]
        return statement.text(syntax.select(columns, "base_rows", joins), pretty=False)

    def _events_sql(self, path: Path) -> str:
        numbering = self._numbering
        columns = ["owned.owner", f"dated.{MOMENT}", *numbering.comparable_values(path.end)]
        return (
            f"SELECT {', '.join(columns)} FROM {numbering.items(path.end)} AS items "
            f"JOIN {numbering.moments(path.end)} AS dated ON dated.item = items.item "
            f"JOIN ({self._owned_sql(path)}) AS owned ON owned.item = items.item "
            "WHERE owned.owner IN (SELECT owner FROM probes)"
        )
