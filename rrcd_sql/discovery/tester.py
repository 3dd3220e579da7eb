"""Run each test of independence once, however often it is asked, and keep a log."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import starmap
from typing import NamedTuple

from rrcd_sql.discovery.backends import Backend
from rrcd_sql.independence.fast import Query, TestResult, fast_test
from rrcd_sql.independence.queries import Hypothesis, fast_backend, fast_query
from rrcd_sql.model.journal import Journal, is_remembered, remembered
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.batches import BATCH_ROWS, in_parallel
from rrcd_sql.stats.conventions import PILOT_ROWS


class Asked(NamedTuple):
    phase: str
    cause: str
    effect: str
    given: tuple[str, ...]
    columns: tuple[Column, Column]
    result: TestResult
    aggregated: bool


class _Job(NamedTuple):
    sample: Sample
    question: Hypothesis
    query: Query | None  # if another thread is to test it


@dataclass(frozen=True)
class Tester:
    backend: Backend
    journal: Journal | None = None
    log: dict[str, Asked] = field(default_factory=dict)

    def ask(
        self,
        sample: Sample,
        phase: str,
        question: Hypothesis,
        *,
        backend: Backend | None = None,
        aggregated: bool = False,
        ready: TestResult | None = None,
    ) -> TestResult:
        """`ready` is the answer, if another thread has already found it."""
        answer = backend or self.backend
        key = self._key(sample, question, answer)
        if key not in self.log:
            terms = (question.cause, question.effect, *question.given)
            sample.used.update(sample.read(term) for term in terms if isinstance(term, Term))
            stored = remembered(
                self.journal,
                key,
                lambda: json.dumps(vars(ready or answer(sample, question))).encode(),
            )
            columns = question.cause.column, question.effect.column
            result = TestResult(**json.loads(stored))
            self.log[key] = Asked(phase, *_names(sample, question), columns, result, aggregated)
        return self.log[key].result

    def ask_each(
        self,
        phase: str,
        questions: Iterable[tuple[Sample, Hypothesis]],
        threads: int,
        backend: Backend | None = None,
    ) -> Iterator[TestResult]:
        """Fast tests of one batch of rows run side by side. Only this thread fetches rows."""
        answer = backend or self.backend

        def prepared(sample: Sample, question: Hypothesis) -> _Job:
            key = self._key(sample, question, answer)
            rows = sample.planner.rows(question.effect.path.base)
            is_new = key not in self.log and not is_remembered(self.journal, key)
            is_shared = is_new and answer is fast_backend and PILOT_ROWS <= rows <= BATCH_ROWS
            return _Job(sample, question, fast_query(sample, question) if is_shared else None)

        def tested(job: _Job) -> tuple[_Job, TestResult | None]:
            return job, fast_test(job.query) if job.query else None

        jobs = starmap(prepared, questions)
        for (sample, question, _), ready in in_parallel(tested, jobs, threads, 2 * threads):
            yield self.ask(sample, phase, question, backend=answer, ready=ready)

    def _key(self, sample: Sample, question: Hypothesis, answer: Backend) -> str:
        details = (
            question.counts,
            len(question.groupings),
            question.forms,
            question.shape,
            answer is self.backend,
        )
        rows = sample.fingerprint(question.effect.path.base)
        return repr((rows, _names(sample, question), details))


def _names(sample: Sample, question: Hypothesis) -> tuple[str, str, tuple[str, ...]]:
    label = sample.label
    return label(question.cause), label(question.effect), tuple(map(label, question.given))
