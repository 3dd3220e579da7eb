"""Write a model or a schema in Graphviz's DOT language."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise

from rrcd_sql.model.schema import Schema, Table
from rrcd_sql.report import words
from rrcd_sql.report.diagram import Arrow, Box, Bundle, Diagram
from rrcd_sql.report.escaping import shortened, visible
from rrcd_sql.report.kinds import Status

LONGEST_NAME = 32
MOST_OTHERS = 6
MOST_SCHEMA_ROWS = 20

COLOURS: dict[Status, str] = {
    "firm": "#1f5fa8",
    "suggested": "#8a6a00",
    "contested": "#c2410c",
    "undirected": "#5b6572",
    "lagged": "#0f766e",
    "trend": "#9d3a6d",
    "exact": "#6d3fa0",
}
_LINES: dict[Status, str] = {
    "firm": "solid",
    "suggested": "dashed",
    "contested": "dashed",
    "undirected": "dashed",
    "lagged": "solid",
    "trend": "solid",
    "exact": "dotted",
}
_INK, _FAINT, _BORDER, FILL = "#1c2430", "#5b6572", "#c3cad4", "#f3f5f8"
_FONT = "Arial,Helvetica,sans-serif"
_JOIN = f'class=join, color="{_BORDER}", dir=none'
_DEFAULTS = (
    f'graph [fontname="{_FONT}", fontsize=13, pad=0.15, nodesep=0.3, ranksep=0.35];',
    f'node [fontname="{_FONT}", fontsize=13, fontcolor="{_INK}", color="{_FAINT}", '
    'shape=box, style="rounded,filled", fillcolor=white, height=0.36, margin="0.14,0.04"];',
    f'edge [fontname="{_FONT}", fontsize=11];',
)


def model_dot(diagram: Diagram, direction: str, *, rank_across: bool) -> str:
    """With `rank_across`, a box stretches so that its arrows can all run one way."""
    lines = [f"graph [rankdir={direction}, compound=true, newrank={str(rank_across).lower()}];"]
    lines += [line for box in diagram.boxes for line in _box(box)]
    lines += [_arrow(arrow, arrow.tail, arrow.head) for arrow in diagram.arrows]
    lines += _joins(diagram)
    return _graph("model", lines)


def compact_dot(diagram: Diagram) -> str:
    """A table is one node, with a row for each column."""
    lines = ["graph [rankdir=LR, nodesep=0.15, ranksep=0.5];"]
    homes = {node: box.id for box in diagram.boxes for node in box.nodes}
    for box in diagram.boxes:
        cells = [
            f"<td><b>{_markup(box.table)}</b></td>",
            *(
                f'<td port="{node}" border="1" bgcolor="white">{_markup(column)}</td>'
                for node, column in box.nodes.items()
            ),
            *(
                f'<td><font color="{_FAINT}" point-size="11">{other}</font></td>'
                for other in _some([*map(_markup, box.others)], MOST_OTHERS)
            ),
        ]
        rows = "".join(f"<tr>{cell}</tr>" for cell in cells)
        lines.append(
            f'{box.id} [shape=plain, style="", label=<<table bgcolor="{FILL}" color="{_BORDER}" '
            f'cellborder="0" cellspacing="4" cellpadding="4">{rows}</table>>];'
        )
    for arrow in diagram.arrows:
        tail, head = homes[arrow.tail], homes[arrow.head]
        side = ":e" if tail == head else ""
        lines.append(_arrow(arrow, f"{tail}:{arrow.tail}{side}", f"{head}:{arrow.head}{side}"))
    ids = {box.table: box.id for box in diagram.boxes}
    lines += [f"{ids[parent]} -> {ids[child]} [{_JOIN}];" for child, parent in diagram.joins]
    return _graph("model", lines)


def tables_dot(tables: Sequence[str], bundles: Sequence[Bundle], direction: str) -> str:
    """For a model of too many columns to draw: how many dependencies join each pair of tables."""
    ids = {table: f"t{place}" for place, table in enumerate(tables)}
    within = {b.tables[0]: len(b.findings) for b in bundles if len(set(b.tables)) == 1}
    lines = [f"graph [rankdir={direction}, nodesep=0.15, ranksep=0.2];"]
    for table, node in ids.items():
        inside = f'<br/><font color="{_FAINT}" point-size="11">{within.get(table)} within</font>'
        label = f"<<b>{_markup(table)}</b>{inside * (table in within)}>"
        lines.append(f'{node} [id={node}, fillcolor="{FILL}", label={label}];')
    for bundle in (bundle for bundle in bundles if len(set(bundle.tables)) == 2):
        tail, head = sorted(bundle.tables, key=bundle.points_at)
        heads, count = sum(map(bundle.points_at, bundle.tables)), len(bundle.findings)
        colour = COLOURS["firm" if heads else "undirected"]
        lines.append(
            f'{ids[tail]} -> {ids[head]} [label=" {count}", color="{colour}", '
            f'fontcolor="{colour}", penwidth={0.7 * math.sqrt(count):.1f}, arrowsize=0.7, '
            f"dir={('none', 'forward', 'both')[heads]}, style={'solid' if heads else 'dashed'}];"
        )
    return _graph("tables", lines)


def schema_dot(schema: Schema) -> str:
    ids = {table.name: f"t{place}" for place, table in enumerate(schema.tables, 1)}
    lines = ["graph [rankdir=LR];"]
    lines += [f'{ids[t.name]} [fillcolor="{FILL}", label={_table(t)}];' for t in schema.tables]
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
            f'fontsize=11, margin="0.04,0.02", color="{_BORDER}", fillcolor="{FILL}"];'
        ]
    lines = [
        f"subgraph cluster_{box.id} {{",
        f"  graph [label=<<b>{_markup(box.table)}</b>>, labeljust=l, margin=12, "
        f'style="rounded,filled", color="{_BORDER}", fillcolor="{FILL}", fontcolor="{_INK}"];',
        *(
            f"  {node} [id={node}, label={_label([_short(name)])}];"
            for node, name in box.nodes.items()
        ),
    ]
    if box.others:
        lines.append(
            f"  {box.id} [label={_label(_some([*map(_short, box.others)], MOST_OTHERS))}, "
            f'shape=plaintext, style="", fontsize=11, fontcolor="{_FAINT}"];'
        )
    return [*lines, "}"]


def _arrow(arrow: Arrow, tail: str, head: str) -> str:
    status = arrow.finding.status
    text = [f" {line} " for line in (arrow.mark, *_wrapped(arrow.label)) if line]
    return (
        f'{tail} -> {head} [id="{arrow.id}", label={_label(text)}, weight=2, '
        f'color="{COLOURS[status]}", fontcolor="{COLOURS[status]}", style={_LINES[status]}, '
        f"penwidth={arrow.width}, arrowsize=0.8, "
        f"arrowhead={'normal' if arrow.is_sure else 'empty'}, "
        f"dir={'forward' if arrow.finding.directed else 'none'}];"
    )


def _joins(diagram: Diagram) -> Iterator[str]:
    """Foreign keys, as lines between boxes.

    An edge must end at a node, and is then cut at the box. Keys are laid along the arrows whose
    paths use them, which keeps the lines short and puts a link table between those it links.
    """
    boxes = {box.table: box for box in diagram.boxes}
    waiting = {frozenset(pair) for pair in diagram.joins}

    def anywhere(table: str) -> tuple[str, str]:
        return table, next(iter(boxes[table].nodes), boxes[table].id)

    routes = [
        [
            (arrow.finding.cause.table, arrow.tail),
            *map(anywhere, arrow.finding.path[-2:0:-1]),
            (arrow.finding.effect.table, arrow.head),
        ]
        for arrow in sorted(diagram.arrows, key=lambda arrow: len(arrow.finding.path))
    ]
    routes += [[anywhere(parent), anywhere(child)] for child, parent in diagram.joins]
    for (start, tail), (end, head) in chain.from_iterable(map(pairwise, routes)):
        if (pair := frozenset((start, end))) in waiting:
            waiting.remove(pair)
            cuts = "".join(
                f", {side}=cluster_{box.id}"
                for side, box in (("ltail", boxes[start]), ("lhead", boxes[end]))
                if box.nodes or box.others
            )
            yield f"{tail} -> {head} [{_JOIN}{cuts}];"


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
