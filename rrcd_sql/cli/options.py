"""Arguments and options that several commands share."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

import rrcd_sql

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="A SQLite or DuckDB file, a folder of Parquet or CSV files, or a database URL.",
    ),
]
ConfigOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A TOML file of keys, columns and knowledge."),
]
MaxHopsOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="The most joins from cause to effect (2, or 5 to parents)."),
]
TimeOption = Annotated[
    bool | None, typer.Option(help="Use the tables' clocks, and look for effects of the past.")
]
CuesOption = Annotated[
    bool | None, typer.Option(help="Without cues, direction rests on data, time and knowledge.")
]
TestOption = Annotated[
    str | None,
    typer.Option("--test", metavar="T", help="fast (the default), or the paper's sdcit."),
]
SeedOption = Annotated[
    int | None, typer.Option(metavar="N", help="The seed of every sample (0 by default).")
]
MaxRowsOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="Use a seeded sample of N rows of each larger table."),
]
ThreadsOption = Annotated[
    int | None, typer.Option(metavar="N", help="How many cores to use (all by default).")
]
MemoryOption = Annotated[
    str | None,
    typer.Option(metavar="SIZE", help="Such as 4GB (half of the machine's by default)."),
]
AllOption = Annotated[
    bool, typer.Option("--all", help="Print every finding and warning, however many there are.")
]
JsonOption = Annotated[
    str | None, typer.Option(metavar="FILE|-", help="Write JSON; - is standard output.")
]
ReportOption = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Write a self-contained report.")
]


@dataclass(frozen=True)
class Connection:
    """The options that say where the work runs, and with how much."""

    threads: ThreadsOption = None
    memory_limit: MemoryOption = None
    engine: Annotated[
        str, typer.Option(metavar="E", help="Where the SQL runs: duckdb or spark.")
    ] = "duckdb"
    master: Annotated[
        str | None, typer.Option(metavar="URL", help="The Spark master, with --engine spark.")
    ] = None

    def open(self, source: str, config: str | Path | None) -> rrcd_sql.Database:
        return rrcd_sql.connect(
            source,
            config,
            threads=self.threads,
            memory_limit=self.memory_limit,
            engine=self.engine,
            spark=self.master,
        )


def with_connection(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's first parameter, a `Connection`, into flags: Typer has no option groups."""
    _, *own = inspect.signature(command, eval_str=True).parameters.values()
    shared = inspect.signature(Connection, eval_str=True).parameters

    @wraps(command)
    def run(**given: Any) -> None:
        connection = Connection(**{name: given.pop(name) for name in shared})
        command(connection, **given)

    run.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    return run
