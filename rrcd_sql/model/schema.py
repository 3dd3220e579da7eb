"""A relational schema: every table is an item class and every foreign key an edge.

The small values are named tuples because discovery hashes and sorts them by the million.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from rrcd_sql.errors import RrcdError, suggest
from rrcd_sql.model.names import find_name, written
from rrcd_sql.model.windows import Scale


class Kind(StrEnum):
    NUMBER = "number"
    BOOLEAN = "boolean"
    CATEGORY = "category"
    DATE = "date"


class Column(NamedTuple):
    table: str
    name: str

    def __str__(self) -> str:
        return f"{written(self.table)}.{written(self.name)}"


class ForeignKey(NamedTuple):
    """Rows of `table` point at one row of `parent`. If `unique`, no two point at the same."""

    table: str
    columns: tuple[str, ...]
    parent: str
    parent_columns: tuple[str, ...]
    unique: bool = False

    def __str__(self) -> str:
        def side(table: str, columns: tuple[str, ...]) -> str:
            return f"{written(table)}({', '.join(map(written, columns))})"

        return f"{side(self.table, self.columns)} → {side(self.parent, self.parent_columns)}"


class Exclusion(NamedTuple):
    """A column that is no attribute, and why."""

    table: str
    column: str
    reason: str


class Clock(NamedTuple):
    """The column that says when a table's rows happened, and why it was taken.

    With `keys`, it is a column of the parent row that those foreign keys lead to.
    """

    column: str
    keys: tuple[ForeignKey, ...] = ()
    reason: str = ""
    scale: Scale | None = None  # the planner finds it, where the source does not say


@dataclass(frozen=True)
class Table:
    """An item class.

    `key` is unique and never NULL, or empty where the table has no such columns. `columns` can be
    flattened; `attributes` are those among them that discovery uses. `origin` is the table's
    qualified name in the user's database, where that is not `name`. `definition` is a DuckDB
    SELECT over the user's own tables, where this one is filtered, extended or derived.

    An `implied` table is not in the source: it has a row for each value of an id that other tables
    repeat. `stand_ins` names, for a column such as a dummy, the one that is studied in its place,
    or the column itself where none is.
    """

    name: str
    key: tuple[str, ...] = ()
    attributes: Mapping[str, Kind] = field(default_factory=dict)
    columns: tuple[str, ...] = ()
    rows: int = 0
    origin: tuple[str, ...] = ()
    definition: str | None = None
    clock: Clock | None = None
    implied: bool = False
    stand_ins: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "attributes", dict(sorted(self.attributes.items())))
        every = {*self.columns, *self.key, *self.attributes}
        object.__setattr__(self, "columns", tuple(sorted(every)))


@dataclass(frozen=True)
class Schema:
    """Tables and keys, sorted so that nothing depends on the order in which they were read.

    `notes` say how the source was read: which keys were inferred, which tables were folded.
    `precedes` holds pairs of attributes of which time puts the first before the second.
    `generated` holds pairs of which the database computes the second from the first, and
    `expressions` the SQL by which it does, in DuckDB's dialect.
    """

    tables: tuple[Table, ...]
    foreign_keys: tuple[ForeignKey, ...] = ()
    excluded: tuple[Exclusion, ...] = ()
    notes: tuple[str, ...] = ()
    precedes: tuple[tuple[Column, Column], ...] = ()
    generated: tuple[tuple[Column, Column], ...] = ()
    expressions: Mapping[Column, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tables", tuple(sorted(self.tables, key=lambda t: t.name)))
        object.__setattr__(self, "foreign_keys", tuple(sorted(set(self.foreign_keys))))
        object.__setattr__(self, "excluded", tuple(sorted(self.excluded)))

    @cached_property
    def _by_name(self) -> dict[str, Table]:
        return {table.name: table for table in self.tables}

    @cached_property
    def keys_by_table(self) -> dict[str, list[ForeignKey]]:
        """The keys that start or end at each table."""
        keys: dict[str, list[ForeignKey]] = {}
        for key in self.foreign_keys:
            for table in {key.table, key.parent}:
                keys.setdefault(table, []).append(key)
        return keys

    @cached_property
    def attributes(self) -> tuple[Column, ...]:
        return tuple(Column(table.name, name) for table in self.tables for name in table.attributes)

    def table(self, name: str) -> Table:
        found = find_name(name, self._by_name)
        if found is None:
            raise RrcdError(
                f"There is no table {name!r}.", suggest(name, self._by_name), table=name
            )
        return self._by_name[found]

    def column(self, table: str, name: str) -> Column:
        owner = self.table(table)
        if (found := find_name(name, owner.columns)) is not None:
            return Column(owner.name, found)
        if reason := self.exclusion(Column(owner.name, name)):
            problem = f"{Column(owner.name, name)} was not read ({reason})."
            remedy = "Choose another column."
        else:
            problem = f"Table {owner.name!r} has no column {name!r}."
            remedy = suggest(name, owner.columns)
        raise RrcdError(problem, remedy, table=owner.name, column=name)

    def kind(self, column: Column) -> Kind:
        """The kind of an attribute; an error for a column that was left out."""
        attributes = self.table(column.table).attributes
        if column.name not in attributes:
            raise RrcdError(
                f"{column} is not an attribute ({self.exclusion(column) or 'a key'}).",
                "Choose an attribute; `rrcd schema` lists them, and rrcd.toml can add to them.",
                table=column.table,
                column=column.name,
            )
        return attributes[column.name]

    def with_only(self, kept: Collection[Column], reason: str) -> Schema:
        """The other attributes are left out, for that reason."""
        tables = (
            replace(t, attributes={n: k for n, k in t.attributes.items() if (t.name, n) in kept})
            for t in self.tables
        )
        left = (Exclusion(*column, reason) for column in self.attributes if column not in kept)
        return replace(self, tables=tuple(tables), excluded=(*self.excluded, *left))

    def exclusion(self, column: Column) -> str | None:
        return next((left.reason for left in self.excluded if left[:2] == column), None)

    def __str__(self) -> str:
        return "\n\n".join([*map(self._describe, self.tables), *self.notes])

    def _describe(self, table: Table) -> str:
        key = f"key {', '.join(map(written, table.key))}" if table.key else "no key"
        links = [link for link in self.foreign_keys if link.table == table.name]
        in_keys = {*table.key, *(column for link in links for column in link.columns)}
        implied = ", implied by the keys to it" if table.implied else ""
        lines = [f"{written(table.name)}: {table.rows:,} rows, {key}{implied}"]
        lines += [f"  {link}{', one to one' if link.unique else ''}" for link in links]
        if clock := table.clock:
            shown = Column(clock.keys[-1].parent, clock.column) if clock.keys else None
            lines.append(f"  clock {shown or written(clock.column)} ({clock.reason})")
        lines += [f"  {written(name)}: {kind}" for name, kind in table.attributes.items()]
        lines += [
            f"  {written(left.column)}: left out, {left.reason}"
            for left in self.excluded
            if left.table == table.name and left.column not in in_keys
        ]
        return "\n".join(lines)
