"""Random skeletons: how many rows each table has, and which row each foreign key points at."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.multisets import Members
from rrcd_sql.model.paths import Step
from rrcd_sql.model.schema import ForeignKey, Table
from rrcd_sql.simulation.models import Model, is_link, keys_of
from rrcd_sql.stats.arrays import Integers

NO_PARENT = -1
MAX_ROWS = 200_000_000
_ROOT_SHARE = 0.1  # of the rows of a table that refers to itself
_SMALL_TABLE_SHARE = 0.4
_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Rows are numbered from 0. `parents[key][row]` is the row pointed at, or `NO_PARENT`."""

    rows: Mapping[str, int]
    parents: Mapping[ForeignKey, Integers]
    _joins: dict[Step, Members] = field(default_factory=dict, repr=False)

    def join(self, step: Step) -> Members:
        """The rows that one step reaches from each row."""
        parents = self.parents[step.key]
        linked = parents != NO_PARENT
        if step.forward:
            return Members.from_sizes(linked, parents[linked])
        if step not in self._joins:
            children = np.argsort(parents, kind="stable")[np.count_nonzero(~linked) :]
            sizes = np.bincount(parents[linked], minlength=self.rows[step.source])
            self._joins[step] = Members.from_sizes(sizes, children.astype(np.int32))
        return self._joins[step]


def random_skeleton(model: Model, size: int, rng: Generator, *, uneven: bool = False) -> Skeleton:
    """Link rows at random. If `uneven`, some tables are small and some rows draw many links."""
    schema = model.schema
    rows = _row_counts(model, size, rng, uneven)
    parents: dict[ForeignKey, Integers] = {}
    for table in schema.tables:
        keys = keys_of(schema, table.name)
        if is_link(table):
            columns = _distinct_links(keys, rows, rng, uneven)
            rows[table.name] = len(columns[0])
        else:
            columns = [_references(key, rows, rng, uneven) for key in keys]
        parents |= zip(keys, columns, strict=True)
    return Skeleton(rows, parents)


def _row_counts(model: Model, size: int, rng: Generator, uneven: bool) -> dict[str, int]:
    schema = model.schema
    rows: dict[str, int] = {}
    for table in sorted(schema.tables, key=is_link):
        if is_link(table):
            rows[table.name] = _link_count(table, keys_of(schema, table.name), rows, size)
            continue
        count = math.floor(model.scales.get(table.name, 1) * size)
        shared = [not key.unique for key in schema.foreign_keys if key.parent == table.name]
        if uneven and shared and all(shared) and rng.random() < _SMALL_TABLE_SHARE:
            count = min(count, max(count // 12, 16))
        rows[table.name] = table.rows or count
    if sum(rows.values()) > MAX_ROWS:
        raise RrcdError(
            f"This would make {sum(rows.values()):,} rows, and the limit is {MAX_ROWS:,}.",
            "Ask for a smaller size.",
        )
    return rows


def _link_count(table: Table, keys: list[ForeignKey], rows: Mapping[str, int], size: int) -> int:
    """As in the paper: twice the size if every side is many, else the size."""
    once = [rows[key.parent] for key in keys if key.unique]
    room = min([*once, math.prod(rows[key.parent] for key in keys)])
    if table.rows > room:
        raise RrcdError(
            f"Table {table.name!r} cannot hold {table.rows:,} different links, only {room:,}.",
            "Give it fewer rows, or give more to the tables that it links.",
            table=table.name,
        )
    return table.rows or min(room, size if once else 2 * size)


def _distinct_links(
    keys: list[ForeignKey], rows: Mapping[str, int], rng: Generator, uneven: bool
) -> list[Integers]:
    wanted = rows[keys[0].table]
    sides = [rows[key.parent] for key in keys]
    if any(key.unique for key in keys):
        return [_references(key, rows, rng, uneven) for key in keys]
    if math.prod(sides) <= 4 * wanted:  # so dense that drawing again would mostly draw repeats
        cells = np.sort(rng.choice(math.prod(sides), wanted, replace=False))
        return [side.astype(np.int32) for side in np.unravel_index(cells, sides)]
    links: Integers = np.empty((len(keys), 0), np.int32)
    for _ in range(_ROUNDS):
        more = [_draw(side, wanted - links.shape[1], rng, uneven) for side in sides]
        links = _without_repeats(np.hstack([links, more]), sides)
        if links.shape[1] == wanted:
            break
    return list(links)


def _without_repeats(links: Integers, sides: list[int]) -> Integers:
    if math.prod(sides) < 2**63:
        order = np.argsort(np.ravel_multi_index(tuple(links), sides), kind="stable")
    else:
        order = np.lexsort(links[::-1])
    links = links[:, order]
    return links[:, np.r_[True, (links[:, 1:] != links[:, :-1]).any(axis=0)]]


def _references(key: ForeignKey, rows: Mapping[str, int], rng: Generator, uneven: bool) -> Integers:
    count, choices = rows[key.table], rows[key.parent]
    if key.table == key.parent:
        return _hierarchy(count, key.unique, rng)
    if key.unique:
        places = rng.permutation(max(count, choices))[:count]
        return np.where(places < choices, places, NO_PARENT).astype(np.int32)
    return _draw(choices, count, rng, uneven)


def _draw(choices: int, count: int, rng: Generator, uneven: bool) -> Integers:
    """Unevenly, the first tenth of the rows draws about a quarter of the links."""
    return (choices * rng.random(count) ** (1.7 if uneven else 1)).astype(np.int32)


def _hierarchy(count: int, unique: bool, rng: Generator) -> Integers:
    """Trees, or chains if `unique`: a row points at an earlier one, so none is its own ancestor."""
    earlier = np.arange(count) - 1 if unique else np.floor(np.arange(count) * rng.random(count))
    earlier[rng.random(count) < _ROOT_SHARE] = NO_PARENT
    earlier[:1] = NO_PARENT
    return earlier.astype(np.int32)
