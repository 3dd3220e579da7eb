"""Find the columns that are computed from others: copies, sums, products, bins and look-ups.

Such a column has no noise of its own, so no test can say anything about its direction, and
conditioning on it can make real dependencies vanish. It is reported by its formula instead.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import networkx as nx

from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.discovery.formulas.arithmetic import arithmetic
from rrcd_sql.discovery.formulas.matching import Match, Matcher, copies, functions
from rrcd_sql.discovery.formulas.quantities import Quantity, quantities_of
from rrcd_sql.discovery.formulas.rounded_sums import rounded_sums
from rrcd_sql.discovery.formulas.times_of_day import later_times, minutes_past
from rrcd_sql.discovery.rules import Rules
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.schema import Column, Schema

MOST_HOPS = 2
SCREENED_ROWS = 1000
MATCHERS: tuple[Matcher, ...] = (
    copies,
    partial(functions, coarser=True),
    partial(arithmetic, multiplied=False, any_sign=False),
    rounded_sums,
    later_times,
    minutes_past,
    partial(arithmetic, multiplied=True, any_sign=False),
    partial(arithmetic, multiplied=False, any_sign=True),
    partial(arithmetic, multiplied=True, any_sign=True),
    partial(functions, coarser=False),
)


@dataclass(frozen=True)
class Formula:
    """`explains_all` is false where pooling the input's rare levels loses part of this column."""

    column: Column
    inputs: tuple[Term, ...]
    text: str
    rows: int
    explains_all: bool

    @property
    def dependencies(self) -> list[Dependency]:
        return [Dependency(variable, self.column) for variable in self.inputs]


def find_formulas(dataset: Dataset, rules: Rules, max_hops: int) -> list[Formula]:
    """The plainest kinds of formula go first, so that a total is a sum, not a part a difference."""
    screened = dataset.at_most(SCREENED_ROWS)
    dataset = dataset.over(dataset.planner.origin)
    hops = min(max_hops, MOST_HOPS)
    tables = [table.name for table in dataset.schema.tables if table.attributes]
    terms = {t: quantities_of(screened, t, hops) for t in tables}
    order = nx.DiGraph(list(rules.before))
    order.add_nodes_from(dataset.schema.attributes)
    found: dict[Column, Formula] = {}

    @cache
    def allowed(column: Column) -> list[Quantity]:
        return [
            term
            for term in terms[column.table]
            if all(rules.allows(Dependency(variable, column)) for variable in term.variables)
        ]

    for matcher in MATCHERS:
        for column in _likely_derived_first(dataset.schema):
            if column in found or column in rules.exogenous:
                continue
            later = {column, *nx.descendants(order, column)}
            target = next(t for t in terms[column.table] if t.term == Term.own(column))
            usable = [t for t in allowed(column) if later.isdisjoint(t.columns)]
            for match in _verified(dataset, matcher, target, usable):
                inputs = tuple(sorted({v for term in match.terms for v in term.variables}))
                text = f"{column} {match.text}"
                found[column] = Formula(column, inputs, text, match.rows, match.explains_all)
                order.add_edges_from((variable.column, column) for variable in inputs)
                break
    return [found[column] for column in sorted(found)]


def _likely_derived_first(schema: Schema) -> list[Column]:
    """Of two copies, the one in the larger table was copied from the other."""
    columns = sorted(schema.attributes, reverse=True)
    return sorted(columns, key=lambda column: -schema.table(column.table).rows)


def _verified(
    dataset: Dataset, matcher: Matcher, target: Quantity, usable: list[Quantity]
) -> Iterator[Match]:
    """Matches on the screened rows that hold on every row."""
    for match in matcher(target, usable):
        if len(target.numbers) == dataset.planner.rows(target.term.path.base):
            yield match
        else:
            whole = [term.over(dataset) for term in match.terms]
            yield from matcher(target.over(dataset), whole)
