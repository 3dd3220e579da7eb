"""Find the columns that are computed from others: copies, sums, products, bins and look-ups.

Such a column has no noise of its own, so no test can say anything about its direction, and
conditioning on it can make real dependencies vanish. It is reported by its formula instead.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache

import networkx as nx

from rrcd_sql.discovery.names import names_a_difference
from rrcd_sql.mechanisms.formulas import MATCHERS, differences
from rrcd_sql.mechanisms.formulas.matching import Match, Matcher
from rrcd_sql.mechanisms.formulas.quantities import Quantity, quantities_of
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.rules import Rules
from rrcd_sql.model.schema import Column, Schema
from rrcd_sql.planner.expressions import inputs_of
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import MOST_DECOMPOSED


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


def find_formulas(
    sample: Sample, rules: Rules, max_hops: int, targets: Collection[Column] = ()
) -> list[Formula]:
    """Those that the data shows, and any others that the source states."""
    screened = sample.at_most(MOST_DECOMPOSED)
    sample = sample.over(sample.planner.origin)
    tables = [table.name for table in sample.schema.tables if table.attributes]
    terms = {t: quantities_of(screened, t, max_hops) for t in tables}
    order = nx.DiGraph(list(rules.before))
    order.add_nodes_from(sample.schema.attributes)
    order.add_edges_from(a for a in sample.schema.generated if not nx.has_path(order, *a[::-1]))
    found: dict[Column, Formula] = {}

    @cache
    def allowed(column: Column) -> list[Quantity]:
        return [
            term
            for term in terms[column.table]
            if all(rules.allows(Dependency(variable, column)) for variable in term.variables)
        ]

    columns = _likely_derived_first(sample.schema, targets)
    # Profit = revenue − cost holds just as revenue = profit + cost does. Only a name can tell.
    named = [column for column in columns if names_a_difference(column)]
    for matcher, tried in ((differences, named), *((matcher, columns) for matcher in MATCHERS)):
        for column in tried:
            if column in found or column in rules.exogenous:
                continue
            later = {column, *nx.descendants(order, column)}
            target = next(t for t in terms[column.table] if t.term == Term.own(column))
            usable = [t for t in allowed(column) if later.isdisjoint(t.columns)]
            for match in _verified(sample, matcher, target, usable):
                inputs = tuple(sorted({v for term in match.terms for v in term.variables}))
                text = f"{column} {match.text}"
                found[column] = Formula(column, inputs, text, match.rows, match.explains_all)
                order.add_edges_from((variable.column, column) for variable in inputs)
                break
    found = {formula.column: formula for formula in _stated(sample.schema, rules)} | found
    return [found[column] for column in sorted(found)]


def _stated(schema: Schema, rules: Rules) -> Iterator[Formula]:
    """A computed column with an input that is not studied has noise, as far as a run can see."""
    for column, sql in schema.expressions.items():
        inputs = [Column(column.table, name) for name in inputs_of(sql, schema.table(column.table))]
        formula = Formula(
            column,
            tuple(map(Term.own, inputs)),
            f"{column} = {sql}",
            schema.table(column.table).rows,
            True,
        )
        is_studied = inputs and {column, *inputs} <= set(schema.attributes)
        if is_studied and all(map(rules.allows, formula.dependencies)):
            yield formula


def _likely_derived_first(schema: Schema, targets: Collection[Column]) -> list[Column]:
    """Of two copies, the one in the larger table was copied from the other. A target was not."""
    columns = sorted(schema.attributes, reverse=True)
    return sorted(columns, key=lambda c: (c in targets, -schema.table(c.table).rows))


def _verified(
    sample: Sample, matcher: Matcher, target: Quantity, usable: list[Quantity]
) -> Iterator[Match]:
    """Matches on the screened rows that hold on every row."""
    for match in matcher(target, usable):
        if len(target.numbers) == sample.planner.rows(target.term.path.base):
            yield match
        else:
            whole = [term.over(sample) for term in match.terms]
            yield from matcher(target.over(sample), whole)
