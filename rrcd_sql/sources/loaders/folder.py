"""A folder of Parquet or CSV files."""

from __future__ import annotations

from pathlib import Path

from rrcd_sql.engines.duck import DuckEngine
from rrcd_sql.sources.config import Config
from rrcd_sql.sources.loaded import LoadedTable, Remarks, literal
from rrcd_sql.sources.loaders.duck_types import described
from rrcd_sql.sources.selection import tables_to_load


def load_folder(
    engine: DuckEngine, folder: Path, config: Config, remarks: Remarks
) -> list[LoadedTable]:
    files = {file.stem: file.resolve() for file in folder.glob("*.parquet")}
    return [
        described(engine, LoadedTable(name, f"read_parquet({literal(str(files[name]))})"))
        for name in tables_to_load(config, files, remarks)
    ]
