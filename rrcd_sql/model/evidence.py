"""The kinds of evidence on direction, and their weights.

A weight is in log-odds, so 2.2 stands for nine to one, and the weights on one arrow add up. They
are the rounded coefficients of a logistic regression over the linked pairs of real studies whose
time order is known; docs/direction.md has the figures. The first five are all but certain.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from rrcd_sql.model.record import Basis, Cue

FIRM = 2.0  # log-odds of over seven to one; most firm arrows have far more
SUGGESTED = 1.0  # about three to one


class Ground(Enum):
    """The basis that a result names, the weight, and what it is."""

    KNOWLEDGE = "knowledge", 10.0, "the user says so"
    TIME = "time", 10.0, "the cause is dated earlier"
    GENERATED = "schema", 10.0, "the database computes the effect from the cause"
    RESTATES = "data", 10.0, "the effect exists, or runs on, only in one state of the cause"
    TOTAL = "data", 10.0, "in most rows the effect is exactly a sum of the cause and others"

    EVEN_LEVELS = "design", 3.0, "the cause's levels are filled too evenly for chance"
    PARENT = "schema", 2.0, "the cause is a fact about a parent, whose children are alike"
    COMPLETE = "design", 0.5, "only the effect has gaps"
    FEWER_VALUES = "design", 0.4, "the cause has far fewer values"

    BIRTH = "name", 4.0, "the cause is fixed at birth"
    NUMBERED = "name", 3.0, "the cause has the earlier year or number"
    OUTCOME = "name", 2.5, "the effect is an outcome"
    SPELL = "name", 2.0, "the effect is a length of time that the cause ends"
    CALENDAR = "name", 2.0, "the cause is a part of the calendar"
    BEFORE = "name", 2.0, "the cause is taken at the start"
    AFTER = "name", 2.0, "the effect is taken at the end"
    ASSIGNED = "name", 1.5, "the cause is chosen beforehand"
    PLACE = "name", 1.5, "the cause is fixed by place"

    # The studies have too few of the first three to fit, so a test's level sets their weight.
    UNRELATED_MEMBERS = "data", 2.5, "the cause's rows become unlike once the effect is known"
    CANCELLING = "data", 1.5, "the other direction needs two effects to cancel exactly"
    VOTE = "data", 1.5, "one of the paper's tests voted for it"
    EXPLAINED_LIKENESS = "data", 1.0, "the cause explains why the effect's rows are alike"
    COLLIDER = "data", 0.5, "two causes test as unrelated until the effect is known"
    PROPAGATED = "data", 0.3, "it follows from other arrows"
    SPARSER = "data", 0.2, "every order that fits as well has it"

    def __init__(self, basis: Basis, weight: float, meaning: str) -> None:
        self.basis, self.weight, self.meaning = basis, weight, meaning


class Evidence(NamedTuple):
    """For an arrow, or with a negative `share` against it. The share is of its ground's weight."""

    ground: Ground
    reason: str
    share: float = 1.0

    @property
    def weight(self) -> float:
        return self.ground.weight * self.share

    def turned(self) -> Evidence:
        return self._replace(share=-self.share)

    def cue(self) -> Cue:
        return Cue(
            basis=self.ground.basis,
            weight=round(self.weight, 2),
            reason=self.reason,
            ground=self.ground.name.lower(),
        )


# Judgement: a parent is then worth one needless link, and gaps no more than a tie.
_IN_PRIOR = {Ground.PARENT: 0.5, Ground.COMPLETE: 0.1}


def log_odds(evidence: Iterable[Evidence]) -> float:
    return sum(piece.weight for piece in evidence)


def prior_log_odds(cues: Iterable[Evidence]) -> float:
    """Between a parent and its children the data can tell, so the schema settles close calls."""
    return sum(cue.weight * _IN_PRIOR.get(cue.ground, 1) for cue in cues)
