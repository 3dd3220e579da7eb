"""Links made of one column."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rrcd_sql.engines import quoted
from rrcd_sql.model.schema import ForeignKey
from rrcd_sql.sources.facts import Facts, Profile
from rrcd_sql.sources.inference.roles import plays_role
from rrcd_sql.sources.inference.table_keys import is_discrete, own_key_names
from rrcd_sql.sources.keys import Tables, require_unique
from rrcd_sql.sources.loaded import NUMERIC, Columns, LoadedTable, Remarks, Storage, dotted
from rrcd_sql.sources.words import KEY_WORDS, is_key_name, item_names, spelling, stems, words

LONGEST_CODE = 40
NEARLY_UNIQUE = 0.9


class Clue(NamedTuple):
    """A reason to try a link. The weaker it is, the greater the `share` of rows that must match."""

    strength: int
    share: float
    reason: str


NAMES_TABLE = Clue(400, 0.5, "the column is named after that table")
SAME_NAME = Clue(300, 0.7, "the names match")
NAMES_ROLE = Clue(200, 0.95, "the column names a role that such a row plays")
RARE_VALUES = Clue(100, 0.9, "the values are too particular to match by chance")


@dataclass(frozen=True)
class _End:
    table: LoadedTable
    column: str
    profile: Profile
    is_own_key: bool

    @property
    def storage(self) -> Storage:
        return self.table.columns[self.column]

    def __str__(self) -> str:
        return dotted(self.table.name, self.column)


def single_links(
    facts: Facts,
    tables: Tables,
    keys: Mapping[str, Columns],
    known: Sequence[ForeignKey],
    holders: Collection[str],
    remarks: Remarks,
) -> dict[ForeignKey, str]:
    ends = [end for table in tables.values() for end in _ends(facts, table, keys[table.name])]
    parents = [
        end for end in ends if end.is_own_key or not keys[end.table.name] or is_key_name(end.column)
    ]
    taken = {(link.table, column) for link in known for column in link.columns}
    found: dict[ForeignKey, str] = {}
    for child in ends:
        if child.table.name not in holders or (child.table.name, child.column) in taken:
            continue
        best = _best_parents(facts, child, parents, keys)
        if len(best) == 1:
            [(parent, clue)] = best
            complaint = f"looks like the parent of {child} but cannot be"
            require_unique(facts, parent.table, (parent.column,), complaint)
            link = ForeignKey(
                child.table.name, (child.column,), parent.table.name, (parent.column,)
            )
            found[link] = clue.reason
        elif best:
            options = " or ".join(str(parent) for parent, _ in best)
            remarks.warnings.append(
                f"{child} may be a key to {options}, and is not followed. "
                "Choose one under foreign_keys in the config."
            )
    return found


def _ends(facts: Facts, table: LoadedTable, key: Columns) -> Iterator[_End]:
    own = key if len(key) == 1 else own_key_names(facts, table)[:1]
    for column, storage in sorted(table.columns.items()):
        profile = facts.profile(table, column)
        if profile.filled and (storage is Storage.DATE or is_discrete(facts, table, column)):
            yield _End(table, column, profile, column in own)


def _best_parents(
    facts: Facts, child: _End, ends: Sequence[_End], keys: Mapping[str, Columns]
) -> list[tuple[_End, Clue]]:
    """The parents with the strongest clue that the data bears out, and the most matches."""
    clues = [
        (parent, clue)
        for parent in ends
        if parent is not child and (clue := _clue(child, parent, keys[parent.table.name], ends))
    ]
    for strength in sorted({clue.strength for _, clue in clues}, reverse=True):
        scored = [
            (_matches(facts, child, parent, clue), parent, clue)
            for parent, clue in clues
            if clue.strength == strength
        ]
        if most := max(score for score, _, _ in scored):
            return [(parent, clue) for score, parent, clue in scored if score == most]
    return []


def _clue(child: _End, parent: _End, parent_key: Columns, rivals: Sequence[_End]) -> Clue | None:
    if (child.storage is Storage.DATE) != (parent.storage is Storage.DATE):
        return None
    is_self = child.table is parent.table
    items = item_names(parent.table.name)
    if parent.is_own_key:
        named = set(stems(child.column) & items)
        # A column "store" may be a key to stores, where a column "stores" counts them.
        if (name := spelling(child.column)) in items and not name.endswith("s") and not is_self:
            named.add(name)
        if named:
            return NAMES_TABLE._replace(strength=NAMES_TABLE.strength + max(map(len, named)))
    if child.is_own_key and stems(child.column) & item_names(child.table.name):
        return None
    if not is_self and _share_a_name(child, parent) and (parent.is_own_key or not parent_key):
        return SAME_NAME
    if child.is_own_key or child.storage is Storage.DATE:
        return None
    plays = parent.is_own_key and plays_role(child.column, parent.table.name, is_self=is_self)
    if plays and (is_self or not any(_fits_better(child, end, parent) for end in rivals)):
        return NAMES_ROLE._replace(strength=NAMES_ROLE.strength + is_self)
    is_code = parent.storage not in NUMERIC and (not parent_key or is_key_name(parent.column))
    if (parent.is_own_key or (is_code and not is_self)) and _could_match(child, parent):
        return RARE_VALUES
    return None


def _fits_better(child: _End, rival: _End, parent: _End) -> bool:
    """Numbers that run over all of a small table's keys are not the first few of a large one."""
    if not (rival.is_own_key and {child.storage, rival.storage, parent.storage} <= NUMERIC):
        return False
    ours, theirs = child.profile, rival.profile
    same_range = (ours.low, ours.high) == (theirs.low, theirs.high)
    return same_range and theirs.filled * 4 <= parent.profile.filled


def _share_a_name(child: _End, parent: _End) -> bool:
    def unprefixed(column: str) -> str:
        name = words(column)
        return "".join(name[1:] if len(name) > 1 and len(name[0]) <= 2 else name)

    name = unprefixed(child.column)
    if name != unprefixed(parent.column) or name in {*KEY_WORDS, "key", "no", "number", "name"}:
        return False
    return child.storage not in NUMERIC or bool(stems(child.column))


def _could_match(child: _End, parent: _End) -> bool:
    """What the profiles alone can tell, which spares most queries."""
    ours, theirs = child.profile, parent.profile
    if child.storage in NUMERIC:
        return (
            parent.storage in NUMERIC
            and bool(stems(child.column))
            and (theirs.low >= 1000 or theirs.high - theirs.low >= 2 * theirs.filled)
        )
    if child.storage is not Storage.TEXT or parent.storage is not Storage.TEXT:
        return child.storage is parent.storage
    return (
        ours.low != ours.high
        and 2 <= ours.mean_length <= LONGEST_CODE
        and 0.5 <= ours.mean_length / max(theirs.mean_length, 1) <= 2
        and ours.roughly_distinct <= 2 * theirs.filled
        and ours.low <= theirs.high
        and theirs.low <= ours.high
        # Small numbers are no more telling for being stored as text.
        and not (ours.low.isdigit() and ours.high.isdigit() and ours.mean_length < 4)
    )


def _matches(facts: Facts, child: _End, parent: _End, clue: Clue) -> int:
    """How many of the child's rows find a parent, or 0 if the data speaks against the link."""
    target, columns = parent.table, (parent.column,)
    is_named = clue.strength >= NAMES_TABLE.strength
    if not facts.is_unique(target, columns):
        # A key with a few duplicates is still the key, and the user must hear of them.
        is_meant = is_named or (clue is SAME_NAME and is_key_name(parent.column))
        if not is_meant or facts.distinct(target, *columns) < NEARLY_UNIQUE * parent.profile.filled:
            return 0
        if not is_named and facts.is_unique(child.table, (child.column,)):
            return 0
        target = _distinct(parent)
    elif not parent.is_own_key and not facts.is_filled(target, columns):
        return 0
    overlap = facts.overlap(child.table, (child.column,), target, columns)
    # A filter on the parent makes orphans of any share of the rows.
    share = 0 if is_named and parent.table.definition else clue.share
    if overlap.linked_rows < share * overlap.rows:
        return 0
    is_mutual = not is_named and facts.is_unique(child.table, (child.column,))
    if is_mutual and not _is_senior(parent, child):
        return 0
    if clue is RARE_VALUES and not _is_beyond_chance(facts, child, parent):
        return 0
    return overlap.linked_rows


def _is_senior(parent: _End, child: _End) -> bool:
    """Two unique columns would each pass for the other's parent. Exactly one is senior."""
    if parent.table is child.table:
        return True

    def rank(end: _End) -> tuple[bool, int, str]:
        return end.is_own_key, end.profile.filled, end.table.name

    return rank(parent) > rank(child)


def _distinct(end: _End) -> LoadedTable:
    values = f"(SELECT DISTINCT {quoted(end.column)} FROM {end.table.relation} AS t)"
    return LoadedTable(end.table.name, values, {end.column: end.storage})


def _is_beyond_chance(facts: Facts, child: _End, parent: _End) -> bool:
    overlap = facts.overlap(_distinct(child), (child.column,), parent.table, (parent.column,))
    linked_values = overlap.linked_rows
    if child.storage not in NUMERIC:
        return linked_values >= 2
    theirs = parent.profile
    density = theirs.filled / (theirs.high + 1) if theirs.low >= 0 else 1
    return bool(linked_values >= 10 and linked_values * math.log10(density) < -6)
