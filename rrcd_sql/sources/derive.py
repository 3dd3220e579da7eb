"""The config's SQL: row filters, computed columns, and tables defined by queries.

The SQL is parsed, checked to be a single query over the source's tables, and written out afresh.
So it cannot write, and it cannot reach a file.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal, cast
from unicodedata import normalize

import sqlglot
from sqlglot import exp
from sqlglot.optimizer.scope import traverse_scope

from rrcd_sql.engines import quoted
from rrcd_sql.errors import RrcdError, first_paragraph
from rrcd_sql.model.names import find_name, written
from rrcd_sql.sources.config import TableConfig
from rrcd_sql.sources.facts import Facts
from rrcd_sql.sources.loaded import Describe, LoadedTable
from rrcd_sql.sources.loaders.generated import with_generated
from rrcd_sql.sources.selection import resolve_table

_WRITES = (exp.DML, exp.DDL, exp.Command, exp.Into, exp.Drop, exp.Alter, exp.Set, exp.Pragma)
_RANDOM = (exp.Rand, exp.Uuid, exp.TableSample)
_ROW_MAKERS = (exp.GenerateSeries, exp.Unnest, exp.Explode, exp.Subquery)
_CLOCKS = (exp.CurrentDate, exp.CurrentTime, exp.CurrentTimestamp)
_MISMATCHES = (exp.NEQ, exp.NullSafeNEQ)
_MATCHES = (exp.EQ, exp.NullSafeEQ, exp.In, exp.Like, exp.ILike)
_SEARCHES = (exp.Contains, exp.StartsWith, exp.EndsWith)


def derive(
    facts: Facts,
    describe: Describe,
    name: str,
    settings: TableConfig,
    source: Mapping[str, LoadedTable],
    scratch: str,
) -> LoadedTable:
    """The table as its settings define it. A table named in SQL is always the source's own."""
    place = f"tables.{written(name)}"
    if settings.query:
        query = _parsed(settings.query, f"{place}.query", is_query=True)
        table = LoadedTable(name, definition=_bound(query, source, lambda t: t.users_relation))
        table = replace(table, relation=f"({_bound(query, source, lambda t: t.relation)})")
        table = _tried(facts, describe, table, f"{place}.query", scratch)
    else:
        table = source[name]
    if not (settings.where or settings.computed):
        return table

    computed = {
        find_name(column, table.columns) or column: _parsed(sql, f"{place}.computed.{column}")
        for column, sql in settings.computed.items()
    }
    condition = _parsed(settings.where, f"{place}.where") if settings.where else None

    def select(locate: Callable[[LoadedTable], str]) -> str:
        outputs = {column: quoted(column) for column in table.columns}
        for column, expression in computed.items():
            outputs[column] = f"{_bound(expression, source, locate)} AS {quoted(column)}"
        where = f" WHERE {_bound(condition, source, locate)}" if condition else ""
        return f"SELECT {', '.join(outputs.values())} FROM {locate(table)} AS {quoted(name)}{where}"

    # A key is in doubt once it is replaced, or once unnest() has repeated the rows.
    keeps_keys = not any(part.find(exp.Explode, exp.Unnest) for part in computed.values()) and all(
        computed.keys().isdisjoint(key) for key in (table.primary_key, *table.unique)
    )
    derived = replace(
        table,
        relation=f"({select(lambda t: t.relation)})",
        definition=select(lambda t: t.users_relation),
        unread={column: why for column, why in table.unread.items() if column not in computed},
        primary_key=table.primary_key if keeps_keys else (),
        unique=table.unique if keeps_keys else (),
    )
    # Rows that depend on the clock must not change from one query to the next.
    parts = [*computed.values(), *filter(None, [condition])]
    is_moving = any(part.find(*_CLOCKS) or _calls(part, "now") for part in parts)
    derived = _tried(facts, describe, derived, place, f"{scratch}_now" if is_moving else None)
    # One that takes the place of a column is that column, read another way.
    added = {c: sql.sql("duckdb") for c, sql in computed.items() if c not in table.columns}
    return with_generated(derived, added, "duckdb")


def checked_condition(sql: str, relations: Mapping[str, str]) -> str:
    """A condition from outside the config, held to the same rules."""
    if not isinstance(sql, str):
        raise RrcdError(f"where cannot be {sql!r}.", "Give a SQL condition as text.")
    tables = {name: LoadedTable(name, relation=relation) for name, relation in relations.items()}
    return _bound(_parsed(sql, "condition", owner="question"), tables, lambda t: t.relation)


def _tried(
    facts: Facts, describe: Describe, table: LoadedTable, place: str, scratch: str | None
) -> LoadedTable:
    """Run the SQL now, so that a mistake in it is reported as the config's."""
    try:
        if scratch:
            facts.engine.store(scratch, f"SELECT * FROM {table.relation} AS t")
            table = replace(table, relation=scratch)
        table = describe(table)
        facts.rows(table)
    except RrcdError:
        raise
    except Exception as error:  # Each engine has errors of its own.
        raise RrcdError(
            f"The config's SQL for {place} failed: {first_paragraph(error)}.",
            "Mend it; the dialect is DuckDB's.",
            table=table.name,
        ) from None
    return table


def _parsed(sql: str, place: str, *, is_query: bool = False, owner: str = "config") -> exp.Expr:
    def refusal(problem: str, remedy: str) -> RrcdError:
        return RrcdError(f"The {owner}'s {place} {problem}.", remedy)

    try:
        statements = [found for found in sqlglot.parse(sql, dialect="duckdb") if found]
    except sqlglot.errors.SqlglotError as error:
        details = getattr(error, "errors", None)
        near = f" near {details[0]['highlight']!r}" if details else ""
        raise refusal(f"is not valid SQL{near}", "Mend it; the dialect is DuckDB's.") from None
    statements = [found for found in statements if not isinstance(found, exp.Semicolon)]
    wanted = (
        (exp.Query,)
        if is_query
        else (exp.Condition, exp.Subquery, exp.Interval, exp.Filter, exp.AtTimeZone)
    )
    if (
        len(statements) != 1
        or not isinstance(statements[0], wanted)
        or statements[0].find(*_WRITES)
    ):
        form = "a single SELECT" if is_query else "a single expression"
        raise refusal(f"is not {form}", f"SQL in the {owner} can only read.")
    statement = statements[0]
    if statement.find(*_RANDOM) or _calls(statement, "uuidv4", "uuidv7"):
        raise refusal(
            "would give other rows in each run", "To sample, filter on hash(id) % 10 = 0."
        )
    for source in statement.find_all(exp.Table, exp.Lateral):
        if not isinstance(source.this, (exp.Identifier, *_ROW_MAKERS)):
            raise refusal(
                f"reads from {source.this.sql('duckdb')}", "It can read only the source's tables."
            )
    return _with_either_accent(statement)


def _with_either_accent(statement: exp.Expr) -> exp.Expr:
    """Make each comparison with 'é' hold whether the data has one character or e and an accent.

    The text is given in both forms, because not every engine can normalise a column.
    """
    holder = exp.Paren(this=statement)
    for match in reversed(list(holder.find_all(*_MATCHES, *_MISMATCHES, *_SEARCHES))):
        whole = match.parent if isinstance(match.parent, exp.Escape) else match
        forms = dict.fromkeys([whole.copy(), _respelt(whole, "NFC"), _respelt(whole, "NFD")])
        if len(forms) > 1:
            is_negative = isinstance(match, _MISMATCHES) or match.args.get("negate")
            whole.replace(exp.paren((exp.and_ if is_negative else exp.or_)(*forms)))
    return cast(exp.Expr, holder.this.pop())


def _respelt(comparison: exp.Expr, form: Literal["NFC", "NFD"]) -> exp.Expr:
    comparison = comparison.copy()
    match = comparison.this if isinstance(comparison, exp.Escape) else comparison
    for operand in match.iter_expressions():
        if operand.is_string:
            operand.set("this", normalize(form, operand.name))
    return comparison


def _calls(expression: exp.Expr, *functions: str) -> bool:
    return any(call.name.lower() in functions for call in expression.find_all(exp.Anonymous))


def _bound(
    expression: exp.Expr, source: Mapping[str, LoadedTable], locate: Callable[[LoadedTable], str]
) -> str:
    """The SQL, with each of the source's tables replaced by where `locate` says that it is."""
    expression = expression.copy()
    holder = exp.Select(expressions=[exp.Paren(this=expression)])
    qualified = {".".join(table.origin): table for table in source.values() if table.origin}
    known = {**qualified, **source}
    for scope in traverse_scope(holder):
        for table in scope.tables:
            is_named = isinstance(table.this, exp.Identifier)
            if not is_named or (not table.db and find_name(table.name, scope.cte_sources)):
                continue
            spelt = f"{table.db}.{table.name}"
            found = known[find_name(spelt, known) or resolve_table(table.name, known)]
            if not table.alias:
                table.set("alias", exp.TableAlias(this=table.this.copy()))
            table.set("catalog", None)
            table.set("db", None)
            table.set("this", exp.Var(this=locate(found)))
    return expression.sql("duckdb", comments=False)
