"""A repeated id with no table of its own, such as patient_id, implies a parent table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count, islice

from rrcd_sql.engines import quoted
from rrcd_sql.model.names import listed, written
from rrcd_sql.model.schema import ForeignKey, Kind, Table
from rrcd_sql.sources.comparing import are_comparable, as_text
from rrcd_sql.sources.dates.names import CALENDAR, is_period
from rrcd_sql.sources.draft import Draft
from rrcd_sql.sources.facts import Facts, has_lost_digits
from rrcd_sql.sources.loaded import Remarks, Storage, counted
from rrcd_sql.sources.selection import EXCLUDED
from rrcd_sql.sources.words import KEY_WORDS, LOOSE_KEY_WORDS, is_key_name, spelling, stems, words

MOST_DISTINCT = 0.9  # an id that repeats less is its own table's, with a few mistakes
MANY_GROUPS = 20  # fewer are as well studied as the levels of a category
_OWNERS = frozenset(
    {"subject", "patient", "participant", "respondent", "person", "individual", "household"}
    | {"customer", "client", "user", "account", "member", "student", "employee", "firm"}
)


def implied_parents(
    facts: Facts,
    drafts: Mapping[str, Draft],
    links: Collection[ForeignKey],
    names: Collection[str],
    remarks: Remarks,
    *,
    infer: bool,
) -> Iterator[tuple[Table, str, list[ForeignKey]]]:
    """Each implied table, its relation and the keys to it. Ids of one name share a parent."""
    holders: dict[str, list[tuple[Draft, str]]] = defaultdict(list)
    for draft in drafts.values():
        for column in _grouping_columns(facts, draft, links, infer=infer):
            subject = _subject(column) or f"{draft.name}_group"
            is_taken = any(other is draft for other, _ in holders[spelling(subject)])
            holders[column if is_taken else spelling(subject)].append((draft, column))
    taken = {name.casefold() for name in names}
    for held in holders.values():
        first, key = held[0]
        subject = _subject(key) or f"{first.name}_group"
        options = (subject if number == 1 else f"{subject}_{number}" for number in count(1))
        name = next(option for option in options if option.casefold() not in taken)
        taken.add(name.casefold())
        _make_comparable(facts, held)
        ours = _distinct([(draft.table.relation, column) for draft, column in held], key)
        theirs = _distinct([(draft.table.users_relation, column) for draft, column in held], key)
        rows = facts.distinct(first.table, key)
        if len(held) > 1:
            (rows,) = facts.row(f"SELECT count(*) AS n FROM ({ours}) AS ids")
        for draft, column in held:
            if column in draft.attributes:
                draft.stand_ins[column] = column
            draft.verdicts[column] = f"a key to {written(name)}"
            draft.inferred.setdefault("groups", []).append(column)
        places = listed([draft.place(column) for draft, column in held])
        remarks.notes.append(
            f"The values of {places} repeat, and no parent was found for them. Each is read as a "
            f"row of an implied table, {written(name)} ({counted(rows, 'row')})."
        )
        yield (
            Table(name, (key,), rows=rows, definition=theirs, implied=True),
            f"({ours})",
            [ForeignKey(draft.name, (column,), name, (key,)) for draft, column in held],
        )


def _grouping_columns(
    facts: Facts, draft: Draft, links: Collection[ForeignKey], *, infer: bool
) -> list[str]:
    settings, table = draft.settings, draft.table
    if settings.groups is not None:
        return sorted(c for c in set(table.readable(settings.groups)) if not draft.is_typed(c))
    if not infer or settings.foreign_keys is not None or not draft.attributes:
        return []
    joined = {c for link in links if link.table == draft.name for c in link.columns}
    free = [
        column
        for column in sorted(set(table.columns) - joined)
        if draft.verdicts[column] != EXCLUDED
        and not (draft.is_typed(column) or column in draft.ungrouped)
        and not has_lost_digits(facts, table, column)
    ]
    ids = [
        column
        for column in free
        if _is_id(facts, draft, column)
        and 1 < facts.distinct(table, column) <= MOST_DISTINCT * facts.profile(table, column).filled
    ]
    for column in list(ids):
        others = sorted({*joined, *ids[: ids.index(column)]})
        if any(_group_alike(facts, draft, column, other) for other in others):
            ids.remove(column)
    return ids if ids or joined else list(islice(_panel_units(facts, draft, free), 1))


def _group_alike(facts: Facts, draft: Draft, one: str, other: str) -> bool:
    """Whether they are two names for the same thing, which needs only one table."""
    groups = facts.distinct(draft.table, one)
    is_as_many = groups == facts.distinct(draft.table, other)
    return is_as_many and groups == facts.distinct(draft.table, one, other)


def _panel_units(facts: Facts, draft: Draft, free: Sequence[str]) -> Iterator[str]:
    """Names, such as a country's, that have one row in each of most periods."""
    table, rows = draft.table, facts.rows(draft.table)
    periods = [c for c in sorted(table.columns) if is_period(c, draft.name)]
    for column in free:
        if table.columns[column] is not Storage.TEXT or column in periods or not periods:
            continue
        units = facts.levels(table, column)
        if MANY_GROUPS <= units <= rows / 2 and any(
            rows <= units * facts.levels(table, period) <= 2 * rows
            and facts.is_unique(table, (column, period))
            for period in periods
        ):
            yield column


def _is_id(facts: Facts, draft: Draft, column: str) -> bool:
    verdict, name = draft.verdicts[column], words(column)
    if spelling(_subject(column) or "") in CALENDAR:
        return False  # A year_id is a period, and may be the clock.
    if verdict.startswith(("an identifier", "a code with")):
        return True
    is_owner = spelling(_subject(column) or "") in _OWNERS
    if verdict == "a key":
        return len(draft.key) > 1 and (is_owner or name[-1] in KEY_WORDS or name[0] == "id")
    if verdict.startswith("free text or an identifier"):
        return is_owner or is_key_name(column)
    is_discrete = verdict is Kind.CATEGORY or (
        verdict is Kind.NUMBER and facts.profile(draft.table, column).whole
    )
    return is_owner and is_discrete and facts.levels(draft.table, column) >= MANY_GROUPS


def _subject(column: str) -> str | None:
    """
    >>> _subject("PatientID"), _subject("id_shop"), _subject("subject"), _subject("id")
    ('patient', 'shop', 'subject', None)
    """
    name = words(column)
    if name[-1] in KEY_WORDS | LOOSE_KEY_WORDS:
        name = name[:-1]
    elif name[0] in KEY_WORDS:
        name = name[1:]
    elif name[-1].endswith("id") and stems(column):
        name = (*name[:-1], name[-1].removesuffix("id"))
    return "_".join(name) or None


def _make_comparable(facts: Facts, held: Collection[tuple[Draft, str]]) -> None:
    if are_comparable({draft.table.columns[column] for draft, column in held}):
        return
    for draft, column in held:
        text = as_text(quoted(column), draft.table.columns[column]), Storage.TEXT
        draft.table = facts.revised(draft.table, draft.table.recast({column: text}), [column])


def _distinct(held: Collection[tuple[str, str]], key: str) -> str:
    return " UNION ".join(
        f"SELECT DISTINCT {quoted(column)} AS {quoted(key)} FROM {relation} AS t "
        f"WHERE {quoted(column)} IS NOT NULL"
        for relation, column in held
    )
