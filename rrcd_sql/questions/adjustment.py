"""The `adjustment` design: compare rows that are alike in what else is recorded.

Whatever predicts the cause or the outcome is held fixed, which is double selection (Belloni,
Chernozhukov and Hansen, 2014). With μ the outcome's mechanism and Z those terms, the effect of
setting the cause X to a instead of b is the doubly robust mean (Robins, Rotnitzky and Zhao, 1994)

    (1/n) Σ μ(a, Zᵢ) − μ(b, Zᵢ) + αᵢ (yᵢ − μ(Xᵢ, Zᵢ))
    αᵢ = [Xᵢ = a] / e_a(Zᵢ) − [Xᵢ = b] / e_b(Zᵢ)

where e is the propensity. It is right if either μ or e is. For a step in a number, α is the Riesz
representer within μ's own features (Chernozhukov, Newey and Singh, 2022). The fit leaves residuals
orthogonal to those, so that term is zero, and is why the cause's predictors are among them.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from rrcd_sql.independence.queries import Hypothesis, fast_backend
from rrcd_sql.mechanisms.choice import UNSCREENED, choose, sources_of
from rrcd_sql.mechanisms.interactions import interactions
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.model.counts import term_of
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import PREVIOUS, Window
from rrcd_sql.questions.plan import Plan, Stage, chain, reduced, seen_along
from rrcd_sql.questions.roles import Roles
from rrcd_sql.questions.shapes import Shapes
from rrcd_sql.samples.bases import SOME_CURVES
from rrcd_sql.samples.forms import Form, Forms
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import CHANCE, FEWEST, SMALL


class Adjusted(NamedTuple):
    """A stage's spec. Its `confounders` predict the cause, and the `unknown` ones are too gappy."""

    spec: Spec
    moving: frozenset[Term]
    loose: frozenset[Form] = frozenset()
    confounders: frozenset[Term] = frozenset()
    unknown: frozenset[Term] = frozenset()
    lags: frozenset[Term] = frozenset()  # of the cause, that were offered


class Adjustment:
    """Chooses each stage's spec once, on a sample of the rows."""

    def __init__(self, roles: Roles, sample: Sample) -> None:
        self.roles, self._sample = roles, sample
        self._model, self._question = roles.model, roles.question
        self._shapes = Shapes(roles.model, roles.question, sample)
        self.of = cache(self._adjusted)

    def recast(self, roles: Roles, usual: Plan, plan: Plan) -> list[Adjusted]:
        """Under other roles. A stage that moves as usual only gains and loses those terms."""
        other, stages = Adjustment(roles, self._sample), {(s.column, s.moving): s for s in usual}
        other.predictors = list(filter(roles.may_hold, self.predictors))

        def amended(stage: Stage) -> Adjusted:
            if (
                stage.exact
                or (like := stages.get((stage.column, stage.moving))) is None
                or like.exact
            ):
                return other.of(stage)
            found = self.of(like)
            forms = [
                form
                for form in found.spec.forms
                if all(term in found.moving or roles.may_hold(term) for term in form.variables)
            ]
            for term in sorted(stage.held - like.held - {form.variable for form in forms}):
                forms += self._shapes.flexible(self._sample.plain(term), SOME_CURVES)
            forms += [f for f in self._joint(stage, [f.variable for f in forms]) if f not in forms]
            complete = found.spec.complete & {form.variable for form in forms}
            return found._replace(spec=replace(found.spec, forms=tuple(forms), complete=complete))

        return list(map(amended, plan))

    @cached_property
    def predictors(self) -> list[Term]:
        return self.predictors_of(self._question.cause)

    def predictors_of(self, column: Column) -> list[Term]:
        """In its own table. A term with gaps must add to those that have none."""
        sample = self._sample.only(column.table, self._sample.cells(Term.own(column)).known)
        parents = {t for t, effect in self.roles.dependencies if effect == column}
        offers = {*parents, *self._candidates(column.table)} - {Term.own(column)}
        terms = sorted(filter(self.roles.may_hold, offers))
        whole = [term for term in terms if term.is_past or sample.recorded(term).all()]
        chosen: list[Term] = []
        for offered in (whole, terms)[: 1 + (whole != terms)]:
            optional = [Form(term) for term in offered if term not in chosen]
            chosen = [form.variable for form in choose(sample, column, chosen, optional)]
        return chosen

    @cached_property
    def at_once(self) -> Plan:
        return reduced(chain(self.roles, lags=False), self.roles)

    @property
    def is_computed(self) -> bool:
        """Whether a formula carries the change to the outcome, which needs no fair comparison."""
        return bool(self.at_once) and self.at_once[-1].exact

    @cached_property
    def covariates(self) -> Forms:
        """What the outcome's mechanism holds fixed, but for the past and the clock."""
        forms = self.of(self.at_once[-1]).spec.forms if self.at_once else ()
        held = (form for form in forms if form.is_cause and self.roles.may_hold(form.variable))
        return tuple(f for f in held if not f.term.is_past and not self._sample.is_clock(f.term))

    def _candidates(self, table: str) -> list[Term]:
        near = self._sample.nearby(table, self._model.settings)
        return list(
            filter(self.roles.may_hold, [*near, *filter(None, [self._sample.clocks.get(table)])])
        )

    def _adjusted(self, stage: Stage) -> Adjusted:
        question, is_outcome = self._question, stage.column == self._question.outcome
        level, offered = question.level if is_outcome else None, stage.lags
        if stage.exact:
            return Adjusted(replace(self._model.specs[stage.column], level=level), stage.moving)
        direct = sorted(t for t in stage.moving if t.column == question.cause and not t.is_past)
        seen = (seen_along(self._model, t.path, p) for t in direct for p in self.predictors)
        confounders = {term for terms in seen for term in terms} - stage.moving
        if stage.lags or any(term.is_past for term in stage.moving):
            # With lags, the past of what moves cannot be held fixed, so it moves too.
            fed = {t for t in confounders if t.is_past and t.column in self.roles.later}
            fed |= {lag for lag in stage.lags if fed and lag.window == PREVIOUS}
            if stage.lags and (earlier := self._before_last(fed)):
                stage = stage._replace(lags=frozenset(t for t in stage.lags if t.window.skip))
                fed |= earlier
            stage, confounders = stage._replace(moving=stage.moving | fed), confounders - fed
        forms = self._forms(stage, confounders, is_outcome and bool(direct))
        stage = stage._replace(moving=stage.moving | stage.lags & {f.variable for f in forms})
        complete, unknown = self._complete(stage, forms, direct, confounders)
        confounders |= complete - stage.moving
        shaped = [
            shape for form in forms for shape in self._shapes.shaped(stage, form, confounders)
        ]
        if is_outcome:
            shaped += self._products(stage, tuple(shaped), direct, confounders, complete)
        fixed = (
            f for f in shaped if self._shapes.is_compared(f) or self._shapes.is_fed_back(stage, f)
        )
        spec = Spec(
            stage.column,
            tuple(dict.fromkeys(shaped)),
            self._shapes.family(stage),
            # A random intercept weighs parents alike, and the mean effect weighs rows alike.
            intercepts=not (is_outcome and direct)
            or (not stage.lags and any(t.is_past for t in stage.moving)),
            for_mean=is_outcome,
            complete=frozenset(complete if is_outcome else ()),
            level=level,
        )
        loose = {form for form in shaped if form.variable in stage.moving}.difference(fixed)
        return Adjusted(
            spec,
            stage.moving,
            frozenset(loose),
            frozenset(confounders),
            frozenset(unknown),
            offered,
        )

    def _before_last(self, fed: Collection[Term]) -> set[Term]:
        """What decided the cause's last value, which confounds that lag as the last does the cause.

        The feedback then carries the change on, so no longer lags of the cause are needed.
        """
        return {
            Term(t.path, t.name, Summary.MEAN, Window.lag(2, self._sample.period(t.path)))
            for t in fed
            if t.window == PREVIOUS and t.column != self._question.cause
            if self._sample.is_series(t.path) and not self._sample.cells(t).categorical
        }

    def _forms(self, stage: Stage, confounders: set[Term], is_open: bool) -> Forms:
        """The model's own forms, the best of each new term, and whatever else predicts the column.

        A parent's mean of a column stands for a confounder, and stays fixed. That of a mediator
        would also hold what the cause does to the whole parent, so it is left out.
        """
        sample, column, cause = self._sample, stage.column, self._question.cause
        sample = sample.only(column.table, sample.cells(term_of(column, sample.schema)).known)
        terms = sorted(stage.moving | stage.held | confounders)
        counts = sample.counts(term.path for term in terms if Form(term).is_count)
        required = [term for term in terms if not Form(term).is_count]
        barred = {term.column for term in required if term.path.to_many and not term.is_past}
        barred |= {term.column for term in stage.moving} - {cause}
        optional = [
            source
            for source in (sources_of(sample, required) if required else ())
            if not source.is_cause and source.term not in (form.term for form in counts)
            if not (source.pooled and source.term.column in barred)
        ]
        optional += [Form(t) for t in self._candidates(column.table) if is_open and t not in terms]
        # Where the past of what moves decides the cause, owners' levels mislead (Nickell, 1981).
        is_fed = any(t.is_past and t.column in self.roles.later - {cause} for t in terms)
        if Term.own(cause) in stage.moving and column.table in sample.clocks and not is_fed:
            optional += [
                Form(Term.own(cause), pooled=p.steps) for p in sample.many_parents(cause.table)
            ]
        optional += map(Form, stage.lags - stage.moving)
        stored = self._model.specs.get(column, Spec(column, ())).forms
        raw = self._shapes.is_raw(stage)
        kept = [f for f in stored if f.is_cause and f.variable not in stage.moving and not raw]
        forms = choose(sample, column, required, optional, kept=kept, counts=counts, raw=raw)
        return (*counts, *forms, *self._joint(stage, required))

    def _joint(self, stage: Stage, terms: Collection[Term]) -> list[Form]:
        """The products of these terms that the model has for the column, or for the cause."""
        specs = (self._model.specs.get(column) for column in (stage.column, self._question.cause))
        products = (form for spec in specs if spec for form in spec.forms if form.times)
        return list(dict.fromkeys(form for form in products if set(form.variables) <= set(terms)))

    def _complete(
        self, stage: Stage, forms: Forms, direct: Sequence[Term], confounders: set[Term]
    ) -> tuple[set[Term], set[Term]]:
        """The terms whose gaps cost rows, and the confounders that would leave too few.

        An average in a gap blocks nothing. That is harmless only in a term that is unrelated to
        the cause, or to the outcome (White and Thompson, 2005).
        """
        sample, own = self._sample, term_of(stage.column, self._sample.schema)
        complete = {term for term in stage.moving if not term.is_past}
        used = np.all([sample.cells(own).known, *map(sample.recorded, complete)], axis=0)
        last = (t for t in confounders if t.window == PREVIOUS and t.column == stage.column)
        lags = (term for term in (*stage.moving, *last) if term.is_past)
        complete |= {t for t in lags if np.mean(sample.recorded(t)[used]) >= 1 / 3}
        held = [f.variable for f in forms if f.is_cause and f.variable not in stage.moving]
        gaps = {t: np.count_nonzero(used & ~sample.recorded(t)) for t in held if not t.is_past}
        whole = tuple(
            t for t in gaps if not gaps[t] and t in confounders and not sample.is_clock(t)
        )
        needed, unknown = 2 * len(sample.matrix(own.path.base, forms, used)) + FEWEST, set()
        for term in sorted((t for t in gaps if gaps[t] and direct), key=lambda t: (gaps[t], t)):
            ends = Hypothesis(term, direct[0], whole), Hypothesis(term, own, (direct[0], *whole))
            tests = (fast_backend(sample, replace(h, shape=False)).p_value < CHANCE for h in ends)
            if term in confounders if gaps[term] < SMALL * len(used) else all(tests):
                if np.count_nonzero(left := used & sample.recorded(term)) < needed:
                    unknown.add(term)
                else:
                    used, complete = left, complete | {term}
        return complete, unknown

    def _products(
        self,
        stage: Stage,
        forms: Forms,
        direct: Sequence[Term],
        confounders: set[Term],
        complete: set[Term],
    ) -> Forms:
        """Of two confounders, and with the cause: one coefficient is no mean of unequal effects."""
        sample, table, raw = self._sample, stage.column.table, self._shapes.is_raw(stage)
        if complete:
            sample = sample.only(table, np.all(list(map(sample.recorded, complete)), axis=0))
        held = [f.variable for f in forms if f.is_cause and f.variable not in stage.moving]
        others = list(dict.fromkeys([*held, *self._candidates(table)[:UNSCREENED]]))
        both = sorted(t for t in confounders.intersection(held) if not sample.is_clock(t))
        joint = tuple(interactions(sample, stage.column, forms, (both, both), CHANCE, SMALL, raw))
        found = [*joint]
        found += interactions(
            sample, stage.column, forms + joint, (direct, others), CHANCE, raw=raw
        )
        missing = {t for form in found for t in form.times} - {form.variable for form in forms}
        return (*map(sample.plain, sorted(missing)), *found)
