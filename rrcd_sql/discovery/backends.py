"""The ways to answer one question of independence: the fast test, the paper's, or the user's."""

from __future__ import annotations

import numbers
from collections.abc import Callable

import numpy as np

from rrcd_sql.errors import RrcdError
from rrcd_sql.independence.exact import exact_test
from rrcd_sql.independence.fast import TestResult, untested
from rrcd_sql.independence.queries import Hypothesis, fast_backend
from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.settings import Cells, IndependenceTest
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import ENOUGH, FEWEST, MOST_DECOMPOSED

Backend = Callable[[Sample, Hypothesis], TestResult]


def backend_for(test: str | IndependenceTest, seed: int) -> Backend:
    def exact(sample: Sample, question: Hypothesis) -> TestResult:
        columns = _flattened(sample, question)
        rows = len(columns[0])
        if rows < (ENOUGH if len(columns) > 2 else FEWEST):
            return untested(rows)
        if rows > MOST_DECOMPOSED:
            drawn = np.sort(
                np.random.default_rng(seed).choice(rows, MOST_DECOMPOSED, replace=False)
            )
            columns = [column.take(drawn) for column in columns]
        statistic, p_value = exact_test(columns[0], columns[1], columns[2:], seed)
        return TestResult(p_value, statistic, len(columns[0]))

    if isinstance(test, str):
        return fast_backend if test == "fast" else exact
    return lambda sample, question: _custom(test, sample, question)


def backend_notices(test: str | IndependenceTest, most_rows: int) -> list[str]:
    if test != "sdcit" or most_rows <= MOST_DECOMPOSED:
        return []
    return [
        f"Test sdcit is too slow for more than {MOST_DECOMPOSED:,} rows, so it took seeded samples."
    ]


def oracle_backend(independent: Callable[..., bool]) -> Backend:
    """Answers from a known model, whose `independent` takes cause, effect and conditions."""
    return lambda _, q: TestResult(float(independent(q.cause, q.effect, q.given)), 0.0, 0)


def _flattened(sample: Sample, question: Hypothesis) -> list[Multisets]:
    """Cause, effect and conditions, without the rows whose cause or effect is empty."""
    columns = [sample.cells(term) for term in (question.cause, question.effect, *question.given)]
    columns += [sample.cells(form.term) for form in sample.counts(question.counts)]
    rows = np.flatnonzero(columns[0].known & columns[1].known)
    return [column.take(rows) for column in columns]


def _custom(test: IndependenceTest, sample: Sample, question: Hypothesis) -> TestResult:
    cause, effect, *given = map(_as_lists, _flattened(sample, question))
    if len(cause) < FEWEST:
        return untested(len(cause))
    p_value = test(cause, effect, given)
    if not isinstance(p_value, numbers.Real) or not 0 <= p_value <= 1:
        raise RrcdError(f"Your test returned {p_value!r}.", "Return a p-value from 0 to 1.")
    return TestResult(float(p_value), 0.0, len(cause))


def _as_lists(cells: Multisets) -> Cells:
    if not cells.categorical:
        return cells.to_lists()
    return [[cells.values.levels[int(code)] for code in cell] for cell in cells.to_lists()]
