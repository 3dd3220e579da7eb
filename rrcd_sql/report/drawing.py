"""Choose a layout for the model, and turn it into a picture."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from rrcd_sql.model.record import Record
from rrcd_sql.report import words
from rrcd_sql.report.diagram import Diagram, bundles, diagram
from rrcd_sql.report.dot import FILL, compact_dot, model_dot, tables_dot
from rrcd_sql.report.escaping import visible
from rrcd_sql.report.graphviz import LayoutError, render

# The room, in points, that a picture can expect on a screen.
WIDTH, HEIGHT = 900, 620
PNG_DPI, MOST_PNG_INCHES = 144, 40

_LETTER_WIDTH, _LINE_HEIGHT = 6.5, 16
_SVG = "http://www.w3.org/2000/svg"


def model_picture(record: Record, form: str) -> str | bytes:
    """`form` is dot, svg or png."""
    whole = diagram(record)
    if form == "svg":
        return model_svg(whole)
    dot, _ = _best_layout(_layouts(whole))
    return dot if form == "dot" else render(dot, "png", dpi=PNG_DPI, size=MOST_PNG_INCHES)


def model_svg(shown: Diagram) -> str:
    """Each arrow gets a tip, and a wide unseen line that is easier to point at."""
    _, svg = _best_layout(_layouts(shown))
    findings = {arrow.id: arrow.finding for arrow in shown.arrows}
    for group in svg.findall(".//g[@data-id]"):
        title = ElementTree.SubElement(group, "title")
        title.text = visible(words.statement(findings[group.attrib["data-id"]]))
        for line in group.findall("path"):
            reach = {"class": "reach", "stroke": "black", "stroke-opacity": "0", "fill": "none"}
            group.insert(0, Element("path", {**reach, "stroke-width": "12", "d": line.attrib["d"]}))
    # Arrows may cross a table's name, so names go on top, with a margin of the box's colour.
    halo = {"stroke": FILL, "stroke-width": "5", "paint-order": "stroke"}
    for box in svg.findall(".//g[@class='cluster']"):
        for name in box.findall("text"):
            box.remove(name)
            name.attrib |= halo
            svg[0].append(name)
    return ElementTree.tostring(svg, encoding="unicode")


def tables_svg(record: Record, tables: Sequence[str]) -> str:
    between = bundles(record)
    _, svg = _best_layout((tables_dot(tables, between, way), 1.0) for way in ("LR", "TB"))
    return ElementTree.tostring(svg, encoding="unicode")


def inline_svg(dot: str) -> str:
    return ElementTree.tostring(_laid_out(dot), encoding="unicode")


def _layouts(shown: Diagram) -> Iterator[tuple[str, float]]:
    """Each with a handicap, in rising order: how much larger it must come out to be preferred."""
    yield model_dot(shown, "LR", rank_across=False), 1.0
    yield model_dot(shown, "LR", rank_across=True), 1.0
    yield model_dot(shown, "TB", rank_across=False), 1.35  # its arrows cross the tables' titles
    # Its arrows bunch up, but it has no boxes for Graphviz to fail on.
    yield compact_dot(shown), 100


def _best_layout(layouts: Iterable[tuple[str, float]]) -> tuple[str, Element]:
    """No one layout suits every model. Take the one that is largest on a screen, and clearest."""
    options: list[tuple[float, str, Element]] = []
    failures = []
    for dot, handicap in layouts:
        if any(cost <= handicap for cost, _, _ in options):
            break
        try:
            svg = _laid_out(dot)
        except LayoutError as error:
            failures.append(error)
            continue
        width, height = map(float, svg.attrib["viewBox"].split()[2:])
        shrinkage = max(width / WIDTH, height / HEIGHT, 1)
        options.append((handicap * shrinkage * (1 + _covered_names(svg) / 2), dot, svg))
    if not options:
        raise failures[-1]
    return min(options, key=lambda option: option[0])[1:]


def _covered_names(svg: Element) -> int:
    """Among boxes, Graphviz now and then puts an arrow's label on top of a name."""

    def names(*kinds: str) -> Iterator[tuple[float, float, int]]:
        for text in (t for kind in kinds for t in svg.findall(f".//g[@class='{kind}']/text")):
            length, x = len(text.text or ""), float(text.attrib["x"])
            starts_there = text.get("text-anchor") == "start"
            yield x + starts_there * _LETTER_WIDTH * length / 2, float(text.attrib["y"]), length

    return sum(
        abs(x - name_x) < _LETTER_WIDTH * (length + name_length) / 2
        and abs(y - name_y) < _LINE_HEIGHT
        for (x, y, length), (name_x, name_y, name_length) in product(
            names("edge"), names("node", "cluster")
        )
    )


def _laid_out(dot: str) -> Element:
    """Without Graphviz's ids and titles: ids would clash in a page, and titles show as tips."""
    svg = ElementTree.fromstring(render(dot, "svg"))
    for element in svg.iter():
        element.tag = element.tag.removeprefix(f"{{{_SVG}}}")
    for group in svg.findall(".//g"):
        name = group.attrib.pop("id", "")
        if re.fullmatch(r"[dct]\d+", name):
            group.set({"d": "data-id", "c": "data-column", "t": "data-opens"}[name[0]], name)
        for title in group.findall("title"):
            group.remove(title)
    svg.set("xmlns", _SVG)
    return svg
