"""The table that a design works on: the outcome's rows, each with one value of the cause."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rrcd_sql.model.multisets import shown
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.questions.adjustment import Adjustment
from rrcd_sql.questions.doses import Doses, doses, marks_a_start, nearest_cause, since_date
from rrcd_sql.questions.finding import Reach, UnsupportedError
from rrcd_sql.questions.question import Question
from rrcd_sql.questions.roles import Roles
from rrcd_sql.samples.changes import Reader
from rrcd_sql.samples.factors import Factor
from rrcd_sql.samples.forms import Forms
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.conventions import FEWEST


class State(NamedTuple):
    """One of a flag's two, as in "plan was free"."""

    column: Column
    being: str
    becoming: str

    def __str__(self) -> str:
        return f"{self.column} {self.being}"

    @property
    def start(self) -> str:
        return f"{self.column} {self.becoming}"


@dataclass(frozen=True, eq=False)
class Rows:
    """The `dose` is the cause as a number, and the change asked about moves it by the `step`.

    For a flag it is 0 or 1, and `states` has the words for each.
    """

    adjustment: Adjustment
    sample: Sample
    cause: Term
    outcome: Floats
    dose: Floats
    step: Floats
    states: tuple[State, State] | None
    reach: Reach  # of the change, before any row was left out

    @staticmethod
    def of(
        adjustment: Adjustment, sample: Sample, *, as_start: bool = False, with_gaps: bool = False
    ) -> Rows:
        """`as_start` reads a cause that is a date as a flag that comes on then.

        `with_gaps` keeps the rows that have no outcome.
        """
        question, reader = adjustment.roles.question, Reader(sample)
        cause, table = nearest_cause(sample.schema, question), question.outcome.table
        if cause.path.to_many:
            raise UnsupportedError(
                f"A row of {table} has many values of {question.cause}, and a design needs one.",
                "Leave the design out, or summarise the cause in rrcd.toml.",
            )
        states = _states(sample, question)
        if as_start and marks_a_start(sample, question):
            states = (
                State(question.cause, "was yet to come", ""),
                State(question.cause, "had come", "came"),
            )
            dose, step = since_date(reader, question)
        else:
            dose, step = doses(reader, question, as_flag=bool(states))
        outcome = question.measured(sample)
        every = Rows(adjustment, sample, cause, outcome, dose, step, states, Reach(sample, step))
        if len(
            rows := every.only(~np.isnan(dose if with_gaps else outcome + dose))
        ) < FEWEST or not np.ptp(rows.dose):
            raise UnsupportedError(
                f"Too few rows have {question.outcome} and unlike values of {question.cause}.",
                "Use more rows.",
            )
        return rows

    def __len__(self) -> int:
        return len(self.outcome)

    @property
    def roles(self) -> Roles:
        return self.adjustment.roles

    @property
    def question(self) -> Question:
        return self.roles.question

    @property
    def table(self) -> str:
        return self.question.outcome.table

    @property
    def doses(self) -> Doses:
        return Doses(self.dose, self.step)

    @property
    def has(self) -> Mask:
        """The rows whose flag is on."""
        return self.dose > 0

    @property
    def on(self) -> State:
        return self.flag_states()[1]

    def flag_states(self) -> tuple[State, State]:
        if self.states is None:
            raise UnsupportedError(
                f"This design needs a cause with two states, and {self.question.cause} has more.",
                "Compute such a flag in rrcd.toml, or leave the design out.",
            )
        return self.states

    def either_way(self) -> tuple[Rows, Rows]:
        """A flag that goes off is another that comes on."""
        off, on = self.flag_states()
        return self, replace(self, dose=1 - self.dose, step=-self.step, states=(on, off))

    def only(self, kept: Mask) -> Rows:
        if kept.all():
            return self
        outcome, dose, step = self.outcome[kept], self.dose[kept], self.step[kept]
        sample = self.sample.only(self.table, kept)
        return replace(self, sample=sample, outcome=outcome, dose=dose, step=step)

    def numbers(self, term: Term) -> Floats:
        return self.sample.cells(term).means()

    def features(self, forms: Forms) -> Floats:
        return self.sample.matrix(self.table, forms)[1:].astype(float)

    def is_settled(self, term: Term) -> bool:
        return self.roles.is_settled(term.column, self.question.cause)

    def nearby(self, kinds: Iterable[Kind]) -> list[Term]:
        """The other columns of those kinds, in the row and its parents."""
        ends, kinds = (self.question.cause, self.question.outcome), set(kinds)
        terms = self.sample.nearby(self.table, self.roles.model.settings)
        return [
            t for t in terms if t.column not in ends and self.sample.schema.kind(t.column) in kinds
        ]

    @cached_property
    def periods(self) -> Factor | None:
        """By the rows' own clock, or else by that of the cause's row, if that is a column."""
        clock, way = self.sample.clocks.get(self.table), self.cause.path
        theirs = self.sample.clocks.get(way.end)
        if clock is None and theirs and theirs.column in self.sample.schema.attributes:
            clock = Term(Path(way.base, way.steps + theirs.path.steps), theirs.name)
        return Factor.of_periods(self.sample, clock) if clock else None

    @cached_property
    def groups(self) -> list[Factor]:
        """Whatever may own rows: the parents, and then the categories and flags."""
        parents = map(Factor.of_parent, self.sample.parents(self.table))
        return [*parents, *map(Factor, self.nearby([Kind.CATEGORY, Kind.BOOLEAN]))]

    @cached_property
    def clusters(self) -> list[sparse.csr_array]:
        """The shared neighbours of which there are enough for a clustered variance."""
        groupings = self.sample.groupings(self.table)
        return [each.marks for each in groupings if each.count >= FEWEST]


def _states(sample: Sample, question: Question) -> tuple[State, State] | None:
    cause, (_, asked, _), baseline = question.cause, question.change, question.baseline
    values, encoding = sample.cells(Term.own(cause)).values, sample.encoding(cause)
    if encoding.scale:
        return None
    others = [shown(values, end) for end in encoding.ends if end != asked]
    if baseline or encoding.distinct > 2:
        others = [shown(values, baseline.size) if baseline else f"not {shown(values, asked)}"]
    off, on = (State(cause, f"was {v}", f"became {v}") for v in (others[0], shown(values, asked)))
    return off, on
