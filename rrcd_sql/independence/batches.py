"""Work through rows a batch at a time, so that wide matrices never exist whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

BATCH_ROWS = 16_384

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def over_batches(rows: int, work: Callable[[slice], Outcome], threads: int) -> Iterator[Outcome]:
    """Batches and their order are fixed, so that sums do not depend on the number of threads."""
    batches = [slice(at, min(at + BATCH_ROWS, rows)) for at in range(0, rows, BATCH_ROWS)]
    return in_parallel(work, batches, threads, at_once=4 * threads)


def in_parallel(
    work: Callable[[Item], Outcome], items: Sequence[Item], threads: int, at_once: int = 0
) -> Iterator[Outcome]:
    """A few at a time: results that wait their turn take memory, and Ctrl-C must be prompt."""
    if len(items) <= 1 or threads == 1:
        yield from map(work, items)
        return
    at_once = at_once or threads
    with ThreadPoolExecutor(threads) as pool:
        for at in range(0, len(items), at_once):
            yield from pool.map(work, items[at : at + at_once])
