"""The default engine: a private DuckDB in memory, which spills into a scratch folder."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa

from rrcd_sql.engines import quoted
from rrcd_sql.engines.resources import Resources
from rrcd_sql.errors import RrcdError


class DuckEngine:
    """A source loads or views its tables through `connection`, and names them in `relations`."""

    dialect = "duckdb"

    def __init__(self, resources: Resources) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="rrcd-")
        self.folder = Path(self._scratch.name)
        self.relations: dict[str, str] = {}
        self.connection = duckdb.connect(
            config={
                "threads": resources.threads,
                "memory_limit": f"{resources.sql_memory}B",
                "temp_directory": str(self.folder / "spill"),
                # Extensions download at run time, which fails on closed networks.
                "autoinstall_known_extensions": False,
                "python_enable_replacements": False,
            }
        )
        self.connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")

    def relation(self, table: str) -> str:
        return self.relations.get(table, quoted(table))

    def run(self, sql: str, **inputs: pa.Table) -> pa.Table:
        with self.explaining_failures():
            for name, table in inputs.items():
                self.connection.register(name, table)
            try:
                return self.connection.execute(sql).to_arrow_table()
            finally:
                for name in inputs:
                    self.connection.unregister(name)

    def store(self, name: str, sql: str, *, numbered_by: Sequence[str] = ()) -> None:
        if numbered_by:
            number = f"row_number() OVER (ORDER BY {', '.join(numbered_by)}) - 1"
            sql = f"SELECT CAST({number} AS INTEGER) AS item, * FROM ({sql})"
        with self.explaining_failures():
            self.connection.execute(f"CREATE OR REPLACE TEMP TABLE {name} AS {sql}")

    def drop(self, name: str) -> None:
        self.connection.execute(f"DROP TABLE IF EXISTS temp.{name}")

    def close(self) -> None:
        self.connection.close()
        self._scratch.cleanup()

    @contextmanager
    def explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except duckdb.OutOfMemoryException as error:
            raise RrcdError(
                f"DuckDB ran out of memory or scratch space: {str(error).splitlines()[0]}",
                "Raise --memory-limit, or use fewer rows with --max-rows.",
            ) from error
        except duckdb.IOException as error:
            raise RrcdError(
                f"DuckDB could not read or write a file: {str(error).splitlines()[0]}",
                "Check the file, or point TMPDIR at a disk with free space.",
            ) from error
        except duckdb.InterruptException:
            raise KeyboardInterrupt from None
