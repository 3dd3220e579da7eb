"""Write and read variables, such as `[employee, develops, product].success`.

Where several joins lead from one table to the next, the step names its key. `via` follows a key
that the current row holds; `with` finds the rows that hold a key to the current row:

    [employee, employee via manager_id].salary     my manager's salary
    [employee, employee with manager_id].salary    the salaries of those who report to me

A summary goes around a variable: `mean([team, employee].salary)`, `count([team, employee])`.
A window in time goes inside the summary:

    previous([sale, customer, sale].amount)
    mean(earlier([sale, customer, sale].amount))
    count(recent([sale, customer, ticket], 30))
    mean(recent(day.spend, 7, 6))
    not_later([sale, customer, ticket].minutes)
"""

from __future__ import annotations

import math
import re

from rrcd_sql.errors import RrcdError, suggest
from rrcd_sql.model.names import written
from rrcd_sql.model.paths import Path, Step, Term, steps_from
from rrcd_sql.model.schema import Column, Schema
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import NO_WINDOW, Cut, Window

_NAME = r'(?:"(?:[^"]|"")*"|[^\s"\[\](),.](?:[^"\[\](),.]*?[^\s"\[\](),.])??)'
_KEY = rf"(?:{_NAME}|\(\s*{_NAME}(?:\s*,\s*{_NAME})*\s*\))"
_STEP = re.compile(rf"\s*({_NAME})(?:\s+(via|with)\s+({_KEY}))?\s*([,\]])")
_BARE_TABLE = re.compile(rf"({_NAME})\s*(?=\.)")
_COLUMN = re.compile(rf"\s*\.\s*({_NAME})")
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_SPAN = re.compile(r"\s*\d*\.?\d+(?:e[+-]?\d+)?\s*")
_LISTED = re.compile(rf"({_NAME})\s*(?:[,)]|$)")
_SUMMARIES = [summary.value for summary in Summary if summary is not Summary.VALUES]
_CUTS = [cut.value for cut in Cut if cut is not Cut.NONE]


def write_variable(variable: Term, schema: Schema) -> str:
    path = write_path(variable.path, schema)
    read = path if variable.summary is Summary.COUNT else f"{path}.{written(variable.name)}"
    cut, *ages = variable.window
    read += "".join(f", {repr(float(age)).removesuffix('.0')}" for age in ages if age)
    if cut is not Cut.NONE:
        read = f"{cut}({read})"
    return read if variable.summary is Summary.VALUES else f"{variable.summary}({read})"


def write_path(path: Path, schema: Schema) -> str:
    return f"[{', '.join([written(path.base), *(write_step(s, schema) for s in path.steps)])}]"


def write_step(step: Step, schema: Schema) -> str:
    if len(_steps_between(schema, step.source, step.target)) == 1:
        return written(step.target)
    columns = ", ".join(map(written, step.key.columns))
    key = columns if len(step.key.columns) == 1 else f"({columns})"
    return f"{written(step.target)} {'via' if step.forward else 'with'} {key}"


def read_variable(text: str, schema: Schema) -> Term:
    if not isinstance(text, str):
        raise _unreadable(text)
    if holders := [table.name for table in schema.tables if text in table.columns]:
        options = " or ".join(str(Column(table, text)) for table in holders[:3])
        raise RrcdError(f"{text!r} lacks its table.", f"Write {options}.")
    summary, inner = _read_summary(text.strip())
    window, inner = _read_window(inner)
    path, rest = _read_path(inner, schema)
    if summary is Summary.COUNT:
        if rest:
            raise RrcdError(
                f"{text!r} names a column, but count counts rows.",
                f"Write {write_variable(Term.rows_in(path).within(window), schema)}.",
            )
        return Term.rows_in(path).within(window)
    column = _COLUMN.fullmatch(rest)
    if column is None:
        raise _unreadable(text)
    return Term(path, schema.column(path.end, _unquoted(column[1])).name, summary, window)


def read_column(text: str, schema: Schema) -> Column:
    variable = read_variable(text, schema)
    if variable != Term.own(variable.column):
        raise RrcdError(
            f"{text!r} has a {'path' if variable.path.steps else 'summary or a window'}, "
            "but a column is needed.",
            f"Write {variable.column}.",
        )
    return variable.column


def _read_summary(text: str) -> tuple[Summary, str]:
    """The summary around the text, and what is inside it."""
    called = _CALL.fullmatch(text)
    if called is None or called[1].lower() in _CUTS:
        return Summary.VALUES, text
    if called[1].lower() not in _SUMMARIES:
        raise RrcdError(
            f"There is no summary or window {called[1]!r}.", suggest(called[1], _SUMMARIES + _CUTS)
        )
    return Summary(called[1].lower()), called[2].strip()


def _read_window(text: str) -> tuple[Window, str]:
    called = _CALL.fullmatch(text)
    if called is None:
        return NO_WINDOW, text
    if called[1].lower() not in _CUTS:
        raise RrcdError(f"There is no window {called[1]!r}.", suggest(called[1], _CUTS))
    cut = Cut(called[1].lower())
    if cut is not Cut.RECENT:
        return Window(cut), called[2].strip()
    inner, _, span = called[2].rpartition(",")
    if not (_SPAN.fullmatch(span) and 0 < float(span) < math.inf):
        raise RrcdError(
            f"{text!r} needs a span above 0, in days or in the units of the clock.",
            "Write it like recent([sale, customer, sale].amount, 30).",
        )
    before, _, longer = inner.rpartition(",")
    if not _SPAN.fullmatch(longer):
        return Window.recent(float(span)), inner.strip()
    if not float(span) < float(longer) < math.inf:
        raise RrcdError(
            f"{text!r} skips all of its span.",
            "Give the greater age first: recent(day.spend, 7, 6) is the day a week before.",
        )
    return Window.recent(float(longer), float(span)), before.strip()


def _read_path(text: str, schema: Schema) -> tuple[Path, str]:
    """The path that starts the text, and the text after it."""
    if bare := _BARE_TABLE.match(text):
        return Path(schema.table(_unquoted(bare[1])).name), text[bare.end() :]
    part = _STEP.match(text, 1) if text.startswith("[") else None
    if part is None or part[2]:
        raise _unreadable(text)
    path = Path(schema.table(_unquoted(part[1])).name)
    while part[4] == ",":
        part = _STEP.match(text, part.end())
        if part is None:
            raise _unreadable(text)
        path = path.then(_read_step(path, part, schema))
    return path, text[part.end() :]


def _read_step(path: Path, part: re.Match[str], schema: Schema) -> Step:
    target = schema.table(_unquoted(part[1])).name
    options = _steps_between(schema, path.end, target)
    if not options:
        joined = {step.target for step in steps_from(schema, path.end)}
        raise RrcdError(f"No key joins {path.end!r} and {target!r}.", suggest(target, joined))
    named = options
    if part[2]:
        columns = [_unquoted(name).casefold() for name in _LISTED.findall(part[3])]
        named = [
            step
            for step in options
            if step.forward == (part[2] == "via")
            and [column.casefold() for column in step.key.columns] == columns
        ]
    if len(named) != 1:
        raise RrcdError(
            f"{part[0][:-1].strip()!r} does not name one join from {path.end!r}.",
            f"Write {' or '.join(repr(write_step(step, schema)) for step in options)}.",
        )
    if path.steps and not named[0].may_follow(path.steps[-1]):
        raise RrcdError(
            f"Going back from {path.end!r} to {target!r} can only reach the row just left.",
            "Leave out both steps.",
        )
    return named[0]


def _steps_between(schema: Schema, source: str, target: str) -> list[Step]:
    return [step for step in steps_from(schema, source) if step.target == target]


def _unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if name.startswith('"') else name


def _unreadable(text: object) -> RrcdError:
    return RrcdError(
        f"Cannot read {text!r} as a variable.",
        'Write table.column or [table, next_table].column, with unusual names in "double quotes".',
    )
