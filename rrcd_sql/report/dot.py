"""Write a model or a schema in Graphviz's DOT language."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable, Sequence

from rrcd_sql.model.schema import Schema, Table
from rrcd_sql.report import words
from rrcd_sql.report.diagram import Arrow, Box, Diagram
from rrcd_sql.report.escaping import shortened, visible

LONGEST_NAME = 32
MOST_OTHERS = 6
MOST_SCHEMA_ROWS = 20

COLOURS: dict[words.Status, str] = {
    "directed": "#1f5fa8",
    "contested": "#c2410c",
    "undirected": "#5b6572",
    "exact": "#6d3fa0",
}
_LINES: dict[words.Status, str] = {
    "directed": "solid",
    "contested": "dashed",
    "undirected": "dashed",
    "exact": "dotted",
}
_INK, _FAINT, _BORDER, _FILL = "#1c2430", "#5b6572", "#c3cad4", "#f3f5f8"
_DEFAULTS = (
    'graph [fontname="Helvetica", fontsize=13, pad=0.15, nodesep=0.3, ranksep=0.35];',
    f'node [fontname="Helvetica", fontsize=13, fontcolor="{_INK}", color="{_FAINT}", '
    'shape=box, style="rounded,filled", fillcolor=white, height=0.36, margin="0.14,0.04"];',
    'edge [fontname="Helvetica", fontsize=11];',
)


def model_dot(diagram: Diagram, direction: str = "LR") -> str:
    lines = [f"graph [rankdir={direction}, compound=true, newrank=true];"]
    lines += [line for box in diagram.boxes for line in _box(box)]
    lines += map(_arrow, diagram.arrows)
    lines += (_join(*pair) for pair in diagram.joins)
    return _graph("model", lines)


def schema_dot(schema: Schema) -> str:
    ids = {table.name: f"t{place}" for place, table in enumerate(schema.tables, 1)}
    lines = ["graph [rankdir=LR];"]
    lines += [f'{ids[t.name]} [fillcolor="{_FILL}", label={_table(t)}];' for t in schema.tables]
    lines += [
        f"{ids[key.table]} -> {ids[key.parent]} [label={_label(_wrapped(', '.join(key.columns)))}, "
        f'color="{_FAINT}", dir=both, arrowhead=tee, arrowtail={"tee" if key.unique else "crow"}];'
        for key in schema.foreign_keys
    ]
    return _graph("schema", lines)


def _graph(name: str, lines: Iterable[str]) -> str:
    return "\n  ".join([f"digraph {name} {{", *_DEFAULTS, *lines]) + "\n}\n"


def _box(box: Box) -> list[str]:
    if not box.nodes and not box.others:
        return [
            f"{box.id} [label={_label([_short(box.table)])}, shape=hexagon, style=filled, "
            f'fontsize=11, margin="0.04,0.02", color="{_BORDER}", fillcolor="{_FILL}"];'
        ]
    lines = [
        f"subgraph cluster_{box.id} {{",
        f"  graph [label=<<b>{_markup(box.table)}</b>>, labeljust=l, margin=12, "
        f'style="rounded,filled", color="{_BORDER}", fillcolor="{_FILL}", fontcolor="{_INK}"];',
        *(f"  {node} [label={_label([_short(name)])}];" for node, name in box.nodes.items()),
    ]
    if box.others:
        lines.append(
            f"  {box.id} [label={_label(_some([*map(_short, box.others)], MOST_OTHERS))}, "
            f'shape=plaintext, style="", fontsize=11, fontcolor="{_FAINT}"];'
        )
    return [*lines, "}"]


def _arrow(arrow: Arrow) -> str:
    status = words.status(arrow.finding)
    text = [f" {line} " for line in (arrow.mark, *_wrapped(arrow.label)) if line]
    return (
        f'{arrow.tail} -> {arrow.head} [id="{arrow.id}", label={_label(text)}, weight=10, '
        f'color="{COLOURS[status]}", fontcolor="{COLOURS[status]}", style={_LINES[status]}, '
        f"penwidth={arrow.width}, arrowsize=0.8, "
        f"dir={'forward' if arrow.finding.directed else 'none'}];"
    )


def _join(child: Box, parent: Box) -> str:
    """An edge must end at a node, so any one will do, and the line is cut at the box."""
    (tail, *_), (head, *_) = ([*box.nodes, box.id] for box in (child, parent))
    cuts = "".join(
        f", {end}=cluster_{box.id}"
        for end, box in (("ltail", child), ("lhead", parent))
        if box.nodes or box.others
    )
    return f'{tail} -> {head} [class=join, color="{_BORDER}", dir=none, constraint=false{cuts}];'


def _table(table: Table) -> str:
    attributes = [
        f'{_markup(name)} <font color="{_FAINT}">{kind}</font>'
        for name, kind in table.attributes.items()
    ]
    title = f"<b>{_markup(table.name)}</b> ({words.counted(table.rows, 'row')})"
    cells = "".join(
        f'<tr><td align="left">{row}</td></tr>'
        for row in (title, *_some(attributes, MOST_SCHEMA_ROWS))
    )
    return f'<<table border="0" cellspacing="0">{cells}</table>>'


def _some(lines: Sequence[str], most: int) -> Sequence[str]:
    return lines if len(lines) <= most else [*lines[: most - 1], f"{len(lines) - most + 1} more"]


def _short(name: str) -> str:
    return shortened(visible(name), LONGEST_NAME)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(shortened(visible(text), 80), 18, break_long_words=False)


def _label(lines: Iterable[str]) -> str:
    """Graphviz gives backslashes and HTML entities a meaning even inside quotes."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(line.translate(escapes) for line in lines) + '"'


def _markup(name: str) -> str:
    return html.escape(_short(name)).replace("\\", "\\\\") or " "
