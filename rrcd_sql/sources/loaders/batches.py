"""Rows on their way into DuckDB, a batch at a time. Even no rows make one, for its columns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from rrcd_sql.sources.loaded import LoadedTable

BATCH_ROWS = 122_880  # One of DuckDB's row groups.
_BATCH_CELLS = 500_000  # Python's objects take about 60 bytes a cell.


def batches_of(reader: pa.RecordBatchReader) -> Iterator[pa.Table]:
    yield reader.schema.empty_table()
    for batch in reader:
        yield pa.Table.from_batches([batch])


def rows_in_batch(width: int) -> int:
    return _BATCH_CELLS // width + 1


def batches_of_rows(rows: Iterable[Sequence[Any]], schema: pa.Schema) -> Iterator[pa.Table]:
    remaining, width = iter(rows), len(schema)
    size = rows_in_batch(width)
    while True:
        # One flat list: a list for each row would keep the garbage collector busy.
        cells = list(chain.from_iterable(islice(remaining, size)))
        arrays = [pa.array(cells[index::width], kind) for index, kind in enumerate(schema.types)]
        yield pa.table(arrays, schema=schema)
        if len(cells) < size * width:
            return


def without_namesakes(table: LoadedTable) -> LoadedTable:
    """DuckDB cannot hold two columns whose names differ only in case."""
    first = {name.lower(): name for name in sorted(table.columns, reverse=True)}
    clashes = {
        name: f"its name differs from {first[name.lower()]!r} only in case"
        for name in table.columns
        if first[name.lower()] != name
    }
    columns = {name: storage for name, storage in table.columns.items() if name not in clashes}
    return replace(table, columns=columns, unread={**table.unread, **clashes})
