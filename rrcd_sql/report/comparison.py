"""What changed between two results."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

from rrcd_sql.model.record import Link, Record
from rrcd_sql.report import evidence, kinds, words
from rrcd_sql.report.escaping import lines_text
from rrcd_sql.report.kinds import Shown
from rrcd_sql.report.layout import section, wrapped

_OVER_THE_PAST = re.compile(r"(\w+\()?(previous|earlier|recent)\(")


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each dependency is a dict, as in the JSON. `turned` holds a `before` and an `after`.

    A dependency has turned if its arrow was reversed, gained or lost. A lagged one has the
    further key `lagged`.
    """

    added: list[dict[str, Any]]
    lost: list[dict[str, Any]]
    turned: list[dict[str, Any]]
    unchanged: list[dict[str, Any]]
    _text: str

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("added", "lost", "turned", "unchanged")}

    def __repr__(self) -> str:
        return self._text


def compare(before: Record, after: Record) -> Comparison:
    # A result from another program may name a path's tables but not its keys.
    by_key = all(d.steps or len(d.path) < 2 for d in (*before.dependencies, *after.dependencies))
    old, new = (_by_identity(record, by_key) for record in (before, after))
    added = [found for key, found in new.items() if key not in old]
    lost = [found for key, found in old.items() if key not in new]
    both = [(found, new[key]) for key, found in old.items() if key in new]
    turned = [(was, now) for was, now in both if _arrow(was) != _arrow(now)]
    unchanged = [now for was, now in both if _arrow(was) == _arrow(now)]

    lines = [
        f"{len(added)} added, {len(lost)} lost, {len(turned)} turned, {len(unchanged)} unchanged"
    ]
    for heading, findings, other, tense in (
        ("Added", added, before, "before"),
        ("Lost", lost, after, "now"),
    ):
        reasons = {_identity(v, by_key): v.reason for v in other.candidates}
        screened = ", or a quick screen passed it over" if other.screened_out else ""
        lines += ["", heading] if findings else []
        for found in words.in_reading_order(findings):
            lines += [f"  {words.statement(found)}", *wrapped(evidence.in_brief(found), 6)]
            if other.candidates:
                reason = reasons.get(_identity(found, by_key), f"It was not a candidate{screened}.")
                lines += wrapped(f"{tense}: {reason}", 6, 2)
    lines += ["", "Turned"] if turned else []
    for was, now in turned:
        how = "reversed" if was.directed == now.directed else "gained" if now.directed else "lost"
        lines += [f"  {words.statement(now)}", f"      arrow {how}; before: {words.statement(was)}"]
    if kinds.is_graded(before) and kinds.is_graded(after):
        lines += section("The same arrow, with another grade", _regraded(both))
    lines += section("The runs differ in", _differences(before, after))
    return Comparison(
        [*map(_as_dict, added)],
        [*map(_as_dict, lost)],
        [{"before": _as_dict(was), "after": _as_dict(now)} for was, now in turned],
        [*map(_as_dict, unchanged)],
        lines_text(lines),
    )


def changes_in_brief(before: Record, after: Record) -> list[str]:
    """A line for each dependency that is new, lost, turned or of another kind than it was."""
    old, new = (_by_identity(record, by_key=True) for record in (before, after))
    lines = [
        words.with_status(now) + ("" if key in old else ", which is new")
        for key, now in new.items()
        if key not in old or (_arrow(old[key]), old[key].status) != (_arrow(now), now.status)
    ]
    lost = (was for key, was in old.items() if key not in new)
    return lines + [f"no longer {words.statement(was)}" for was in lost]


def _by_identity(record: Record, by_key: bool) -> dict[Hashable, Shown]:
    """Links that look alike, for want of their keys, are told apart by a number."""
    found: dict[Hashable, Shown] = {}
    for dependency in kinds.findings(record):
        identity = _identity(dependency, by_key)
        found[next(k for n in count() if (k := (identity, n)) not in found)] = dependency
    return found


def _identity(link: Link, by_key: bool) -> Hashable:
    """The same from whichever end the link is written. The past has only one end."""
    if _OVER_THE_PAST.match(link.variable) or (isinstance(link, Shown) and link.status == "lagged"):
        return str(link.effect), words.variable(link)
    steps = [(s.table, s.columns, s.parent, s.forward) for s in link.steps] if by_key else []
    back = [(*key, not forward) for *key, forward in reversed(steps)]
    return frozenset(
        {(str(link.effect), link.path, *steps), (str(link.cause), link.path[::-1], *back)}
    )


def _arrow(found: Shown) -> str | None:
    return str(found.effect) if found.directed else None


def _regraded(both: list[tuple[Shown, Shown]]) -> Iterator[str]:
    for was, now in both:
        old, new = evidence.grade(was).lower(), evidence.grade(now).lower()
        if now.directed and _arrow(was) == _arrow(now) and old != new:
            yield f"{words.statement(now)}: {old}, then {new}"


def _differences(before: Record, after: Record) -> Iterator[str]:
    old, new = ({"source": r.source, "version": r.version, **r.settings} for r in (before, after))
    for name in old:
        if name in new and old[name] != new[name] and "" not in (old[name], new[name]):
            yield f"{name}: {words.setting(old[name])}, then {words.setting(new[name])}"
    clocks = {table.name: table.clock for table in before.tables}
    for table in after.tables:
        if (was := clocks.get(table.name, table.clock)) != table.clock:
            yield f"the clock of {table.name}: {was or 'none'}, then {table.clock or 'none'}"


def _as_dict(found: Shown) -> dict[str, Any]:
    lagged = {"lagged": True} if found.status == "lagged" else {}
    return found.model_dump(mode="json", exclude={"status"}) | lagged
