"""What the ordered method maximises: over the columns, the sum of each one's best score.

    Q(order) = Σ_y  max_{T before y} [ ℓ_y(T) − Σ_{t ∈ T} cost(t) ] / (the share of y's rows used)

`stats.likelihood` gives ℓ, `mechanisms.problem` the cost and `mechanisms.selection` the maximum.
`ordered.prior` adds the evidence on direction.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from rrcd_sql.discovery.study import Study
from rrcd_sql.mechanisms.choice import sources_of
from rrcd_sql.mechanisms.problem import Problem
from rrcd_sql.mechanisms.products import cross_products
from rrcd_sql.mechanisms.selection import Choice, Selection
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.schema import Column
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.bases import SOME_CURVES
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import SMALL

# A curve can double a line's gain with no curve in the mechanism, as when a normal cause is cut in
# two at its median.
MERE_BEND = 2.0
# Judgement: terms fitted, in all and for each column, before the search keeps the order it has.
BASE_EFFORT, EFFORT_EACH = 20_000, 500


class _Shortlisted(NamedTuple):
    selection: Selection
    link_costs: Mapping[Column, float]
    weight: float  # the table's rows for each row that was used


class Objective:
    """Columns are numbered by their place in the schema, and sets of them are bit masks."""

    def __init__(
        self,
        study: Study,
        possible: Iterable[Dependency],
        timed: Collection[Dependency],
        derived: Collection[Column],
        candidates: int,
    ) -> None:
        """`timed` dependencies ask nothing of the order. All were picked from `candidates`."""
        self._study, self._timed, self._derived = study, timed, derived
        self._sample, self._candidates = study.sample, max(candidates, 1)
        self.columns = study.schema.attributes
        self.places = {column: at for at, column in enumerate(self.columns)}
        self.bits = {column: 1 << at for column, at in self.places.items()}
        self._problems: dict[Column, Problem] = {}
        causes: dict[str, dict[Column, list[Term]]] = defaultdict(lambda: defaultdict(list))
        for variable, effect in sorted(possible):
            causes[effect.table][effect].append(variable)
        for table in study.progress.each("Reading tables", sorted(causes)):
            self._read(table, causes[table])
        # A flaw of a model may explain a small share, so that much is no evidence on the order.
        self.tolerance = min(SMALL, study.settings.min_strength)

    @property
    def effects(self) -> list[Column]:
        """The columns that have a possible cause."""
        return list(self._problems)

    def problem(self, effect: Column) -> Problem:
        """A fresh copy, since what a search works out is large, and should be freed with it."""
        return self._problems[effect].narrowed()

    def possible_causes(self, effect: Column) -> int:
        problem = self._problems[effect]
        return sum(set(problem.bits.values())) | problem.history

    def reach(self, column: int) -> int:
        """The columns whose coming earlier can change its score."""
        found = self._shortlists.get(column)
        return found.selection.reach if found else 0

    def choice(self, column: int, earlier: int) -> Choice:
        """Its best terms among the earlier columns, with their score."""
        if not (found := self._shortlists.get(column)):
            return Choice(0.0, frozenset(), 0)
        score, state, uses = found.selection.best(earlier)
        return Choice(score * found.weight, state, uses)

    def link_cost(self, cause: Column, effect: Column) -> float:
        """What the link would lose if it were needless."""
        found = self._shortlists.get(self.places[effect])
        return found.link_costs.get(cause, 0.0) * found.weight if found else 0.0

    def effort(self) -> float:
        """The share of the search's allowance that it has used."""
        used = sum(found.selection.effort for found in self._shortlists.values())
        return used / (BASE_EFFORT + EFFORT_EACH * len(self._shortlists))

    @cached_property
    def _shortlists(self) -> dict[int, _Shortlisted]:
        """Orders are compared on each column's shortlist, so their cost follows the true model."""
        effects = self._study.progress.each("Shortlisting causes", self.effects)
        return {self.places[effect]: self._shortlisted(effect) for effect in effects}

    def _shortlisted(self, effect: Column) -> _Shortlisted:
        problem = self.problem(effect)
        whole = Selection(problem, self.tolerance, _mere_bends(self._sample, problem))
        costs: dict[Column, float] = {}
        for option, cost in zip(problem.options, whole.costs.tolist(), strict=True):
            if option.form.variable in problem.bits:
                cause = option.form.term.column
                costs[cause] = min(costs.get(cause, cost), cost)
        rows = self._sample.schema.table(effect.table).rows
        selection = Selection(problem.narrowed(whole.shortlist()), self.tolerance)
        return _Shortlisted(selection, costs, rows / self._sample.planner.rows(effect.table))

    def _read(self, table: str, causes: Mapping[Column, list[Term]]) -> None:
        sample, required = self._sample, self._study.rules.required
        sources = {effect: sources_of(sample, variables) for effect, variables in causes.items()}
        every = sorted({Form(Term.own(effect)) for effect in causes}.union(*sources.values()))
        counts = [form.source for form in sample.neighbour_counts(table)]
        found = cross_products(sample, table, [*counts, *every], self._study.tester.journal)
        for effect, terms in causes.items():
            self._problems[effect] = Problem(
                *found.offer(Term.own(effect), sources[effect], sample.held_counts(effect)),
                {cause for cause, other in required if other == effect},
                self._candidates,
                sample.encoding(effect).information,
                {t: self.bits[t.column] for t in terms if (t, effect) not in self._timed},
                sum(self.bits[column] for column in _history(sample, effect, terms)),
                self._derived,
            )
        likelihoods = (self._problems[effect].likelihood for effect in causes)
        found.products.free_sums(but={at for one in likelihoods for at in one.groupings})


def _history(sample: Sample, effect: Column, variables: list[Term]) -> set[Column]:
    """The dated columns around an undated one, which stands either before them or after them all.

    To follow from one and act on another, whose past acts on the first, is to cause itself.
    """
    clocks = sample.clocks
    if effect.table in clocks:
        return set()
    dated = (variable for variable in variables if variable.path.end in clocks)
    return {variable.column for variable in dated if variable.path.to_many}


def _mere_bends(sample: Sample, problem: Problem) -> set[Form]:
    """The curves that are no evidence on the order, as a straight line does nearly as well.

    A line scores alike in both directions. A bend may only undo a column's long tails, or imitate
    the effect's link function; and any curve fits a cause with few values.
    """

    def has_few_values(variable: Term) -> bool:
        return (
            not variable.path.to_many
            and sample.value_basis(variable).encoding.distinct <= SOME_CURVES + 1
        )

    gains = list(zip(problem.options, problem.likelihood.gains([], None), strict=True))
    lines = {option.form.source: gain for option, gain in gains if option.plain}
    return {
        form
        for (form, _, plain, _), gain in gains
        if not (plain or form.raw)
        and form.variable in problem.bits
        and (form.curves or form.term.summary is Summary.VALUES)
        if gain < MERE_BEND * lines[form.source] or has_few_values(form.variable)
    }
