"""Relational paths, the terms at their ends, and dependencies.

A path is a chain of joins. From one row of its base table it reaches a set of rows of its last
table: the end points of the walks that visit no row twice. A term is a column of those rows, so
its value is a multiset, or a summary of one. A window in time may leave some of the rows out. The
paper calls a term with neither a relational variable.
A dependency says that a variable acts on a column of the base row.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

from rrcd_sql.model.schema import Column, ForeignKey, Schema
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import NO_WINDOW, Window

MOST_HOPS = 8
MOST_PATHS = 50_000  # that are ever listed


class Step(NamedTuple):
    """One join: `forward` goes to the row that the key points at, backward to those pointing."""

    key: ForeignKey
    forward: bool

    @property
    def source(self) -> str:
        return self.key.table if self.forward else self.key.parent

    @property
    def target(self) -> str:
        return self.key.parent if self.forward else self.key.table

    @property
    def to_many(self) -> bool:
        return not self.forward and not self.key.unique

    def reverse(self) -> Step:
        return Step(self.key, not self.forward)

    def may_follow(self, previous: Step) -> bool:
        """A step may undo the previous one only where it can reach another row."""
        return self != previous.reverse() or self.to_many


class Path(NamedTuple):
    base: str
    steps: tuple[Step, ...] = ()

    @property
    def tables(self) -> tuple[str, ...]:
        return (self.base, *(step.target for step in self.steps))

    @property
    def end(self) -> str:
        return self.steps[-1].target if self.steps else self.base

    @property
    def hops(self) -> int:
        return len(self.steps)

    @property
    def to_many(self) -> bool:
        return any(step.to_many for step in self.steps)

    @property
    def to_owner(self) -> Path:
        """The path without its last steps to children. Each end row has one owner there."""
        steps = self.steps
        while steps and not steps[-1].forward:
            steps = steps[:-1]
        return Path(self.base, steps)

    @property
    def from_owner(self) -> Path:
        return Path(self.to_owner.end, self.steps[self.to_owner.hops :])

    def reverse(self) -> Path:
        return Path(self.end, tuple(step.reverse() for step in reversed(self.steps)))

    def then(self, step: Step) -> Path:
        return Path(self.base, (*self.steps, step))


class Term(NamedTuple):
    """What a base row reads: the features, the SQL and the words all come from this."""

    path: Path
    name: str
    summary: Summary = Summary.VALUES
    window: Window = NO_WINDOW

    @staticmethod
    def own(column: Column) -> Term:
        """The base row's own value, which the paper calls a canonical variable."""
        return Term(Path(column.table), column.name)

    @staticmethod
    def rows_in(path: Path) -> Term:
        return Term(path, "*", Summary.COUNT)

    @property
    def column(self) -> Column:
        return Column(self.path.end, self.name)

    @property
    def variable(self) -> Term:
        """The multiset behind the summary."""
        return self.summarised(Summary.VALUES)

    @property
    def is_past(self) -> bool:
        """Whether it reads only rows that are strictly earlier than the base row."""
        return self.window.is_past

    @property
    def walked(self) -> Path:
        """The joins whose walks are listed, and so may fan out."""
        return self.path.to_owner if self.is_past else self.path

    def within(self, window: Window) -> Term:
        return self._replace(window=window)

    def summarised(self, summary: Summary) -> Term:
        return Term(self.path, self.name, summary, self.window)


class Dependency(NamedTuple):
    """`cause` acts on `effect`, a column of the table that the cause's path starts from."""

    cause: Term
    effect: Column

    @property
    def columns(self) -> frozenset[Column]:
        return frozenset((self.cause.column, self.effect))

    def reverse(self) -> Dependency:
        """The same link with cause and effect exchanged."""
        return Dependency(Term(self.cause.path.reverse(), self.effect.name), self.cause.column)

    def undirected(self) -> Dependency:
        """The one of the two directions that stands for both. The past has only one."""
        return self if self.cause.is_past or self.cause.column < self.effect else self.reverse()


def steps_from(schema: Schema, table: str) -> list[Step]:
    keys = schema.keys_by_table.get(table, ())
    every = (Step(key, forward) for key in keys for forward in (True, False))
    return [step for step in every if step.source == table]


def paths_from(schema: Schema, base: str, max_hops: int) -> Iterator[Path]:
    """Every path of at most `max_hops` joins, shortest first."""
    onward = cache(partial(steps_from, schema))
    frontier = [Path(base)]
    yield frontier[0]
    for _ in range(max_hops):
        shorter, frontier = frontier, []
        for path in shorter:
            for step in onward(path.end):
                if not path.steps or step.may_follow(path.steps[-1]):
                    frontier.append(path.then(step))
                    yield frontier[-1]
        if not frontier:
            return


def shortest_paths(schema: Schema, base: str, end: str) -> list[Path]:
    found: list[Path] = []
    for path in islice(paths_from(schema, base, MOST_HOPS), 2 * MOST_PATHS):
        if found and path.hops > found[0].hops:
            break
        if path.end == end:
            found.append(path)
    return found


def typical_reach(path: Path, schema: Schema) -> float:
    """How many rows it would reach if every parent had equally many children."""
    return math.prod(
        schema.table(step.target).rows / max(schema.table(step.source).rows, 1)
        for step in path.steps
        if step.to_many
    )


def nearness(path: Path, schema: Schema) -> tuple[bool, int, bool, float, Path]:
    """To sort by: parents first, then children, the table's other rows, and the least crowded."""
    return path.to_many, path.hops, path.end != path.base, typical_reach(path, schema), path


def candidates(schema: Schema, max_hops: int) -> Iterator[Dependency]:
    """Every possible dependency between two different attributes, in one direction each."""
    for table in schema.tables:
        if not table.attributes:
            continue
        for path in paths_from(schema, table.name, max_hops):
            for cause in schema.table(path.end).attributes:
                for effect in table.attributes:
                    if (path.end, cause) < (table.name, effect):
                        yield Dependency(Term(path, cause), Column(table.name, effect))


def paths_to_ancestors(schema: Schema, table: str, max_hops: int) -> Iterator[Path]:
    """The shortest chains of keys to each ancestor."""
    frontier, reached = [Path(table)], {table}
    for _ in range(max_hops):
        onward = (p.then(s) for p in frontier for s in steps_from(schema, p.end) if s.forward)
        frontier = [path for path in onward if path.end not in reached]
        reached |= {path.end for path in frontier}
        yield from frontier
