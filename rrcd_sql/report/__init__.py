"""Show a result. Everything is drawn from the record alone, so none of it needs the database.

Graphviz, matplotlib and Jinja are slow to load, so each waits until something is drawn.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rrcd_sql.model.record import Record
    from rrcd_sql.model.schema import Schema


def html_report(record: Record) -> str:
    """One page that needs no network."""
    from rrcd_sql.report.page import page

    return page(record)


def schema_svg(schema: Schema) -> str:
    """The tables with their attributes, joined by their foreign keys."""
    from rrcd_sql.report.dot import schema_dot
    from rrcd_sql.report.drawing import inline_svg

    return inline_svg(schema_dot(schema))
