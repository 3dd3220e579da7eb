"""CSV files as people save them. Cells are read as text, and `loaders.text` finds their types."""

from __future__ import annotations

import csv
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa

from rrcd_sql.engines.duck import DuckEngine, first_line
from rrcd_sql.errors import RrcdError
from rrcd_sql.sources.config import Config, CsvConfig
from rrcd_sql.sources.loaded import LoadedTable, Remarks, Storage
from rrcd_sql.sources.loaders.batches import batches_of_rows, rows_in_batch
from rrcd_sql.sources.loaders.csv_files.decoding import LONGEST_LINE, find_encoding, lines_of
from rrcd_sql.sources.loaders.csv_files.layout import EmptyError, Layout, find_layout, read_cells
from rrcd_sql.sources.loaders.csv_files.plain import are_plain, plain_batch
from rrcd_sql.sources.loaders.csv_files.rows import data_rows
from rrcd_sql.sources.loaders.csv_files.serial_dates import with_serial_dates
from rrcd_sql.sources.loaders.text import Prior, with_parsed_text


def load_csv(
    engine: DuckEngine,
    name: str,
    files: Mapping[Path, Mapping[str, str | None]],
    config: Config,
    remarks: Remarks,
) -> LoadedTable:
    """A table from its parts, each with the values of its partition. Columns match by name."""
    parts, empty = {}, []
    for file in files:
        try:
            parts[file] = _start(file, config.csv_for(name), remarks)
        except EmptyError as error:  # Spark writes such a part for a task that had no rows.
            empty.append(error)
    if not parts:
        raise empty[0]
    columns: dict[str, str] = {}
    for column in (c for file, (_, layout) in parts.items() for c in (*layout.names, *files[file])):
        columns.setdefault(column.lower(), column)

    def batches() -> Iterator[pa.Table]:
        for file, (encoding, layout) in parts.items():
            constants = {column.lower(): value for column, value in files[file].items()}
            schema = pa.schema([(column.lower(), pa.string()) for column in layout.names])
            absent = [column for column in columns if column not in schema.names]
            for batch in _batches(file, encoding, layout, schema, remarks):
                for column in absent:
                    value = pa.scalar(constants.get(column) or "")
                    batch = batch.append_column(column, pa.repeat(value, len(batch)))
                yield batch.select(list(columns)).rename_columns(list(columns.values()))

    layouts = [layout for _, layout in parts.values()]
    return typed_table(engine, name, engine.load(batches()), layouts, config, remarks)


def typed_table(
    engine: DuckEngine,
    name: str,
    relation: str,
    layouts: Sequence[Layout],
    config: Config,
    remarks: Remarks,
) -> LoadedTable:
    """A relation of cells as text, read as what they spell."""
    names = list(engine.column_types(relation))
    table = LoadedTable(name, relation, dict.fromkeys(names, Storage.TEXT))
    priors = dict.fromkeys(names, Prior.NONE)
    delimiter = ";" if any(layout.delimiter == ";" for layout in layouts) else layouts[0].delimiter
    table = with_parsed_text(engine, table, priors, config, remarks, delimiter=delimiter)
    table = with_serial_dates(engine, table, config.table(name), remarks)
    # A spreadsheet pads its rows with cells that were once in use.
    padding = [
        column
        for column in {column for layout in layouts for column in layout.unnamed}
        if not engine.run(f"SELECT 1 FROM {table.relation} WHERE {column} IS NOT NULL LIMIT 1")
    ]
    return replace(table, columns={c: s for c, s in table.columns.items() if c not in padding})


def first_rows(file: Path, settings: CsvConfig, count: int) -> tuple[list[str], list[list[str]]]:
    """The names of a file's columns, and its first rows."""
    encoding, layout = _start(file, settings, Remarks())
    with _reading(file):
        cells = read_cells(file, lines_of(file, encoding), layout.delimiter)
        return layout.names, list(islice(data_rows(file, cells, layout, Remarks()), count))


def _start(file: Path, settings: CsvConfig, remarks: Remarks) -> tuple[str, Layout]:
    with _reading(file):
        encoding = find_encoding(file, settings.encoding, remarks)
        return encoding, find_layout(file, lines_of(file, encoding), settings, remarks)


def _batches(
    file: Path, encoding: str, layout: Layout, schema: pa.Schema, remarks: Remarks
) -> Iterator[pa.Table]:
    """Quickly while whole blocks of lines are plain, and the rest with care."""
    size, skipped, has_empty_ends = rows_in_batch(len(schema)), 0, False
    with _reading(file):
        lines = lines_of(file, encoding)
        block = list(islice(lines, layout.last_header_line))
        if are_plain(block, layout.delimiter):
            skipped = len(block)
            while len(block := list(islice(lines, size))) == size:
                if (batch := plain_batch(block, layout, schema)) is None:
                    break
                skipped += size
                has_empty_ends = has_empty_ends or batch.columns[-1].index("").as_py() >= 0
                yield batch
        cells = read_cells(file, chain(block, lines), layout.delimiter, skipped)
        rows = data_rows(file, cells, layout, remarks, keeps_empty_cells=has_empty_ends)
        yield from batches_of_rows(rows, schema)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    limit = csv.field_size_limit(LONGEST_LINE)
    try:
        yield
    except UnicodeError as error:
        raise RrcdError(
            f"Cannot decode {file}: {first_line(error)}",
            "Give its `encoding` under [csv] in the config.",
        ) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise RrcdError(f"Cannot read {file}: {first_line(error)}", "Check the file.") from None
    finally:
        csv.field_size_limit(limit)
