"""The dates of a row and of its parents, and which of them come before which."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rrcd_sql.engines import quoted
from rrcd_sql.model.schema import Column, ForeignKey, Kind
from rrcd_sql.sources.dates import names
from rrcd_sql.sources.draft import Draft, left_join
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.loaded import Storage
from rrcd_sql.stats.arrays import Floats

COMPARED_ROWS = 20_000
FEWEST_ROWS = 20
NEARLY_ALL = 0.99  # dates are mistyped now and then
DAY = 86_400


@dataclass(frozen=True, eq=False)
class Moment:
    """A date in some of a table's rows, in days since 1970. With `link`, it is the parent's."""

    column: Column
    link: ForeignKey | None
    days: Floats

    @property
    def is_day(self) -> bool:
        """Whether it has no time of day."""
        return not np.nan_to_num(self.days % 1).any()

    def since(self, earlier: Moment) -> Floats:
        """The days between, where both are set. A bare day is compared with the other's day."""
        gaps = self.days - (np.floor(earlier.days) if self.is_day else earlier.days)
        return np.sort(gaps[~np.isnan(gaps)].round(6))

    def follows(self, earlier: Moment) -> bool:
        """Whether, where this is set, the other is too and is no later."""
        rows = np.count_nonzero(~np.isnan(self.days))
        in_order = np.count_nonzero(self.since(earlier) >= 0)
        return bool(rows >= FEWEST_ROWS and in_order >= NEARLY_ALL * rows)


def dates_of(draft: Draft) -> list[str]:
    """The stored dates that are attributes, the clock, or when the row was created."""
    return [
        column
        for column, storage in sorted(draft.table.columns.items())
        if storage is Storage.DATE
        and (
            draft.verdicts[column] is Kind.DATE
            or column == draft.date_clock
            or ("audit" in draft.verdicts[column] and names.is_creation(column, draft.name))
        )
    ]


def moments_of(
    facts: Facts, draft: Draft, drafts: Mapping[str, Draft], links: Sequence[ForeignKey]
) -> list[Moment]:
    """Its parents' dates and then its own, if an attribute has another to be held against."""
    own = dates_of(draft)
    wanted: list[tuple[Column, ForeignKey | None, str]] = []
    joins = ""
    for at, link in enumerate(links):
        parent = drafts.get(link.parent)
        if link.table == draft.name and parent and parent is not draft and dates_of(parent):
            # A date in the link is the row's own, or only the start of a version.
            theirs = [name for name in dates_of(parent) if name not in link.parent_columns]
            wanted += [(Column(parent.name, name), link, f"p{at}") for name in theirs]
            joins += left_join(link, parent.table.relation, f"p{at}")
    wanted += [(Column(draft.name, name), None, "t") for name in own]
    if len(wanted) < 2 or draft.attributes.keys().isdisjoint(own):
        return []
    outputs = ", ".join(
        f"coalesce(epoch({alias}.{quoted(column.name)}), CAST('nan' AS DOUBLE)) AS d{at}"
        for at, (column, _, alias) in enumerate(wanted)
    )
    rows = facts.engine.run(
        f"SELECT {outputs} FROM {draft.sample(facts, COMPARED_ROWS)} AS t{joins}"
    )
    return [
        Moment(column, link, np.array(seconds.to_pylist(), float) / DAY)
        for (column, link, _), seconds in zip(wanted, rows.columns, strict=True)
    ]
