"""Open a source read-only, find its keys, and decide which columns are attributes."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from rrcd_sql.engines import Engine
from rrcd_sql.engines.duck import DuckEngine
from rrcd_sql.engines.resources import Resources
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.knowledge import Knowledge
from rrcd_sql.model.schema import Schema
from rrcd_sql.sources.config import FILE_NAME, Config, read_config
from rrcd_sql.sources.interpret import interpret
from rrcd_sql.sources.loaded import Remarks
from rrcd_sql.sources.loaders.duckdb_database import load_duckdb_file
from rrcd_sql.sources.loaders.folder import load_folder
from rrcd_sql.sources.loaders.sqlite import load_sqlite


@dataclass(frozen=True)
class Source:
    schema: Schema
    engine: Engine
    label: str
    warnings: tuple[str, ...]
    knowledge: Knowledge
    dialect: str


def open_source(source: object, config: str | Path | None, resources: Resources) -> Source:
    path = Path(str(source))
    if not path.exists():
        raise RrcdError(f"There is no file or folder {path}.", "Check the path.")
    if config is None and (path / FILE_NAME).is_file():
        config = path / FILE_NAME
    settings = read_config(Path(config)) if config else Config()
    engine, remarks = DuckEngine(resources), Remarks()
    if path.is_dir():
        loaded = load_folder(engine, path, settings, remarks)
    elif path.open("rb").read(6) == b"SQLite":
        loaded = load_sqlite(engine, path, settings, remarks)
    else:
        loaded = load_duckdb_file(engine, path, settings, remarks)
    reading = interpret(engine, loaded, settings, remarks)
    engine.relations.update(reading.relations)
    return Source(
        reading.schema,
        engine,
        str(path),
        tuple(remarks.warnings),
        settings.knowledge.as_knowledge(),
        "duckdb",
    )


def config_text(source: Source) -> str:
    raise NotImplementedError
