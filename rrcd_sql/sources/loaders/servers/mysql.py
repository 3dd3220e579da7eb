"""MySQL and MariaDB, read through an unbuffered cursor."""

from __future__ import annotations

import os
from collections.abc import Generator
from pathlib import Path
from typing import Any

import pyarrow as pa
import sqlalchemy
from sqlalchemy import URL, types
from sqlalchemy.dialects import mysql

from rrcd_sql.errors import RrcdError
from rrcd_sql.sources.loaded import LoadedTable, Storage
from rrcd_sql.sources.loaders.batches import batches_of_rows
from rrcd_sql.sources.loaders.reflection import Place
from rrcd_sql.sources.loaders.servers.server import (
    CONNECT_SECONDS,
    FLOAT,
    INTEGER,
    TEXT,
    Server,
    Transfer,
)

_BINARY = (
    types.BINARY,
    types.VARBINARY,
    types.LargeBinary,
    mysql.TINYBLOB,
    mysql.MEDIUMBLOB,
    mysql.LONGBLOB,
)
_TRANSFERS: dict[Any, Transfer] = {
    mysql.BIT: INTEGER._replace(select="{} + 0"),
    mysql.YEAR: INTEGER,
    # It may be a duration of more than a day.
    mysql.TIME: FLOAT._replace(select="time_to_sec({})"),
}
_COLUMNS = sqlalchemy.text(
    "SELECT column_name, data_type FROM information_schema.columns "
    "WHERE table_schema = :schema AND table_name = :name ORDER BY ordinal_position"
)


class MySQL(Server):
    @staticmethod
    def connect_arguments(url: URL) -> dict[str, Any]:
        defaults: dict[str, Any] = {"connect_timeout": CONNECT_SECONDS, "charset": "utf8mb4"}
        options = Path("~/.my.cnf").expanduser()
        if url.password is None and "MYSQL_PWD" in os.environ:
            defaults["password"] = os.environ["MYSQL_PWD"]
        elif url.password is None and options.is_file():
            defaults["read_default_file"] = str(options)
        return {key: value for key, value in defaults.items() if key not in url.query}

    def begin(self) -> None:
        # The server waits this long for us while DuckDB takes in a batch.
        self.execute("SET SESSION time_zone = '+00:00', net_write_timeout = 600")
        self.execute("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        self.execute("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY")

    def usual_schemas(self) -> list[str]:
        if not self.default_schema:
            raise RrcdError("The URL names no database.", "Write it like mysql://user@host/name.")
        return [self.default_schema]

    def column_types(self, place: Place) -> dict[str, Any]:
        if self._can_reflect(place):
            return super().column_types(place)
        known = mysql.base.ischema_names
        rows = self.connection.execute(_COLUMNS, {"schema": place[0], "name": place[1]})
        return {
            name: types.Text()
            if kind.endswith(("char", "enum", "set"))
            else known.get(kind, types.NullType)()
            for name, kind in rows
        }

    def with_keys(self, table: LoadedTable, place: Place, names: dict[Place, str]) -> LoadedTable:
        return super().with_keys(table, place, names) if self._can_reflect(place) else table

    def _can_reflect(self, place: Place) -> bool:
        """Not with a grant on some columns only, nor on a view without SHOW VIEW."""
        try:
            super().column_types(place)
        except sqlalchemy.exc.SQLAlchemyError as error:
            if getattr(error, "connection_invalidated", False):
                raise
            return False
        return True

    def transfer(self, kind: Any, *, is_key: bool) -> Transfer | str:
        if isinstance(kind, _BINARY):
            return TEXT._replace(select="hex({})") if is_key else "binary data"
        if isinstance(kind, mysql.BIGINT) and kind.unsigned:
            return Transfer(Storage.INTEGER, "UBIGINT")
        return _TRANSFERS.get(type(kind)) or super().transfer(kind, is_key=is_key)

    def batches(self, query: str, schema: pa.Schema) -> Generator[pa.Table]:
        from pymysql.cursors import SSCursor

        driver: Any = self.connection.connection.driver_connection
        # The rows come as text, and DuckDB parses that faster than the driver would.
        decoders, driver.decoders = driver.decoders, {}
        cursor = driver.cursor(SSCursor)
        try:
            cursor.execute(query)
            yield from batches_of_rows(cursor.fetchall_unbuffered(), schema)
        except BaseException:
            # The driver would read all the remaining rows before it let go.
            if result := getattr(driver, "_result", None):
                result.unbuffered_active = False
            self.connection.invalidate()
            raise
        driver.decoders = decoders
        cursor.close()
