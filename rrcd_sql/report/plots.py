"""Plot an effect against its aggregated cause, with its other causes taken out."""

from __future__ import annotations

import io
import textwrap
import threading
import warnings
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rrcd_sql.model import effect
from rrcd_sql.model.record import Plot
from rrcd_sql.model.schema import Kind
from rrcd_sql.report.escaping import shortened, visible

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": "#8a93a0",
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.family": "sans-serif",
    "font.size": 9,
    "grid.color": "#e8ebef",
    "svg.fonttype": "none",
    "svg.hashsalt": "rrcd",  # the same ids in every run
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "text.usetex": False,
}
_DAYS, _EPOCH = " (days since 1970)", date(1970, 1, 1)  # how a label marks dates
_GREY = "#4b5563"
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's style is global


def plot_svg(plot: Plot, colour: str, *, band: bool = False) -> bytes:
    return _svg(lambda: _figure(plot, colour, band))


def design_svg(drawn: effect.Figure, colour: str) -> bytes:
    return _svg(lambda: _design_figure(drawn, colour))


def _svg(draw: Callable[[], Figure]) -> bytes:
    with _ONE_AT_A_TIME, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the letters, and has more fonts than matplotlib measures with.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        svg = io.BytesIO()
        draw().savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return svg.getvalue()


def _figure(plot: Plot, colour: str, band: bool) -> Figure:
    causes = [point.cause for point in plot.points]
    effects = [point.effect for point in plot.points]
    margins = [abs(point.high - point.low) / 2 for point in plot.points]
    by_level = any(isinstance(cause, str) for cause in causes)
    height = max(1.1 + 0.2 * len(causes), 2) if by_level else 2.9
    figure = Figure(figsize=(4.4, height), layout="constrained")
    axes = figure.add_subplot()
    style: dict[str, Any] = {"fmt": "o", "color": colour, "markersize": 4, "elinewidth": 1}
    if by_level:
        # Levels go down the side, where their names have room.
        places = range(0, -len(causes), -1)
        axes.errorbar(effects, places, xerr=margins, **style)
        axes.set_yticks(places, [shortened(visible(str(cause)), 22) for cause in causes])
        axes.set_ylim(0.5 - len(causes), 0.5)
        axes.set_title(_label(plot.cause_label), loc="left", fontsize=9)
        _number_axis(axes.xaxis, plot.effect_label)
    else:
        if band:
            lows, highs = zip(*((point.low, point.high) for point in plot.points), strict=True)
            axes.fill_between(list(map(float, causes)), lows, highs, color=colour, alpha=0.15, lw=0)
            axes.plot(causes, effects, color=colour)
        else:
            axes.errorbar(causes, effects, yerr=margins, **style)
        _number_axis(axes.xaxis, plot.cause_label)
        _number_axis(axes.yaxis, plot.effect_label)
    return figure


def _design_figure(drawn: effect.Figure, colour: str) -> Figure:
    """The first series has the colour. Any other is what it is held against, and is grey."""
    figure = Figure(figsize=(5.4, 3.1), layout="constrained")
    axes = figure.add_subplot()
    for place, series in enumerate(drawn.series):
        xs, ys = zip(*((mark.x, mark.y) for mark in series.marks), strict=True)
        style: dict[str, Any] = {"color": _GREY if place else colour, "markersize": 4}
        [line] = axes.plot(
            xs, ys, ("--" if place and series.label else "-") if series.joined else "o", **style
        )
        # Matplotlib hides a label that starts with an underscore.
        line.set_label(f" {shortened(visible(series.label), 40)}" if series.label else "_")
        if spans := [(m.x, m.low, m.high) for m in series.marks if m.low is not None]:
            axes.vlines(*zip(*spans, strict=True), color=colour, linewidth=1)
            axes.axhline(0, color=_GREY, linewidth=0.8)
    axes.axvline(drawn.divide, color=_GREY, linestyle=":", linewidth=1.2)
    if any(series.label for series in drawn.series):
        figure.legend(frameon=False, loc="outside upper left", ncols=2)
    _number_axis(axes.xaxis, drawn.x_label + _DAYS * (drawn.x_kind is Kind.DATE))
    _number_axis(axes.yaxis, drawn.y_label)
    if (
        all(1000 <= mark.x < 3000 for series in drawn.series for mark in series.marks)
        and drawn.x_kind is not Kind.DATE
    ):
        axes.xaxis.set_major_formatter("{x:g}")  # years have no comma
    return figure


def _number_axis(axis: Axis, label: str) -> None:
    first, last = ((day - _EPOCH).days for day in (date.min, date.max))
    low, high = axis.get_view_interval()
    if label.endswith(_DAYS) and not label.startswith("sum of") and first < low <= high < last:
        axis.set_label_text(_label(label.removesuffix(_DAYS)))
        days = sorted({round(low + (high - low) * share) for share in (0.1, 0.5, 0.9)})
        axis.set_ticks(days, [str(_EPOCH + timedelta(day)) for day in days])
        return
    axis.set_label_text(_label(label))
    axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value + 0:,.10g}"))


def _label(text: str) -> str:
    return textwrap.fill(shortened(visible(text), 100), 38)
