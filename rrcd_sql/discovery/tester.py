"""Run each test of independence once, however often it is asked, and keep a log."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import starmap
from typing import NamedTuple

from rrcd_sql.discovery.backends import Backend, Question, fast_backend, fast_query
from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.discovery.journal import Journal, is_remembered, remembered
from rrcd_sql.independence.batches import BATCH_ROWS, THREADED_ROWS, in_parallel
from rrcd_sql.independence.fast import Query, TestResult, fast_test
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column


class Asked(NamedTuple):
    phase: str
    cause: str
    effect: str
    given: tuple[str, ...]
    columns: tuple[Column, Column]
    result: TestResult
    aggregated: bool


class _Job(NamedTuple):
    dataset: Dataset
    question: Question
    query: Query | None  # if another thread is to test it


@dataclass(frozen=True)
class Tester:
    backend: Backend
    journal: Journal | None = None
    log: dict[str, Asked] = field(default_factory=dict)

    def ask(
        self,
        dataset: Dataset,
        phase: str,
        question: Question,
        *,
        backend: Backend | None = None,
        aggregated: bool = False,
        ready: TestResult | None = None,
    ) -> TestResult:
        """`ready` is the answer, if another thread has already found it."""
        answer = backend or self.backend
        key = self._key(dataset, question, answer)
        if key not in self.log:
            terms = (question.cause, question.effect, *question.given)
            dataset.used.update(dataset.read(term) for term in terms if isinstance(term, Term))
            stored = remembered(
                self.journal,
                key,
                lambda: json.dumps(vars(ready or answer(dataset, question))).encode(),
            )
            columns = question.cause.column, question.effect.column
            result = TestResult(**json.loads(stored))
            self.log[key] = Asked(phase, *_names(dataset, question), columns, result, aggregated)
        return self.log[key].result

    def ask_each(
        self,
        phase: str,
        questions: Iterable[tuple[Dataset, Question]],
        threads: int,
        backend: Backend | None = None,
    ) -> Iterator[TestResult]:
        """Fast tests of one batch of rows run side by side. Only this thread fetches rows."""
        answer = backend or self.backend

        def prepared(dataset: Dataset, question: Question) -> _Job:
            key = self._key(dataset, question, answer)
            rows = dataset.planner.rows(question.effect.path.base)
            is_new = key not in self.log and not is_remembered(self.journal, key)
            is_shared = is_new and answer is fast_backend and THREADED_ROWS <= rows <= BATCH_ROWS
            return _Job(dataset, question, fast_query(dataset, question) if is_shared else None)

        def tested(job: _Job) -> tuple[_Job, TestResult | None]:
            return job, fast_test(job.query) if job.query else None

        jobs = starmap(prepared, questions)
        for (dataset, question, _), ready in in_parallel(tested, jobs, threads, 2 * threads):
            yield self.ask(dataset, phase, question, backend=answer, ready=ready)

    def _key(self, dataset: Dataset, question: Question, answer: Backend) -> str:
        details = question.counts, len(question.groupings), question.forms, answer is self.backend
        rows = dataset.fingerprint(question.effect.path.base)
        return repr((rows, _names(dataset, question), details))


def _names(dataset: Dataset, question: Question) -> tuple[str, str, tuple[str, ...]]:
    label = dataset.label
    return label(question.cause), label(question.effect), tuple(map(label, question.given))
