"""Give every row a number, and turn every foreign key into its parent's number.

Rows are numbered in the order of their keys, so nothing downstream can depend on the order in
which they were stored.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rrcd_sql.engines import Engine, quoted
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.clocks import clock_term, scale_of
from rrcd_sql.model.multisets import Values
from rrcd_sql.model.paths import Path
from rrcd_sql.model.schema import Column, ForeignKey, Kind, Schema, Table
from rrcd_sql.model.windows import Grain
from rrcd_sql.planner.scales import with_scales
from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.scale import LARGEST

AS_VALUE = {
    Kind.NUMBER: "TRY_CAST({} AS DOUBLE)",
    Kind.BOOLEAN: "CAST(CAST({} AS BOOLEAN) AS INTEGER)",
    Kind.DATE: "epoch({}) / 86400",
    Kind.CATEGORY: "CAST({} AS VARCHAR)",
}
_FINITE = "CASE WHEN abs({0}) < 1e308 THEN {0} END"
_PRIME = 2**31 - 1
MOST_ROWS = 2**31 - 1  # row numbers are 32-bit integers


def scrambled(number: str, seed: int) -> str:
    """SQL for a seeded shuffle of row numbers. It is arithmetic so that all engines agree."""
    offset = int(np.random.default_rng(seed).integers(_PRIME))
    spread = f"((CAST({number} AS BIGINT) % {_PRIME} * 1583458089 + {offset}) % {_PRIME})"
    return f"{spread} * {spread} % {_PRIME}"


def identifying_columns(table: Table, schema: Schema) -> list[str]:
    """Columns whose order numbers the rows. Rows that tie on them are interchangeable."""
    known = sorted({*_key_columns(table, schema), *table.attributes})
    return sorted(table.key) or [*dict.fromkeys([*known, *_clock_columns(table, schema)])]


def _clock_columns(table: Table, schema: Schema) -> list[str]:
    """Those that date its own rows, or its children's."""
    clocks = (clock_term(schema, each.name).column for each in schema.tables if each.clock)
    return sorted({clock.name for clock in clocks if clock.table == table.name})


def _key_columns(table: Table, schema: Schema) -> list[str]:
    held = {c for key in schema.foreign_keys if key.table == table.name for c in key.columns}
    met = {c for key in schema.foreign_keys if key.parent == table.name for c in key.parent_columns}
    return sorted(held | met)


class Numbering:
    """Scratch tables, each made when first needed. Their names and columns hold no user text."""

    def __init__(self, engine: Engine, schema: Schema) -> None:
        self.engine = engine
        self._schema = schema
        self._stored: set[str] = set()
        self._most_children: dict[ForeignKey, int] = {}
        self._positions = {table.name: position for position, table in enumerate(schema.tables)}

    @cached_property
    def schema(self) -> Schema:
        return with_scales(self._schema, self.engine)

    def link(self, key: ForeignKey) -> str:
        """The column of `links(key.table)` that holds the parent's number, or NULL."""
        return f"link_{self.schema.foreign_keys.index(key)}"

    def items(self, name: str) -> str:
        """A table with the column `item`, the table's keys, its clock and its attributes."""
        stored = f"rrcd_items_{self._positions[name]}"
        if stored not in self._stored:
            table = self.schema.table(name)
            if table.rows > MOST_ROWS:
                raise RrcdError(
                    f"Table {name!r} has {table.rows:,} rows; the limit is {MOST_ROWS:,}.",
                    "Filter its rows with `where` in rrcd.toml, or exclude it.",
                    table=name,
                )
            order = identifying_columns(table, self.schema)
            kept = sorted({*order, *self._structure(table), *table.attributes})
            columns = ", ".join(f"{quoted(c)} AS {self._column(table, c)}" for c in kept)
            self._store(
                stored,
                f"SELECT {columns or '0 AS nothing'} FROM {self.engine.relation(name)}",
                [self._column(table, column) for column in order] or ["nothing"],
            )
        return stored

    def links(self, name: str) -> str:
        """A table with the column `item` and a link for each foreign key."""
        stored = f"rrcd_links_{self._positions[name]}"
        if stored not in self._stored:
            columns, joins = ["child.item"], []
            for key in self.schema.foreign_keys:
                if key.table == name:
                    alias = f"to_{self.link(key)}"
                    columns.append(f"{alias}.item AS {self.link(key)}")
                    on = self._matching(key, alias)
                    joins.append(f"LEFT JOIN {self.items(key.parent)} AS {alias} ON {on}")
            source = f"{self.items(name)} AS child {' '.join(joins)}"
            self._store(stored, f"SELECT {', '.join(columns)} FROM {source}")
        return stored

    def capped_links(self, key: ForeignKey, cap: int, seed: int) -> str:
        """As `links`, but with a seeded sample of at most `cap` children for each parent."""
        if self.most_children(key) <= cap:
            return self.links(key.table)
        link = self.link(key)
        stored = f"rrcd_{link}_cap_{cap}_seed_{seed}"
        if stored not in self._stored:
            place = (
                f"row_number() OVER (PARTITION BY {link} ORDER BY {scrambled('item', seed)}, item)"
            )
            ranked = f"SELECT *, {place} AS place FROM {self.links(key.table)} WHERE {link} >= 0"
            self._store(stored, f"SELECT * FROM ({ranked}) AS ranked WHERE place <= {cap}")
        return stored

    def most_children(self, key: ForeignKey) -> int:
        if key not in self._most_children:
            link = self.link(key)
            counts = (
                f"SELECT count(*) AS children FROM {self.links(key.table)} "
                f"WHERE {link} IS NOT NULL GROUP BY {link}"
            )
            most = self.engine.run(f"SELECT max(children) FROM ({counts}) AS counts")
            self._most_children[key] = most[0][0].as_py() or 0
        return self._most_children[key]

    def values(self, name: str, items: Integers | None = None) -> dict[str, Values]:
        """All attributes of a table, for every row or for the given rows, in order."""
        table = self.schema.table(name)
        columns = ", ".join(
            f"{AS_VALUE[kind].format(self._column(table, column))} AS value_{position}"
            for position, (column, kind) in enumerate(table.attributes.items())
        )
        select = f"SELECT item, {columns} FROM {self.items(name)}"
        if items is None:
            found = self.engine.run(select)
        else:
            wanted = pa.table({"item": items})
            found = self.engine.run(
                f"{select} WHERE item IN (SELECT item FROM wanted)", wanted=wanted
            )
        order = np.argsort(found["item"].to_numpy(), kind="stable")
        return {
            column: _bounded(encoded(found[f"value_{position}"], kind, order), Column(name, column))
            for position, (column, kind) in enumerate(table.attributes.items())
        }

    def keys(self, name: str, key: Sequence[str], items: Integers) -> pa.Table:
        table = self.schema.table(name)
        columns = [self._column(table, column) for column in key]
        found = self.engine.run(
            f"SELECT item, {', '.join(columns)} FROM {self.items(name)} "
            "WHERE item IN (SELECT item FROM wanted)",
            wanted=pa.table({"item": items}),
        )
        return found.sort_by("item").select(columns).rename_columns(list(key))

    def selected(self, name: str, outputs: Mapping[str, str], items: Integers) -> pa.Table:
        """SQL over the table's own columns, attributes or not, for the given rows in order."""
        order = identifying_columns(self.schema.table(name), self.schema)
        columns = {f"column_{at}": quoted(column) for at, column in enumerate(order)}
        columns |= {f"output_{at}": sql for at, sql in enumerate(outputs.values())}
        listed = ", ".join(f"{sql} AS {alias}" for alias, sql in columns.items())
        select = f"SELECT {listed} FROM {self.engine.relation(name)} AS {quoted(name)}"
        kept = [*columns][len(order) :]
        try:
            self.engine.store("rrcd_selected", select, numbered_by=list(columns))
            found = self.engine.run(
                f"SELECT item, {', '.join(kept)} FROM rrcd_selected "
                "WHERE item IN (SELECT item FROM wanted)",
                wanted=pa.table({"item": items}),
            )
        finally:
            self.engine.drop("rrcd_selected")
        return found.sort_by("item").select(kept).rename_columns(list(outputs))

    def comparable_values(self, name: str) -> list[str]:
        """The attributes in `items`, to aggregate: finite floats, and categories as they are."""
        table, columns = self.schema.table(name), []
        for position, (column, kind) in enumerate(table.attributes.items()):
            value = self._column(table, column)
            if kind is not Kind.CATEGORY:
                value = _FINITE.format(f"CAST({AS_VALUE[kind].format(value)} AS DOUBLE)")
            columns.append(f"{value} AS value_{position}")
        return columns

    def ancestors(self, path: Path) -> str:
        """Select each `item` and the `ancestor` that a path to parents leads to, if it has one."""
        source, row = f"{self.links(path.base)} AS up_0", "up_0.item"
        for place, (key, _) in enumerate(path.steps):
            if place:
                source += f" JOIN {self.links(key.table)} AS up_{place} ON up_{place}.item = {row}"
            row = f"up_{place}.{self.link(key)}"
        return f"SELECT up_0.item, {row} AS ancestor FROM {source} WHERE {row} IS NOT NULL"

    def moments(self, name: str) -> str:
        """A table with the `item` and the `moment` of each row that has one."""
        stored = f"rrcd_moments_{self._positions[name]}"
        if stored not in self._stored:
            clock = clock_term(self.schema, name)
            value = self._column(self.schema.table(clock.path.end), clock.name)
            row, source = "dated.item", f"{self.items(clock.path.end)} AS dated"
            if clock.path.steps:
                row = "up.item"
                source += f" JOIN ({self.ancestors(clock.path)}) AS up ON up.ancestor = dated.item"
            if scale_of(self.schema, name).grain is not Grain.NUMBER:
                value = f"epoch_us({value})"
            found = f"SELECT {row}, CAST({value} AS DOUBLE) AS moment FROM {source}"
            self._store(stored, f"SELECT * FROM ({found}) AS found WHERE abs(moment) < 1e308")
        return stored

    def moments_of(self, name: str, items: Integers | None = None) -> Floats:
        """The moments of every row or of the given rows, in order; NaN where there is none."""
        inputs = {} if items is None else {"wanted": pa.table({"item": items})}
        chosen = " WHERE item IN (SELECT item FROM wanted)" if inputs else ""
        found = self.engine.run(f"SELECT item, moment FROM {self.moments(name)}{chosen}", **inputs)
        rows = found["item"].to_numpy()
        moments = np.full(self.schema.table(name).rows if items is None else len(items), np.nan)
        moments[rows if items is None else np.searchsorted(items, rows)] = found[
            "moment"
        ].to_numpy()
        return moments

    def _matching(self, key: ForeignKey, alias: str) -> str:
        child, parent = self.schema.table(key.table), self.schema.table(key.parent)
        return " AND ".join(
            f"child.{self._column(child, held)} = {alias}.{self._column(parent, met)}"
            for held, met in zip(key.columns, key.parent_columns, strict=True)
        )

    def _structure(self, table: Table) -> list[str]:
        return [*_key_columns(table, self.schema), *_clock_columns(table, self.schema)]

    def _column(self, table: Table, name: str) -> str:
        names = sorted({*table.columns, *self._structure(table)})
        return f"column_{names.index(name)}"

    def _store(self, name: str, sql: str, numbered_by: list[str] | None = None) -> None:
        self.engine.store(name, sql, numbered_by=numbered_by or ())
        self._stored.add(name)


def _bounded(values: Values, column: Column) -> Values:
    """A few vast numbers are far values either way. A column of them has no usable scale."""
    is_vast = np.abs(values.numbers) > LARGEST
    if 2 * np.count_nonzero(is_vast) > np.count_nonzero(~np.isnan(values.numbers)):
        raise RrcdError(
            f"Most values of {column} are beyond {LARGEST:g}, which is too large to work with.",
            "Scale it with `computed` in rrcd.toml, or exclude it.",
            table=column.table,
            column=column.name,
        )
    values.numbers[is_vast] = np.copysign(LARGEST, values.numbers[is_vast])
    return values


def encoded(column: pa.ChunkedArray, kind: Kind, order: Integers) -> Values:
    levels: tuple[str, ...] = ()
    if kind is Kind.CATEGORY:
        counted = pc.value_counts(column.drop_null()).to_pylist()
        counted.sort(key=lambda level: (-level["counts"], level["values"]))
        levels = tuple(level["values"] for level in counted)
        column = pc.index_in(column, value_set=pa.array(levels, column.type))
    numbers = pc.cast(column, pa.float64()).to_numpy()[order]
    numbers[~np.isfinite(numbers)] = np.nan
    return Values(numbers, kind, levels)
