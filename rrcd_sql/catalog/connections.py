"""Engines and transactions that behave alike on SQLite and PostgreSQL."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, create_engine, event

SECONDS_TO_WAIT = 30
SECONDS_TO_CONNECT = 5
WRITERS_LOCK = int.from_bytes(b"rrcd")


def engine_for(url: URL) -> Engine:
    if url.get_backend_name() == "postgresql":
        patience = {} if "connect_timeout" in url.query else {"connect_timeout": SECONDS_TO_CONNECT}
        return create_engine(url, pool_pre_ping=True, connect_args=patience)
    Path(url.database or "").parent.mkdir(parents=True, exist_ok=True)
    # No write-ahead log: it does not work on the network disks that hold many home folders.
    engine = create_engine(url, connect_args={"timeout": SECONDS_TO_WAIT, "isolation_level": None})
    event.listen(engine, "connect", _prepare_sqlite)
    return engine


@contextmanager
def transaction(engine: Engine, *, writing: bool) -> Iterator[Connection]:
    """Writers take turns, so what one of them has read stays true until it commits."""
    with engine.begin() as connection:
        if engine.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
        elif writing:
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{SECONDS_TO_WAIT}s'")
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({WRITERS_LOCK})")
        yield connection


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    if connection.execute("PRAGMA page_count").fetchone() == (0,):
        connection.execute("PRAGMA auto_vacuum = FULL")  # deleted checkpoints give back their space
