"""The effect within each level of a category."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.effect import Part
from rrcd_sql.model.multisets import shown
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.finding import Finding
from rrcd_sql.questions.naming import read_one_value
from rrcd_sql.questions.question import Question
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import FEW_LEVELS


def read_category(sample: Sample, question: Question, text: str, moved: Collection[Column]) -> Term:
    """A column of which each row of the outcome has one value, and which the change leaves be."""
    term = read_one_value(sample.schema, question.outcome.table, text)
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
    return term


def breakdown(finding: Finding, category: Term) -> tuple[list[Part], list[str]]:
    """The parts, and warnings about the levels that have none."""
    cells = finding.sample.cells(category)
    numbers = cells.means()
    levels, sizes = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    parts, warnings = [], []
    for level in np.sort(levels[np.argsort(-sizes, kind="stable")[:FEW_LEVELS]]):
        rows, name = numbers == level, shown(cells.values, level)
        try:
            parts.append(Part(level=name, rows=int(rows.sum()), **finding.among(rows)._asdict()))
        except RrcdError as error:
            warnings.append(f"No effect is given for {category.column} = {name}. {error.problem}")
    if len(levels) > FEW_LEVELS:
        warnings.append(f"Only the {FEW_LEVELS} commonest levels of {category.column} are shown.")
    return parts, warnings
