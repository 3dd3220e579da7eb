"""Say why two columns are linked, or why they are not."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import networkx as nx

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.notation import read_variable
from rrcd_sql.model.record import ColumnName, Link, LoggedTest, Record, VoteRecord
from rrcd_sql.model.schema import Exclusion, ForeignKey, Schema, Table
from rrcd_sql.report import evidence, kinds, words
from rrcd_sql.report.escaping import lines_text
from rrcd_sql.report.layout import section, wrapped
from rrcd_sql.report.text import drivers_text

MOST_TESTS = 15

_PHASES = {
    "adjacency": "looking for a separating set",
    "orientation": "finding the direction",
    "confirmation": "confirming the link",
    "evidence": "measuring the link",
    "shared cause": "comparing parents",
    "within parents": "comparing rows within a parent",
    "check": "checking the finished model",
}


def explanation(record: Record, first: str, second: str | None) -> str:
    if second is None:
        column, _ = read_pair(_schema(record), first, first, may_be_one=True)
        left_out = [left for left in record.excluded if str(left) == str(column)]
        return (
            "\n".join(_never_tried(record, column, column))
            if left_out
            else drivers_text(record, [column])
        )
    is_dated = bool(record.lagged_dependencies or words.clocks(record))
    a, b = read_pair(_schema(record), first, second, may_be_one=is_dated)
    pair = {str(a), str(b)}
    findings = [found for found in kinds.findings(record) if _ends(found) == pair]
    verdicts = [verdict for verdict in record.candidates if _ends(verdict) == pair]
    other = "its own past" if a == b else b
    lines = [] if findings else [f"The model has no direct link between {a} and {other}."]
    for found in findings:
        lines += ["", words.statement(found), *wrapped(words.sentence(found), 2)]
        for label, fact in evidence.in_full(found):
            lines += wrapped(f"{label + ':':17}{fact}", 4, 17)
    if not findings and a != b:
        reasons = [] if verdicts else _never_tried(record, a, b)
        lines += [line for text in (*reasons, *_indirect(record, a, b)) for line in wrapped(text)]
    shared = (found for found in record.shared_causes if set(map(str, found.columns)) == pair)
    lines += section(words.SHARED_HEADING, map(words.shared_statement, shared))
    if verdicts:
        lines += ["", "Paths tried"]
    for verdict in verdicts:
        lines += [f"  {words.variable(verdict)} and {verdict.effect}: {verdict.outcome}"]
        lines += wrapped(verdict.reason, 6)
        if not all(member in verdict.reason for member in verdict.separating_set or ()):
            lines += wrapped(f"Separating set: {', '.join(verdict.separating_set or ())}", 6, 4)
    lines += section("Votes on direction", (_vote(v) for v in record.votes if _bears_on(v, pair)))
    lines += _tests([test for test in record.tests if set(map(str, test.columns)) == pair])
    return lines_text(lines)


def read_pair(
    schema: Schema, first: str, second: str, *, may_be_one: bool
) -> tuple[ColumnName, ColumnName]:
    """Any two columns, even those that were left out. A variable stands for its column.

    Where rows are dated, a column may follow its own past, or `table.*`, a number of rows.
    """
    counts = {kinds.ROWS} if may_be_one else set()
    columns = {table.name: {*table.columns, *counts} for table in schema.tables}
    for left in schema.excluded:
        columns.setdefault(left.table, set()).add(left.column)
    tables = tuple(Table(name, columns=tuple(names)) for name, names in columns.items())
    whole = Schema(tables, schema.foreign_keys)
    a, b = (ColumnName.of(read_variable(text, whole).column) for text in (first, second))
    if a == b and not may_be_one:
        raise RrcdError(f"Both names are {a}.", "Give two different columns.")
    return a, b


def _schema(record: Record) -> Schema:
    """Enough of the schema to read names by."""
    columns: dict[str, set[str]] = defaultdict(set)
    for table in record.tables:
        columns[table.name] |= {*table.key, *table.attributes}
        if table.clock:
            columns[table.clock.table].add(table.clock.column)
    for found in kinds.findings(record):
        for end in (found.cause, found.effect):
            columns[end.table].add(end.column)
    return Schema(
        tuple(Table(name, columns=tuple(names)) for name, names in columns.items()),
        tuple(
            ForeignKey(key.table, key.columns, key.parent, key.parent_columns, key.unique)
            for key in record.foreign_keys
        ),
        tuple(Exclusion(left.table, left.column, left.reason) for left in record.excluded),
    )


def _ends(link: Link) -> set[str]:
    return {str(link.cause), str(link.effect)}


def _never_tried(record: Record, a: ColumnName, b: ColumnName) -> list[str]:
    pair = str(a), str(b)
    if kinds.ROWS in (a.column, b.column):
        return []
    if dated := [table for table in record.tables if table.clock and str(table.clock) in pair]:
        return [f"{dated[0].clock} is a clock, and the model has no such trend over it."]
    if left := [column for column in record.excluded if str(column) in pair]:
        return [
            f"{column} was left out ({column.reason}), so it was never tested." for column in left
        ]
    if not record.tables:
        return ["This result does not record what was tried."]
    attributes = {(table.name, name) for table in record.tables for name in table.attributes}
    if keys := [column for column in (a, b) if (column.table, column.column) not in attributes]:
        return [f"{column} is not an attribute, so it was never tested." for column in keys]
    joins: nx.Graph[str] = nx.Graph((key.table, key.parent) for key in record.foreign_keys)
    joins.add_nodes_from((a.table, b.table))
    if not nx.has_path(joins, a.table, b.table):
        return [
            f"They were never tested: no chain of foreign keys joins {a.table} and {b.table}. "
            "If one should, declare its keys in rrcd.toml."
        ]
    route = nx.shortest_path(joins, a.table, b.table)
    hops, limit = len(route) - 1, record.settings.get("max_hops")
    if isinstance(limit, int) and hops > limit:
        return [
            f"They are out of reach: the shortest path, [{', '.join(route)}], takes "
            f"{words.counted(hops, 'hop')}, and this run allowed {limit}. Try --max-hops {hops}."
        ]
    if "adjacencies" in record.settings:
        return ["They were never tested: they are not among the adjacencies that were given."]
    if record.screened_out:
        return [
            "A quick screen passed them over: for each of the two, other columns predict it "
            f"better. `rrcd test` tests the pair, and `--target {a}` looks closer."
        ]
    return ["They are within reach, but no path between them was a candidate; see the warnings."]


def _indirect(record: Record, a: ColumnName, b: ColumnName) -> list[str]:
    """How the model ties the two together all the same."""
    arrows: nx.DiGraph[str] = nx.DiGraph()
    arrows.add_nodes_from((str(a), str(b)))
    links = arrows.to_undirected()
    firm = set()
    for found in kinds.findings(record):
        ends = str(found.cause), str(found.effect)
        links.add_edge(*ends)
        if found.status in ("firm", "suggested", "lagged", "trend"):
            arrows.add_edge(*ends)
            firm |= set() if found.status == "suggested" else {ends}

    def doubts(*routes: list[str]) -> list[str]:
        steps = {step for route in routes for x, y in pairwise(route) for step in ((x, y), (y, x))}
        guessed = any(arrows.has_edge(*step) and step not in firm for step in steps)
        return ["Some of these arrows are only suggested."] if guessed else []

    for start, end in ((str(a), str(b)), (str(b), str(a))):
        if nx.has_path(arrows, start, end):
            route = nx.shortest_path(arrows, start, end)
            chain = " → ".join(route)
            return [f"A chain of arrows leads from one to the other: {chain}.", *doubts(route)]
    if shared := sorted(nx.ancestors(arrows, str(a)) & nx.ancestors(arrows, str(b))):
        routes = (nx.shortest_path(arrows, top, str(end)) for top in shared for end in (a, b))
        return [f"Chains of arrows lead to both from {', '.join(shared)}.", *doubts(*routes)]
    if nx.has_path(links, str(a), str(b)):
        route = nx.shortest_path(links, str(a), str(b))
        chain = "".join(
            f" {'→' if arrows.has_edge(x, y) else '←' if arrows.has_edge(y, x) else '—'} {y}"
            for x, y in pairwise(route)
        )
        return [f"The shortest connection in the model is {a}{chain}.", *doubts(route)]
    return []


def _bears_on(vote: VoteRecord, pair: set[str]) -> bool:
    return pair in ({str(end), str(vote.middle)} for end in (vote.first, vote.last))


def _vote(vote: VoteRecord) -> str:
    if vote.first == vote.last:
        sides = [
            (vote.collider, vote.first, vote.middle),
            (vote.non_collider, vote.middle, vote.first),
        ]
        (most, cause, effect), (least, _, _) = sorted(sides, key=lambda side: -side[0])
        counts = f"{most} for {cause} → {effect}, {least} for the reverse"
    else:
        claim = f"{vote.first} → {vote.middle} ← {vote.last}"
        counts = f"{vote.collider} for {claim}, {vote.non_collider} against"
    used = "; the model follows this vote" if vote.accepted else ""
    return f"{counts} ({', '.join(vote.kinds)}{used})"


def _tests(tests: Iterable[LoggedTest]) -> list[str]:
    """The largest p-values come first, since those are the ones that remove a link."""
    ranked = sorted(tests, key=lambda test: -test.p_value)
    lines = ["", "Tests of independence (a small p says that they are related)"] if ranked else []
    for test in ranked[:MOST_TESTS]:
        given = f", given {', '.join(test.given)}" if test.given else ""
        how = f"{_PHASES.get(test.phase, test.phase)}{', aggregated' if test.aggregated else ''}"
        lines += wrapped(f"{test.cause} and {test.effect}{given}", 2, 2)
        lines += [f"      {words.p_text(test.p_value)}; {words.counted(test.rows, 'row')}; {how}"]
    if len(ranked) > MOST_TESTS:
        lines += [
            f"  and {len(ranked) - MOST_TESTS} more with a smaller p, under 'tests' in the JSON"
        ]
    return lines
