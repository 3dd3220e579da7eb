"""The shape in which each term of a stage acts."""

from __future__ import annotations

import numpy as np

from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.discovery.draft import Draft
from rrcd_sql.discovery.ordered.budget import FEWEST_PARENTS
from rrcd_sql.discovery.ordered.objective import Objective
from rrcd_sql.discovery.ordered.selection import Selection
from rrcd_sql.discovery.study import Study
from rrcd_sql.effects.plan import Stage
from rrcd_sql.effects.question import Question
from rrcd_sql.independence.regression import stacked
from rrcd_sql.independence.scale import MOST_CURVES
from rrcd_sql.mechanisms.bases import Form
from rrcd_sql.mechanisms.families import Family
from rrcd_sql.mechanisms.mechanism import Forms
from rrcd_sql.model.paths import Dependency, Term

# A bend that is too faint to select can still confound, so a confounder always gets these.
CONFOUNDER_CURVES = 4


def choose_forms(study: Study, question: Question, stage: Stage) -> Forms:
    """The best form of each term, with the counts and the parents' means that the data asks for.

    A parent's mean of a column stands for a confounder, and stays fixed. That of a mediator would
    also hold what the cause does to the whole parent, so it is left out where the cause is a term.
    """
    dataset = study.dataset
    required = sorted(Dependency(term, stage.column) for term in stage.terms)
    timed = frozenset(d for d in required if d.cause.is_past or dataset.is_clock(d.cause))
    objective = Objective(Draft(study, required, required, timed=timed), required, set(required))
    problem = objective.problem(stage.column)
    barred = {term.column for term in stage.terms if term.path.to_many and not term.is_past}
    if question.cause in (moving := {term.column for term in stage.moving}):
        barred |= moving - {question.cause}
    pooled = (option.form for option in problem.options if option.form.pooled)
    selection = Selection(problem, 0.0, {form for form in pooled if form.term.column in barred})
    forms = []
    for form in selection.forms(selection.best(selection.reach).state):
        if form.is_cause and form.variable in stage.confounders - stage.moving:
            forms += _flexible(dataset, form, CONFOUNDER_CURVES)
        elif is_compared(dataset, question, form):
            forms.append(_flexible(dataset, form, MOST_CURVES)[0])
        elif is_fed_back(dataset, stage, form):
            line, offered = form._replace(curves=0, raw=False), dataset.expansion(form).forms
            forms.append(raw if (raw := line._replace(raw=True)) in offered else line)
        else:
            forms.append(form)
    return (*forms, *_within_owners(dataset, question, stage))


def is_compared(dataset: Dataset, question: Question, form: Form) -> bool:
    """Whether the form is of a cause whose few values are compared, which a line would blur."""
    term = form.term
    is_one_value = form.is_cause and not term.path.to_many and not term.is_past
    return is_one_value and term.column == question.cause and question.compares_levels(dataset)


def is_fed_back(dataset: Dataset, stage: Stage, form: Form) -> bool:
    """Whether it is a moving lag of a measure that also follows its own past.

    Such lags often all but cancel, and feedback magnifies what is left. Bent in different ways,
    they would stop cancelling once changed, so each must be a line in the user's units.
    """
    lags = {term for term in stage.moving if term.is_past}
    is_measure = dataset.basis(Term.own(stage.column)).encoding.family is Family.NORMAL
    return is_measure and form.variable in lags and any(t.column == stage.column for t in lags)


def _flexible(dataset: Dataset, form: Form, curves: int) -> list[Form]:
    """With that many curves. Beside a logarithm, also a line in the user's units."""
    alike = [
        other
        for other in dataset.expansion(form).forms
        if (other.term, other.seasons) == (form.term, form.seasons)
    ]
    bent = (other for other in alike if not other.raw and other.curves <= max(curves, form.curves))
    return [max(bent, default=form), *(other for other in alike if other.raw)]


def _within_owners(dataset: Dataset, question: Question, stage: Stage) -> list[Form]:
    """In a dated table, compare an owner's rows with each other, as fixed effects do.

    The search offers no such form there, since it reads later rows. It is taken where half of the
    cause's variance lies within owners, so that it widens the interval by √2 at most.
    """
    own = Term.own(question.cause)
    if own not in stage.terms or own.path.base not in dataset.clocks:
        return []
    every = np.ones(dataset.planner.rows(own.path.base), bool)

    def variance(form: Form) -> float:
        return float(stacked([dataset.expansion(form).chosen()], every).var(axis=1).sum())

    parents = (
        p for p in dataset.parents(own.path.base) if dataset.grouping(p).count >= FEWEST_PARENTS
    )
    pooled = (Form(own, pooled=parent.steps) for parent in parents)
    return [form for form in pooled if variance(form) <= variance(Form(own)) / 2]
