"""A database server, by URL. The needed columns are copied in one read-only transaction."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import pyarrow as pa
import sqlalchemy
from sqlalchemy import URL

from rrcd_sql.engines import quoted
from rrcd_sql.engines.duck import DuckEngine
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.names import written
from rrcd_sql.sources.config import Config
from rrcd_sql.sources.loaded import LoadedTable, Remarks, Storage, counted, dotted
from rrcd_sql.sources.loaders.batches import without_namesakes
from rrcd_sql.sources.loaders.reflection import Place, quietly
from rrcd_sql.sources.loaders.servers.mysql import MySQL
from rrcd_sql.sources.loaders.servers.postgresql import PostgreSQL
from rrcd_sql.sources.loaders.servers.server import Server, Transfer, reason_of
from rrcd_sql.sources.loaders.servers.urls import scrubbed, without_password
from rrcd_sql.sources.selection import (
    chosen_schemas,
    declared_key_columns,
    table_names,
    tables_to_load,
    without_unneeded_columns,
)

_SERVERS: Mapping[str, type[Server]] = {"postgresql": PostgreSQL, "mysql": MySQL}
_PASSWORD_PLACES = {"postgresql": ", PGPASSWORD or ~/.pgpass", "mysql": ", MYSQL_PWD or ~/.my.cnf"}


def load_server(
    url: URL, engine: DuckEngine, config: Config, remarks: Remarks
) -> list[LoadedTable]:
    kind = _SERVERS.get(url.get_backend_name(), Server)
    connection = _connect(url, kind)
    try:
        with quietly():
            server = kind(connection)
            server.begin()
            return _load(server, engine, config, remarks)
    except (sqlalchemy.exc.SQLAlchemyError, connection.dialect.loaded_dbapi.Error) as error:
        raise RrcdError(
            f"The connection to {without_password(url)} failed while it was being read: "
            f"{scrubbed(reason_of(error), url)}.",
            "Nothing was kept. Check the server and the network, then try again.",
        ) from None
    finally:
        # Hanging up rolls back, and unlike a ROLLBACK it cannot fail on a lost connection.
        connection.invalidate()
        connection.close()


def _connect(url: URL, kind: type[Server]) -> sqlalchemy.Connection:
    backend = url.get_backend_name()
    try:
        database = sqlalchemy.create_engine(
            url, poolclass=sqlalchemy.NullPool, connect_args=kind.connect_arguments(url)
        )
        return database.connect()
    except sqlalchemy.exc.NoSuchModuleError:
        raise RrcdError(
            f"There is no driver for {url.drivername}:// URLs.",
            "Use postgresql:// or mysql://, or install a SQLAlchemy dialect for that database.",
        ) from None
    except ImportError as error:
        package = f'"rrcd-sql[{backend}]"' if backend in _SERVERS else error.name
        raise RrcdError(
            f"The driver for {backend} is not installed.", f"Run: pip install {package}"
        ) from None
    except (sqlalchemy.exc.SQLAlchemyError, TypeError, ValueError, OSError) as error:
        reason = scrubbed(reason_of(error), url)
        remedy = "Check the URL, and that the server is running."
        if "password" in reason.lower() or "denied" in reason.lower():
            remedy = (
                f"Check the user, and the password in the URL{_PASSWORD_PLACES.get(backend, '')}."
            )
        raise RrcdError(f"Cannot connect to {without_password(url)}: {reason}.", remedy) from None


def _load(
    server: Server, engine: DuckEngine, config: Config, remarks: Remarks
) -> list[LoadedTable]:
    schemas = (
        chosen_schemas(config, server.inspector.get_schema_names())
        if config.schemas
        else server.usual_schemas()
    )
    stored = [(schema, name) for schema in schemas for name in server.tables(schema)]
    views = [(schema, name) for schema in schemas for name in server.views(schema)]
    names = table_names([*stored, *views], server.default_schema)
    places = {name: place for place, name in names.items()}

    def reflect(
        stored: list[Place], remarks: Remarks
    ) -> dict[str, tuple[LoadedTable, dict[str, Any]]]:
        chosen = tables_to_load(
            config, [names[p] for p in stored], remarks, [names[p] for p in views]
        )
        found = {name: _reflect(server, name, places[name], names) for name in chosen}
        return {name: pair for name, pair in found.items() if pair[0].columns}

    reflected = reflect(stored, remarks)
    if not reflected and stored and views:
        # An account is often given views alone.
        remarks.notes.clear()
        reflected = reflect([], remarks)
    wanted = set(
        tables_to_load(config, [names[p] for p in stored], Remarks(), [names[p] for p in views])
    )
    if refused := sorted(wanted - set(reflected)):
        remarks.warnings.append(
            f"This account cannot read {counted(len(refused), 'table')}, left out: "
            f"{', '.join(map(written, refused))}."
        )
    tables = without_unneeded_columns(config, [table for table, _ in reflected.values()])
    keys = declared_key_columns(config, tables)
    loaded = []
    for table in tables:
        ways = {
            column: server.transfer(
                reflected[table.name][1][column],
                is_key=(table.name.casefold(), column.casefold()) in keys,
            )
            for column in table.columns
        }
        loaded.append(_copy(server, engine, table, places[table.name], ways, remarks))
    return loaded


def _reflect(
    server: Server, name: str, place: Place, names: dict[Place, str]
) -> tuple[LoadedTable, dict[str, Any]]:
    """The table with the columns that we may read, and their types on the server."""
    kinds = server.column_types(place)
    unread = {}
    if kinds and server.refusal(place, list(kinds)):
        unread = {column: why for column in kinds if (why := server.refusal(place, [column]))}
    table = LoadedTable(
        name,
        columns={column: Storage.TEXT for column in kinds if column not in unread},
        unread=unread,
        origin=() if place == (server.default_schema, name) else place,
    )
    if table.columns:
        table = server.with_keys(without_namesakes(table), place, names)
    return table, kinds


def _copy(
    server: Server,
    engine: DuckEngine,
    table: LoadedTable,
    place: Place,
    ways: Mapping[str, Transfer | str],
    remarks: Remarks,
) -> LoadedTable:
    copied = {column: way for column, way in ways.items() if isinstance(way, Transfer)}
    table = replace(
        table,
        columns={column: way.storage for column, way in copied.items()},
        unread={**table.unread, **{c: why for c, why in ways.items() if isinstance(why, str)}},
    )
    if not copied:
        return table
    selected = ", ".join(way.select.format(server.quoted(column)) for column, way in copied.items())
    casts = [f"TRY_CAST({quoted(c)} AS {way.target}) AS {quoted(c)}" for c, way in copied.items()]
    sent: Counter[str] = Counter()

    def counting(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
        for batch in batches:
            sent.update({column: len(batch) - batch[column].null_count for column in copied})
            yield batch

    schema = pa.schema([(column, pa.string()) for column in copied])
    batches = server.batches(f"SELECT {selected} FROM {server.qualified(place)}", schema)
    with closing(batches):
        relation = engine.load(counting(batches), ", ".join(casts))
    kept = engine.run(f"SELECT count(COLUMNS(*)) FROM {relation}")
    for column, count in zip(copied, kept.columns, strict=True):
        if lost := sent[column] - count[0].as_py():
            what = (
                "zero or impossible date"
                if copied[column].storage is Storage.DATE
                else "NaN or out-of-range value"
            )
            remarks.warnings.append(
                f"{dotted(table.name, column)} has {counted(lost, what)}, read as missing."
            )
    return replace(table, relation=relation)
