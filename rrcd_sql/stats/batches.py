"""Work through rows a batch at a time, so that wide matrices never exist whole."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from rrcd_sql.stats.conventions import FITTED_ROWS

BATCH_ROWS = FITTED_ROWS  # so that the rows of a fit are one batch

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def over_batches(rows: int, work: Callable[[slice], Outcome], threads: int) -> Iterator[Outcome]:
    """Batches and their order are fixed, so that sums do not depend on the number of threads."""
    batches = [slice(at, min(at + BATCH_ROWS, rows)) for at in range(0, rows, BATCH_ROWS)]
    return in_parallel(work, batches, threads, at_once=4 * threads)


def in_parallel(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int, at_once: int = 0
) -> Iterator[Outcome]:
    """In order, and a few ahead: results that wait take memory, and Ctrl-C must be prompt."""
    if threads == 1 or (isinstance(items, Sized) and len(items) <= 1):
        yield from map(work, items)
        return
    waiting: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) >= (at_once or threads):
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)
