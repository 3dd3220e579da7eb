"""Work through rows a batch at a time, so that wide matrices never exist whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

BATCH_ROWS = 16_384

Outcome = TypeVar("Outcome")


def over_batches(rows: int, work: Callable[[slice], Outcome], threads: int) -> Iterator[Outcome]:
    """Batches and their order are fixed, so that sums do not depend on the number of threads."""
    batches = [slice(at, min(at + BATCH_ROWS, rows)) for at in range(0, rows, BATCH_ROWS)]
    if len(batches) <= 1 or threads == 1:
        yield from map(work, batches)
        return
    with ThreadPoolExecutor(threads) as pool:
        # A few at a time: results that wait their turn take memory, and Ctrl-C must be prompt.
        for at in range(0, len(batches), 4 * threads):
            yield from pool.map(work, batches[at : at + 4 * threads])
