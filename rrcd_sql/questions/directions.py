"""How far the answer turns on columns whose role is open: confounder, mediator or consequence."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from rrcd_sql.errors import RrcdError
from rrcd_sql.independence.queries import Hypothesis, fast_backend
from rrcd_sql.model.counts import name_of
from rrcd_sql.model.effect import Alternative
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.evidence import FIRM
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.roles import Casting, Roles
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import CHANCE, FITTED_ROWS

MOST_TURNED = 6  # judgement: each needs new fits


class Turned(NamedTuple):
    """The effect with one arrow assumed. A part of a formula has a role that is not open."""

    alternative: Alternative
    is_open: bool


def alternatives(
    casting: Casting, total: Total, value_under: Callable[[Arrow | None], float]
) -> tuple[list[Turned], int]:
    """The most different first, and how many that might matter were not tried."""
    arrows = list(dict(_open_arrows(casting.roles(), total)).items())
    # The other figures may rest on fewer rows, so only differences are taken from them.
    offset = total.value - value_under(None) if arrows else 0.0
    found = []
    for arrow, is_open in arrows[:MOST_TURNED]:
        first, then = (name_of(column, total.sample.schema) for column in arrow)
        with suppress(RrcdError):  # too few rows for what it would hold fixed
            other = Alternative(first=first, then=then, estimate=offset + value_under(arrow))
            found.append(Turned(other, is_open))
    found.sort(key=lambda turned: -abs(turned.alternative.estimate - total.value))
    return found, len(arrows) - len(found)


def _open_arrows(roles: Roles, total: Total) -> Iterator[tuple[Arrow, bool]]:
    """Each as it would be if turned, those of the strongest links first."""
    cause, outcome = roles.question.cause, roles.question.outcome
    strengths: dict[Column, float] = defaultdict(float)
    for link in roles.model.links:
        for column in link.arrow if {cause, outcome} & {*link.arrow} else ():
            strengths[column] += link.strength
    confounders = {
        t.column: t
        for adjusted in total.adjusted.values()
        for t in adjusted.confounders
        if not t.is_past
    }
    followers = {*roles.order.successors(cause), *roles.order.successors(outcome)} - {outcome}
    for column in sorted({*confounders, *followers}, key=lambda c: (-strengths[c], c)):
        if column in followers:
            if not roles.is_settled(cause, column):
                yield (column, cause), column not in _parts(roles)
        elif not _is_early(roles, total.sample, column):
            echoes = _is_screened_off(total, confounders[column])
            yield (outcome if echoes else cause, column), True


def _parts(roles: Roles) -> list[Column]:
    spec = roles.model.specs.get(roles.question.outcome)
    return [term.column for term in spec.variables] if spec and spec.exact else []


def _is_early(roles: Roles, sample: Sample, column: Column) -> bool:
    """Known to be before the cause, or early by more than an outcome's name at an arrow's head."""
    cause = roles.question.cause
    if roles.is_settled(column, cause) or any(column == c.column for c in sample.clocks.values()):
        return True
    leads = (link for link in roles.model.links if link.arrow[0] == column)
    return any(
        link.odds - link.named >= FIRM and link.arrow not in roles.model.known for link in leads
    )


def _is_screened_off(total: Total, term: Term) -> bool:
    """Whether it tells nothing of the cause once the outcome is known, as its consequence would."""
    outcome = total.question.outcome
    confounders = total.adjusted[outcome].confounders
    if not total.direct or term not in confounders:
        return False
    sample = total.sample.at_most(FITTED_ROWS)
    others = (other for other in sorted(confounders - {term}) if not sample.is_clock(other))
    given = Hypothesis(term, total.direct[0], (Term.own(outcome), *others), shape=False)
    return fast_backend(sample, given).p_value > CHANCE
