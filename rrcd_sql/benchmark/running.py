"""Run jobs on several cores. Each result goes into a checkpoint, so a stopped run can go on."""

from __future__ import annotations

import hashlib
import json
import multiprocessing
import signal
import tempfile
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import platformdirs
from threadpoolctl import threadpool_limits

from rrcd_sql.errors import RrcdError

Progress = Callable[[int, int], None]  # how many jobs are done, out of how many


@dataclass(frozen=True)
class Job:
    """A call of a module's function, which returns JSON values. `label` names it in errors."""

    label: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> Any:
        try:
            with threadpool_limits(1):
                return json.loads(json.dumps(self.function(*self.arguments)))
        except RrcdError as error:
            raise RrcdError(f"In {self.label}: {error.problem}", error.remedy) from error
        except Exception as error:
            error.add_note(f"In {self.label}.")
            raise


def run(
    jobs: Sequence[Job], *, workers: int, minutes: float | None, progress: Progress
) -> list[Any]:
    """The jobs' results in order. After `minutes` no job starts, and only the first are returned.

    The checkpoint belongs to these jobs and this code, and goes when all are done: so the same
    command continues an unfinished run, and measures afresh after a finished one.
    """
    checkpoint = _checkpoint_path(jobs)
    results = _read_checkpoint(checkpoint)
    deadline = None if minutes is None else time.monotonic() + 60 * minutes
    pending = (
        (place, job)
        for place, job in enumerate(jobs)
        if place not in results and (deadline is None or time.monotonic() < deadline)
    )
    progress(len(results), len(jobs))
    with closing(_completed(pending, workers)) as completed:
        for place, result in completed:
            results[place] = result
            _append(checkpoint, [place, result])
            progress(len(results), len(jobs))
    missing = (place for place in range(len(jobs)) if place not in results)
    done = next(missing, len(jobs))
    if done == len(jobs):
        checkpoint.unlink(missing_ok=True)
    return [results[place] for place in range(done)]


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function where no earlier work has used memory or warmed a cache."""
    with _Pool(1) as pool:
        return pool.submit(function, *arguments).result()


class _Pool(ProcessPoolExecutor):
    """A pool that stops its workers at once on an error or Ctrl-C, instead of waiting for them."""

    def __init__(self, workers: int) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="rrcd-workers-")
        context = multiprocessing.get_context("spawn")
        super().__init__(workers, context, _start_worker, (self._scratch.name,))

    def __exit__(self, *failure: Any) -> None:
        if failure[0] is not None:
            for worker in list(self._processes.values()):
                worker.terminate()
        self.shutdown(cancel_futures=True)
        self._scratch.cleanup()


def _start_worker(scratch: str) -> None:
    """The parent handles Ctrl-C, and removes the files that a stopped worker leaves."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = scratch


def _completed(
    pending: Iterator[tuple[int, Job]], workers: int
) -> Generator[tuple[int, Any], None, None]:
    if workers == 1:
        yield from ((place, job()) for place, job in pending)
        return
    with _Pool(workers) as pool:
        running: dict[Future[Any], int] = {}
        while True:
            running |= {pool.submit(job): at for at, job in islice(pending, workers - len(running))}
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def _checkpoint_path(jobs: Sequence[Job]) -> Path:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
    for job in jobs:
        digest.update(repr((job.function.__name__, job.arguments)).encode())
    return platformdirs.user_cache_path("rrcd") / f"benchmark-{digest.hexdigest()[:20]}.jsonl"


def _read_checkpoint(file: Path) -> dict[int, Any]:
    results = {}
    for line in file.read_text(encoding="utf-8").splitlines() if file.is_file() else ():
        with suppress(ValueError):  # a line that was cut short
            place, result = json.loads(line)
            results[place] = result
    return results


def _append(file: Path, entry: object) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("a", encoding="utf-8") as lines:
            lines.write(f"\n{json.dumps(entry)}")
    except OSError as error:
        raise RrcdError(
            f"Cannot write the checkpoint {file}: {error.strerror}.", "Make that folder writable."
        ) from error
