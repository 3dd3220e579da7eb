"""Describe a relation that DuckDB can already read."""

from __future__ import annotations

from dataclasses import replace

from rrcd_sql.engines import quoted
from rrcd_sql.engines.duck import DuckEngine
from rrcd_sql.sources.loaded import LoadedTable, Storage

_STORAGES = {
    **dict.fromkeys(("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT"), Storage.INTEGER),
    **dict.fromkeys(("UTINYINT", "USMALLINT", "UINTEGER", "UBIGINT"), Storage.INTEGER),
    **dict.fromkeys(("DATE", "TIMESTAMP", "TIMESTAMP WITH TIME ZONE"), Storage.DATE),
    "DECIMAL": Storage.DECIMAL,
    "FLOAT": Storage.FLOAT,
    "DOUBLE": Storage.FLOAT,
    "BOOLEAN": Storage.BOOLEAN,
    "VARCHAR": Storage.TEXT,
    "TIME": Storage.TIME,
    "UUID": Storage.UUID,
    "BLOB": Storage.BINARY,
}

# Types that the rest of the product need not know of, and what stands in for each.
_STAND_INS = {
    "ENUM": ("CAST({} AS VARCHAR)", Storage.TEXT),
    '"NULL"': ("CAST({} AS VARCHAR)", Storage.TEXT),
    "INTERVAL": ("epoch({})", Storage.FLOAT),
    "UHUGEINT": ("CAST({} AS DOUBLE)", Storage.FLOAT),
    "BIGNUM": ("CAST({} AS DOUBLE)", Storage.FLOAT),
    "TIME_NS": ("CAST({} AS TIME)", Storage.TIME),
    "TIME WITH TIME ZONE": ("CAST({} AS TIME)", Storage.TIME),
    **dict.fromkeys(
        ("TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"), ("CAST({} AS TIMESTAMP)", Storage.DATE)
    ),
    "TIMESTAMPTZ_NS": ("CAST({} AS TIMESTAMPTZ)", Storage.DATE),
}


def described(engine: DuckEngine, table: LoadedTable) -> LoadedTable:
    """The table with the columns that its relation has."""
    columns, unread, outputs = {}, dict(table.unread), []
    for name, type_name in engine.column_types(table.relation).items():
        family = "an array" if type_name.endswith("]") else type_name.partition("(")[0]
        if family in _STORAGES:
            columns[name] = _STORAGES[family]
            outputs.append(quoted(name))
        elif family in _STAND_INS:
            template, columns[name] = _STAND_INS[family]
            outputs.append(f"{template.format(quoted(name))} AS {quoted(name)}")
        else:
            unread[name] = {"an array": family, "JSON": "JSON"}.get(family, f"of type {family}")
    relation = table.relation
    if outputs != list(map(quoted, columns)):
        relation = f"(SELECT {', '.join(outputs)} FROM {relation})"
    return replace(table, relation=relation, columns=columns, unread=unread)
