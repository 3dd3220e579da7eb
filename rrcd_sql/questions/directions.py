"""How far the answer turns on columns whose role is open: confounder, mediator or consequence."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from rrcd_sql.errors import RrcdError
from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.model.counts import name_of
from rrcd_sql.model.effect import Alternative
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.evidence import FIRM
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.roles import Roles
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import MOST_TRIED, NOTABLE


class Turned(NamedTuple):
    """The effect with one arrow assumed. It `matters` if that role is open and decisive."""

    alternative: Alternative
    matters: bool


def alternatives(
    roles: Roles, total: Total, usual: Total, under: Callable[[Arrow], Total | None]
) -> tuple[list[Turned], int]:
    """The most different first, and how many that might matter were not tried.

    A difference counts if it is notable, outside the interval, and more than the other figure's
    extra noise, which is the difference of the two variances (Hausman, 1978). The other figures
    may rest on fewer rows than the total, as the `usual` one does.
    """
    arrows = list(dict(_open_arrows(roles, total)).items())
    found = []
    for arrow, is_open in arrows[:MOST_TRIED]:
        first, then = (name_of(column, total.sample.schema) for column in arrow)
        with suppress(RrcdError):  # too few rows for what it would hold fixed
            other = under(arrow)
            gap = (other.value if other else 0) - usual.value
            matters = is_open and total.is_notable(gap)
            if matters and other:
                matters = gap**2 > abs(other.interval.margin**2 - usual.interval.margin**2)
            alternative = Alternative(first=first, then=then, estimate=total.value + gap)
            found.append(Turned(alternative, matters))
    found.sort(key=lambda turned: -abs(turned.alternative.estimate - total.value))
    return found, len(arrows) - len(found)


def _open_arrows(roles: Roles, total: Total) -> Iterator[tuple[Arrow, bool]]:
    """Each as it would be if turned, those of the strongest links first."""
    cause, outcome = roles.question.cause, roles.question.outcome
    strengths: dict[Column, float] = defaultdict(float)
    for link in roles.model.links:
        for column in link.arrow if {cause, outcome} & {*link.arrow} else ():
            strengths[column] += link.strength
    confounders = (term for stage in total.adjusted.values() for term in stage.confounders)
    strong = (
        term
        for term in total.outcome.spec.variables
        if isinstance(total.outcome, Regression) and roles.may_hold(term)
        if strengths[term.column] >= NOTABLE and not roles.is_settled(term.column, outcome)
    )
    held = {term.column for term in (*confounders, *strong) if not term.is_past}
    parts, linked = roles.model.parts_of(outcome), roles.model.linked_to(cause)
    held |= (parts & linked) - roles.later
    followers = {*roles.order.successors(cause), *roles.order.successors(outcome)} - {outcome}
    for column in sorted(held | followers, key=lambda c: (-strengths[c], c)):
        if column in followers:
            if not roles.is_settled(cause, column):
                yield (column, cause), column not in parts or cause in parts
        elif not _is_early(roles, total.sample, column):
            yield (cause if column in linked else outcome, column), True


def _is_early(roles: Roles, sample: Sample, column: Column) -> bool:
    """Known to be before the cause, or early by more than an outcome's name at an arrow's head."""
    cause = roles.question.cause
    if roles.is_settled(column, cause) or any(column == c.column for c in sample.clocks.values()):
        return True
    leads = (link for link in roles.model.links if link.arrow[0] == column)
    return any(
        link.odds - link.named >= FIRM and link.arrow not in roles.model.known for link in leads
    )
