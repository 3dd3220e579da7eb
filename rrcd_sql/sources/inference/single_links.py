"""Links made of one column: a clue proposes each, and the data must bear it out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from rrcd_sql.model.schema import ForeignKey
from rrcd_sql.sources.facts import MANY_VALUES, Facts, has_lost_digits
from rrcd_sql.sources.inference import clues
from rrcd_sql.sources.inference.agreement import NEARLY_ALL, agreements, is_shared_key, namesakes
from rrcd_sql.sources.inference.chance import (
    distinct_values,
    is_beyond_chance,
    is_more_than_overlap,
)
from rrcd_sql.sources.inference.clues import Clue, End, clue_for, ends_of, named_stem
from rrcd_sql.sources.inference.table_keys import is_nearly_unique
from rrcd_sql.sources.keys import KEEP_DIGITS, LOST_DIGITS, Tables, require_unique
from rrcd_sql.sources.loaded import NUMERIC, Columns, Remarks, Storage, dotted
from rrcd_sql.sources.words import is_key_name, spelling, stems, subject, words

# Columns whose parent's values repeat, each with a warning for if no longer key takes it in.
Repeating = list[tuple[tuple[str, str], str]]


def single_links(
    facts: Facts,
    tables: Tables,
    keys: Mapping[str, Columns],
    taken: Collection[tuple[str, str]],
    holders: Collection[str],
    absent: Collection[str],
    remarks: Remarks,
) -> tuple[dict[ForeignKey, Clue], Repeating]:
    """`taken` are the columns that need no parent, and `absent` the tables that were not read."""
    if not holders:
        return {}, []
    ends = [end for table in tables.values() for end in ends_of(facts, table, keys[table.name])]
    parents = [end for end in ends if end.is_own_key or not end.key or stems(end.column)]
    uses = Counter(spelling(column) for table in tables.values() for column in table.columns)
    search = _Search(facts, parents, [*tables, *absent], uses, remarks)
    found: dict[ForeignKey, Clue] = {}
    for child in ends:
        if child.table.name not in holders or (child.table.name, child.column) in taken:
            continue
        best = search.best_parents(child)
        if len(best) == 1:
            [(parent, clue)] = best
            complaint = f"looks like the parent of {child} but cannot be"
            require_unique(facts, parent.table, (parent.column,), complaint)
            found[_link(child, parent)] = clue
        elif is_key_name(child.column) and has_lost_digits(facts, child.table, child.column):
            remarks.warnings.append(f"{child} is not followed: {LOST_DIGITS} {KEEP_DIGITS}")
        elif best:
            options = " or ".join(str(parent) for parent, _ in best)
            remarks.warnings.append(
                f"{child} may be a key to {options}, and is not followed. "
                "Choose one under foreign_keys in the config."
            )
    return found, search.repeating


@dataclass(frozen=True)
class _Search:
    facts: Facts
    parents: Sequence[End]
    names: Sequence[str]
    uses: Mapping[str, int]  # how many tables have a column of each name
    remarks: Remarks
    repeating: Repeating = field(default_factory=list)

    def best_parents(self, child: End) -> list[tuple[End, Clue]]:
        """The parents with the strongest clue that the data bears out, and the most matches."""
        ranked: dict[tuple[int, ...], list[tuple[End, Clue]]] = {}
        for parent in self.parents:
            if parent is not child and (clue := clue_for(child, parent)):
                ranked.setdefault(_rank(child, parent, clue), []).append((parent, clue))
        for rank in sorted(ranked, reverse=True):
            scored = [(self._matches(child, *option), option) for option in ranked[rank]]
            if most := max(score for score, _ in scored):
                return [option for score, option in scored if score == most]
        return []

    def _matches(self, child: End, parent: End, clue: Clue) -> int:
        """How many of the child's rows find a parent, or 0 if the data speaks against the link."""
        facts, target, columns = self.facts, parent.table, (parent.column,)
        is_named = clue is clues.NAMES_TABLE
        if clue is clues.AGREES and not self._could_agree(child, parent):
            return 0
        if clue is clues.RARE_VALUES and _is_plainly_elsewhere(facts, child, parent):
            return 0
        repeats = not facts.is_unique(target, columns)
        if repeats:
            # Beside team_id, a team_code is only a copy.
            others = set(child.table.columns) - {child.column}
            if not parent.is_own_key and any(
                stems(c) and named_stem(c, target.name) for c in others
            ):
                return 0
            if not (is_named or (clue is clues.SAME_NAME and is_key_name(parent.column))):
                return 0
            if not is_named and (
                not is_nearly_unique(facts, parent.table, parent.column)
                or facts.is_unique(child.table, (child.column,))
            ):
                return 0
            target = distinct_values(parent)
        elif not (is_named or parent.is_own_key or facts.is_filled(target, columns)):
            return 0
        overlap = facts.overlap(child.table, (child.column,), target, columns)
        # A filter on the parent makes orphans of any share of the rows.
        share = 0 if is_named and parent.table.definition else clue.share
        if not overlap.linked_rows or overlap.linked_rows < share * overlap.rows:
            return 0
        if not repeats:
            return overlap.linked_rows * self._is_earned(child, parent, clue)
        # A key with a few duplicates is still the key, and the user must hear of them.
        if is_nearly_unique(facts, parent.table, parent.column):
            return overlap.linked_rows
        if child.table is not parent.table:
            warning = (
                f"{child} is not followed to {parent}, whose values repeat. If those rows are "
                "versions, keep one of each with `where` in the config."
            )
            self.repeating.append(((child.table.name, child.column), warning))
        return 0

    def _could_agree(self, child: End, parent: End) -> bool:
        """A name that many tables use, such as status, is no reason to try each pair of them."""
        role = subject(child.column)
        likely = [
            column
            for column in set(child.table.columns) - {child.column}
            if spelling(column).startswith(role) or self.uses[spelling(column)] == 2
        ]
        pairs = _witnesses(self.facts, child, parent) if likely else ()
        return any(ours in likely for ours, _ in pairs)

    def _is_earned(self, child: End, parent: End, clue: Clue) -> bool:
        """Whether there is evidence that a wrong join would not give."""
        facts, is_named = self.facts, clue is clues.NAMES_TABLE
        is_mutual = not is_named and facts.is_unique(child.table, (child.column,))
        if is_mutual and not _is_senior(parent, child):
            return False
        if not {child.storage, parent.storage} & NUMERIC:
            return clue is not clues.RARE_VALUES or is_beyond_chance(facts, child, parent)
        is_enough = is_more_than_overlap(facts, child, parent, clue, self.parents, self.names)
        pairs = _witnesses(facts, child, parent)
        names = [pair for pair in pairs if _is_name_of_parent(facts, child, parent, *pair)]
        # A customer's own shop need not be that of her order, nor that of the clerk who serves her.
        is_weak = not is_named and clue is not clues.NAMES_ROLE
        keys = [pair for pair in pairs if is_weak and is_shared_key(*pair)]
        if is_enough and not (names or keys):
            return True
        found = agreements(facts, child.table, parent.table, _link(child, parent), pairs)
        if any(agreement.confirms for agreement in found.values()):
            return True
        against = [pair for pair in (*names, *keys) if found[pair].contradicts]
        if is_enough and against:
            ours, theirs = against[0]
            self.remarks.warnings.append(
                f"{child} is not followed to {parent}: in most joined rows, "
                f"{dotted(child.table.name, ours)} would differ from "
                f"{dotted(parent.table.name, theirs)}. If the link is right, list it under "
                "foreign_keys in the config."
            )
        return is_enough and not against


def _link(child: End, parent: End) -> ForeignKey:
    return ForeignKey(child.table.name, (child.column,), parent.table.name, (parent.column,))


def _rank(child: End, parent: End, clue: Clue) -> tuple[int, ...]:
    """orders_2024 points at customers_2024 before customers_2023, and a role at its own table."""
    if clue.strength <= clues.RARE_VALUES.strength or clue is clues.SAME_NAME:
        return (clue.strength,)
    if clue is clues.NAMES_ROLE:
        return clue.strength, child.table is parent.table
    shared = set(words(child.table.name)) & set(words(parent.table.name))
    return clue.strength, len(named_stem(child.column, parent.table.name)), len(shared)


def _witnesses(facts: Facts, child: End, parent: End) -> list[tuple[str, str]]:
    if child.table is parent.table:
        return []
    return namesakes(facts, child.table, parent.table, _link(child, parent))


def _is_name_of_parent(facts: Facts, child: End, parent: End, ours: str, theirs: str) -> bool:
    """Such as customer_name beside customer_id, if it names one of the parent's rows."""
    is_text = parent.table.columns[theirs] is Storage.TEXT
    if not (is_text and spelling(ours).startswith(subject(child.column))):
        return False
    if not facts.is_unique(parent.table, (theirs,)):
        return False
    overlap = facts.overlap(child.table, (ours,), parent.table, (theirs,))
    return overlap.linked_rows >= NEARLY_ALL * overlap.rows


def _is_plainly_elsewhere(facts: Facts, child: End, parent: End) -> bool:
    """One query for each column of few texts, in place of one for each pair of them."""
    for end in (child, parent):
        is_few = 0 < end.profile.roughly_distinct <= MANY_VALUES
        if end.storage is not Storage.TEXT or end.profile.padded or not is_few:
            return False
    ours, theirs = (facts.tally(end.table, end.column) for end in (child, parent))
    found = sum(ours[value] for value in ours.keys() & theirs.keys())
    return found < clues.RARE_VALUES.share * child.profile.filled


def _is_senior(parent: End, child: End) -> bool:
    """Two unique columns would each pass for the other's parent. Exactly one is senior."""
    if parent.table is child.table:
        return True

    def rank(end: End) -> tuple[bool, int, str]:
        return end.is_own_key, end.profile.filled, end.table.name

    return rank(parent) > rank(child)
