"""The paper's double test: independence must also hold for the aggregated cause."""

from __future__ import annotations

from dataclasses import replace

from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.queries import Hypothesis
from rrcd_sql.model.paths import Term
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.sample import Operand


def double_test(study: Study, phase: str, question: Hypothesis) -> float:
    """The smaller of the two p-values."""
    p_value = study.ask(phase, question).p_value
    cause, function = question.cause, study.settings.aggregation
    if p_value <= study.settings.alpha or function == "none" or not _is_multiset(cause):
        return p_value
    question = replace(question, cause=study.sample.aggregated(cause, Summary(function)))
    return min(p_value, study.tester.ask(study.sample, phase, question, aggregated=True).p_value)


def independent(study: Study, phase: str, question: Hypothesis) -> bool | None:
    """None if there are too few rows to tell."""
    if study.ask(phase, question).warnings:
        return None
    return double_test(study, phase, question) > study.settings.alpha


def _is_multiset(term: Operand) -> bool:
    return term.path.to_many if isinstance(term, Term) else not term.cells.members.single
