from __future__ import annotations

import os
from importlib.util import find_spec
from typing import Annotated

from typer import Argument, Option

from rrcd_sql.cli import options
from rrcd_sql.errors import RrcdError


def serve(
    sources: Annotated[
        list[str],
        Argument(metavar="[NAME=]SOURCE...", help="What clients may analyse, and by which name."),
    ],
    config: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]FILE", help="A source's TOML file; may be repeated."),
    ] = None,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Any but the loopback needs a token in RRCD_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8000,
    allow_host: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A further name by which clients reach it; may be repeated."),
    ] = None,
    max_hops: Annotated[int, Option(metavar="N", help="The most that a client may ask for.")] = 4,
    max_queue: Annotated[int, Option(metavar="N", min=1, help="How many runs may wait.")] = 20,
    workers: Annotated[
        int, Option(metavar="N", min=1, help="Runs at a time, which share the cores and memory.")
    ] = 1,
    threads: options.ThreadsOption = None,
    memory_limit: options.MemoryOption = None,
) -> None:
    """Let a team start runs and read reports, from a web page or a JSON API.

    \b
    Example:
      rrcd serve sample_dbs/company shop=sample_dbs/shop.sqlite
    """
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise RrcdError(
            "rrcd serve needs FastAPI and uvicorn.",
            'Install the serve extra: pip install ".[serve]" in a clone of rrcd-sql.',
        )
    from rrcd_sql.service import server
    from rrcd_sql.service.guards import Access

    server.serve(
        sources,
        config or (),
        Access(host, allow_host or (), os.environ.get("RRCD_TOKEN") or None),
        port=port,
        max_hops=max_hops,
        max_queue=max_queue,
        workers=workers,
        threads=threads,
        memory_limit=memory_limit,
    )
