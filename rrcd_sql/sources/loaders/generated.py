"""Generated columns, such as `total AS (price * quantity)`, and the columns that they read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from rrcd_sql.model.names import find_name
from rrcd_sql.sources.loaded import LoadedTable


def with_generated(
    table: LoadedTable, expressions: Mapping[str, str], dialect: str | None
) -> LoadedTable:
    """`expressions` holds the SQL of each generated column.

    An input that is itself generated passes on its own inputs, as it may be left out later.
    """
    known = [*table.columns, *table.unread]
    parsed = {name: read for name, sql in expressions.items() if (read := _parsed(sql, dialect))}
    direct = {
        column: {found for name in names if (found := find_name(name, known))}
        for column, (_, names) in parsed.items()
    }
    pairs = []
    for column in direct:
        inputs = set(direct[column])
        while further := {name for each in inputs for name in direct.get(each, ())} - inputs:
            inputs |= further
        pairs += [(name, column) for name in inputs - {column}]
    stated = {**table.expressions, **{column: sql for column, (sql, _) in parsed.items()}}
    return replace(table, generated=tuple(sorted({*table.generated, *pairs})), expressions=stated)


def generation_expressions(create_table: str) -> dict[str, str]:
    """SQLite keeps them only in the statement, which allows too much for a parser to follow.

    >>> generation_expressions("CREATE TABLE t (x DECIMAL(4, 2), [a,b] AS ((x) + 1), CHECK (x))")
    {'a,b': '((x) + 1)'}
    """
    from sqlglot import TokenType, tokenize

    tokens = tokenize(create_table, "sqlite")
    expressions, depth, first, opening = {}, 0, 0, 0
    for index, token in enumerate(tokens):
        if token.token_type is TokenType.L_PAREN:
            depth += 1
            first = index + 1 if depth == 1 else first
            opening = index if depth == 2 else opening
        elif token.token_type is TokenType.COMMA and depth == 1:
            first = index + 1
        elif token.token_type is TokenType.R_PAREN:
            depth -= 1
            if depth == 1 and tokens[opening - 1].token_type is TokenType.ALIAS:
                sql = create_table[tokens[opening].start : token.end + 1]
                expressions[tokens[first].text] = sql
    return expressions


def _parsed(sql: str, dialect: str | None) -> tuple[str, list[str]] | None:
    """In DuckDB's dialect, with the names that it reads. None if it reads other rows."""
    # Only here, as sqlglot is slow to import.
    import sqlglot
    from sqlglot import exp

    try:
        expression = sqlglot.parse_one(sql, dialect=dialect)
        columns = list(expression.find_all(exp.Column))
        for column in columns:
            column.set("table", None)
        is_of_one_row = not expression.find(exp.Select, exp.Window, exp.Explode, exp.Unnest)
        return (expression.sql("duckdb"), [c.name for c in columns]) if is_of_one_row else None
    except sqlglot.errors.SqlglotError:
        return None
