"""The words for what a result holds, shared by the terminal and the report."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable

from rrcd_sql.model.names import written
from rrcd_sql.model.record import (
    ColumnName,
    CountEffect,
    ExcludedColumn,
    Finding,
    Link,
    Record,
    SharedCause,
)
from rrcd_sql.model.schema import Kind
from rrcd_sql.report.kinds import IN_DOUBT, ROWS, Shown, Status, findings, is_graded

# For each method, the share of each grade's arrows that pointed forwards in real studies, with
# default settings: the lower figure of docs/benchmarks.md. A grade without a figure claims none.
RIGHT_ON_REAL_DATA: dict[str, dict[Status, float]] = {"ordered": {"firm": 0.96, "suggested": 0.59}}

FEW_LINKS = 3  # which need no summary

HEADINGS: dict[Status, str] = {
    "firm": "Firm arrows",
    "suggested": "Suggested arrows",
    "contested": "Contested arrows",
    "undirected": "Direction unknown",
    "lagged": "Effects of the past",
    "trend": "Trends and seasons",
    "exact": "Exact formulas",
}
MEANINGS: dict[Status, str] = {
    "firm": "Each reads: effect ← cause. The evidence for the direction is strong.",
    "suggested": "Each reads: effect ← cause. The link holds, but its direction is a best guess.",
    "contested": "The link holds, but the evidence for its direction conflicts. Do not rely on it.",
    "undirected": "The two are linked, but the data cannot tell which causes the other, if either "
    "does. Background knowledge can settle it.",
    "lagged": "Each reads: effect ← cause. The cause lies in earlier rows, so the arrow cannot "
    "point the other way.",
    "trend": "These change with time, which stands for whatever changed and was not recorded.",
    "exact": "These columns are computed from others. A formula holds whichever side came first.",
}
LEGEND: dict[Status, str] = {
    "firm": "firm, from cause to effect",
    "suggested": "suggested direction",
    "contested": "contested direction",
    "undirected": "direction unknown",
    "lagged": "from earlier rows",
    "trend": "trend or season",
    "exact": "exact formula",
}
HIDDEN_CAUSES = "Two linked columns may also share a cause that is not in the data."
CLOCKS_HEADING = "Clocks, which say when each row happened"
COUNTS_MEANING = "Links are taken as given, so no direction is claimed for these."
SHARED_HEADING = "Shared causes"
SHARED_MEANING = (
    "These go together from one parent to the next, beyond any link between them. "
    "Something unrecorded about the parent moves both."
)
WEAK_HEADING = "Certain, but below the minimum strength"
NOTHING_FOUND = (
    "That is no proof that there are none: an effect may be too weak for this many rows, "
    "or further away than the hop limit."
)
ASSUMPTIONS = (
    "no cause of two columns is missing from the data",
    "no column causes itself, directly or through others, except over time",
    "every cause is within the hop limit",
    "the columns did not decide which rows and links exist",
    "effects do not cancel exactly",
)

_OVER_THE_PAST = re.compile(r"(\w+\()?(previous|earlier|recent)\(")
_VERBS = {"positive": "rises", "negative": "falls", "mixed": "has no single trend", None: "varies"}
_AGGREGATES = {"max": "maximum", "min": "minimum"}


def meaning(status: Status, record: Record) -> str:
    """What a kind of statement claims, and how often it has been right in runs like this one."""
    if (share := _track_record(record).get(status)) is None:
        return MEANINGS[status]
    return (
        f"{MEANINGS[status]} On real data whose order is known, "
        f"{percent(share)} of such arrows pointed the right way."
    )


def grades(record: Record) -> str:
    """The same for all grades at once, where there are no headings."""
    shares = [
        f"{percent(share)} of {grade} arrows" for grade, share in _track_record(record).items()
    ]
    right = f" On real data whose order is known, {' and '.join(shares)} pointed the right way."
    return "Each reads: effect ← cause." + (right if shares else "")


def _track_record(record: Record) -> dict[Status, float]:
    applies = is_graded(record) and record.settings.get("cues") is not False
    return RIGHT_ON_REAL_DATA.get(str(record.settings.get("method")), {}) if applies else {}


def in_reading_order(findings: Iterable[Shown]) -> list[Shown]:
    """The causes of one effect stand together, the strongest first."""
    return sorted(findings, key=lambda found: (str(found.effect), -(found.strength or 0)))


def cause_text(link: Link) -> str:
    return column_text(link.cause)


def column_text(column: ColumnName) -> str:
    return f"the number of {written(column.table)} rows" if column.column == ROWS else str(column)


def through(link: Link) -> str:
    """The path in words. A result that another program wrote has only the path's tables."""
    if isinstance(link, Finding) and link.through:
        return link.through
    between = link.path[1:-1]
    way = f"through {', '.join(map(written, between))}" if between else ""
    return f"in earlier rows {way}".strip() if _OVER_THE_PAST.match(link.variable or "") else way


def variable(link: Link) -> str:
    return link.variable or f"[{', '.join(map(written, link.path))}].{written(link.cause.column)}"


def statement(found: Shown) -> str:
    ends = f"{found.effect} {'←' if found.directed else '—'} {cause_text(found)}"
    return ends + _where(found) + (", as a trend" if found.status == "trend" else "")


def with_status(found: Shown) -> str:
    """For a list that has no headings."""
    if found.status in ("lagged", "trend"):
        return statement(found)
    label = {"undirected": "direction unknown", "exact": "formula"}.get(found.status, found.status)
    return f"{statement(found)} ({label})"


def sentence(found: Shown) -> str:
    """What the dependency says, for a reader who has seen no notation."""
    cause, effect, path = cause_text(found), found.effect, _where(found)
    if found.exact:
        return f"{found.exact}. This is a formula, and holds in every row that was checked."
    claim = {
        "firm": f"{cause} affects {effect}{path}, unless they only share an unrecorded cause.",
        "suggested": f"{cause} may affect {effect}{path}, but the direction is only suggested.",
        "contested": f"{cause} may affect {effect}{path}, but the direction is contested.",
        "undirected": f"{effect} and {cause} are linked{path}, in a direction that is not known.",
        "lagged": f"{effect} follows {cause}{path}.",
        "trend": f"{effect} has a trend or a season over {cause}{path}.",
    }[found.status]
    if found.sign is None:
        return claim
    moving = "that" if found.status == "lagged" else cause
    return f"{claim} Other causes being equal, {effect} {movement(found, moving)}."


def _where(found: Shown) -> str:
    if found.status == "lagged" and not found.through:
        return ", in earlier rows"
    return f", {through(found)}" if through(found) else ""


def movement(found: Finding, cause: str) -> str:
    """How the effect moves with the cause, such as 'rises by 2 per unit of the mean of x'."""
    if found.aggregate not in (None, "value") and found.cause.column != ROWS:
        aggregate = f"the {_AGGREGATES.get(found.aggregate, found.aggregate)}"
        cause = f"{aggregate} of {cause}" if cause else aggregate
    if found.slope is None:
        return f"{_VERBS[found.sign]} with {cause or 'it'}"
    verb = "rises" if found.slope.estimate > 0 else "falls"
    amount = number(abs(found.slope.estimate))
    amount += " days" if found.slope.effect_kind is Kind.DATE else ""
    if found.slope.cause_kind is Kind.BOOLEAN and found.aggregate == "value":
        return f"{verb} by {amount} when {cause or 'it'} is true"
    if found.cause.column == ROWS:
        return f"{verb} by {amount} per row"
    unit = "day" if found.slope.cause_kind is Kind.DATE else "unit"
    return f"{verb} by {amount} per {unit}" + (f" of {cause}" if cause else "")


def count_statement(count: CountEffect) -> str:
    return f"{count.effect} {_VERBS[count.sign]} with the number of rows in {count.written}"


def count_evidence(count: CountEffect) -> str:
    held = f"; holding fixed {', '.join(count.held_fixed)}" if count.held_fixed else ""
    return f"explains {percent(count.strength)}; {p_text(count.p_value)}{held}"


def shared_statement(shared: SharedCause) -> str:
    one, other = shared.columns
    return f"{one} and {other} share a cause at {written(shared.table)} ({p_text(shared.p_value)})"


def weak_statements(record: Record) -> list[str]:
    """The strongest first. No direction is claimed for these."""
    return [
        f"{link.effect} {_VERBS[link.sign]} with {cause_text(link)}"
        f"{', ' + through(link) if through(link) else ''} ({link.strength:.2%})"
        for link in sorted(record.weak_links, key=lambda link: -link.strength)
    ]


def opening(record: Record) -> list[str]:
    """What was found, what was read, and whether to be wary."""
    lines = [headline(record)]
    if tables := record.tables:
        rows, columns = sum(t.rows for t in tables), sum(len(t.attributes) for t in tables)
        lines.append(
            f"Read {counted(len(tables), 'table')} with {counted(rows, 'row')}, "
            f"and studied {counted(columns, 'column')}."
        )
    return list(filter(None, [*lines, doubt(record)]))


def doubt(record: Record) -> str:
    links = [found.status for found in findings(record) if found.status in ("firm", *IN_DOUBT)]
    if not is_graded(record) or len(links) <= max(2 * (firm := links.count("firm")), FEW_LINKS):
        return ""
    return (
        f"Most of this model is in doubt: {len(links) - firm} of its {len(links)} links "
        "between columns have no firm direction."
    )


def headline(record: Record) -> str:
    found = len(record.dependencies)
    some = found or record.lagged_dependencies
    text = counted(found, "dependency", "dependencies") if some else "No dependencies"
    if lagged := len(record.lagged_dependencies):
        text += f" and {counted(lagged, 'lagged one')}"
    text += f" in {record.source}" if record.source else ""
    method, hops = record.settings.get("method"), record.settings.get("max_hops")
    if method and isinstance(hops, int):
        further = record.settings.get("max_parent_hops")
        parents = (
            f", or {further} to parents" if isinstance(further, int) and further > hops else ""
        )
        text += f" (method {method}, up to {counted(hops, 'hop')}{parents})"
    return text


def clocks(record: Record) -> list[str]:
    return [f"{written(table.name)}: {table.clock}" for table in record.tables if table.clock]


def weak_note(record: Record) -> str:
    if not record.below_min_strength:
        return ""
    least = record.settings.get("min_strength")
    limit = f" of {least * 100:g}%" if isinstance(least, float | int) else ""
    more = counted(record.below_min_strength, "more dependency", "more dependencies")
    return f"{more} fell below the minimum strength{limit}. Lower --min-strength to see more."


def left_out(record: Record) -> tuple[list[ExcludedColumn], list[ExcludedColumn]]:
    """The columns that are no attributes, with reasons, and apart from them the mere keys."""
    keys = {(table.name, column) for table in record.tables for column in table.key}
    keys |= {(key.table, column) for key in record.foreign_keys for column in key.columns}
    used = {str(table.clock) for table in record.tables if table.clock}
    excluded = [left for left in record.excluded if str(left) not in used]
    return (
        [left for left in excluded if (left.table, left.column) not in keys],
        [left for left in excluded if (left.table, left.column) in keys],
    )


def setting(value: object) -> str:
    if value is None or value == {}:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.095 or 0.995 <= share < 1 else f"{share:.0%}"


def p_text(p_value: float) -> str:
    """
    >>> p_text(0.0312), p_text(3.2e-9), p_text(0)
    ('p = 0.031', 'p = 3e-09', 'p < 1e-300')
    """
    if p_value < 1e-300:
        return "p < 1e-300"
    return f"p = {p_value:.2g}" if p_value >= 1e-3 else f"p = {p_value:.0e}"


def number(value: float) -> str:
    """Three digits, without an exponent where that is readable.

    >>> number(12345.6), number(-0.000031564), number(2.0), number(1.5e-12)
    ('12,346', '-0.0000316', '2.00', '1.5e-12')
    """
    if not 1e-6 <= abs(value) < 1e12:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"
