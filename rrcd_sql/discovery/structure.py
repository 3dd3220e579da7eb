"""What a method learns, before evidence is added and it becomes a record."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from rrcd_sql.discovery.votes import Tally
from rrcd_sql.independence.queries import Hypothesis
from rrcd_sql.model.equivalence import Arrow, Constraints
from rrcd_sql.model.paths import Dependency, Path, Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Operand, Sample


class Fate(NamedTuple):
    """Why a candidate is not in the model."""

    outcome: Literal["removed", "weak", "forbidden", "set aside"]
    reason: str
    separating_set: tuple[Term, ...] | None = None
    closeness: float = 0.0  # higher for one that came nearer to being kept

    @staticmethod
    def weak(strength: float) -> Fate:
        return Fate("weak", f"It explains {strength:.2%}, which is below the minimum strength.")

    @staticmethod
    def forbidden() -> Fate:
        return Fate("forbidden", "Your knowledge forbids it, although the data shows it.")

    @staticmethod
    def unsearched() -> Fate:
        reason = "It was not searched: a formula or a warning of this result says why."
        return Fate("set aside", reason)

    @staticmethod
    def lasting() -> Fate:
        return Fate("set aside", "It cannot be told from a lasting difference between owners.")

    @staticmethod
    def unidentified(cause: Column) -> Fate:
        reason = (
            f"Rows with one parent are alike in {cause}, so an effect of the other rows cannot be "
            "told from something unrecorded about that parent."
        )
        return Fate("set aside", reason)


@dataclass(frozen=True, kw_only=True)
class Structure:
    """`dependencies` all point along `order`, which is one of the orders that fit the data.

    Only the directions in `arrows` are claimed. `hidden` dependencies were too weak or not
    confirmed: they are conditioned on, but not shown. `forms` are the terms of each mechanism.
    `timed` dependencies, on the past or on a clock, stand outside the order.
    """

    dependencies: Sequence[Dependency] = ()
    timed: Sequence[Dependency] = ()
    order: Sequence[Column] = ()
    forms: Mapping[Column, tuple[Form, ...]] = field(default_factory=dict)
    constraints: Constraints = field(default_factory=Constraints)
    arrows: Mapping[Arrow, str] = field(default_factory=dict)
    fates: Mapping[Dependency, Fate] = field(default_factory=dict)
    hidden: Sequence[Dependency] = ()
    p_values: Mapping[Dependency, float] = field(default_factory=dict)
    doubts: Mapping[Arrow, str] = field(default_factory=dict)
    tallies: Sequence[Tally] = ()

    @staticmethod
    def of(
        order: Sequence[Column],
        forms: Mapping[Column, tuple[Form, ...]],
        timed: Collection[Dependency] = (),
    ) -> Structure:
        chosen = sorted(
            Dependency(form.variable, effect)
            for effect in forms
            for form in forms[effect]
            if form.is_cause
        )
        return Structure(
            dependencies=[dependency for dependency in chosen if dependency not in timed],
            timed=[dependency for dependency in chosen if dependency in timed],
            order=order,
            forms=forms,
        )

    @property
    def shown(self) -> list[Dependency]:
        return [*self.dependencies, *self.timed]

    @cached_property
    def places(self) -> dict[Column, int]:
        return {column: at for at, column in enumerate(self.order)}

    def along(self, link: Dependency) -> Dependency:
        """The link in the direction that follows the order."""
        return link if self.places[link.cause.column] < self.places[link.effect] else link.reverse()

    def hiding(self, fates: Mapping[Dependency, Fate]) -> Structure:
        return replace(
            self,
            dependencies=[d for d in self.dependencies if d not in fates],
            timed=[d for d in self.timed if d not in fates],
            hidden=sorted([*self.hidden, *fates]),
            fates={**self.fates, **{d.undirected(): fate for d, fate in fates.items()}},
        )

    def parents(self, effect: Column) -> list[Term]:
        return [form.variable for form in self.forms.get(effect, ()) if form.is_cause]

    def counted(self, sample: Sample, effect: Column) -> list[Path]:
        """The paths whose numbers of rows the effect's mechanism holds fixed."""
        further = (form.term.path for form in self.forms.get(effect, ()) if form.is_count)
        return [*(form.term.path for form in sample.held_counts(effect)), *further]

    def question(self, sample: Sample, dependency: Dependency) -> Hypothesis:
        """The careful question: does the cause matter, given the effect's other causes?

        It conditions on neighbour counts and allows for shared neighbours, the two things that
        most often make false dependencies in real databases.
        """
        cause, effect = dependency
        own = (f for f in self.forms.get(effect, ()) if cause in f.variables and not f.pooled)
        form = max(own, key=lambda form: form.times, default=None) or sample.plain(cause)
        return self.question_about(sample, effect, cause, form)

    def beside(self, sample: Sample, effect: Column, form: Form) -> tuple[Form, ...]:
        """The effect's forms to hold fixed for this one, which may be among them.

        A trend, or a fact about an owner, acts period after period, and so mostly through the
        effect's own past. With many owners to compare, it is judged by its lasting effect.
        """
        forms, steps = self.forms.get(effect, ()), form.term.path.steps
        own_past = (f.term.path for f in forms if f.term.is_past and f.term.column == effect)
        owners = [path.to_owner for path in own_past if path.steps]
        is_standing = any(steps[: owner.hops] == owner.steps for owner in owners)
        if not form.term.is_past and (is_standing or (owners and sample.is_clock(form.term))):
            return tuple(other for other in forms if not other.term.is_past)
        return forms

    def question_about(
        self, sample: Sample, effect: Column, cause: Operand, form: Form
    ) -> Hypothesis:
        others = [f for f in self.beside(sample, effect, form) if f != form and not f.is_count]
        others = [f for f in others if f.pooled or cause not in f.variables]
        counts = self.counted(sample, effect) + [form.term.path] * (
            form.term.path.to_many and not form.term.is_past
        )
        return Hypothesis(
            cause,
            Term.own(effect),
            tuple(other.variable for other in others if other.is_cause),
            counts=tuple(dict.fromkeys(counts)),
            groupings=sample.groupings(effect.table),
            forms=(form, *others, *_seasons(sample, form)),
            shape=False,
        )

    def is_directed(self, dependency: Dependency) -> bool:
        return (
            dependency in self.timed or (dependency.cause.column, dependency.effect) in self.arrows
        )


def _seasons(sample: Sample, form: Form) -> list[Form]:
    """A summary of other rows may only tell the time of day, more cheaply than the clock does."""
    clock = sample.clocks.get(form.term.path.base)
    if clock is None or not form.term.path.to_many:
        return []
    fullest = max(sample.expansion(Form(clock)).forms, key=lambda other: len(other.seasons))
    return [fullest] if fullest.seasons else []


def given_in_words(sample: Sample, terms: Sequence[Operand]) -> str:
    """Words to append to a sentence."""
    return f" given {', '.join(map(sample.label, terms))}" if terms else ""
