"""Tell the caller what a run is doing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(frozen=True)
class Progress:
    """`report` gets what is being done, how far that is, and out of how much or 0."""

    report: Callable[[str, int, int], None] | None = None

    def announce(self, doing: str, done: int = 0, total: int = 0) -> None:
        if self.report:
            self.report(doing, done, total)

    def each(self, doing: str, items: Sequence[Item]) -> Iterator[Item]:
        for done, item in enumerate(items):
            self.announce(doing, done, len(items))
            yield item
