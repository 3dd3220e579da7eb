"""Warnings and progress, which go to standard error."""

from __future__ import annotations

import io
import logging
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from rrcd_sql.redaction import redacted

SECONDS_BETWEEN_LINES = 5  # at first; the gap doubles, so that a long run leaves a short log
MOST_SECONDS_BETWEEN = 60

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """A name in the user's data must not be able to steer their terminal."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str) -> None:
    print(printable(redacted(text)), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    say(f"Warning: {text}")


def outlive_readers() -> None:
    """Let a command finish, and write its files, after `| head` has stopped reading."""
    if sys.stdout is sys.__stdout__:
        sys.stdout = _forgiving(sys.stdout, BrokenPipeError)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _forgiving(sys.stderr, OSError)


def _forgiving(stream: TextIO | None, failure: type[OSError]) -> TextIO:
    if stream is None:  # closed from the start
        return io.TextIOWrapper(io.FileIO(os.devnull, "w"), "utf-8")
    if stream.isatty():
        return stream

    class Outlet(io.FileIO):
        def write(self, data: Any) -> int:
            try:
                return super().write(data)
            except failure:
                return len(data)

    outlet = io.BufferedWriter(Outlet(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(outlet, stream.encoding, stream.errors, line_buffering=True)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else say)(record.getMessage())


_MESSAGES = _Messages()


def show_log() -> None:
    """The library logs what is about the run rather than the result, such as that it resumed."""
    log = logging.getLogger("rrcd_sql")
    log.setLevel(logging.INFO)
    log.addHandler(_MESSAGES)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function to call with what is being done, how far it is, and out of how much.

    Its first message stays on the screen. After it, a terminal gets a bar and a log an
    occasional line.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    live = sys.stderr.isatty()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("")
    last_line: float | None = None
    gap = SECONDS_BETWEEN_LINES / 2

    def report(doing: str, done: int, total: int) -> None:
        nonlocal last_line, gap
        line = f"{doing} ({done / total:.0%})" if total else doing
        if last_line is None or (not live and time.monotonic() - last_line > gap):
            say(line)
            last_line, gap = time.monotonic(), min(2 * gap, MOST_SECONDS_BETWEEN)
        if live:
            bar.update(task, description=printable(line), completed=done, total=total or 1)
            bar.start()

    try:
        yield report
    finally:
        if live:
            bar.stop()
