"""Counts over the loaded tables, each made once. None depends on the order of the rows."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rrcd_sql.engines import Engine, quoted
from rrcd_sql.sources.comparing import all_equal, as_text, comparable, unpadded
from rrcd_sql.sources.loaded import NUMERIC, Columns, LoadedTable, Storage

MOST_AGGREGATES = 400  # in one query
_ROWS = "\0"  # in place of a column, which no engine lets have this name
# A count of distinct texts past this is only an estimate, which needs no memory.
MANY_VALUES = 10_000
# Enough rows to measure a share to within a point.
SAMPLED_ROWS = 50_000


# A double holds every whole number up to this, and only some beyond.
EXACT_FLOATS = 2**53


@dataclass(frozen=True)
class Profile:
    """One column. `low` and `high` leave out NaN and infinities, which `infinite` counts."""

    filled: int
    low: Any = None
    high: Any = None
    infinite: int = 0
    whole: bool = False
    mean_length: float = 0.0
    roughly_distinct: int = 0
    padded: bool = False


@dataclass(frozen=True)
class Overlap:
    """How many rows hold a whole key, and how many of those find a parent.

    The `condition` joins the child, `t`, to the parent, `p`. It `is_respelt` if it sees through
    padding or a time zone.
    """

    rows: int
    linked_rows: int
    condition: str
    is_respelt: bool = False


@dataclass
class Facts:
    engine: Engine
    _profiles: dict[str, tuple[int, Mapping[str, Profile]]] = field(default_factory=dict)
    _counts: dict[tuple[str, Columns], tuple[int, int]] = field(default_factory=dict)
    _overlaps: dict[tuple[str, Columns, str, Columns], Overlap] = field(default_factory=dict)
    _tallies: dict[tuple[str, str], Mapping[Any, int]] = field(default_factory=dict)
    _answers: dict[str, list[Any]] = field(default_factory=dict)
    _stored: int = 0

    def rows(self, table: LoadedTable) -> int:
        return self._profiled(table)[0]

    def profile(self, table: LoadedTable, column: str) -> Profile:
        return self._profiled(table)[1][column]

    def distinct(self, table: LoadedTable, *columns: str) -> int:
        """Exactly, among the rows where none of the columns is NULL."""
        return self._counted(table, columns)[1]

    def levels(self, table: LoadedTable, column: str) -> int:
        """The number of distinct values, estimated where it is past `MANY_VALUES`."""
        profile = self.profile(table, column)
        if profile.roughly_distinct > MANY_VALUES:
            return min(profile.roughly_distinct, profile.filled)
        return self.distinct(table, column)

    def tally(self, table: LoadedTable, column: str) -> Mapping[Any, int]:
        """How many rows have each value."""
        if (table.relation, column) not in self._tallies:
            values, rows = self.engine.run(_groups(table, (column,))).to_pydict().values()
            self._tallies[table.relation, column] = dict(zip(values, rows, strict=True))
            self._counts[table.relation, (column,)] = sum(rows), len(values)
        return self._tallies[table.relation, column]

    def is_unique(self, table: LoadedTable, columns: Columns) -> bool:
        """Whether no two rows agree in these columns, NULLs aside."""
        if self._surely_repeats(table, columns):
            return False
        rows, values = self._counted(table, columns)
        return rows == values

    def is_filled(self, table: LoadedTable, columns: Columns) -> bool:
        return all(self.profile(table, column).filled == self.rows(table) for column in columns)

    def is_key(self, table: LoadedTable, columns: Columns) -> bool:
        return self.is_filled(table, columns) and self.is_unique(table, columns)

    def repeated_value(self, table: LoadedTable, columns: Columns) -> tuple[str, int]:
        """The commonest value of columns that are not unique, and how many rows have it."""
        order = ", ".join(f"k{index}" for index in range(len(columns)))
        *value, rows = self.row(f"{_groups(table, columns)} ORDER BY n DESC, {order} LIMIT 1")
        return ", ".join(repr(v) if isinstance(v, str) else str(v) for v in value), rows

    def overlap(
        self, table: LoadedTable, columns: Columns, parent: LoadedTable, parent_columns: Columns
    ) -> Overlap:
        """How well the columns point at unique columns of the parent."""
        question = (table.relation, columns, parent.relation, parent_columns)
        if question in self._overlaps:
            return self._overlaps[question]
        ends = list(zip(columns, parent_columns, strict=True))
        plain = [
            comparable(
                (f"t.{quoted(ours)}", table.columns[ours]),
                (f"p.{quoted(theirs)}", parent.columns[theirs]),
            )
            for ours, theirs in ends
        ]
        if len(columns) == 1 and self._is_within_run(table, columns[0], parent, parent_columns[0]):
            filled = self.profile(table, columns[0]).filled
            return Overlap(filled, filled, all_equal(plain))
        found = self._joined(table, columns, parent, parent_columns[0], all_equal(plain))
        respelt = [
            self._respelt(table, ours, parent, theirs) or pair
            for (ours, theirs), pair in zip(ends, plain, strict=True)
        ]
        # Any hour finds a parent in an hourly table, so there a full match proves nothing.
        is_zoned = any((ours in table.zones) != (theirs in parent.zones) for ours, theirs in ends)
        if respelt != plain and (is_zoned or found.linked_rows < found.rows):
            other = self._joined(table, columns, parent, parent_columns[0], all_equal(respelt))
            least = 0.9 * found.linked_rows if is_zoned else found.linked_rows
            if other.rows == found.rows and other.linked_rows > least:
                found = replace(other, is_respelt=True)
        self._overlaps[question] = found
        return found

    def stride(self, table: LoadedTable) -> int:
        """One row in this many makes a sample."""
        return max(1, self.rows(table) // SAMPLED_ROWS)

    def revised(self, old: LoadedTable, new: LoadedTable, changed: Collection[str]) -> LoadedTable:
        """Return `new`, which has the same rows, and keep what is known of its other columns."""
        if new.relation not in self._profiles:
            rows, profiles = self._profiled(old)
            part = replace(new, columns={column: new.columns[column] for column in changed})
            self._profiles[new.relation] = rows, {**profiles, **self._profiled(part)[1]}
            for (relation, columns), counts in list(self._counts.items()):
                if relation == old.relation and set(columns).isdisjoint(changed):
                    self._counts[new.relation, columns] = counts
        return new

    def stored(self, sql: str) -> str:
        """Keep the rows of a query that would be slow to repeat, and return their relation."""
        self._stored += 1
        name = f"rrcd_tidied_{self._stored}"
        self.engine.store(name, sql)
        return name

    def recalled(self, sql: str) -> list[Any]:
        """The row of a query that several passes ask for."""
        if sql not in self._answers:
            self._answers[sql] = self.row(sql)
        return self._answers[sql]

    def row(self, sql: str) -> list[Any]:
        return [column[0].as_py() for column in self.engine.run(sql).columns]

    def _joined(
        self, table: LoadedTable, columns: Columns, parent: LoadedTable, key: str, on: str
    ) -> Overlap:
        rows, linked_rows = self.row(
            f"SELECT count(*), count(p.{quoted(key)}) FROM {table.relation} AS t "
            f"LEFT JOIN {parent.relation} AS p ON {on} WHERE {_filled(columns)}"
        )
        return Overlap(rows, linked_rows, on)

    def _respelt(
        self, table: LoadedTable, ours: str, parent: LoadedTable, theirs: str
    ) -> tuple[str, str] | None:
        """Both sides in one time zone, as floats or without padding, if that changes either."""
        left, right = f"t.{quoted(ours)}", f"p.{quoted(theirs)}"
        storages = table.columns[ours], parent.columns[theirs]
        if set(storages) == {Storage.DATE}:
            if ours not in table.zones and theirs in parent.zones:
                return parent.zones[theirs].replace("{}", left), right
            if ours in table.zones and theirs not in parent.zones:
                return left, table.zones[ours].replace("{}", right)
        elif storages[1] is Storage.TEXT and has_lost_digits(self, table, ours):
            return left, f"TRY_CAST({right} AS DOUBLE)"
        elif self.profile(table, ours).padded or self.profile(parent, theirs).padded:
            return unpadded(as_text(left, storages[0])), unpadded(as_text(right, storages[1]))
        return None

    def _is_within_run(
        self, table: LoadedTable, column: str, parent: LoadedTable, key: str
    ) -> bool:
        """Whole numbers within the range of a key that has no gaps all find a parent."""
        if not table.columns[column] is parent.columns[key] is Storage.INTEGER:
            return False
        ours, theirs = self.profile(table, column), self.profile(parent, key)
        return bool(
            ours.filled
            and theirs.filled
            and theirs.high - theirs.low + 1 == theirs.filled
            and theirs.low <= ours.low <= ours.high <= theirs.high
        )

    def _surely_repeats(self, table: LoadedTable, columns: Columns) -> bool:
        """Whether there are more rows than their values can be combined in."""
        rows, combinations = self.rows(table), 1.0
        for column in columns:
            profile = self.profile(table, column)
            rows -= self.rows(table) - profile.filled
            if table.columns[column] is Storage.INTEGER and profile.filled:
                combinations *= profile.high - profile.low + 1
            else:
                combinations *= 3 * profile.roughly_distinct or math.inf
        return combinations < rows

    def _counted(self, table: LoadedTable, columns: Columns) -> tuple[int, int]:
        if (table.relation, columns) not in self._counts:
            rows, values = self.row(
                f"SELECT sum(n), count(*) FROM ({_groups(table, columns)}) AS g"
            )
            self._counts[table.relation, columns] = int(rows or 0), values
        return self._counts[table.relation, columns]

    def _profiled(self, table: LoadedTable) -> tuple[int, Mapping[str, Profile]]:
        """Passing over NaN and infinity is costly, so it is done only where a range shows some."""
        if table.relation not in self._profiles:
            asked = {name: _aggregates(quoted(name), kind) for name, kind in table.columns.items()}
            profiles = self._aggregated(table, asked | {_ROWS: {"filled": "count(*)"}})
            rows = profiles.pop(_ROWS).filled
            again = {
                name: asked[name] | _finite_floats(quoted(name))
                for name, found in profiles.items()
                if table.columns[name] is Storage.FLOAT and found.filled
                if not math.isfinite(found.high - found.low)
            }
            self._profiles[table.relation] = rows, profiles | self._aggregated(table, again)
        return self._profiles[table.relation]

    def _aggregated(
        self, table: LoadedTable, asked: Mapping[str, Mapping[str, str]]
    ) -> dict[str, Profile]:
        """Some at a time, as DuckDB's planning is quadratic in the aggregates of a query."""
        outputs = [(name, fact, sql) for name in asked for fact, sql in asked[name].items()]
        found: dict[str, dict[str, Any]] = {name: {} for name in asked}
        for start in range(0, len(outputs), MOST_AGGREGATES):
            some = outputs[start : start + MOST_AGGREGATES]
            named = ", ".join(f"{sql} AS a{index}" for index, (*_, sql) in enumerate(some))
            answers = self.row(f"SELECT {named} FROM {table.relation} AS t")
            for (name, fact, _), answer in zip(some, answers, strict=True):
                found[name] |= {} if answer is None else {fact: answer}
        return {name: Profile(**facts) for name, facts in found.items()}


def is_counter(facts: Facts, table: LoadedTable, column: str) -> bool:
    """Whether it numbers the rows, of which up to a tenth may since have been deleted."""
    profile = facts.profile(table, column)
    if table.columns[column] not in NUMERIC or not profile.whole:
        return False
    span = profile.high - profile.low + 1
    return 0.9 * span <= profile.filled <= span and facts.is_key(table, (column,))


def has_lost_digits(facts: Facts, table: LoadedTable, column: str) -> bool:
    high = facts.profile(table, column).high
    return table.columns[column] is Storage.FLOAT and high is not None and high > EXACT_FLOATS


def _groups(table: LoadedTable, columns: Columns) -> str:
    names = [f"t.{quoted(column)}" for column in columns]
    return (
        f"SELECT {', '.join(f'{name} AS k{index}' for index, name in enumerate(names))}, "
        f"count(*) AS n FROM {table.relation} AS t "
        f"WHERE {_filled(columns)} GROUP BY {', '.join(names)}"
    )


def _filled(columns: Columns) -> str:
    return " AND ".join(f"t.{quoted(column)} IS NOT NULL" for column in columns)


def _aggregates(column: str, storage: Storage) -> dict[str, str]:
    """The SQL for each field of a `Profile` that applies."""
    aggregates = {"filled": f"count({column})"}
    match storage:
        case Storage.INTEGER | Storage.BOOLEAN:
            aggregates |= {"low": f"min({column})", "high": f"max({column})"}
            aggregates["whole"] = f"count({column}) > 0"
        case Storage.FLOAT | Storage.DECIMAL:
            number = f"CAST({column} AS DOUBLE)"
            aggregates |= {"low": f"min({number})", "high": f"max({number})"}
            aggregates["whole"] = f"bool_and({number} % 1 = 0)"
        case Storage.DATE:
            is_finite = f"year({column}) IS NOT NULL"
            aggregates |= _finite_range(f"epoch({column})", is_finite, column)
        case Storage.TIME:
            aggregates |= {"low": f"min(epoch({column}))", "high": f"max(epoch({column}))"}
        case Storage.TEXT:
            text = f"CAST({column} AS VARCHAR)"
            aggregates |= {"low": f"min({text})", "high": f"max({text})"}
            pads = (f"{text} LIKE '{pattern}'" for pattern in ("0%", " %", "% ", "%.0"))
            aggregates["padded"] = f"bool_or({' OR '.join(pads)})"
            aggregates["mean_length"] = f"avg(length({text}))"
            aggregates["roughly_distinct"] = f"approx_count_distinct({text})"
    return aggregates


def _finite_floats(column: str) -> dict[str, str]:
    number = f"CAST({column} AS DOUBLE)"
    # NaN sorts above infinity, in DuckDB and in Spark.
    is_finite = f"abs({number}) < CAST('inf' AS DOUBLE)"
    whole = f"bool_and({number} % 1 = 0) FILTER (WHERE {is_finite})"
    return _finite_range(number, is_finite) | {"whole": whole}


def _finite_range(value: str, is_finite: str, column: str | None = None) -> dict[str, str]:
    finite = f"CASE WHEN {is_finite} THEN {value} END"
    return {
        "low": f"min({finite})",
        "high": f"max({finite})",
        "infinite": f"count({column or value}) - count({finite})",
    }
