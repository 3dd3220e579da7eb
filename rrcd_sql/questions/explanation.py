"""What stands beside an estimate: the plain difference, what was held fixed, and its variations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rrcd_sql.model.effect import Asked, Period, Point
from rrcd_sql.model.multisets import Multisets, Values
from rrcd_sql.model.names import listed, written
from rrcd_sql.model.notation import write_path, write_variable
from rrcd_sql.model.paths import Term, shortest_paths
from rrcd_sql.model.phrases import in_words
from rrcd_sql.model.schema import Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.terms import as_one_value
from rrcd_sql.planner.readable import flatten_sql
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.plan import WINDOWS
from rrcd_sql.questions.question import Change, Question, Request, shown
from rrcd_sql.samples.changes import Changes
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import CHANCE, FEW_LEVELS
from rrcd_sql.stats.linear import least_squares

MULTIPLES = (-2, -1, -0.5, 0.5, 1, 1.5, 2)  # judgement: of the change asked, for its curve


def as_asked(sample: Sample, question: Question, request: Request) -> Asked:
    of_cause, of_outcome = (
        sample.cells(Term.own(column)).values for column in (question.cause, question.outcome)
    )
    how, size, _ = question.change
    return Asked(
        by=size if how == "by" else None,
        percent=size if how == "percent" else None,
        to=shown(of_cause, size) if how == "to" else None,
        instead_of=shown(of_cause, question.baseline.size) if question.baseline else None,
        level=None if question.level is None else shown(of_outcome, question.level),
        where=request.where,
        per=request.per,
    )


def applies_to(total: Total) -> str:
    outcome, sample = total.outcome, total.sample
    table = written(outcome.spec.column.table)
    terms = sorted({Term.own(outcome.spec.column), *outcome.spec.complete})
    gappy = [
        sample.label(t) if t.is_past else str(t.column)
        for t in terms
        if not sample.recorded(t).all()
    ]
    return f"the rows of {table} that have {listed(gappy)}" if gappy else f"all rows of {table}"


def doses(total: Total) -> tuple[Floats, Floats]:
    """The nearest rows' cause as a number for each of the outcome's rows, and how far it moves."""
    sample, question = total.sample, total.question
    way = shortest_paths(sample.schema, question.outcome.table, question.cause.table)[0]
    term, compared = Term(way, question.cause.name), [change.size for _, change in question.arms]

    def dose(change: Change | None) -> Floats:
        now = {question.cause: question.changed(sample, change)} if change else {}
        cells = Changes(total.system.reader, now).cells(term)
        numbers = cells.values.numbers
        if question.compares_levels(sample):
            is_compared = np.isin(numbers, compared) if question.baseline else ~np.isnan(numbers)
            numbers = np.where(is_compared, numbers == question.change.size, np.nan)
        return Multisets(cells.members, Values(numbers)).means()

    return dose(None), np.nan_to_num(dose(question.change) - dose(question.baseline))


def unadjusted(total: Total, dose: Floats, moved: Floats) -> float | None:
    """What a line through the two columns alone says: for two levels, a difference of means."""
    values = total.outcome.values
    known = ~np.isnan(dose) & ~np.isnan(values)
    if not known.any() or not np.ptp(dose[known]):
        return None
    slope = least_squares((dose[known] - dose[known].mean())[None], values[known])[0]
    return float(slope * moved[total.outcome.rows].mean())


def held_fixed(total: Total) -> Iterator[str]:
    """Those of the outcome's mechanism first."""
    schema = total.sample.schema
    for mechanism in reversed(total.system.mechanisms):
        moving = total.system.moving[mechanism.spec.column]
        for form in sorted(mechanism.spec.forms, key=lambda form: form.is_count):
            if form.pooled:
                yield f"the mean of {form.term.column} in {write_path(form.parent, schema)}"
            elif form.times or form.variable in moving:
                continue
            elif form.term == Term.own(form.term.column):
                yield str(form.term.column)
            elif form.term.is_past:
                what = "the number of rows" if form.term.summary is Summary.COUNT else None
                yield f"{what or form.term.column} {in_words(form.term, schema)}"
            else:
                yield write_variable(form.term, schema)


def table_sql(total: Total, dialect: str) -> str:
    """The outcome and the terms of its mechanism, as plain values."""
    sample, outcome = total.sample, total.outcome
    terms = [
        as_one_value(
            sample.read(form.variable),
            sample.schema,
            None if form.term.summary is Summary.VALUES else form.term.summary,
        )
        for form in outcome.spec.forms
        if form.is_cause
    ]
    table = list(dict.fromkeys([Term.own(outcome.spec.column), *terms]))
    return flatten_sql(table, sample.schema, dialect=dialect, lists=False)


def over_time(total: Total) -> Iterator[Period]:
    last = max(len(world.periods) for world in total.worlds(total.question.change, 0)) - 1
    for periods in (periods for periods in (0, 1, *WINDOWS) if periods <= last):
        yield Period(after=periods, **total.after(periods)._asdict())


def curve(total: Total) -> Iterator[Point]:
    """The effect of other sizes of the change, or of other values."""
    sample, question = total.sample, total.question
    values = sample.cells(Term.own(question.cause)).values
    change, encoding = question.change, sample.encoding(question.cause)
    if change.how != "to":
        sizes = [0, *(multiple * change.size for multiple in MULTIPLES)]
        sizes = [size for size in sizes if change.how == "by" or size >= min(-100, change.size)]
    elif values.levels:
        named = len(encoding.shares) - (len(values.levels) > len(encoding.shares))
        sizes = [*range(min(named, FEW_LEVELS))]
    else:
        shares = np.linspace(CHANCE, 1 - CHANCE, len(MULTIPLES))
        sizes = np.nanquantile(values.numbers, shares, method="nearest").tolist()
        sizes = sizes if encoding.scale else list(encoding.ends)
    asked = (done.size for done in (change, question.baseline) if done)
    for size in sorted({*sizes, *asked}):
        found = total.of_other(Change(change.how, size))
        is_named = change.how == "to" and (values.kind is not Kind.NUMBER or encoding.scale is None)
        yield Point(size=shown(values, size) if is_named else size, **found._asdict())
