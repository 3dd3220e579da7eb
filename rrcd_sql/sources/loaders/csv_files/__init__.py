"""CSV files as people save them. Cells are read as text, and `loaders.text` finds their types."""

from __future__ import annotations

import csv
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import pyarrow as pa

from rrcd_sql.engines.duck import DuckEngine, first_line
from rrcd_sql.errors import RrcdError
from rrcd_sql.sources.config import Config
from rrcd_sql.sources.loaded import LoadedTable, Remarks, Storage, counted
from rrcd_sql.sources.loaders.batches import batches_of_rows
from rrcd_sql.sources.loaders.csv_files.decoding import find_encoding, open_text
from rrcd_sql.sources.loaders.csv_files.layout import Layout, find_layout, read_cells
from rrcd_sql.sources.loaders.text import Prior, with_parsed_text

_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_DIGITS = frozenset("0123456789")
_LONGEST_CELL = 2**31 - 1


def load_csv(
    engine: DuckEngine, name: str, file: Path, config: Config, remarks: Remarks
) -> LoadedTable:
    settings = config.csv_for(name)
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        encoding = find_encoding(file, settings.encoding, remarks)
        with open_text(file, encoding) as text:
            layout = find_layout(file, text, settings, remarks)
        schema = pa.schema([(column, pa.string()) for column in layout.names])
        with open_text(file, encoding) as text:
            relation = engine.load(batches_of_rows(_rows(file, text, layout, remarks), schema))
    except UnicodeError as error:
        raise RrcdError(
            f"Cannot decode {file}: {first_line(error)}",
            "Give its `encoding` under [csv] in the config.",
        ) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise RrcdError(f"Cannot read {file}: {first_line(error)}", "Check the file.") from None
    finally:
        csv.field_size_limit(limit)
    table = LoadedTable(name, relation, dict.fromkeys(layout.names, Storage.TEXT))
    priors = dict.fromkeys(layout.names, Prior.NONE)
    table = with_parsed_text(engine, table, priors, config, remarks, delimiter=layout.delimiter)
    # A spreadsheet pads its rows with cells that were once in use.
    padding = [
        column
        for column in layout.unnamed
        if not engine.run(f"SELECT 1 FROM {table.relation} WHERE {column} IS NOT NULL LIMIT 1")
    ]
    return replace(table, columns={c: s for c, s in table.columns.items() if c not in padding})


def _rows(file: Path, text: TextIO, layout: Layout, remarks: Remarks) -> Iterator[list[str]]:
    """The rows of data, all as wide as the header."""
    width = len(layout.names)
    short_lines: list[int] = []
    keeps_empty_cells = False
    # A row that may be a footer waits here until a row of data shows that it is not.
    waiting: list[tuple[int, list[str]]] = []

    def fitted(line: int, cells: list[str]) -> list[str]:
        if any(cell.strip() for cell in cells[width:]):
            raise _misfit(file, line, f"{len(cells)} cells", width)
        if len(cells) < width:
            short_lines.append(line)
        return cells[:width] + [""] * (width - len(cells))

    for line, cells in read_cells(file, text, layout.delimiter):
        if line <= layout.last_header_line or not any(map(str.strip, cells)):
            continue
        if cells == layout.header:
            remarks.notes.append(f"Line {line} of {file.name} repeats the header, and is skipped.")
        elif cells[0][:1] not in _DIGITS and _may_be_footer(cells, width):
            waiting.append((line, cells))
        else:
            if waiting:
                yield from (fitted(*row) for row in waiting)
                waiting.clear()
            keeps_empty_cells |= len(cells) == width and not cells[-1]
            yield cells if len(cells) == width else fitted(line, cells)
    for line, cells in waiting:
        remarks.warnings.append(
            f"Line {line} of {file.name} is skipped as a footer: {cells[0][:40]!r}."
        )
    # Some programs never write the empty cells that end a row. Otherwise a short row is damage.
    if short_lines and (keeps_empty_cells or len(short_lines) == 1):
        raise _misfit(file, short_lines[0], "too few cells", width)
    if short_lines:
        remarks.warnings.append(
            f"{file.name} has {counted(len(short_lines), 'short row')}, the first on line "
            f"{short_lines[0]}. Their last cells are read as missing."
        )


def _may_be_footer(cells: list[str], width: int) -> bool:
    """A total, or a remark in the first cell alone."""
    first = cells[0].strip()
    if first.lower().rstrip(":") in _TOTALS:
        return True
    is_prose = " " in first or first.startswith(("#", "```"))
    return is_prose and (width > 2 or len(cells) < width) and not any(cells[1:])


def _misfit(file: Path, line: int, found: str, width: int) -> RrcdError:
    return RrcdError(
        f"Line {line} of {file} has {found}, where the header has {width}.",
        "Mend that line, or give `delimiter` or `header_line` under [csv] in the config.",
    )
