"""What a picture of the model holds, whichever language draws it."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

from rrcd_sql.model.names import written
from rrcd_sql.model.record import ColumnName, Record
from rrcd_sql.report import kinds, words
from rrcd_sql.report.kinds import Shown


@dataclass(frozen=True)
class Box:
    """A table. Ids are made up, so that a user's names appear in labels only."""

    id: str
    table: str
    nodes: dict[str, str]  # id to column, for the columns that an arrow touches
    others: tuple[str, ...]


@dataclass(frozen=True)
class Arrow:
    id: str
    tail: str
    head: str
    finding: Shown

    @property
    def label(self) -> str:
        """The path in words. Beside its two boxes, a key needs no table name."""
        label = words.through(self.finding).removeprefix("through ")
        steps = self.finding.steps
        return label.removeprefix(f"{written(steps[0].table)}.") if len(steps) == 1 else label

    @property
    def mark(self) -> str:
        """A word for what colour alone would not tell in print."""
        status = self.finding.status
        return {"firm": "", "undirected": "", "exact": "formula"}.get(status, status)

    @property
    def is_sure(self) -> bool:
        return self.finding.firm or self.finding.status == "lagged"

    @property
    def width(self) -> float:
        if self.finding.exact or self.finding.strength is None:
            return 1.8
        return round(0.6 + 3 * math.sqrt(min(max(self.finding.strength, 0), 1)), 1)


@dataclass(frozen=True)
class Diagram:
    boxes: tuple[Box, ...]
    arrows: tuple[Arrow, ...]
    joins: tuple[tuple[str, str], ...]  # a table, and one that it holds a key to


@dataclass(frozen=True)
class Bundle:
    """The dependencies between two tables, or within one. Only the sure ones give it a head."""

    tables: tuple[str, str]
    findings: tuple[Shown, ...]

    def points_at(self, table: str) -> bool:
        sure = (found for found in self.findings if found.status in ("firm", "lagged"))
        return any(found.effect.table == table for found in sure)


def bundles(record: Record) -> list[Bundle]:
    between = defaultdict(list)
    for found in kinds.findings(record):
        one, other = sorted((found.cause.table, found.effect.table))
        between[one, other].append(found)
    return [Bundle(pair, tuple(between[pair])) for pair in sorted(between)]


def numbered(record: Record) -> dict[str, Shown]:
    return {f"d{place}": found for place, found in enumerate(kinds.findings(record), 1)}


def linked_columns(record: Record) -> dict[str, ColumnName]:
    ends = {_place(end): end for d in kinds.findings(record) for end in (d.cause, d.effect)}
    return {f"c{place}": ends[end] for place, end in enumerate(sorted(ends), 1)}


def diagram(record: Record, around: str | None = None) -> Diagram:
    """The whole model, or just the dependencies with an end in the table `around`."""
    shown = {
        name: found
        for name, found in numbered(record).items()
        if around in (None, found.cause.table, found.effect.table)
    }
    ends = sorted({_place(end) for found in shown.values() for end in (found.cause, found.effect)})
    ids = {_place(column): name for name, column in linked_columns(record).items()}
    attributes = {table.name: table.attributes for table in record.tables}
    # A table without attributes is worth its room only if a path runs through it.
    tables = {table for found in shown.values() for table in found.path} | {t for t, _ in ends}
    if around is None:
        tables |= {table for table, columns in attributes.items() if columns}
    boxes = {
        table: Box(
            f"t{place}",
            table,
            {ids[end]: _name(end, record) for end in ends if end[0] == table},
            tuple(
                column
                for column in attributes.get(table, ())
                if (table, column) not in ends and around in (None, table)
            ),
        )
        for place, table in enumerate(sorted(tables), 1)
    }
    joined = sorted({(key.table, key.parent) for key in record.foreign_keys})
    return Diagram(
        tuple(boxes.values()),
        tuple(
            Arrow(name, ids[_place(found.cause)], ids[_place(found.effect)], found)
            for name, found in shown.items()
        ),
        tuple((a, b) for a, b in joined if a != b and {a, b} <= tables),
    )


def _name(place: tuple[str, str], record: Record) -> str:
    if place[1] == kinds.ROWS:
        return "(number of rows)"
    is_clock = any(table.clock and _place(table.clock) == place for table in record.tables)
    return f"{place[1]} (clock)" if is_clock else place[1]


def _place(column: ColumnName) -> tuple[str, str]:
    return column.table, column.column
