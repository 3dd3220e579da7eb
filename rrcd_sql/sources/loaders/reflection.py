"""The keys that a database declares, as SQLAlchemy reflects them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Inspector
from sqlalchemy.exc import SAWarning

from rrcd_sql.model.schema import ForeignKey
from rrcd_sql.sources.loaded import LoadedTable

Place = tuple[str, str]


@contextmanager
def quietly() -> Iterator[None]:
    """SQLAlchemy warns of types and indexes that it does not know. We report those ourselves."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SAWarning)
        yield


def with_declared_keys(
    inspector: Inspector, table: LoadedTable, place: Place, names: Mapping[Place, str]
) -> LoadedTable:
    """`names` holds our name for each (schema, table) that a key may point at."""
    schema, name = place
    default = inspector.default_schema_name or ""
    within = None if schema == default else schema
    # SQLite keeps a UNIQUE constraint as an index that it does not list unless asked.
    indexes = inspector.get_indexes(name, within, include_auto_indexes=True)
    unique = [
        tuple(map(str, index["column_names"]))
        for index in indexes
        if index["unique"]
        and None not in index["column_names"]
        and not any(
            key.endswith(("_where", "_invalid")) for key in index.get("dialect_options", {})
        )
    ]
    links = [
        ForeignKey(
            table.name,
            tuple(key["constrained_columns"]),
            names.get((key["referred_schema"] or default, key["referred_table"]))
            or ".".join(filter(None, [key["referred_schema"], key["referred_table"]])),
            tuple(key["referred_columns"]),
        )
        for key in inspector.get_foreign_keys(name, within)
    ]
    primary_key = inspector.get_pk_constraint(name, within)["constrained_columns"]
    return replace(
        table,
        primary_key=tuple(primary_key),
        unique=tuple(unique),
        foreign_keys=tuple(sorted(links)),
    )
