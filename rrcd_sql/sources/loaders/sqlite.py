"""A SQLite file."""

from __future__ import annotations

import sqlite3
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from rrcd_sql.engines import quoted
from rrcd_sql.engines.duck import DuckEngine
from rrcd_sql.model.schema import ForeignKey
from rrcd_sql.sources.config import Config
from rrcd_sql.sources.loaded import LoadedTable, Remarks
from rrcd_sql.sources.loaders.duck_types import described


def load_sqlite(
    engine: DuckEngine, file: Path, config: Config, remarks: Remarks
) -> list[LoadedTable]:
    import sqlalchemy

    raw = sqlite3.connect(f"{file.resolve().as_uri()}?mode=ro", uri=True)
    tables = []
    with sqlalchemy.create_engine("sqlite://", creator=lambda: raw).connect() as connection:
        inspector = sqlalchemy.inspect(connection)
        for name in inspector.get_table_names():
            cursor = raw.execute(f"SELECT * FROM {quoted(name)}")
            names = [d[0] for d in cursor.description]
            columns = list(zip(*cursor.fetchall(), strict=True)) or [[] for _ in names]
            relation = engine.load(pa.table([pa.array(c) for c in columns], names=names))
            table = LoadedTable(
                name,
                relation,
                primary_key=tuple(inspector.get_pk_constraint(name)["constrained_columns"]),
                unique=tuple(
                    tuple(map(str, i["column_names"]))
                    for i in inspector.get_indexes(name, include_auto_indexes=True)
                    if i["unique"]
                ),
                foreign_keys=tuple(
                    ForeignKey(
                        name,
                        tuple(k["constrained_columns"]),
                        k["referred_table"],
                        tuple(k["referred_columns"]),
                    )
                    for k in inspector.get_foreign_keys(name)
                ),
            )
            tables.append(described(engine, replace(table)))
    raw.close()
    return tables
