"""A question of independence about the terms of a sample, and its fast test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from rrcd_sql.independence.fast import Query, TestResult, fast_test
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Operand, Sample
from rrcd_sql.stats.grouping import Grouping


@dataclass(frozen=True)
class Hypothesis:
    """Is `cause` independent of `effect`, given the rest?

    The other fields refine the fast test: see `independence.fast.Query`. `forms` are those of the
    effect's mechanism, the cause's first. The other tests take `counts` as further conditions, and
    treat rows as independent.
    """

    cause: Operand
    effect: Term
    given: tuple[Operand, ...] = ()
    counts: tuple[Path, ...] = ()
    groupings: Sequence[Grouping] = ()
    forms: tuple[Form, ...] = ()
    shape: bool = True


def fast_backend(sample: Sample, hypothesis: Hypothesis) -> TestResult:
    return fast_test(fast_query(sample, hypothesis))


def fast_query(sample: Sample, hypothesis: Hypothesis) -> Query:
    expected = sample.chosen(hypothesis.forms)
    return Query(
        sample.features(hypothesis.cause),
        sample.features(hypothesis.effect),
        [sample.features(term) for term in hypothesis.given],
        [*sample.chosen(sample.counts(hypothesis.counts)), *expected[1:]],
        hypothesis.groupings,
        expected[0] if expected else None,
        sample.expansion(Form(hypothesis.effect)).chosen() if expected else None,
        hypothesis.shape,
        sample.threads,
    )
