"""What to know about an effect, although it casts no doubt on the interval."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from rrcd_sql.mechanisms.model import FittedModel
from rrcd_sql.model.evidence import FIRM
from rrcd_sql.questions.checks import beyond_range
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.explanation import applies_to
from rrcd_sql.questions.question import Question
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import CHANCE


def of_model(model: FittedModel, question: Question) -> Iterator[str]:
    if model.stale:
        yield f"The result is out of date: {'; '.join(model.stale)}. Discover again."
    for column in (question.cause, question.outcome):
        if model.studied is not None and column not in model.studied:
            yield (
                f"The result was limited to targets far from {column}, so confounders may be "
                "missing. Leave the result out, or make both columns its targets."
            )
    against = (k for k in model.links if k.arrow == (question.outcome, question.cause))
    if any(link.odds >= FIRM > link.odds - link.named for link in against):
        yield (
            f"By its name, {question.cause} is an outcome. If it follows {question.outcome}, this "
            "is the effect in reverse."
        )


def of_total(total: Total, whole: Sample) -> Iterator[str]:
    sample, outcome, mechanisms = total.sample, total.outcome, total.system.mechanisms
    yield from _sampled(sample, whole, (mechanism.spec.column.table for mechanism in mechanisms))
    yield from beyond_range(total, CHANCE) if total.regressions else ()
    if (left := 1 - len(outcome.rows) / len(outcome.values)) >= CHANCE:
        yield (
            f"{left:.0%} of the rows of {total.question.outcome.table} have gaps. The effect is "
            f"that on {applies_to(total)}."
        )
    yield from sample.planner.notices(term for m in mechanisms for term in m.spec.variables)


def _sampled(sample: Sample, whole: Sample, tables: Iterable[str]) -> Iterator[str]:
    for name in sorted(set(tables)):
        if (used := sample.planner.rows(name)) < whole.planner.rows(name):
            yield (
                f"{name}: the effect rests on a seeded sample of {used:,} of its "
                f"{sample.schema.table(name).rows:,} rows."
            )
