"""A key to a small table of labels, such as genres, is a category of the table that holds it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from rrcd_sql.engines import quoted
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.schema import ForeignKey
from rrcd_sql.sources.config import Config
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.keys import Tables
from rrcd_sql.sources.loaded import Columns, LoadedTable, Storage

MOST_ROWS = 250
ROWS_A_LABEL = 3


def find_lookups(
    facts: Facts,
    tables: Tables,
    keys: Mapping[str, Columns],
    links: Sequence[ForeignKey],
    with_attributes: Collection[str],
    config: Config,
) -> set[str]:
    """The tables to fold into those that point at them."""

    def is_lookup(name: str) -> bool:
        incoming = [link for link in links if link.parent == name]
        can_fold = bool(incoming) and all(len(link.columns) == 1 for link in incoming)
        if (asked := config.table(name).lookup) and not can_fold:
            raise RrcdError(
                f"The config makes {name!r} a lookup, but it is not the parent of one-column keys.",
                "Add such a foreign key, or remove `lookup`.",
                table=name,
            )
        if asked is not None:
            return asked
        holders = {link.table for link in incoming}
        if not can_fold or len(holders) > 1 or any(link.table == name for link in links):
            return False
        [holder] = holders
        rows = facts.rows(tables[name])
        # A table that is nothing but keys, or is keyed by them, links entities.
        is_link_table = any(link.columns[0] in keys[holder] for link in incoming) or (
            holder not in with_attributes and sum(link.table == holder for link in links) > 1
        )
        return (
            name not in with_attributes
            and not is_link_table
            and 0 < rows <= MOST_ROWS
            and facts.rows(tables[holder]) >= max(ROWS_A_LABEL * rows, 20)
        )

    return set(filter(is_lookup, tables))


def label_column(facts: Facts, lookup: LoadedTable, link: ForeignKey) -> str | None:
    """The shortest text that names each row, where the key itself would tell a reader nothing."""
    if lookup.columns[link.parent_columns[0]] is Storage.TEXT:
        return None
    texts = [name for name, storage in lookup.columns.items() if storage is Storage.TEXT]
    labels = [name for name in sorted(texts) if facts.is_key(lookup, (name,))]
    return min(labels, key=lambda name: facts.profile(lookup, name).mean_length, default=None)


def with_labels(
    holder: LoadedTable, tables: Tables, labels: Mapping[ForeignKey, str]
) -> LoadedTable:
    """The table with its keys to lookups replaced by their labels. An orphan key stays as it is."""
    if not labels:
        return holder
    outputs = {name: f"t.{quoted(name)}" for name in holder.columns}
    joins = users_joins = ""
    for index, (link, label) in enumerate(labels.items(), start=1):
        lookup, alias, key = tables[link.parent], f"lookup_{index}", quoted(link.columns[0])
        condition = f"AS {alias} ON {alias}.{quoted(link.parent_columns[0])} = t.{key}"
        joins += f" LEFT JOIN {lookup.relation} {condition}"
        users_joins += f" LEFT JOIN {lookup.users_relation} {condition}"
        text = f"coalesce({alias}.{quoted(label)}, CAST(t.{key} AS VARCHAR))"
        outputs[link.columns[0]] = f"{text} AS {key}"
    select = f"SELECT {', '.join(outputs.values())} FROM"
    return replace(
        holder,
        relation=f"({select} {holder.relation} AS t{joins})",
        definition=f"{select} {holder.users_relation} AS t{users_joins}",
        columns={**holder.columns, **{link.columns[0]: Storage.TEXT for link in labels}},
    )
