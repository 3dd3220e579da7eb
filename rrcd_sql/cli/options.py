"""Arguments and options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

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
EngineOption = Annotated[
    str, typer.Option(metavar="E", help="Where the SQL runs: duckdb or spark.")
]
MasterOption = Annotated[
    str | None, typer.Option(metavar="URL", help="The Spark master, with --engine spark.")
]
