"""The cause as one number for each of the outcome's rows, and how far the change moves that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rrcd_sql.model.multisets import Multisets, Values
from rrcd_sql.model.paths import Term, shortest_paths
from rrcd_sql.model.schema import Kind, Schema
from rrcd_sql.questions.question import Change, Question
from rrcd_sql.samples.changes import Changes, Reader
from rrcd_sql.samples.sample import Sample
from rrcd_sql.samples.seasons import SEASONS
from rrcd_sql.stats.arrays import Floats


class Doses(NamedTuple):
    dose: Floats
    step: Floats


def nearest_cause(schema: Schema, question: Question) -> Term:
    way = shortest_paths(schema, question.outcome.table, question.cause.table)[0]
    return Term(way, question.cause.name)


def doses(reader: Reader, question: Question, *, as_flag: bool) -> Doses:
    """`as_flag` makes it 1 at the level asked for, and 0 at that which it is compared with."""
    sample = reader.sample
    term = nearest_cause(sample.schema, question)
    compared = [change.size for _, change in question.arms]

    def dose(change: Change | None) -> Floats:
        now = {question.cause: question.changed(sample, change)} if change else {}
        cells = Changes(reader, now).cells(term)
        numbers = cells.values.numbers
        if as_flag:
            is_compared = np.isin(numbers, compared) if question.baseline else ~np.isnan(numbers)
            numbers = np.where(is_compared, numbers == question.change.size, np.nan)
        return Multisets(cells.members, Values(numbers)).means()

    return Doses(dose(None), np.nan_to_num(dose(question.change) - dose(question.baseline)))


def marks_a_start(sample: Sample, question: Question) -> bool:
    """Whether the cause is a date that can be held against the clock of the outcome's rows."""
    return (
        sample.schema.kind(question.cause) is Kind.DATE and question.outcome.table in sample.clocks
    )


def since_date(reader: Reader, question: Question) -> Doses:
    """1 in the rows from the cause's date on. A missing date is one yet to come."""
    clock = reader.sample.cells(reader.sample.clocks[question.outcome.table])
    moments = clock.means()
    if clock.values.kind is not Kind.DATE:  # years, each of which stands for its middle
        moments = (moments - 1970 + 1 / 2) * SEASONS["year"].days
    term = nearest_cause(reader.sample.schema, question)
    dates = reader.sample.cells(term).means()
    picked = question.picked(reader.sample)[reader.origins(term)]

    def dose(change: Change | None) -> Floats:
        changed = dates if change is None else change.size if change.how == "to" else change(dates)
        return np.where(np.isnan(moments), np.nan, moments >= np.where(picked, changed, dates))

    return Doses(dose(None), np.nan_to_num(dose(question.change) - dose(question.baseline)))
