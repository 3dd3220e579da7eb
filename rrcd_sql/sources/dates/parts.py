"""Columns such as month and weekday that only repeat a part of the table's clock."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from rrcd_sql.engines import quoted
from rrcd_sql.model.names import written
from rrcd_sql.model.schema import Kind
from rrcd_sql.sources.dates import names
from rrcd_sql.sources.draft import Draft
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.words import item_names, words
from rrcd_sql.stats.arrays import Integers

COMPARED_ROWS = 2000
AGREEING = 0.99  # a few rows may have been mended by hand
HOUR, DAY = 3600, 86_400
# The parts may be in local time while the clock is in UTC. These are the zones, in half hours.
OFFSETS = sorted(range(-12 * HOUR, 14 * HOUR + 1, HOUR // 2), key=abs)

Part = Callable[[Integers], Integers]  # of seconds since 1970


def _counted(unit: str) -> Part:
    return lambda seconds: seconds.astype("M8[s]").astype(f"M8[{unit}]").astype(np.int64)


def _day_of(unit: str) -> Part:
    def day(seconds: Integers) -> Integers:
        first = seconds.astype("M8[s]").astype(f"M8[{unit}]").astype("M8[D]")
        return seconds // DAY - first.astype(np.int64)

    return day


_MONTHS: Sequence[Part] = (lambda s: _counted("M")(s) % 12, _counted("M"))
_WEEKDAYS: Sequence[Part] = (lambda s: s // DAY % 7,)
_PARTS: dict[str, Sequence[Part]] = {
    **dict.fromkeys(("year", "yr"), (_counted("Y"), _counted("M"))),
    **dict.fromkeys(("quarter", "qtr", "month", "mon", "mnth", "mo", "yearmonth"), _MONTHS),
    # Weeks start on Monday, on Sunday, or with the year.
    **dict.fromkeys(
        ("week", "wk"),
        (
            lambda s: (s // DAY + 3) // 7,
            lambda s: (s // DAY + 4) // 7,
            lambda s: _day_of("Y")(s) // 7,
        ),
    ),
    **dict.fromkeys(("weekday", "dow", "wday", "dayofweek", "dayname"), _WEEKDAYS),
    **dict.fromkeys(("day", "doy", "dom"), (*_WEEKDAYS, _day_of("M"), _day_of("Y"), _counted("D"))),
    **dict.fromkeys(("hour", "hr"), (lambda s: s // HOUR % 24,)),
    "minute": (lambda s: s // 60 % 60,),
}
_FILLERS = names.TIME_WORDS | names.COUNTING_WORDS | {"of", "the", "name", "iso", "local", "fiscal"}


def fold_parts(facts: Facts, draft: Draft) -> None:
    """A part is named as one, and is a function of that part of the clock, in whatever coding."""
    if (clock := draft.date_clock) is None:
        return
    allowed = {*_PARTS, *_FILLERS, *words(clock), *item_names(draft.name)}
    named = {
        column: [part for word in words(column) for part in _PARTS.get(word, ())]
        for column, kind in draft.attributes.items()
        if kind is not Kind.DATE
        and column in draft.table.columns
        and column not in draft.clock_columns
        and not draft.is_typed(column)
        and set(words(column)) <= allowed
    }
    if not (named := {column: parts for column, parts in named.items() if parts}):
        return
    moment = draft.added.get(clock, (f"t.{quoted(clock)}",))[0]
    cells = ", ".join(f"t.{quoted(column)} AS c{at}" for at, column in enumerate(named))
    rows = facts.engine.run(
        f"SELECT CAST(floor(epoch({moment})) AS BIGINT) AS moment, {cells} "
        f"FROM {draft.sample(facts, COMPARED_ROWS)} AS t"
    )
    for at, (column, parts) in enumerate(named.items()):
        known = rows.select(["moment", f"c{at}"]).drop_null()
        seconds = np.array(known["moment"].to_pylist(), np.int64)
        values = known[f"c{at}"].to_pylist()
        codes = np.unique(list(map(str, values)), return_inverse=True)[1]
        offsets = OFFSETS if (seconds % DAY).any() else [0]
        is_year = values == (_counted("Y")(seconds) + 1970).tolist()
        if is_year or any(_agrees(codes, seconds + by, part) for by in offsets for part in parts):
            draft.replace(column, clock, f"a part of the clock, {written(clock)}")


def _agrees(codes: Integers, seconds: Integers, part: Part) -> bool:
    """Whether each value of the part has its one code, give or take an hour of summer time."""
    values, places = np.unique(part(seconds), return_inverse=True)
    if len(values) < 2 or 2 * len(values) > len(codes):
        return False
    pairs, counts = np.unique(places * len(codes) + codes, return_counts=True)
    usual = np.zeros(len(values), np.int64)
    for pair in pairs[np.argsort(counts, kind="stable")]:
        usual[pair // len(codes)] = pair % len(codes)
    agreeing = usual[places] == codes
    if agreeing.mean() < 0.4 or len(np.unique(usual)) < 2:
        return False
    for shift in (-HOUR, HOUR) if (seconds % DAY).any() else ():
        nearby = np.searchsorted(values, part(seconds + shift)).clip(max=len(values) - 1)
        agreeing |= usual[nearby] == codes
    return bool(agreeing.mean() >= AGREEING)
