"""A number of child rows, named like a column of the parent so that it can have a mechanism."""

from __future__ import annotations

from rrcd_sql.model.notation import write_variable
from rrcd_sql.model.paths import Path, Term, steps_from
from rrcd_sql.model.schema import Column, Schema
from rrcd_sql.model.summaries import Summary


def column_of(term: Term) -> Column:
    if term.summary is Summary.COUNT and _is_of_children(term):
        return Column(term.path.base, f"*{term.path.steps[0].key}")
    return term.column


def columns_behind(term: Term) -> set[Column]:
    """Its column, and the number of children that it summarises."""
    return {column_of(term), *[column_of(Term.rows_in(term.path))] * _is_of_children(term)}


def _is_of_children(term: Term) -> bool:
    return term.path.hops == 1 and term.path.to_many and not term.is_past


def term_of(column: Column, schema: Schema) -> Term:
    """The inverse of `column_of`, for a column's own table."""
    counts = (
        Term.rows_in(Path(column.table, (step,))) for step in steps_from(schema, column.table)
    )
    return next((term for term in counts if column_of(term) == column), Term.own(column))


def name_of(column: Column, schema: Schema) -> str:
    term = term_of(column, schema)
    return write_variable(term, schema) if term.path.steps else str(column)
