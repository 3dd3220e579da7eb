"""Dates that are written as six digits, such as 930705 for 5 July 1993."""

from __future__ import annotations

from collections.abc import Iterator

from rrcd_sql.engines import quoted
from rrcd_sql.model.schema import Kind
from rrcd_sql.sources.config import Config
from rrcd_sql.sources.dates import names
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.loaded import NUMERIC, LoadedTable, Remarks, Storage, dotted
from rrcd_sql.sources.words import is_key_name, words
from rrcd_sql.stats.conventions import FEWEST

_ORDERS = ("ymd", "dmy", "mdy")
_FIRST_YEAR = 69  # of the 1900s, as in POSIX
_MIDNIGHT = " 00:00:00"


def with_digit_dates(
    facts: Facts, table: LoadedTable, config: Config, remarks: Remarks
) -> LoadedTable:
    """Six digits spell a date once in 27 times, so ten values that all do are no accident.

    Where several orders of the parts fit, the one that spans the least time is taken.
    """
    changes = {}
    for column, fewest in _candidates(facts, table, config):
        spellings = {order: _spelt(column, table.columns[column], order) for order in _ORDERS}
        ends = ", ".join(f"count({sql}), min({sql}), max({sql})" for sql in spellings.values())
        values = f"SELECT DISTINCT {quoted(column)} FROM {table.relation} AS t"
        count, *found = facts.row(f"SELECT count({quoted(column)}), {ends} FROM ({values}) AS t")
        each = zip(found[::3], found[1::3], found[2::3], strict=True)
        fitting = [
            (last - first, place, first, last)
            for place, (fit, first, last) in enumerate(each)
            if fit == count >= fewest
        ]
        if fitting:
            _, place, first, last = min(fitting)
            changes[column] = spellings[_ORDERS[place]], Storage.DATE
            remarks.notes.append(
                f"{dotted(table.name, column)} is read as dates written "
                f"{''.join(2 * part for part in _ORDERS[place].upper())}, from {first} to {last}."
            )
    return facts.revised(table, table.recast(changes), changes)


def _candidates(facts: Facts, table: LoadedTable, config: Config) -> Iterator[tuple[str, int]]:
    """Each with how many distinct values it takes. A declared key must go on matching."""
    keys = {*table.primary_key, *(column for link in table.foreign_keys for column in link.columns)}
    for column in sorted(set(table.columns) - keys):
        wanted = config.table(table.name).type_of(column)
        is_open = not (wanted or config.as_stored) and _is_named_as_date(column, table.name)
        if (wanted is Kind.DATE or is_open) and _has_six_digits(facts, table, column):
            yield column, 1 if wanted else FEWEST


def _is_named_as_date(column: str, table: str) -> bool:
    """Two digits do not tell the century of a birth.

    >>> [_is_named_as_date(name, "card") for name in ("issued", "ORDERDATE", "birth_date", "pin")]
    [True, True, False, False]
    """
    is_event = words(column)[-1].endswith("ed") or "day" in words(column)
    is_named = is_event or names.subject(column) != words(column)
    return is_named and not is_key_name(column) and not names.says(column, table, names.BIRTH)


def _has_six_digits(facts: Facts, table: LoadedTable, column: str) -> bool:
    """A number has lost its leading zeros. 201003 is a month, whatever day it may spell."""
    storage, profile = table.columns[column], facts.profile(table, column)
    if storage in NUMERIC and profile.whole and not profile.infinite:
        low, high = profile.low, profile.high
    elif storage is Storage.TEXT and profile.filled:
        ends = [end.removesuffix(_MIDNIGHT) for end in (profile.low, profile.high)]
        if not all(len(end) == 6 and end.isdecimal() for end in ends):
            return False
        low, high = map(int, ends)
    else:
        return False
    if not (low > 0 and 1_01_01 <= high <= 99_99_99):  # or a count of 101 to 131 would be January
        return False
    if not 1900_01 <= low <= high <= 2100_12:
        return True
    last_two = f"substring({_digits(column, storage)}, 5, 2)"
    [months] = facts.row(f"SELECT max({last_two}) FROM {table.relation} AS t")
    return bool(months > "12")


def _digits(column: str, storage: Storage) -> str:
    if storage is Storage.TEXT:
        return f"replace({quoted(column)}, '{_MIDNIGHT}', '')"
    return f"substring(CAST(1000000 + CAST({quoted(column)} AS INTEGER) AS VARCHAR), 2)"


def _spelt(column: str, storage: Storage, order: str) -> str:
    digits = _digits(column, storage)
    year, month, day = (f"substring({digits}, {2 * order.index(part) + 1}, 2)" for part in "ymd")
    century = f"CASE WHEN {year} < '{_FIRST_YEAR}' THEN '20' ELSE '19' END"
    century = f"CASE WHEN length({digits}) = 6 THEN {century} END"
    return f"TRY_CAST({century} || {year} || '-' || {month} || '-' || {day} AS DATE)"
