"""Links made of several columns, which have the same names on both sides."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations, permutations

from rrcd_sql.model.schema import ForeignKey
from rrcd_sql.sources.facts import Facts, are_comparable
from rrcd_sql.sources.inference.table_keys import is_discrete
from rrcd_sql.sources.keys import Tables
from rrcd_sql.sources.loaded import Columns, LoadedTable, Storage
from rrcd_sql.sources.words import is_key_name, spelling

MOST_COLUMNS = 5
MOST_SHARED = 8
SHARE = 0.9


def composite_links(
    facts: Facts,
    tables: Tables,
    keys: Mapping[str, Columns],
    known: Sequence[ForeignKey],
    holders: Collection[str],
) -> dict[ForeignKey, str]:
    found = {}
    linked = {frozenset((link.table, link.parent)) for link in known}
    held = {(link.table, column) for link in known for column in link.columns}
    # The larger table is tried first as the parent, which settles a link that is one to one.
    by_size = sorted(tables.values(), key=lambda table: (-facts.rows(table), table.name))
    for parent, child in permutations(by_size, 2):
        pair = frozenset((child.name, parent.name))
        # A table with a key of one column is pointed at by that.
        if child.name not in holders or pair in linked or len(keys[parent.name]) == 1:
            continue
        shared = _shared_columns(facts, child, parent)
        anchors = {
            column
            for column in shared
            if is_key_name(column)
            or (parent.name, column) in held
            or parent.columns[column] in (Storage.DATE, Storage.TEXT)
        }
        if theirs := _smallest_key(facts, parent, keys[parent.name], shared, anchors):
            ours = tuple(shared[column] for column in theirs)
            overlap = facts.overlap(child, ours, parent, theirs)
            if overlap.linked_rows >= max(SHARE * overlap.rows, 1):
                link = ForeignKey(child.name, ours, parent.name, theirs)
                found[link] = "the names match, together they are unique in the parent"
                linked.add(pair)
    return found


def _shared_columns(facts: Facts, child: LoadedTable, parent: LoadedTable) -> dict[str, str]:
    """The parent's columns that could be part of a key, each with its namesake in the child."""
    ours = {spelling(column): column for column in sorted(child.columns)}
    return {
        column: ours[spelling(column)]
        for column, storage in sorted(parent.columns.items())
        if spelling(column) in ours
        and are_comparable({storage, child.columns[ours[spelling(column)]]})
        and (storage is Storage.DATE or is_discrete(facts, parent, column))
        and facts.is_filled(parent, (column,))
    }


def _smallest_key(
    facts: Facts, parent: LoadedTable, key: Columns, shared: Collection[str], anchors: set[str]
) -> Columns:
    """Unique columns, one of them an anchor: small numbers alone would match by chance."""
    if key:
        return key if set(key) <= set(shared) else ()
    if not anchors or len(shared) < 2:
        return ()
    repeating = [column for column in shared if not facts.is_unique(parent, (column,))]
    columns = sorted(sorted(repeating, key=lambda column: column not in anchors)[:MOST_SHARED])
    if len(columns) < 2 or not facts.is_unique(parent, tuple(columns)):
        return ()
    subsets = (s for size in range(2, MOST_COLUMNS + 1) for s in combinations(columns, size))
    return next((s for s in subsets if anchors.intersection(s) and facts.is_unique(parent, s)), ())
