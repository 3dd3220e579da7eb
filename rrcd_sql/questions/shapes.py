"""Where a question needs other shapes than the search would choose."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rrcd_sql.mechanisms.model import FittedModel
from rrcd_sql.model.paths import Term
from rrcd_sql.questions.plan import Stage
from rrcd_sql.questions.question import Question
from rrcd_sql.samples.bases import SOME_CURVES
from rrcd_sql.samples.encoding import Family
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.scale import MOST_CURVES


@dataclass(frozen=True)
class Shapes:
    model: FittedModel
    question: Question
    sample: Sample

    def family(self, stage: Stage) -> Family | None:
        """A total adds up. Weights can mend a linear mean, but not one that a tail sends off."""
        if stage.column not in self.sample.schema.attributes:
            return Family.POISSON  # a number of rows
        is_compared = any(self.is_compared(Form(term)) for term in stage.moving)
        is_amount = self.sample.encoding(stage.column).floor > -math.inf
        is_total = any(k.is_part for k in self.model.links if k.arrow[1] == stage.column)
        is_linear = is_total or (is_compared and stage.column == self.question.outcome)
        return Family.NORMAL if is_amount and is_linear else None

    def shaped(self, stage: Stage, form: Form, confounders: set[Term]) -> list[Form]:
        """A bend that is too faint to select can still confound, so a confounder gets some."""
        if form.is_cause and form.variable in confounders:
            return self.flexible(form, SOME_CURVES)
        if self.is_compared(form):
            return self.flexible(form, MOST_CURVES)[:1]
        if self.is_fed_back(stage, form):
            line, offered = form._replace(curves=0, raw=False), self.sample.expansion(form).forms
            return [raw if (raw := line._replace(raw=True)) in offered else line]
        return [form]

    def flexible(self, form: Form, curves: int) -> list[Form]:
        """With that many curves. Beside a logarithm, also a line in the user's units."""
        offered = self.sample.expansion(form).forms
        alike = [
            other for other in offered if (other.term, other.seasons) == (form.term, form.seasons)
        ]
        bent = (
            other for other in alike if not other.raw and other.curves <= max(curves, form.curves)
        )
        return [max(bent, default=form), *(other for other in alike if other.raw)]

    def is_raw(self, stage: Stage) -> bool:
        """The model's forms explain an amount's logarithm, but its mean is in its own units."""
        is_outcome = stage.column == self.question.outcome
        return is_outcome and not self.sample.encoding(stage.column).is_linear

    def is_compared(self, form: Form) -> bool:
        """Whether the form is of a cause whose few values are compared, which a line would blur."""
        term, question = form.term, self.question
        is_one_value = form.is_cause and not term.path.to_many and not term.is_past
        return (
            is_one_value and term.column == question.cause and question.compares_levels(self.sample)
        )

    def is_fed_back(self, stage: Stage, form: Form) -> bool:
        """Whether it is a moving lag of a measure that also follows its own past.

        Such lags often all but cancel, and feedback magnifies what is left. Bent in different ways,
        they would stop cancelling once changed, so each must be a line in the user's units.
        """
        lags = {term for term in stage.moving if term.is_past}
        is_fed = form.variable in lags and any(term.column == stage.column for term in lags)
        return is_fed and self.sample.encoding(stage.column).family is Family.NORMAL
