"""Codes such as -9999 and 9999-12-31 that stand for a missing value (sentinel values).

A code is a column's lowest or highest value, so the profile names the few columns to look at.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from rrcd_sql.engines import quoted
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.names import find_name, written
from rrcd_sql.model.schema import Kind
from rrcd_sql.sources.config import TableConfig
from rrcd_sql.sources.draft import Draft
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.loaded import NUMERIC, LoadedTable, Remarks, Storage, counted, dotted

Code = float | datetime.date

REPEATED = 3  # two equal outliers happen
MANY_LEVELS = 20  # with fewer, as in a price list, a wide gap between values is usual
_DAY = 86_400
_EPOCH = datetime.date(1970, 1, 1)

# Surveys end their codes in 7 for "refused", 8 for "don't know" and 9 for "no answer".
_NINES = {10**digits - less for digits in range(1, 11) for less in (1, 2, 3)}
_REPEATED_DIGITS = {int(digit * digits) for digit in "78" for digits in range(2, 7)}
_DECIMALS = {10**digits - less for digits in range(2, 7) for less in (0.1, 0.01)} | {999.25}
_TYPE_LIMITS = {255, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1, -(2**15), -(2**31)}
_NUMBERS = frozenset(
    {sign * code for code in _NINES | _REPEATED_DIGITS | _DECIMALS for sign in (1, -1)}
    | _TYPE_LIMITS
    | {-1, -2, -3, -4, -5, -6}
)
# The zeros of .NET, SQL Server, Excel and Unix, and the usual ways to write "never".
_DATES = frozenset(
    (datetime.date.fromisoformat(text) - _EPOCH).days
    for text in (
        *("0001-01-01", "1000-01-01", "1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31"),
        *("1900-01-01", "1901-01-01", "1969-12-31", "1970-01-01", "2099-01-01", "2099-12-31"),
        *("2100-01-01", "2199-12-31", "2200-01-01", "2262-04-11", "2999-01-01", "2999-12-31"),
        *("3000-01-01", "4712-12-31", "9999-01-01", "9999-09-09", "9999-12-30", "9999-12-31"),
    )
)


class _Finding(Enum):
    PLAIN = auto()
    SUSPECT = auto()


class _Rest(NamedTuple):
    """A column's values without those that may be codes. Dates count days."""

    low: float
    high: float
    size: float  # the mean magnitude of those that are not zero
    deviation: float | None
    ending_in_nine: float  # their share, which is high for prices


def with_stated_codes(table: LoadedTable, settings: TableConfig) -> LoadedTable:
    """The table with the codes that the config lists read as NULL."""
    stated = dict(
        zip(table.readable(tuple(settings.missing)), settings.missing.values(), strict=True)
    )
    for column, codes in stated.items():
        fitting = {Storage.DATE} if any(isinstance(c, datetime.date) for c in codes) else NUMERIC
        is_mixed = len({isinstance(code, datetime.date) for code in codes}) > 1
        if codes and (is_mixed or table.columns[column] not in fitting):
            raise RrcdError(
                f"The config's `missing` codes do not fit {dotted(table.name, column)}.",
                "Give numbers for a number and dates for a date. For text, use nullif() under "
                "`computed`.",
                table=table.name,
                column=column,
            )
    return _without(table, stated)


def read_missing_codes(facts: Facts, draft: Draft, remarks: Remarks) -> None:
    table, plain = draft.table, {}
    suspects = {
        column: codes
        for column, verdict in sorted(draft.verdicts.items())
        if _is_measure(draft, column, verdict)
        and find_name(column, draft.settings.missing) is None
        and (codes := _possible_codes(facts, table, column))
    }
    for column, rest in _rests(facts, table, suspects).items():
        found = list(_codes(facts, table, column, rest))
        for finding in _Finding:
            if rows := {code: count for code, count, kind in found if kind is finding}:
                remarks.warnings.append(_remark(draft, column, rest, rows, finding))
                if finding is _Finding.PLAIN:
                    plain[column] = [_as_code(table, column, code) for code in sorted(rows)]
    if plain:
        draft.table = facts.revised(table, _without(table, plain), plain)
        draft.inferred["missing"] = plain


def _is_measure(draft: Draft, column: str, verdict: Kind | str) -> bool:
    storage = draft.table.columns.get(column)
    if storage is Storage.DATE:
        return verdict is Kind.DATE or "timestamp" in verdict
    return verdict is Kind.NUMBER and storage in NUMERIC


def _value(table: LoadedTable, column: str) -> str:
    """SQL for the column as a finite number, or else NULL."""
    name = quoted(column)
    if table.columns[column] is Storage.DATE:
        return f"floor(epoch({name}) / {_DAY})"
    number = f"CAST({name} AS DOUBLE)"
    if table.columns[column] is Storage.INTEGER:
        return number
    return f"CASE WHEN abs({number}) < CAST('inf' AS DOUBLE) THEN {number} END"


def _ends(facts: Facts, table: LoadedTable, column: str) -> tuple[float, float]:
    profile = facts.profile(table, column)
    if table.columns[column] is Storage.DATE:
        return profile.low // _DAY, profile.high // _DAY
    return float(profile.low), float(profile.high)


def _possible_codes(facts: Facts, table: LoadedTable, column: str) -> list[float]:
    """The ends that look like codes, and the usual codes that may lie just within them."""
    if facts.profile(table, column).low is None:
        return []
    low, high = _ends(facts, table, column)
    if table.columns[column] is Storage.DATE:
        return [day for day in _DATES if low <= day <= high] if _DATES & {low, high} else []
    ends = [end for end in (low, high) if _is_usual(end) or _is_round(end) or _is_nines(end)]
    ends += [0.0] * (low == 0 and (high >= MANY_LEVELS or not facts.profile(table, column).whole))
    inner = [c for c in _NUMBERS for end in ends if _is_usual(end) and 0 < c / end < 1]
    return [*ends, *(code for code in sorted(inner) if low < code < high)]


def _is_usual(number: float) -> bool:
    """Single precision keeps two decimals of such a code."""
    return round(number, 2) in _NUMBERS and abs(number - round(number, 2)) <= 1e-7 * abs(number)


def _is_round(number: float) -> bool:
    """Such as -200 or 1e30, or the largest number that a type can hold."""
    return abs(number) >= 1e30 or (abs(number) >= 100 and float(f"{number:.0e}") == number)


def _is_nines(number: float) -> bool:
    """Such as 9.99, which fills a field of fixed width, but is also a common price."""
    return bool(re.fullmatch(r"9+\.9+", f"{abs(number):.7g}"))


def _rests(
    facts: Facts, table: LoadedTable, suspects: Mapping[str, Sequence[float]]
) -> dict[str, _Rest]:
    if not suspects:
        return {}
    rests, outputs = [], []
    for index, (column, codes) in enumerate(suspects.items()):
        value, rest = _value(table, column), f"r{index}"
        listed = ", ".join(map(_double, codes))
        # The bound keeps the sum of squares finite.
        kept = f"{value} NOT IN ({listed}) AND abs({value}) < 1e100"
        rests.append(f"CASE WHEN {kept} THEN {value} END AS {rest}")
        outputs += [f"min({rest})", f"max({rest})", f"avg(abs(nullif({rest}, 0)))"]
        outputs += [f"stddev_samp({rest})", f"avg(CAST(floor({rest}) % 10 = 9 AS INTEGER))"]
    named = ", ".join(f"{sql} AS a{index}" for index, sql in enumerate(outputs))
    row = facts.row(
        f"SELECT {named} FROM (SELECT {', '.join(rests)} FROM {table.relation} AS t) AS r"
    )
    width = len(_Rest._fields)
    found = {c: _Rest(*row[at * width : (at + 1) * width]) for at, c in enumerate(suspects)}
    return {column: rest for column, rest in found.items() if rest.deviation}


def _codes(
    facts: Facts, table: LoadedTable, column: str, rest: _Rest
) -> Iterator[tuple[float, int, _Finding]]:
    """Each code, with its number of rows. Past the first one on a side, all values are codes."""
    low, high = _ends(facts, table, column)
    if not any(_judged(facts, table, column, rest, end, [end]) for end in (low, high)):
        return
    outside = facts.engine.run(
        f"SELECT v, count(*) AS n FROM (SELECT {_value(table, column)} AS v "
        f"FROM {table.relation} AS t) AS r WHERE v < {_double(rest.low)} "
        f"OR v > {_double(rest.high)} GROUP BY v ORDER BY v"
    )
    counts = {float(row["v"]): row["n"] for row in outside.to_pylist()}
    below, above = [v for v in counts if v < rest.low], [v for v in counts if v > rest.high]
    if {-1.0, -2.0} <= set(below) and rest.low in (0, 1) and facts.profile(table, column).whole:
        # A margin or a scale runs on below zero.
        while (step := min(rest.low, 0) - 1) in below:
            rest = rest._replace(low=below.pop(below.index(step)))
    for side in (below[::-1], above):
        for at, value in enumerate(side):
            finding = _judged(facts, table, column, rest, value, counts)
            if finding and sum(counts[code] for code in side[at:]) >= REPEATED:
                yield from ((code, counts[code], finding) for code in side[at:])
                break
            if finding is _Finding.PLAIN and abs(value) >= 99:
                yield value, counts[value], _Finding.SUSPECT
            else:
                rest = rest._replace(low=min(rest.low, value), high=max(rest.high, value))


def _judged(
    facts: Facts,
    table: LoadedTable,
    column: str,
    rest: _Rest,
    value: float,
    ends: Collection[float],
) -> _Finding | None:
    """What a value is, by where it lies, if it is repeated. `ends` may lie outside the rest."""
    edge = rest.low if value < rest.low else rest.high
    gap, span = max(rest.low - value, value - rest.high), rest.high - rest.low
    spread = rest.deviation or span
    if gap <= 0:
        return None
    if table.columns[column] is Storage.DATE:
        return _Finding.PLAIN if gap >= 10 * 365 else None
    is_whole = facts.profile(table, column).whole
    is_lone_negative = value < 0 <= rest.low and (_is_usual(value) or gap >= span)
    if not is_lone_negative and gap < spread * (1 if value == 0 else 2):
        return None
    levels = facts.distinct(table, column) - sum(not rest.low <= end <= rest.high for end in ends)
    is_dense = levels > MANY_LEVELS or (is_whole and levels > span)
    if value == 0:
        # An amount that is often nothing looks just the same.
        return _Finding.SUSPECT if levels > MANY_LEVELS else None
    if is_lone_negative and is_whole and gap == 1:
        # Floors, changes and ratings run through -1, 0 and 1.
        return _Finding.SUSPECT if levels > MANY_LEVELS else None
    if is_lone_negative and (is_dense or (gap >= span and value <= -9)):
        return _Finding.PLAIN if _is_usual(value) or is_dense else None
    if not _is_usual(value):
        is_absurd = gap >= 1000 * span
        return (
            _Finding.PLAIN if is_absurd else _Finding.SUSPECT if gap >= span and is_dense else None
        )
    if value > 0 and rest.ending_in_nine > 0.5:
        return None
    # One digit is a code only in a survey's answers, which count from 0 or 1 and end in 9.
    if 0 < value <= 9 and (rest.low not in (0, 1) or facts.profile(table, column).high < 9):
        return None
    # A long tail reaches as far in ratio as the code does, which may then be a cap (a top code).
    ratio = abs(value / edge) if edge else float("inf")
    is_past_tail = is_dense and gap >= span and ratio >= abs(edge) / rest.size
    if is_past_tail or (ratio >= 10 and gap >= span and abs(value) >= 99):
        return _Finding.PLAIN
    return _Finding.SUSPECT if is_dense and abs(value) >= 97 else None


def _remark(
    draft: Draft, column: str, rest: _Rest, rows: Mapping[float, int], finding: _Finding
) -> str:
    def shown(number: float) -> str:
        code = _as_code(draft.table, column, number)
        return f"{code:.10g}" if isinstance(code, float) else str(code)

    codes = list(map(shown, sorted(rows)))
    seen = (
        f"{draft.place(column)} is {' or '.join(codes)} in {counted(sum(rows.values()), 'row')}, "
        f"apart from its other values ({shown(rest.low)} to {shown(rest.high)})."
    )
    setting = f"missing.{written(column)}"
    if finding is _Finding.PLAIN:
        return f"{seen} That is read as missing; `{setting} = []` in the table's config keeps it."
    return (
        f"{seen} That is kept as a value. If it stands for missing, put "
        f"`{setting} = [{', '.join(codes)}]` in the table's config."
    )


def _as_code(table: LoadedTable, column: str, number: float) -> Code:
    if table.columns[column] is Storage.DATE:
        days = min(
            max(number, (datetime.date.min - _EPOCH).days), (datetime.date.max - _EPOCH).days
        )
        return _EPOCH + datetime.timedelta(days)
    number = round(number, 2) if _is_usual(number) else number
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _double(number: float) -> str:
    return f"CAST('{float(number)!r}' AS DOUBLE)"


def _without(table: LoadedTable, codes: Mapping[str, Sequence[Code]]) -> LoadedTable:
    changes = {}
    for column in sorted(filter(codes.get, codes)):
        name = quoted(column)
        is_code = " OR ".join(_equals(name, code) for code in codes[column])
        changes[column] = f"CASE WHEN {is_code} THEN NULL ELSE {name} END", table.columns[column]
    return table.recast(changes)


def _equals(name: str, code: Code) -> str:
    if isinstance(code, datetime.date):
        return f"CAST({name} AS DATE) = CAST('{code}' AS DATE)"
    if float(code).is_integer() and abs(code) < 2**53:
        return f"{name} = {int(code)}"
    # A column in single precision holds only the nearest number to the code.
    return f"abs({name} - ({code!r})) <= {abs(code) * 1e-7:.1e}"
