"""The report of an effect: one HTML file, with the figures that a reviewer would ask for."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from typing import NamedTuple

from rrcd_sql.model.effect import EffectRecord, Estimated
from rrcd_sql.model.record import Plot, PlotPoint
from rrcd_sql.report import effect_text
from rrcd_sql.report.plots import design_svg, plot_svg
from rrcd_sql.report.templating import asset, templates

COLOUR = "#1d4ed8"


class Picture(NamedTuple):
    svg: bytes
    caption: str

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


def effect_page(record: EffectRecord) -> str:
    pictures, style = list(_pictures(record)), asset("report.css")
    page = templates().get_template("effect.html")
    return page.render(record=record, words=effect_text, pictures=pictures, style=style)


def _pictures(record: EffectRecord) -> Iterator[Picture]:
    for figure in record.figures:
        yield Picture(design_svg(figure, COLOUR), figure.caption)
    if len(record.curve) > 2 or not record.figures:
        plot = _plot(record)
        caption = f"The {plot.effect_label}, by {plot.cause_label}, with 95% intervals."
        yield Picture(plot_svg(plot, COLOUR, band=True), caption)
    groups = [(modifier.variable, modifier.groups) for modifier in record.modifiers]
    for column, parts in [*groups, (record.asked.per, record.breakdown)]:
        if parts:
            plot = Plot(
                cause_label=str(column),
                effect_label=f"change in {effect_text.measure(record).rstrip(',')}",
                points=tuple(_point(part.level, part, part.rows) for part in parts),
            )
            yield Picture(plot_svg(plot, COLOUR), f"The effect by {column}, with 95% intervals.")


def _point(at: float | str, found: Estimated, rows: int) -> PlotPoint:
    return PlotPoint(cause=at, effect=found.estimate, low=found.low, high=found.high, rows=rows)


def _plot(record: EffectRecord) -> Plot:
    asked = record.asked
    sizes = "change in {}" + ", in percent" * (asked.percent is not None)
    against = "" if asked.instead_of is None else f", against {asked.instead_of}"
    return Plot(
        cause_label=(sizes if asked.to is None else "{} set to").format(record.cause),
        effect_label=f"change in {effect_text.measure(record).rstrip(',')}{against}",
        points=tuple(_point(point.size, point, record.rows) for point in record.curve),
    )
