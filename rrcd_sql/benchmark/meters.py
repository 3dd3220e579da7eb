"""The peak memory of a process, and what a run of the `rrcd` command takes."""

from __future__ import annotations

import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from rrcd_sql.errors import RrcdError

_POLL_SECONDS = 0.005


class Run(NamedTuple):
    seconds: float
    memory: int
    lines: list[str]  # of both output streams


def run_command(*arguments: str) -> Run:
    command = shutil.which("rrcd", path=sysconfig.get_path("scripts")) or shutil.which("rrcd")
    if command is None:
        raise RrcdError("Cannot find the rrcd command.", "Install the package with pip.")
    started, memory = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        with subprocess.Popen([command, *arguments], stdout=output, stderr=output) as process:
            while process.poll() is None:
                with suppress(OSError, IndexError, psutil.Error):  # it has just ended
                    memory = max(memory, peak_memory(process.pid))
                time.sleep(_POLL_SECONDS)
        seconds = time.perf_counter() - started
        output.seek(0)
        lines = output.read().splitlines()
    if process.returncode:
        raise RrcdError(f"rrcd failed: {' '.join(lines[-1:])}", "Run it by itself to see more.")
    return Run(seconds, memory, lines)


def peak_memory(process: int | None = None) -> int:
    """The most bytes that a process has held. On Linux, getrusage counts its parent's too."""
    if sys.platform == "linux":
        status = Path(f"/proc/{process or 'self'}/status").read_text(encoding="utf-8")
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    if sys.platform == "win32":
        return int(psutil.Process(process).memory_info().peak_wset)
    if process:  # macOS tells a process only its own peak
        return psutil.Process(process).memory_info().rss
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
