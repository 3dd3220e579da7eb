"""What the analyst knows beforehand, as they write it. `rules` applies it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

KINDS_OF_WORD = ("calendar", "place", "assigned", "birth", "outcome", "before", "after", "neutral")


@dataclass(frozen=True, kw_only=True)
class Knowledge:
    """Background knowledge. A column is written `table.column`, and `table.*` means them all.

    tiers:     lists of columns, earliest first; nothing causes a column of an earlier tier
    required:  (cause, effect) pairs; the cause may be a variable with a path
    forbidden: (cause, effect) pairs; a cause with a path forbids that path alone
    exogenous: columns that nothing causes
    names:     words in column names, by what they say of when a value is settled
    """

    tiers: Sequence[Sequence[str]] = ()
    required: Sequence[tuple[str, str]] = ()
    forbidden: Sequence[tuple[str, str]] = ()
    exogenous: Sequence[str] = ()
    names: Mapping[str, Sequence[str]] = field(default_factory=dict, hash=False)
