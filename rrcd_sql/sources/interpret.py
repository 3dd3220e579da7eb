"""From loaded tables to a schema: keys, links, lookups and attributes. Runs on any `Engine`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from rrcd_sql.engines import Engine
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.names import find_name, written
from rrcd_sql.model.schema import Column, Exclusion, ForeignKey, Kind, Schema
from rrcd_sql.sources.attributes import judge, why_useless
from rrcd_sql.sources.casts import with_types
from rrcd_sql.sources.config import Config
from rrcd_sql.sources.dates import read_dates
from rrcd_sql.sources.draft import Draft, Verdicts
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.inference import Completion, complete_keys, infer_links, unmatched_keys
from rrcd_sql.sources.inference.table_keys import key_by_links, key_by_name
from rrcd_sql.sources.keys import (
    declared_key,
    declared_links,
    warn_of_missing_links,
    with_comparable_keys,
)
from rrcd_sql.sources.loaded import Columns, Describe, LoadedTable, Remarks, counted, dotted
from rrcd_sql.sources.lookups import find_lookups, fold_lookups, with_labels
from rrcd_sql.sources.respelling import with_respelt_keys
from rrcd_sql.sources.selection import EXCLUDED, is_chosen, is_column_chosen
from rrcd_sql.sources.tidying.copies import leave_out_copies
from rrcd_sql.sources.tidying.digit_dates import with_digit_dates
from rrcd_sql.sources.tidying.dummies import read_dummies
from rrcd_sql.sources.tidying.duplicates import read_duplicates_once
from rrcd_sql.sources.tidying.flags import with_flags
from rrcd_sql.sources.tidying.groups import implied_parents
from rrcd_sql.sources.tidying.missing_codes import read_missing_codes, with_stated_codes

FEWEST_ROWS = 20


@dataclass(frozen=True)
class Reading:
    """How a source was read.

    `relations` is what to write after FROM for each table of the schema. `keys` and `links` also
    cover the lookups, which the schema leaves out; an inferred link comes with its evidence.
    `drafts` say how each table was tidied and dated.
    """

    schema: Schema
    relations: Mapping[str, str]
    config: Config
    keys: Mapping[str, Columns]
    links: Mapping[ForeignKey, str | None]
    drafts: Mapping[str, Draft]


def interpret(
    engine: Engine,
    describe: Describe,
    loaded: Sequence[LoadedTable],
    config: Config,
    remarks: Remarks,
) -> Reading:
    facts = Facts(engine)
    tables = _configured_tables(facts, describe, loaded, config, remarks)
    completion = complete_keys(facts, describe, tables, config, remarks)
    keys, links = _keys_and_links(facts, completion, config, remarks)
    tables = with_respelt_keys(facts, completion.tables, links, remarks)
    warn_of_missing_links(facts, tables, links, remarks)
    drafts = {
        name: _tidied(facts, table, keys[name], links, config, remarks)
        for name, table in tables.items()
    }
    for name, computed in completion.computed.items():
        drafts[name].inferred["computed"] = computed
    for name, column in completion.split:
        drafts[name].ungrouped += (column,)
    tables = {name: draft.table for name, draft in drafts.items()}
    verdicts = {name: draft.verdicts for name, draft in drafts.items()}
    with_attributes = [name for name, draft in drafts.items() if draft.attributes]
    lookups = find_lookups(facts, tables, keys, list(links), with_attributes, config)
    kept = [link for link in links if lookups.isdisjoint((link.table, link.parent))]
    folded = [link for link in links if link.parent in lookups and link.table not in lookups]
    if not config.as_stored:
        studied = lookups | {name for name in tables if facts.rows(tables[name]) >= FEWEST_ROWS}
        leave_out_copies(facts, drafts, kept, folded, studied, remarks)
    labels = fold_lookups(facts, drafts, folded, kept, config, remarks)

    comparable = with_comparable_keys(tables, [*kept, *labels])
    drafts = {name: draft for name, draft in drafts.items() if name not in lookups}
    for name, draft in drafts.items():
        _leave_out_if_tiny(facts, draft.table, draft.verdicts, remarks)
        _warn_of_missing_values(facts, draft, remarks)
        own_labels = {link: label for link, label in labels.items() if link.table == name}
        labelled = with_labels(comparable[name], comparable, own_labels)
        changed = [c for c, how in labelled.columns.items() if how is not draft.table.columns[c]]
        draft.table = facts.revised(draft.table, labelled, changed)
        read_dummies(facts, draft, remarks, infer=not config.as_stored)

    built, relations = [], {}
    names = [*tables, *(table.name for table in loaded), *config.exclude]
    infer = not config.as_stored and config.infer_keys is not False
    for parent, relation, held in implied_parents(
        facts, drafts, links, names, remarks, infer=infer
    ):
        built.append(parent)
        relations[parent.name] = relation
        kept += held
    precedes = read_dates(facts, drafts, sorted(kept), as_stored=config.as_stored)
    remarks.notes += unmatched_keys(facts, drafts, config)

    for name, draft in drafts.items():
        extended = draft.extended()
        built.append(draft.finished(extended, facts.rows(draft.table)))
        relations[name] = extended.relation
    excluded = [
        Exclusion(name, column, verdict)
        for name in tables
        for column, verdict in verdicts[name].items()
        if not isinstance(verdict, Kind)
    ]
    schema = Schema(
        tuple(built),
        tuple(kept),
        tuple(excluded),
        tuple(remarks.notes),
        tuple(precedes),
        generated=tuple(pair for draft in drafts.values() for pair in draft.generated),
        expressions={
            Column(name, column): sql
            for name, draft in drafts.items()
            for column, sql in draft.table.expressions.items()
        },
    )
    return Reading(schema, relations, config, keys, links, drafts)


def _tidied(
    facts: Facts,
    table: LoadedTable,
    key: Columns,
    links: Collection[ForeignKey],
    config: Config,
    remarks: Remarks,
) -> Draft:
    """A table without its codes and copies. Its columns are then judged again."""
    draft = Draft(table, key, _verdicts(facts, table, key, links, config), config.table(table.name))
    infer = not config.as_stored and facts.rows(table) >= FEWEST_ROWS
    if infer:
        read_missing_codes(facts, draft, remarks)
    if infer or draft.settings.distinct:
        read_duplicates_once(facts, draft, links, remarks)
    if draft.table is not table:
        numberings = {c: why for c, why in draft.verdicts.items() if why == "a row number"}
        draft.verdicts = _verdicts(facts, draft.table, key, links, config) | numberings
    return draft


def _configured_tables(
    facts: Facts,
    describe: Describe,
    loaded: Sequence[LoadedTable],
    config: Config,
    remarks: Remarks,
) -> dict[str, LoadedTable]:
    source = {table.name: table for table in loaded}
    queries = [find_name(name, source) or name for name, t in config.tables.items() if t.query]
    tables = {}
    for index, name in enumerate(sorted({*source, *queries})):
        if not is_chosen(config, name):
            continue
        settings = config.table(name)
        if settings.query or settings.where or settings.computed:
            # Only here, as sqlglot is slow to import.
            from rrcd_sql.sources.derive import derive

            table = derive(facts, describe, name, settings, source, f"rrcd_derived_{index}")
        else:
            table = source[name]
        for column in (*(settings.include or ()), *settings.exclude):
            table.column(column)
        if table.columns:
            table = with_flags(facts, with_stated_codes(table, settings), config, remarks)
            table = with_digit_dates(facts, table, config, remarks)
            tables[name] = with_types(facts, table, settings, remarks)
        else:
            remarks.warnings.append(f"Table {written(name)} has no column that can be read.")
    if not tables:
        raise RrcdError(
            " ".join(["There is no table to read.", *remarks.warnings[:1]]),
            "Check the source, and `include` and `exclude` if there is a config.",
        )
    return tables


def _keys_and_links(
    facts: Facts, completion: Completion, config: Config, remarks: Remarks
) -> tuple[dict[str, Columns], dict[ForeignKey, str | None]]:
    tables = completion.tables
    declared = {name: declared_key(facts, table, config, remarks) for name, table in tables.items()}
    keyless = [
        name for name, key in declared.items() if key is None and config.infer_keys is not False
    ]
    keys = {name: key or () for name, key in declared.items()}
    keys |= {name: key_by_name(facts, tables[name]) for name in keyless}
    known = declared_links(facts, tables, keys, config, remarks)
    inferred = infer_links(facts, completion, keys, known, config, remarks)
    for name in keyless:
        keys[name] = keys[name] or key_by_links(facts, tables[name], [*known, *inferred])
    if found := [dotted(name, *keys[name]) for name in keyless if keys[name]]:
        remarks.notes.append(f"Taken as keys, being unique and never NULL: {', '.join(found)}.")
    remarks.notes += [f"Inferred {link}: {evidence}." for link, evidence in inferred.items()]
    return keys, {link: inferred.get(link) for link in sorted([*known, *inferred])}


def _verdicts(
    facts: Facts, table: LoadedTable, key: Columns, links: Collection[ForeignKey], config: Config
) -> Verdicts:
    roles = {c: "a key" for link in links if link.parent == table.name for c in link.parent_columns}
    roles |= dict.fromkeys(key, "a key")
    for link in links:
        if link.table == table.name:
            roles |= dict.fromkeys(link.columns, f"a key to {written(link.parent)}")
    settings = config.table(table.name)

    def verdict(column: str) -> Kind | str:
        if not is_column_chosen(config, table.name, column):
            return roles.get(column, EXCLUDED)
        if kind := settings.type_of(column):
            return why_useless(facts, table, column) or kind
        return roles.get(column) or judge(facts, table, column, key)

    return {**table.unread, **{column: verdict(column) for column in table.columns}}


def _leave_out_if_tiny(
    facts: Facts, table: LoadedTable, verdicts: Verdicts, remarks: Remarks
) -> None:
    rows = facts.rows(table)
    if rows >= FEWEST_ROWS:
        return
    size = counted(rows, "row")
    # So few rows cannot tell a category from free text, either.
    untested = [
        column
        for column, verdict in verdicts.items()
        if isinstance(verdict, Kind) or verdict.startswith("free text")
    ]
    verdicts |= dict.fromkeys(untested, f"its table is too small to test ({size})")
    if untested or not rows:
        remarks.warnings.append(
            f"Table {written(table.name)} is too small to test ({size}; it takes {FEWEST_ROWS}). "
            "Paths may still pass through it. If its rows are kinds of thing, such as plans, "
            "`lookup = true` in its config makes each key to it a category."
        )


def _warn_of_missing_values(facts: Facts, draft: Draft, remarks: Remarks) -> None:
    for column in sorted(draft.attributes.keys() - draft.added.keys()):
        if count := facts.profile(draft.table, column).infinite:
            remarks.warnings.append(
                f"{draft.place(column)} has {counted(count, 'NaN or infinite value')}, "
                "read as missing."
            )
