"""Booleans of which at most one is ever set are the dummies (one-hot columns) of one category."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rrcd_sql.engines import quoted
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.names import written
from rrcd_sql.model.schema import Kind
from rrcd_sql.sources.draft import Draft
from rrcd_sql.sources.facts import SAMPLED_ROWS, Facts
from rrcd_sql.sources.loaded import Remarks, Storage, literal
from rrcd_sql.stats.arrays import Floats

NO_LEVEL = "(none)"
# Unrelated flags would be set together in λ rows, and in none with the chance exp(-λ). That must
# be under 1 in 1,000 where their names agree, and under 1 in a million where any may be picked.
NAMED_OVERLAP, UNNAMED_OVERLAP = 7, 14

_BOUNDARY = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)")
_FLAG_WORDS = frozenset({"is", "has", "was", "had", "can", "flag", "d", "i", "c", "x", "v", "col"})


@dataclass(frozen=True)
class _Overlaps:
    """`together[i, j]` counts the rows in which flags i and j are both set."""

    flags: Sequence[str]
    together: Floats
    rows: int

    def among(self, flags: Sequence[str]) -> Floats:
        places = [self.flags.index(flag) for flag in flags]
        return self.together[np.ix_(places, places)]

    def count(self, *flags: str) -> float:
        return float(np.trace(self.among(flags)))

    def are_exclusive(self, flags: Sequence[str]) -> bool:
        return not np.triu(self.among(flags), 1).any()

    def expected(self, flags: Sequence[str]) -> float:
        counts = np.diag(self.among(flags))
        return float(np.triu(np.outer(counts, counts), 1).sum() / self.rows)


def read_dummies(facts: Facts, draft: Draft, remarks: Remarks, *, infer: bool) -> None:
    if (stated := draft.settings.dummies) is not None:
        for name, columns in stated.items():
            _fold(draft, name, _checked(facts, draft, draft.table.readable(columns)), remarks)
        return
    flags = [column for column, kind in draft.attributes.items() if kind is Kind.BOOLEAN]
    if not infer or len(flags) < 2:
        return
    if facts.stride(draft.table) > 1:
        # Flags that meet every other in some of the rows need no look at all of them.
        some = _overlaps(facts, draft, flags, SAMPLED_ROWS).together
        flags = [flag for flag, row in zip(flags, some, strict=True) if not row.all()]
        if len(flags) < 2:
            return
    overlaps = _overlaps(facts, draft, flags)
    named = list(_by_prefix(overlaps, flags))
    others = [flag for flag in flags if all(flag not in group for _, group in named)]
    for prefix, group in [*named, *(("", group) for group in _by_rows(overlaps, others))]:
        name = prefix or _joint_name(group)
        is_pair = not prefix and len(group) == 2
        if is_pair and overlaps.count(*group) == overlaps.rows:
            continue  # One is the other's opposite, which a formula will say.
        if is_pair or any(map(draft.is_typed, group)):
            listed = ", ".join(f'"{flag}"' for flag in group)
            remarks.warnings.append(
                f"No row of {written(draft.name)} has more than one of {_listed(group)} set. If "
                "they are levels of one category, links among them mean nothing: put "
                f"`dummies.{written(name)} = [{listed}]` in the table's config."
            )
        else:
            draft.inferred.setdefault("dummies", {})[_fold(draft, name, group, remarks)] = group


def _overlaps(facts: Facts, draft: Draft, flags: Sequence[str], limit: int = 0) -> _Overlaps:
    cells = ", ".join(
        f"coalesce({_is_set(draft, flag)}, false) AS f{at}" for at, flag in enumerate(flags)
    )
    rows = f"SELECT {cells} FROM {draft.table.relation} AS t" + f" LIMIT {limit}" * bool(limit)
    names = ", ".join(f"f{at}" for at in range(len(flags)))
    patterns = facts.engine.run(
        f"SELECT {names}, count(*) AS n FROM ({rows}) AS r GROUP BY {names}"
    )
    together = np.zeros((len(flags), len(flags)))
    for batch in patterns.to_batches(SAMPLED_ROWS):
        columns = np.array([np.from_dlpack(c.cast("int64")) for c in batch.columns], dtype=float)
        together += (columns[:-1] * columns[-1]) @ columns[:-1].T
    return _Overlaps(flags, together, facts.rows(draft.table))


def _by_prefix(
    overlaps: _Overlaps, flags: Sequence[str], depth: int = 0
) -> Iterator[tuple[str, list[str]]]:
    """Groups such as shop_a and shop_b, each under the shortest prefix that makes it exclusive."""
    groups = defaultdict(list)
    for flag in flags:
        if len(ends := _word_ends(flag)) > depth:
            groups[flag[: ends[depth]]].append(flag)
    for prefix, group in groups.items():
        if len(group) < 2:
            continue
        if prefix.casefold() in _FLAG_WORDS or not overlaps.are_exclusive(group):
            yield from _by_prefix(overlaps, group, depth + 1)
        elif overlaps.expected(group) >= NAMED_OVERLAP:
            yield _shared_prefix(group), group


def _by_rows(overlaps: _Overlaps, flags: Sequence[str]) -> Iterator[list[str]]:
    """Groups such as north, south and west, grown from the commonest flag."""
    left = sorted(flags, key=lambda flag: (-overlaps.count(flag), flag))
    while left:
        group = [left.pop(0)]
        for flag in left:
            is_telling = overlaps.count(flag) * overlaps.count(*group) / overlaps.rows
            if is_telling >= NAMED_OVERLAP / 2 and overlaps.are_exclusive([*group, flag]):
                group.append(flag)
        if overlaps.expected(group) >= UNNAMED_OVERLAP:
            left = [flag for flag in left if flag not in group]
            yield sorted(group)


def _word_ends(flag: str) -> list[int]:
    return [
        found.start()
        for found in _BOUNDARY.finditer(flag)
        if 0 < found.end() < len(flag) and found.start()
    ]


def _shared_prefix(group: Sequence[str]) -> str:
    shared = set.intersection(*({flag[:end] for end in _word_ends(flag)} for flag in group))
    return max(shared, key=len, default="")


def _joint_name(group: Sequence[str]) -> str:
    return "_or_".join(group if len(group) <= 3 else [*group[:2], "other"])


def _listed(group: Sequence[str]) -> str:
    names = list(map(written, group))
    return ", ".join(names if len(names) <= 6 else [*names[:4], "…", names[-1]])


def _is_set(draft: Draft, flag: str) -> str:
    name = f"t.{quoted(flag)}"
    return name if draft.table.columns[flag] is Storage.BOOLEAN else f"{name} = 1"


def _checked(facts: Facts, draft: Draft, flags: Sequence[str]) -> Sequence[str]:
    for flag in flags:
        profile = facts.profile(draft.table, flag)
        if not (profile.whole and {profile.low, profile.high} <= {0, 1}):
            raise RrcdError(
                f"The config makes {draft.place(flag)} a dummy, but it is not 0 or 1 in every row.",
                "Take it out of `dummies`, or give it the type boolean.",
                table=draft.name,
                column=flag,
            )
    if not _overlaps(facts, draft, flags).are_exclusive(flags):
        raise RrcdError(
            f"The config makes {_listed(flags)} the dummies of one category, but some rows of "
            f"{written(draft.name)} have more than one of them set.",
            "List only columns that exclude each other.",
            table=draft.name,
        )
    return flags


def _fold(draft: Draft, wanted: str, group: Sequence[str], remarks: Remarks) -> str:
    """Where no flag is set but one is NULL, the level is unknown."""
    prefix = _shared_prefix(group)
    labels = [re.sub(r"^[_.=: ]+", "", flag[len(prefix) :]) for flag in group]
    labels = labels if len(set(labels)) == len(group) else list(group)
    cases = " ".join(
        f"WHEN {_is_set(draft, flag)} THEN {literal(label)}"
        for flag, label in zip(group, labels, strict=True)
    )
    unset = " AND ".join(f"t.{quoted(flag)} IS NOT NULL" for flag in group)
    sql = f"CASE {cases} WHEN {unset} THEN {literal(NO_LEVEL)} END"
    name = draft.add(wanted, sql, Storage.TEXT, Kind.CATEGORY)
    for flag in group:
        draft.replace(flag, name, f"a dummy of {written(name)}")
    remarks.notes.append(
        f"No row of {written(draft.name)} has more than one of {_listed(group)} set, so they are "
        f"read as one category, {draft.place(name)}."
    )
    return name
