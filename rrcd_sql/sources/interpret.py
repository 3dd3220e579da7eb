"""From loaded tables to a schema: keys, links and attributes. Runs on any `Engine`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rrcd_sql.engines import Engine
from rrcd_sql.model.schema import Exclusion, Kind, Schema, Table
from rrcd_sql.sources.attributes import judge
from rrcd_sql.sources.config import Config
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.keys import (
    declared_key,
    declared_links,
    warn_of_missing_links,
    with_comparable_keys,
)
from rrcd_sql.sources.loaded import LoadedTable, Remarks
from rrcd_sql.sources.selection import EXCLUDED, is_chosen, is_column_chosen


@dataclass(frozen=True)
class Reading:
    schema: Schema
    relations: Mapping[str, str]


def interpret(
    engine: Engine, loaded: Sequence[LoadedTable], config: Config, remarks: Remarks
) -> Reading:
    facts = Facts(engine)
    tables = {t.name: t for t in loaded if is_chosen(config, t.name)}
    keys = {n: declared_key(facts, t, config, remarks) or () for n, t in tables.items()}
    links = declared_links(facts, tables, keys, config, remarks)
    warn_of_missing_links(facts, tables, links, remarks)
    tables = with_comparable_keys(tables, links)
    built, excluded = [], []
    for name, table in tables.items():
        in_keys = {*keys[name], *(c for k in links if k.table == name for c in k.columns)}
        verdicts: dict[str, Kind | str] = dict(table.unread)
        for column in table.columns:
            if column in in_keys:
                verdicts[column] = "a key"
            elif not is_column_chosen(config, name, column):
                verdicts[column] = EXCLUDED
            elif facts.rows(table) < 20:
                verdicts[column] = "its table is too small to test"
            else:
                verdicts[column] = config.table(name).types.get(column) or judge(
                    facts, table, column, keys[name]
                )
        attributes = {c: v for c, v in verdicts.items() if isinstance(v, Kind)}
        excluded += [Exclusion(name, c, v) for c, v in verdicts.items() if c not in attributes]
        built.append(
            Table(
                name,
                keys[name],
                attributes,
                tuple(table.columns),
                facts.rows(table),
                table.origin,
                table.definition,
            )
        )
    schema = Schema(tuple(built), tuple(links), tuple(excluded), tuple(remarks.notes))
    return Reading(schema, {name: table.relation for name, table in tables.items()})
