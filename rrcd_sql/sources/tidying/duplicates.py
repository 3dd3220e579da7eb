"""Rows that are present several times, perhaps each under a fresh id.

Equal rows are natural in a table of a few coarse columns. So the pairs of equal rows are held
against the number that chance would give,

    expected = pairs of rows × Π over columns c of P(two rows agree in c | they agree in parent(c)),

where the parents form the tree that makes agreement likeliest (as in Chow and Liu, 1968). The
tree allows for columns that go together, such as a product's name, price and weight.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from rrcd_sql.engines import quoted
from rrcd_sql.model.names import written
from rrcd_sql.model.schema import ForeignKey
from rrcd_sql.sources.draft import Draft
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.inference.table_keys import own_key_names
from rrcd_sql.sources.loaded import LoadedTable, Remarks, Storage, counted
from rrcd_sql.stats.arrays import Integers

FEWEST_REPEATED = 10  # different rows, from which to estimate the chances
LEAST_SHARE = 0.01  # fewer copies than this move no test
# How many times more pairs there are than expected: at PLAIN, 1 in 100 of them is a coincidence.
PLAIN, SUSPECT = 100, 10
MOST_COMPARED = 2000
MOST_COLUMNS = 30


def read_duplicates_once(
    facts: Facts, draft: Draft, links: Collection[ForeignKey], remarks: Remarks
) -> None:
    asked, table = draft.settings.distinct, draft.table
    if asked is False or not (asked or draft.attributes):
        return
    held = {column for link in links if link.table == draft.name for column in link.columns}
    fresh = _fresh_columns(facts, draft, held)
    compared = sorted(set(table.columns) - set(fresh))
    if not compared or (draft.key and set(draft.key) <= set(compared)):
        return
    if asked:
        draft.table = _once(facts, table, compared, fresh)
        return
    rows = facts.rows(table)
    stride = facts.stride(table)
    copies, codes = _repeated_rows(facts, table, compared, stride)
    if len(copies) < FEWEST_REPEATED or (copies - 1).sum() * stride < LEAST_SHARE * rows:
        return

    def excess(columns: Sequence[str]) -> float:
        chosen = codes[[compared.index(column) for column in columns]]
        chance = _chance_of_agreement(chosen, copies[:MOST_COMPARED])
        return float(stride * (copies @ (copies - 1)) / (rows * (rows - 1) * chance))

    # A parent may settle all of its rows' values, so a key to one is no evidence.
    measures = [column for column in compared if column in draft.attributes]
    has_own_id = any(
        facts.distinct(table, column) < rows and _identifies(facts, table, column, compared)
        for column in own_key_names(facts, table)
        if column in compared and column not in held
    )
    # Copying treats rows alike. A few that stand out are blanks or defaults, not copies.
    is_even = copies.max() <= 10 * np.median(copies)
    is_safe = not table.unread and all(link.parent != draft.name for link in links)
    apart = f", apart from {', '.join(map(written, fresh))}" if fresh else ""
    if is_safe and (has_own_id or (is_even and excess(measures) >= PLAIN)):
        draft.table = _once(facts, table, compared, fresh)
        draft.inferred["distinct"] = True
        remarks.warnings.append(
            f"Of the {rows:,} rows of {written(draft.name)}, {rows - facts.rows(draft.table):,} "
            f"duplicate another{apart}, which chance cannot explain. Each is read once; "
            "`distinct = false` in the table's config keeps them."
        )
    elif excess(measures) >= SUSPECT or _are_multiples(copies, rows / stride):
        some = "about " * (stride > 1) + counted(int((copies - 1).sum()) * stride, "row")
        remarks.warnings.append(
            f"In {written(draft.name)}, {some} of {rows:,} duplicate another{apart}. They are "
            "kept. If they are copies, links will look surer than they are: put "
            "`distinct = true` in the table's config."
        )


def _fresh_columns(facts: Facts, draft: Draft, held: Collection[str]) -> list[str]:
    """The ids and row numbers that a copy would have been given anew."""
    return [
        column
        for column, verdict in sorted(draft.verdicts.items())
        if column not in held
        and (
            verdict == "a row number"
            or (draft.key == (column,) and draft.table.columns[column] is not Storage.DATE)
            or (verdict.startswith("an identifier") and facts.is_key(draft.table, (column,)))
        )
    ]


def _identifies(facts: Facts, table: LoadedTable, column: str, compared: Sequence[str]) -> bool:
    """Whether the table's own id repeats only where the whole row does."""
    every = f"SELECT DISTINCT {', '.join(map(quoted, compared))} FROM {table.relation} AS t"
    (rows,) = facts.row(f"SELECT count(*) AS n FROM ({every}) AS d")
    return bool(rows == facts.distinct(table, column))


def _repeated_rows(
    facts: Facts, table: LoadedTable, compared: Sequence[str], stride: int
) -> tuple[Integers, Integers]:
    """How often each repeated row is there, and for some of them a code for each column's value.

    Sampling by a hash of the values keeps a row and its copies together.
    """
    names = ", ".join(map(quoted, compared))
    hashes = ", ".join(f"hash({quoted(column)}) AS h{at}" for at, column in enumerate(compared))
    sampled = f" WHERE hash({names}) % {stride} = 0" if stride > 1 else ""
    found = facts.engine.run(
        f"SELECT count(*) AS n, {hashes} FROM {table.relation} AS t{sampled} "
        f"GROUP BY {names} HAVING count(*) > 1 ORDER BY hash({names})"
    )
    if not found.num_rows:
        return np.zeros(0, int), np.zeros((len(compared), 0), int)
    some = found.slice(0, MOST_COMPARED).columns[1:]
    codes = [column.combine_chunks().dictionary_encode().indices.to_pylist() for column in some]
    return np.array(found["n"].to_pylist()), np.array(codes)


def _chance_of_agreement(codes: Integers, copies: Integers) -> float:
    """The product in the module's equation, on one copy of each repeated row (Prim's algorithm)."""
    rows = codes.shape[1]

    def agreeing(column: Integers) -> int:
        counts = np.unique(column, return_counts=True)[1]
        return int(counts @ (counts - 1))

    # Leaving columns out only makes agreement likelier.
    codes = codes[np.argsort([agreeing(column) for column in codes], kind="stable")[:MOST_COLUMNS]]
    alone = [agreeing(column) for column in codes]
    shares = (np.bincount(column, copies) / copies.sum() for column in codes)
    left = {at: float(share @ share) for at, share in enumerate(shares)}
    chance, last = 1.0, 0
    while left:
        chance *= left.pop(last)
        for at in left:
            both = agreeing(codes[last] * rows + codes[at])
            left[at] = max(left[at], both / (alone[last] + 2))
        last = max(left, key=left.__getitem__, default=0)
    return chance


def _are_multiples(copies: Integers, rows: float) -> bool:
    """Every row is there 3, 6 or 9 times, say. Equal counts are left alone: designs have those."""
    is_every_row = copies.sum() >= 0.99 * rows
    return bool(is_every_row and math.gcd(*copies.tolist()) > 1 and copies.min() < copies.max())


def _once(
    facts: Facts, table: LoadedTable, compared: Sequence[str], fresh: Sequence[str]
) -> LoadedTable:
    """Of a row's copies, the one with the lowest id is kept."""
    names = ", ".join(map(quoted, table.columns))

    def select(relation: str) -> str:
        if not fresh:
            return f"SELECT DISTINCT {names} FROM {relation} AS t"
        among = f"PARTITION BY {', '.join(map(quoted, compared))} ORDER BY {quoted(fresh[0])}"
        numbered = f"SELECT {names}, row_number() OVER ({among}) AS rrcd_copy FROM {relation} AS t"
        return f"SELECT {names} FROM ({numbered}) AS copies WHERE rrcd_copy = 1"

    stored = facts.stored(select(table.relation))
    return replace(table, relation=stored, definition=select(table.users_relation))
