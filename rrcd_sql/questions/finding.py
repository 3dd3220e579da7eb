"""What a design gives: an estimate, the comparison behind it, and how far to trust it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.effect import (
    Alternative,
    Check,
    Design,
    Figure,
    Period,
    Point,
    Route,
    Sensitivity,
)
from rrcd_sql.model.paths import Term
from rrcd_sql.questions.doses import Doses
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.sandwich import Interval


class Scores(NamedTuple):
    """Each row's evidence. In any group of rows, the effect is about Σ moves / Σ weights.

    Rows of one of the `units` are not independent. `gains` are what a mechanism expects of each.
    """

    moves: Floats
    weights: Floats
    units: Integers
    gains: Floats | None = None


class Reach(NamedTuple):
    """How far the change moves each of a sample's rows, in any unit."""

    sample: Sample
    steps: Floats


@dataclass(frozen=True, eq=False)
class Finding:
    """`sample` has the rows that were compared. The masks and the scores are over those.

    `among` gives the effect on some of them, and is an error if they are too few for it.
    """

    design: Design
    comparison: str
    applies_to: str
    interval: Interval
    sample: Sample
    applies: Mask
    among: Callable[[Mask], Interval]
    scores: Scores | None
    reach: Reach
    doses: Doses
    checks: Sequence[Check] = ()
    cautions: Sequence[str] = ()
    held: Sequence[str] = ()
    terms: Sequence[Term] = ()  # of the table behind the estimate, but for the outcome
    figures: Sequence[Figure] = ()
    periods: Sequence[Period] = ()
    curve: Sequence[Point] = ()
    routes: Sequence[Route] = ()
    alternatives: Sequence[Alternative] = ()
    untried_alternatives: int = 0
    sensitivity: Sensitivity | None = None


class UnsupportedError(RrcdError):
    """The data lacks what a design needs. Unless the user named that design, the next is tried."""


class InseparableError(UnsupportedError):
    """No other design can help either, so this casts doubt on plain adjustment."""


def check(name: str, passing: str, failure: str | None) -> Check:
    return Check(name=name, passed=not failure, sentence=failure or passing)
