"""Read the design that the user named, and the columns that go with it."""

from __future__ import annotations

from dataclasses import replace

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.effect import Design
from rrcd_sql.model.names import listed
from rrcd_sql.model.notation import read_variable, write_variable
from rrcd_sql.model.paths import Term, shortest_paths
from rrcd_sql.model.schema import Column, Kind, Schema
from rrcd_sql.model.settings import check_choice
from rrcd_sql.questions.question import Question, Request, read_days, read_number
from rrcd_sql.samples.sample import Sample


def with_named_design(sample: Sample, question: Question, asked: Request) -> Question:
    def read(text: object, role: str) -> Term:
        if not isinstance(text, str):
            raise RrcdError(f"{text!r} cannot be {role}.", "Name a column, as table.column.")
        term = read_one_value(sample.schema, question.outcome.table, text)
        if term.column in (question.cause, question.outcome):
            raise RrcdError(f"{term.column} cannot be {role} too.", "Name a third column.")
        return term

    given = asked.instrument
    texts = given if isinstance(given, list | tuple) else [] if given is None else [given]
    instruments = tuple(sorted({read(text, "an instrument") for text in texts}))
    threshold = None
    if asked.threshold is not None:
        if not isinstance(asked.threshold, list | tuple) or len(asked.threshold) != 2:
            raise RrcdError("A threshold is a column and a cutoff.", "Give both, as a pair.")
        running = read(asked.threshold[0], "the threshold's column")
        threshold = running, _cutoff(sample, running.column, asked.threshold[1])
    named = {Design.INSTRUMENT} if instruments else set()
    named |= {Design.THRESHOLD} if threshold else set()
    if asked.design is not None:
        check_choice("design", asked.design, [design.value for design in Design])
        named.add(Design(str(asked.design)))
    if len(named) > 1:
        raise RrcdError(f"This asks for the designs {listed(sorted(named))}.", "Choose one.")
    if Design.INSTRUMENT in named and not instruments:
        raise RrcdError(
            "The design 'instrument' needs an instrument, and none is ever guessed.",
            f"Name a column that moves {question.cause}, and nothing else that matters.",
        )
    design = min(named, default=None)
    return replace(question, design=design, instruments=instruments, threshold=threshold)


def read_one_value(schema: Schema, table: str, text: str) -> Term:
    """A column of which each row of the table has one value."""
    term = read_variable(text, schema)
    schema.kind(term.column)
    ways = [term.path] if term.path.steps else shortest_paths(schema, table, term.path.end)
    options = [Term(way, term.name) for way in ways if way.base == table and not way.to_many]
    if len(options) != 1:
        written = " or ".join(write_variable(option, schema) for option in options)
        raise RrcdError(
            f"{text} does not give each row of {table} one value.",
            f"Write {written}." if options else f"Choose a column of {table}, or of a parent.",
        )
    return options[0]


def _cutoff(sample: Sample, column: Column, given: object) -> float:
    kind = sample.schema.kind(column)
    if kind not in (Kind.NUMBER, Kind.DATE):
        raise RrcdError(f"{column} is no number, so it has no cutoff.", "Name it as an instrument.")
    if (cutoff := read_days(given) if kind is Kind.DATE else read_number(given)) is None:
        raise RrcdError(f"The cutoff of {column} cannot be {given!r}.", f"Give a {kind}.")
    return cutoff
