"""Tables of figures, printed as Markdown so that they can be pasted into a page."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from rrcd_sql.benchmark.running import Job
from rrcd_sql.simulation import Score

Cell = str | int | float | None
_Key = TypeVar("_Key", bound=Hashable)
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[Mapping[str, Cell]]

    def __str__(self) -> str:
        if not self.rows:
            return f"{self.title}\n\nNothing was measured."
        heads = [name.replace("_", " ") for name in self.rows[0]]
        lines = [
            heads,
            *(["-" if c is None else str(c) for c in row.values()] for row in self.rows),
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        cells = (" | ".join(map(str.ljust, line, widths)) for line in lines)
        return "\n".join([self.title, "", *(f"| {line} |" for line in cells)])


class Experiment(NamedTuple):
    """`tabulate` takes the results of the jobs, or of the first few if the run was cut short."""

    jobs: Sequence[Job]
    tabulate: Callable[[Sequence[Any]], list[Table]]


def total_score(results: Sequence[Mapping[str, Any]]) -> Score:
    return sum((Score(**result["score"]) for result in results), Score())


def percent(ratio: float | None) -> float | None:
    return None if ratio is None else round(100 * ratio, 1)


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """The items by key, in the order first met."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
