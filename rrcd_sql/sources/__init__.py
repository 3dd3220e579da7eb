"""Open a source read-only, find its keys, and decide which columns are attributes.

A loader puts the tables, and whatever keys they declare, within an engine's reach. `interpret`
does the rest through the `Engine` protocol, so another engine needs only a loader of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import duckdb

from rrcd_sql.engines import Engine
from rrcd_sql.engines.duck import DuckEngine, first_line
from rrcd_sql.engines.resources import Resources
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.knowledge import Knowledge
from rrcd_sql.model.schema import Schema
from rrcd_sql.sources.config import config_for
from rrcd_sql.sources.interpret import Reading, interpret
from rrcd_sql.sources.loaded import Remarks
from rrcd_sql.sources.loaders import loader_for
from rrcd_sql.sources.loaders.duck_types import described


@dataclass(frozen=True)
class Source:
    """An open source. `engine.relation` reads each table, and `engine.close` cleans up.

    `label` is its path, or its URL without the password. `dialect` is sqlglot's name for the SQL
    that its owner would write.
    """

    schema: Schema
    engine: Engine
    label: str
    warnings: tuple[str, ...]
    knowledge: Knowledge
    dialect: str
    reading: Reading = field(repr=False)


def open_source(source: object, config: str | Path | None, resources: Resources) -> Source:
    """Open a path, a URL, a dict of DataFrames or a DuckDB connection."""
    loader = loader_for(source)
    settings = config_for(source, config)
    engine, remarks = DuckEngine(resources), Remarks()
    try:
        with engine.explaining_failures():
            loaded = loader.load(engine, settings, remarks)
            reading = interpret(engine, partial(described, engine), loaded, settings, remarks)
    except duckdb.Error as error:
        # Files are viewed, not copied, so damage shows only when their rows are first read.
        engine.close()
        raise RrcdError(
            f"Cannot read {loader.label}: {first_line(error)}",
            "Mend what it names, or exclude that table in the config.",
        ) from error
    except BaseException:
        engine.close()
        raise
    engine.relations.update(reading.relations)
    return Source(
        schema=reading.schema,
        engine=engine,
        label=loader.label,
        warnings=tuple(remarks.warnings),
        knowledge=settings.knowledge.as_knowledge(),
        dialect=loader.dialect,
        reading=reading,
    )


def config_text(source: Source) -> str:
    """The commented rrcd.toml that reads the source as it was read now."""
    from rrcd_sql.sources.config_writer import write_config

    return write_config(source.reading, source.label)
