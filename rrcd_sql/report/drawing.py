"""Lay pictures out with the Graphviz that comes in the pygraphviz wheel."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from rrcd_sql.model.record import Record
from rrcd_sql.report import words
from rrcd_sql.report.diagram import Diagram, diagram
from rrcd_sql.report.dot import model_dot
from rrcd_sql.report.escaping import visible

# The room, in points, that a picture can expect on a screen.
WIDTH, HEIGHT = 900, 600
PNG_DPI, MOST_PNG_INCHES = 144, 40

_SVG = "http://www.w3.org/2000/svg"
_ONE_AT_A_TIME = threading.Lock()  # Graphviz keeps its state in globals


def model_picture(record: Record, form: str) -> str | bytes:
    """`form` is dot, svg or png."""
    whole = diagram(record)
    dot, svg = _best_fit(whole)
    if form == "png":
        return _render(dot, "png", dpi=PNG_DPI, size=MOST_PNG_INCHES)
    return dot if form == "dot" else _text(_annotated(svg, whole))


def model_svg(shown: Diagram) -> str:
    return _text(_annotated(_best_fit(shown)[1], shown))


def inline_svg(dot: str) -> str:
    return _text(_parsed(dot))


def _best_fit(shown: Diagram) -> tuple[str, Element]:
    """Left to right or top to bottom, whichever need shrink less."""

    def shrinkage(svg: Element) -> float:
        width, height = map(float, svg.attrib["viewBox"].split()[2:])
        return max(width / WIDTH, height / HEIGHT, 1)

    dots = (model_dot(shown, direction) for direction in ("LR", "TB"))
    return min(((dot, _parsed(dot)) for dot in dots), key=lambda pair: shrinkage(pair[1]))


def _parsed(dot: str) -> Element:
    """Without Graphviz's ids and titles: ids would clash in a page, and titles show as tips."""
    svg = ElementTree.fromstring(_render(dot, "svg"))
    for element in svg.iter():
        element.tag = element.tag.removeprefix(f"{{{_SVG}}}")
    for group in svg.findall(".//g"):
        name = group.attrib.pop("id", "")
        if group.get("class") == "edge":
            group.set("data-id", name)
        for title in group.findall("title"):
            group.remove(title)
    svg.set("xmlns", _SVG)
    return svg


def _annotated(svg: Element, shown: Diagram) -> Element:
    """Each arrow gets a tip, and a wide unseen line that is easier to point at."""
    findings = {arrow.id: arrow.finding for arrow in shown.arrows}
    for group in svg.findall(".//g[@data-id]"):
        title = ElementTree.SubElement(group, "title")
        title.text = visible(words.statement(findings[group.attrib["data-id"]]))
        for line in group.findall("path"):
            reach = {"class": "reach", "stroke": "black", "stroke-opacity": "0", "fill": "none"}
            group.insert(0, Element("path", {**reach, "stroke-width": "14", "d": line.attrib["d"]}))
    return svg


def _text(svg: Element) -> str:
    return ElementTree.tostring(svg, encoding="unicode")


def _render(dot: str, form: str, **settings: float) -> bytes:
    import pygraphviz

    with _ONE_AT_A_TIME:
        _load_fonts()
        graph = pygraphviz.AGraph(string=dot)
        graph.graph_attr.update(settings)
        return bytes(graph.draw(format=form, prog="dot"))


@cache
def _load_fonts() -> None:
    """The wheel's old fontconfig complains of a newer system's settings when it first runs."""
    import pygraphviz

    with _standard_error_closed():
        pygraphviz.AGraph(string="graph { a }").draw(format="svg", prog="dot")


@contextmanager
def _standard_error_closed() -> Iterator[None]:
    kept, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(nowhere)
