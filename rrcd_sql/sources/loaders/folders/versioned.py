"""Tables that keep their old versions. Only a log tells which of their rows are current."""

from __future__ import annotations

from pathlib import Path

import pyarrow as pa

from rrcd_sql.engines.duck import DuckEngine, first_line
from rrcd_sql.errors import RrcdError
from rrcd_sql.files import TABLE_LOGS
from rrcd_sql.sources.config import Config
from rrcd_sql.sources.loaded import LoadedTable, Remarks, Storage
from rrcd_sql.sources.loaders.batches import batches_of
from rrcd_sql.sources.loaders.duck_types import described
from rrcd_sql.sources.loaders.folders.places import Format, Place
from rrcd_sql.sources.loaders.generated import with_generated
from rrcd_sql.sources.loaders.text import Prior, with_parsed_text


def versioning_of(folder: Path) -> Format | None:
    return next((Format(name) for name, mark in TABLE_LOGS.items() if any(folder.glob(mark))), None)


def refuse_if_versioned(place: Place) -> None:
    """For what would be read as plain files: such a table, or any file or folder inside one."""
    homes = {file.resolve().parent for file in place.files} or {place.root}
    for folder in sorted({above for home in homes for above in (home, *home.parents)}):
        if kind := versioning_of(folder):
            raise versioned_table(place.name, str(folder), kind)


def versioned_table(name: str, folder: str, kind: Format) -> RrcdError:
    remedy = "Export it as plain Parquet, or read it through a Spark catalog."
    if kind is Format.DELTA:
        remedy = "Give its whole folder to the default engine, or read it through a Spark catalog."
    problem = f"{folder} is in the {kind} format, whose files may hold deleted rows."
    return RrcdError(problem, remedy, table=name)


def load_delta(engine: DuckEngine, place: Place, config: Config, remarks: Remarks) -> LoadedTable:
    try:
        from deltalake import DeltaTable
    except ImportError:
        raise RrcdError(
            f"{place.root} is a Delta table, and its reader is not installed.",
            'Run: pip install "rrcd-sql[delta]"',
            table=place.name,
        ) from None
    try:
        delta = DeltaTable(place.root.resolve())
        relation = engine.load(batches_of(pa.RecordBatchReader.from_stream(delta.scan())))
    except RrcdError:
        raise
    except Exception as error:  # It raises its own errors, Arrow's, and plain Exceptions too.
        raise RrcdError(
            f"Cannot read the Delta table {place.root}: {first_line(error)}",
            "Check that it was copied whole, or exclude it in the config.",
            table=place.name,
        ) from None
    remarks.notes.append(f"The Delta table {place.name!r} is read at version {delta.version()}.")
    table = described(engine, LoadedTable(place.name, relation))
    expressions = {
        field.name: sql
        for field in delta.schema().fields
        if (sql := field.metadata.get("delta.generationExpression"))
    }
    table = with_generated(table, expressions, "spark")
    texts = [column for column, storage in table.columns.items() if storage is Storage.TEXT]
    return with_parsed_text(engine, table, dict.fromkeys(texts, Prior.TEXT), config, remarks)
