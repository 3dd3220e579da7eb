"""The report: one HTML file with its pictures, style and script inside."""

from __future__ import annotations

import base64
import hashlib
from collections import Counter
from typing import NamedTuple

from markupsafe import Markup

from rrcd_sql.model.record import Record
from rrcd_sql.report import evidence, questions, words
from rrcd_sql.report.diagram import Diagram, diagram, linked_columns, numbered
from rrcd_sql.report.dot import COLOURS
from rrcd_sql.report.drawing import model_svg, tables_svg
from rrcd_sql.report.kinds import Shown
from rrcd_sql.report.plots import plot_svg
from rrcd_sql.report.templating import asset, templates

MOST_DRAWN = 30  # arrows; more cannot be told apart on a screen


class View(NamedTuple):
    """Without a picture, it lists the table's columns."""

    name: str
    table: str | None
    picture: Markup | None


def page(record: Record) -> str:
    environment = templates()
    environment.filters["shared"] = words.shared_statement
    findings = numbered(record)
    ids = {id(found): name for name, found in findings.items()}
    tables = sorted({end.table for d in findings.values() for end in (d.cause, d.effect)})
    columns = linked_columns(record)
    script = asset("report.js")
    return environment.get_template("report.html").render(
        record=record,
        words=words,
        evidence=evidence,
        questions=questions,
        statuses={found.status for found in findings.values()},
        findings=[(ids[id(d)], d) for d in words.in_reading_order(findings.values())],
        tables=tables,
        columns=columns,
        column_ids={str(column): name for name, column in columns.items()},
        degrees=Counter(end for d in findings.values() for end in {str(d.cause), str(d.effect)}),
        is_drawn=len(findings) <= MOST_DRAWN,
        views=_views(record, tables),
        plot_address=_plot_address,
        colours=COLOURS,
        style=asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _views(record: Record, tables: list[str]) -> list[View]:
    """Each table has a layout of its own: hiding parts of a large one would leave it as large."""
    whole = diagram(record)
    if len(tables) <= 1:
        return [View("", next(iter(tables), None), _picture(whole))]
    views = [View("", None, _picture(whole) or Markup(tables_svg(record, tables)))]
    return views + [View(f"t{at}", t, _picture(diagram(record, t))) for at, t in enumerate(tables)]


def _picture(shown: Diagram) -> Markup | None:
    return Markup(model_svg(shown)) if len(shown.arrows) <= MOST_DRAWN else None


def _plot_address(found: Shown) -> str:
    if found.plot is None or not found.plot.points:
        return ""
    svg = plot_svg(found.plot, COLOURS[found.status])
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
