"""What stands beside an estimate: the plain difference, what was held fixed, and its variations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.effects.estimation import Estimate, Estimator
from rrcd_sql.effects.plan import Plan, shortest_paths
from rrcd_sql.effects.question import Change, Question, Request, shown
from rrcd_sql.model.effect import Asked, Period, Point
from rrcd_sql.model.multisets import Floats, Multisets, Values
from rrcd_sql.model.notation import write_path, write_variable
from rrcd_sql.model.paths import Term
from rrcd_sql.model.phrases import in_words
from rrcd_sql.model.schema import Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.terms import as_one_value
from rrcd_sql.planner.readable import flatten_sql

MULTIPLES = (-2, -1, -0.5, 0.5, 1, 1.5, 2)  # of the change that was asked, for its curve
QUANTILES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)
MOST_POINTS = 12
SHOWN_PERIODS = (0, 1, 2, 3, 5, 10)


def as_asked(dataset: Dataset, question: Question, request: Request) -> Asked:
    of_cause, of_outcome = (
        dataset.cells(Term.own(column)).values for column in (question.cause, question.outcome)
    )
    how, size = question.change
    return Asked(
        by=size if how == "by" else None,
        percent=size if how == "percent" else None,
        to=shown(of_cause, size) if how == "to" else None,
        instead_of=shown(of_cause, question.baseline.size) if question.baseline else None,
        level=None if question.level is None else shown(of_outcome, question.level),
        where=request.where,
        per=request.per,
    )


def unadjusted(estimate: Estimate) -> float | None:
    """What a line through the outcome and the nearest rows' cause alone would say.

    For two levels of a row's own or its parent's column, that is the difference of two means.
    """
    dataset, question = estimate.pusher.dataset, estimate.pusher.question
    term = Term(
        shortest_paths(dataset.schema, question.outcome.table, question.cause.table)[0],
        question.cause.name,
    )
    change, baseline, recorded = question.change, question.baseline, dataset.cells(term)

    def dose(cells: Multisets) -> Floats:
        numbers = cells.values.numbers
        if question.compares_levels(dataset):
            is_compared = (
                np.isin(numbers, [change.size, baseline.size]) if baseline else ~np.isnan(numbers)
            )
            numbers = np.where(is_compared, numbers == change.size, np.nan)
        return Multisets(cells.members, Values(numbers)).means()

    def dose_under(done: Change | None) -> Floats:
        reader = estimate.pusher.reader
        return dose(reader.cells(term, question.changed(dataset, done)) if done else recorded)

    x, y = dose(recorded), estimate.pusher.outcome.values
    known = ~np.isnan(x) & ~np.isnan(y)
    if not known.any() or not np.ptp(x[known]):
        return None
    moved = np.nan_to_num(dose_under(change) - dose_under(baseline))[estimate.pusher.outcome.rows]
    centred = x[known] - x[known].mean()
    return float(centred @ y[known] / (centred @ centred) * moved.mean())


def held_fixed(estimate: Estimate) -> Iterator[str]:
    """Those of the outcome's mechanism first."""
    dataset = estimate.pusher.dataset
    for equation in reversed(estimate.pusher.equations):
        for form in (f for f in equation.mechanism.forms if f not in equation.moving):
            if form.pooled:
                yield f"the mean of {form.term.column} in {write_path(form.parent, dataset.schema)}"
            elif form.term == Term.own(form.term.column):
                yield str(form.term.column)
            elif form.term.is_past:
                what = "the number of rows" if form.term.summary is Summary.COUNT else None
                yield f"{what or form.term.column} {in_words(form.term, dataset.schema)}"
            else:
                yield write_variable(form.term, dataset.schema)
        for path in dataset.neighbour_paths(equation.column.table):
            if dataset.counts(path).width:
                yield write_variable(Term.rows_in(path), dataset.schema)


def table_sql(estimate: Estimate, dialect: str) -> str:
    """The outcome and the terms of its mechanism, as plain values."""
    dataset, outcome = estimate.pusher.dataset, estimate.pusher.outcome
    terms = [
        as_one_value(
            dataset.read(form.variable),
            dataset.schema,
            None if form.term.summary is Summary.VALUES else form.term.summary,
        )
        for form in outcome.mechanism.forms
        if form.is_cause
    ]
    table = list(dict.fromkeys([Term.own(outcome.column), *terms]))
    return flatten_sql(table, dataset.schema, dialect=dialect, lists=False)


def over_time(estimator: Estimator, stages: Plan) -> Iterator[Period]:
    if any(term.is_past for stage in stages for term in stage.moving):
        estimate = estimator.estimate(stages)
        last = max(len(world.periods) for world in estimate.arms[0]) - 1
        for periods in (periods for periods in SHOWN_PERIODS if periods <= last):
            yield Period(after=periods, **estimate.after(periods)._asdict())


def curve(estimate: Estimate) -> Iterator[Point]:
    """The effect of other sizes of the change, or of other values."""
    dataset, question = estimate.pusher.dataset, estimate.pusher.question
    values = dataset.cells(Term.own(question.cause)).values
    change, encoding = question.change, dataset.basis(Term.own(question.cause)).encoding
    if change.how != "to":
        sizes = [0, *(multiple * change.size for multiple in MULTIPLES)]
        sizes = [size for size in sizes if change.how == "by" or size >= min(-100, change.size)]
    elif values.levels:
        named = len(encoding.shares) - (len(values.levels) > len(encoding.shares))
        sizes = [*range(min(named, MOST_POINTS))]
    else:
        sizes = np.nanquantile(values.numbers, QUANTILES, method="nearest").tolist()
        sizes = sizes if encoding.scale else list(encoding.ends)
    asked = (done.size for done in (change, question.baseline) if done)
    for size in sorted({*sizes, *asked}):
        found = estimate.of_other(Change(change.how, size))
        is_named = change.how == "to" and (values.kind is not Kind.NUMBER or encoding.scale is None)
        yield Point(size=shown(values, size) if is_named else size, **found._asdict())
