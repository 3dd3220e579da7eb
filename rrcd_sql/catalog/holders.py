"""Which process holds a running run, and whether it still lives."""

from __future__ import annotations

import os
import secrets
import socket
from datetime import timedelta
from pathlib import Path
from typing import Any

import psutil

from rrcd_sql.catalog.tables import Run, State, now

LONGEST_SILENCE = timedelta(minutes=2)
CLOCK_SLACK = 5  # seconds; a process's start time moves when the system's clock is corrected


def held_by_this_process() -> dict[str, Any]:
    """The columns of a run that this process takes. Its later writes must show the `claim`."""
    holder = {"machine": _machine(), "pid": os.getpid(), "born": psutil.Process().create_time()}
    return {
        "state": State.RUNNING,
        "holder": holder,
        "claim": secrets.token_hex(8),
        "started_at": now(),
        "heartbeat_at": now(),
    }


def is_abandoned(run: Run) -> bool:
    """A process on this machine is looked up. One on another is judged by its heartbeat."""
    silent = run.heartbeat_at is None or now() - run.heartbeat_at > LONGEST_SILENCE
    if silent or run.holder.get("machine") != _machine():
        return silent
    try:
        process = psutil.Process(run.holder["pid"])
        is_another = abs(process.create_time() - run.holder["born"]) > CLOCK_SLACK
        return bool(is_another or process.status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def _machine() -> str:
    """Containers may share a host name, but each numbers its processes apart."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.exists() else ''}".strip()
