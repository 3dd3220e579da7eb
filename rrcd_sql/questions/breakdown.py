"""The effect within each level of a category. Each level gets mechanisms of its own."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.effect import Part
from rrcd_sql.model.notation import read_variable, write_variable
from rrcd_sql.model.paths import Term, shortest_paths
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.estimation import Estimator, Total
from rrcd_sql.questions.question import Question, shown
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import FEW_LEVELS


def read_category(sample: Sample, question: Question, text: str, moved: Collection[Column]) -> Term:
    """A column of which each row of the outcome has one value, and which the change leaves be."""
    schema, table = sample.schema, question.outcome.table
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
    if term.column in moved:
        raise RrcdError(
            f"{term.column} may itself follow from the change, so its levels cannot be compared.",
            f"Break down by a column that is settled before {question.cause}.",
        )
    encoding = sample.encoding(term.column)
    if encoding.scale and encoding.distinct > FEW_LEVELS:
        raise RrcdError(
            f"{term.column} is a number with more than {FEW_LEVELS} values.",
            "Choose a category, or compute one in rrcd.toml.",
        )
    return options[0]


def breakdown(total: Total, category: Term) -> tuple[list[Part], list[str]]:
    """The parts, and warnings about the levels that have none."""
    question, sample = total.question, total.sample
    cells = sample.cells(category)
    numbers = cells.means()
    levels, sizes = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    parts, warnings = [], []
    for level in np.sort(levels[np.argsort(-sizes, kind="stable")[:FEW_LEVELS]]):
        rows, name = numbers == level, shown(cells.values, level)
        within = Estimator(sample.only(question.outcome.table, rows), question)
        try:
            found = within.total(total.adjusted.values()).interval
        except RrcdError as error:
            warnings.append(f"No effect is given for {category.column} = {name}. {error.problem}")
        else:
            parts.append(Part(level=name, rows=int(rows.sum()), **found._asdict()))
    if len(levels) > FEW_LEVELS:
        warnings.append(f"Only the {FEW_LEVELS} commonest levels of {category.column} are shown.")
    return parts, warnings
