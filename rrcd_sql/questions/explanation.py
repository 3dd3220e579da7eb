"""What stands beside an estimate: the plain difference, what was held fixed, and its variations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from rrcd_sql.model.effect import Asked, Period, Point
from rrcd_sql.model.multisets import shown
from rrcd_sql.model.names import listed, written
from rrcd_sql.model.notation import write_path, write_variable
from rrcd_sql.model.paths import Term
from rrcd_sql.model.phrases import in_words
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.terms import as_one_value
from rrcd_sql.planner.readable import flatten_sql
from rrcd_sql.questions.doses import Doses
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.finding import Finding
from rrcd_sql.questions.plan import WINDOWS
from rrcd_sql.questions.question import Change, Question, Request
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Mask
from rrcd_sql.stats.conventions import CHANCE, FEW_LEVELS
from rrcd_sql.stats.linear import least_squares
from rrcd_sql.stats.sandwich import Interval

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
        design=question.design,
        instrument=tuple(map(sample.name, question.instruments)),
        threshold=question.threshold and _written(sample, *question.threshold),
    )


def _written(sample: Sample, running: Term, cutoff: float) -> tuple[str, str]:
    return sample.name(running), shown(sample.cells(running).values, cutoff)


def applies_to(total: Total) -> str:
    outcome, sample = total.outcome, total.sample
    table = written(outcome.spec.column.table)
    terms = sorted({Term.own(outcome.spec.column), *outcome.spec.complete})
    gappy = [
        f"{t.column} {in_words(t, sample.schema)}" if t.is_past else str(t.column)
        for t in terms
        if not sample.recorded(t).all()
    ]
    gappy = list(dict.fromkeys(gappy))
    return f"the rows of {table} that have {listed(gappy)}" if gappy else f"all rows of {table}"


def unadjusted(sample: Sample, question: Question, doses: Doses, measured: Mask) -> float | None:
    """What a line through the two columns alone says: for two levels, a difference of means."""
    values, (dose, step) = question.measured(sample), doses
    known = ~np.isnan(dose) & ~np.isnan(values)
    if not known.any() or not np.ptp(dose[known]):
        return None
    slope = least_squares((dose[known] - dose[known].mean())[None], values[known])[0]
    return float(slope * step[measured].mean())


def held_fixed(total: Total) -> Iterator[str]:
    """Those of the outcome's mechanism first."""
    schema = total.sample.schema
    yield from (factor.level_label(total.sample) for factor in total.outcome.spec.absorbed)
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


def terms_of(total: Total) -> Iterator[Term]:
    """Those of the outcome's mechanism."""
    spec, sample = total.outcome.spec, total.sample
    for form in (form for form in spec.forms if form.is_cause):
        summary = None if form.term.summary is Summary.VALUES else form.term.summary
        yield as_one_value(sample.read(form.variable), sample.schema, summary)
    yield from (term for factor in spec.absorbed for term in factor.terms(sample))


def table_sql(finding: Finding, outcome: Column, dialect: str) -> str:
    """The outcome and the terms behind the estimate, as plain values."""
    schema = finding.sample.schema
    table = [Term.own(outcome), *(as_one_value(term, schema) for term in finding.terms)]
    return flatten_sql(list(dict.fromkeys(table)), schema, dialect=dialect, lists=False)


def over_time(total: Total) -> Iterator[Period]:
    last = max(len(world.periods) for world in total.worlds(total.question.change, 0)) - 1
    for periods in (periods for periods in (0, 1, *WINDOWS) if periods <= last):
        yield Period(after=periods, **total.after(periods)._asdict())


def other_sizes(sample: Sample, question: Question) -> list[float]:
    """Of the change, or other values of the cause."""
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
    return sizes


def curve(
    sample: Sample, question: Question, sizes: Iterable[float], of: Callable[[Change], Interval]
) -> Iterator[Point]:
    """The effect of those sizes, and of the ones asked for."""
    values, change = sample.cells(Term.own(question.cause)).values, question.change
    encoding, asked = sample.encoding(question.cause), (done.size for _, done in question.arms)
    for size in sorted({*sizes, *asked}):
        found = of(Change(change.how, size))
        is_named = change.how == "to" and (values.kind is not Kind.NUMBER or encoding.scale is None)
        yield Point(size=shown(values, size) if is_named else size, **found._asdict())
