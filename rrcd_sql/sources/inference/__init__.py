"""Find the keys that nobody declared.

A link needs a parent whose columns are unique, values that are found there, and evidence that a
wrong join would not give. Small whole numbers are found almost anywhere, so for them that must be
a name, or other columns in which the joined rows agree. Each link comes with its reason, for the
user to check.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rrcd_sql.model.schema import ForeignKey
from rrcd_sql.sources.config import Config, TableConfig
from rrcd_sql.sources.draft import Draft
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.inference.agreement import copied_columns
from rrcd_sql.sources.inference.clues import NAMES_TABLE
from rrcd_sql.sources.inference.composite_links import REASON, composite_links
from rrcd_sql.sources.inference.implied_links import implied_links
from rrcd_sql.sources.inference.polymorphic import polymorphic_keys
from rrcd_sql.sources.inference.single_links import single_links
from rrcd_sql.sources.inference.table_keys import own_key_names
from rrcd_sql.sources.inference.versions import keys_as_of, versioned_parent
from rrcd_sql.sources.keys import Tables, is_one_to_one
from rrcd_sql.sources.loaded import Columns, Describe, LoadedTable, Remarks
from rrcd_sql.sources.vocabulary import numbers_rows


@dataclass
class Completion:
    """The tables with the columns that some keys lack, and the SQL of those as in `computed`.

    `split` are the polymorphic keys, and `as_of` the links to versions.
    """

    tables: dict[str, LoadedTable]
    computed: dict[str, dict[str, str]] = field(default_factory=dict)
    split: set[tuple[str, str]] = field(default_factory=set)
    as_of: list[ForeignKey] = field(default_factory=list)


def complete_keys(
    facts: Facts, describe: Describe, tables: Tables, config: Config, remarks: Remarks
) -> Completion:
    result = Completion(dict(tables))
    holders = [table for table in tables.values() if infers_links(table, config)]
    versioned = [v for t in tables.values() if holders and (v := versioned_parent(facts, t))]
    for table in holders:
        computed: dict[str, str] = {}
        for column, parts in polymorphic_keys(facts, table, tables, remarks):
            result.split.add((table.name, column))
            computed |= parts
        for link, sql in keys_as_of(facts, tables, table, versioned, config, remarks):
            result.as_of.append(link)
            computed[link.columns[-1]] = sql
        if computed:
            # Only here, as sqlglot is slow to import.
            from rrcd_sql.sources.derive import derive

            settings, scratch = TableConfig(computed=computed), f"rrcd_keys_{len(result.computed)}"
            result.tables[table.name] = derive(
                facts, describe, table.name, settings, tables, scratch
            )
            result.computed[table.name] = computed
    return result


def infer_links(
    facts: Facts,
    completion: Completion,
    keys: Mapping[str, Columns],
    known: Sequence[ForeignKey],
    config: Config,
    remarks: Remarks,
) -> dict[ForeignKey, str]:
    """New links, each with the evidence for it."""
    tables, given = completion.tables, [*known, *completion.as_of]
    holders = [name for name, table in tables.items() if infers_links(table, config)]
    taken = completion.split | {(link.table, column) for link in given for column in link.columns}
    clues, repeating = single_links(facts, tables, keys, taken, holders, config.exclude, remarks)
    named = [link for link, clue in clues.items() if clue is NAMES_TABLE]

    def doubt(link: ForeignKey) -> tuple[int, bool, int]:
        is_to_key = link.parent_columns == keys[link.parent]
        return clues[link].strength, is_to_key, -len(link.columns[0])

    implied = implied_links(facts, tables, [*given, *clues], sorted(clues, key=doubt), named)
    found = {link: clue.reason for link, clue in clues.items() if link not in implied}
    found |= dict.fromkeys(completion.as_of, "the parent keeps versions of its rows")

    links = [*known, *found]
    held = {(link.table, column) for link in links for column in link.columns}
    copies = {
        (link.table, column)
        for link in links
        if link.table in holders and link.table != link.parent
        for column in copied_columns(facts, tables[link.table], tables[link.parent], link)
    }
    composite = composite_links(
        facts, tables, keys, links, holders, copies - held | completion.split
    )
    implied = implied_links(facts, tables, [*links, *composite], composite, ())
    found |= {link: REASON for link in composite if link not in implied}
    followed = copies | {(link.table, column) for link in composite for column in link.columns}
    remarks.warnings += [text for column, text in repeating if column not in followed]

    explained = {}
    for link, reason in sorted(found.items()):
        overlap = facts.overlap(
            tables[link.table], link.columns, tables[link.parent], link.parent_columns
        )
        share = "all" if overlap.linked_rows == overlap.rows else f"{overlap.linked_rows:,} of"
        evidence = f"{reason}, and {share} {overlap.rows:,} keys find a parent"
        explained[link._replace(unique=is_one_to_one(facts, link, tables, keys))] = evidence
    return explained


def infers_links(table: LoadedTable, config: Config) -> bool:
    if config.table(table.name).foreign_keys is not None:
        return False
    return not table.foreign_keys if config.infer_keys is None else config.infer_keys


def unmatched_keys(facts: Facts, drafts: Mapping[str, Draft], config: Config) -> list[str]:
    return [
        f"{draft.place(column)} is named like a key, but no parent was found for it."
        for draft in drafts.values()
        if infers_links(draft.table, config)
        for column in sorted(draft.table.columns)
        if draft.verdicts[column] == "an identifier, by its name"
        and not (column in draft.ungrouped or column in draft.clock_columns or numbers_rows(column))
        and column not in own_key_names(facts, draft.table)
    ]
