"""Sort a record's dependencies into the kinds that are shown apart."""

from __future__ import annotations

from typing import Literal

from rrcd_sql.model.record import ColumnName, Finding, Record

Status = Literal["firm", "suggested", "contested", "undirected", "lagged", "trend", "exact"]

IN_DOUBT: tuple[Status, ...] = ("suggested", "contested", "undirected")

ROWS = "*"  # in place of a cause's column, where the cause is a number of rows


class Shown(Finding):
    """A dependency, with its kind, which only the whole record can tell."""

    status: Status


def findings(record: Record) -> list[Shown]:
    """The dependencies, and then the lagged ones."""
    clocks = {str(table.clock) for table in record.tables if table.clock}
    return [
        *(_shown(found, _status(found, clocks)) for found in record.dependencies),
        *(_shown(found, "lagged") for found in record.lagged_dependencies),
    ]


def is_graded(record: Record) -> bool:
    """Release 0.1.0 weighed no evidence on direction, so none of its arrows has a basis."""
    return any(found.firm or found.basis or found.cues for found in record.dependencies)


def _status(found: Finding, clocks: set[str]) -> Status:
    if found.exact:
        return "exact"
    if not found.directed:
        return "undirected"
    if found.contested:
        return "contested"
    if str(found.cause) in clocks:
        return "trend"
    return "firm" if found.firm else "suggested"


def _shown(found: Finding, status: Status) -> Shown:
    return Shown.model_construct(None, **dict(found) | {"status": status})


def targets(record: Record) -> list[ColumnName]:
    """The columns that the run was limited to."""
    named = record.settings.get("target")
    columns = (ColumnName(table=t.name, column=c) for t in record.tables for c in t.attributes)
    return [column for column in columns if isinstance(named, list) and str(column) in named]
