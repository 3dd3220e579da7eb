"""Links made of several columns, which are about the same things on both sides."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations, permutations

from rrcd_sql.model.schema import ForeignKey
from rrcd_sql.sources.comparing import are_comparable
from rrcd_sql.sources.dates.names import is_period
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.inference.agreement import agreements, is_shared_key, namesakes
from rrcd_sql.sources.inference.table_keys import is_discrete
from rrcd_sql.sources.keys import Tables
from rrcd_sql.sources.loaded import NUMERIC, Columns, LoadedTable, Storage
from rrcd_sql.sources.vocabulary import is_rank
from rrcd_sql.sources.words import is_key_name, spelling, stems, subject

MOST_COLUMNS = 5
MOST_SHARED = 8
SHARE = 0.9
REASON = "the names match, together they are unique in the parent"


def composite_links(
    facts: Facts,
    tables: Tables,
    keys: Mapping[str, Columns],
    known: Sequence[ForeignKey],
    holders: Collection[str],
    copies: Collection[tuple[str, str]],
) -> list[ForeignKey]:
    """`copies` are the columns that only repeat what a known link says."""
    found = []
    linked = {frozenset((link.table, link.parent)) for link in known}
    held = {(link.table, column) for link in known for column in link.columns}
    pointed_at = {link.parent for link in known}
    # The larger table is tried first as the parent, which settles a link that is one to one.
    by_size = sorted(tables.values(), key=lambda table: (-facts.rows(table), table.name))
    for parent, child in permutations(by_size if holders else (), 2):
        pair, key = frozenset((child.name, parent.name)), keys[parent.name]
        # A table that is pointed at by a key of one column needs no other.
        if (
            child.name not in holders
            or pair in linked
            or (len(key) == 1 and parent.name in pointed_at)
        ):
            continue
        shared = _shared_columns(facts, child, parent, copies)
        ids = {c for c in shared if stems(c) or is_key_name(c) or (parent.name, c) in held}
        times = {c for c in shared if parent.columns[c] is Storage.DATE}
        if len(key) == 1:
            # Beside a surrogate key, only ids and times make a natural one.
            times |= {c for c in shared if is_period(c, parent.name)}
            shared, key = {c: shared[c] for c in (ids | times) - set(key)}, ()
        else:
            ids |= times | {c for c in shared if parent.columns[c] is Storage.TEXT}
        columns = sorted(shared, key=lambda c: ((parent.name, c) not in held, c not in ids, c))
        if theirs := _smallest_key(facts, parent, key, columns, ids):
            link = ForeignKey(child.name, tuple(shared[c] for c in theirs), parent.name, theirs)
            if _is_earned(facts, child, parent, link, held):
                found.append(link)
                linked.add(pair)
    return found


def _shared_columns(
    facts: Facts, child: LoadedTable, parent: LoadedTable, copies: Collection[tuple[str, str]]
) -> dict[str, str]:
    """The parent's columns that could be part of a key, each with its namesake in the child."""
    usable = [column for column in sorted(child.columns) if (child.name, column) not in copies]
    spelt, about = ({name(column): column for column in usable} for name in (spelling, subject))
    shared: dict[str, str] = {}
    for column, storage in sorted(
        parent.columns.items(), key=lambda c: spelling(c[0]) not in spelt
    ):
        ours = spelt.get(spelling(column)) or about.get(subject(column))
        if ours is None or ours in shared.values() or (parent.name, column) in copies:
            continue
        storages = {storage, child.columns[ours]}
        if (
            (are_comparable(storages) or (stems(column) and storages <= {*NUMERIC, Storage.TEXT}))
            and (storage is Storage.DATE or is_discrete(facts, parent, column))
            and facts.is_filled(parent, (column,))
        ):
            shared[column] = ours
    return shared


def _smallest_key(
    facts: Facts, parent: LoadedTable, key: Columns, shared: Sequence[str], anchors: set[str]
) -> Columns:
    """Unique columns, one of them an anchor: small numbers alone would match by chance.

    Among keys of one size, those that come first in `shared` are preferred.
    """
    if key:
        return key if set(key) <= set(shared) else ()
    if not anchors or len(shared) < 2:
        return ()
    columns = [column for column in shared if not facts.is_unique(parent, (column,))][:MOST_SHARED]
    if len(columns) < 2 or not facts.is_unique(parent, tuple(sorted(columns))):
        return ()
    sizes = range(2, MOST_COLUMNS + 1)
    # A column without which all the others repeat is in every key.
    needed = {c for c in columns if not facts.is_unique(parent, tuple(sorted({*columns} - {c})))}
    subsets = (
        tuple(sorted(s)) for size in sizes for s in combinations(columns, size) if needed <= {*s}
    )
    return next((s for s in subsets if anchors.intersection(s) and facts.is_unique(parent, s)), ())


def _is_earned(
    facts: Facts,
    child: LoadedTable,
    parent: LoadedTable,
    link: ForeignKey,
    held: Collection[tuple[str, str]],
) -> bool:
    """Every contest has a first place, and every order a first line, whoever is in them."""
    overlap = facts.overlap(child, link.columns, parent, link.parent_columns)
    if overlap.linked_rows < max(SHARE * overlap.rows, 1):
        return False
    if all((child.name, c) in held or child.columns[c] is Storage.DATE for c in link.columns):
        return True
    found = agreements(facts, child, parent, link, namesakes(facts, child, parent, link))
    if any(agreement.confirms for agreement in found.values()):
        return True
    differ = (found[pair].contradicts for pair in found if is_shared_key(*pair))
    return not (any(map(is_rank, link.columns)) or any(differ))
