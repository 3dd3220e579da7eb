"""The evidence for a dependency and for its direction, in words."""

from __future__ import annotations

from collections.abc import Iterable

from rrcd_sql.model.names import listed, singular
from rrcd_sql.model.record import Cue, Finding, Slope
from rrcd_sql.report.kinds import Shown
from rrcd_sql.report.words import MEANINGS, counted, movement, number, p_text, percent, variable

_FAMILIES = {
    "normal": "linear regression: the causes add up",
    "lognormal": "regression of the logarithm: the causes multiply",
    "poisson": "Poisson regression: the causes multiply",
    "hurdle": "hurdle model: whether it is zero, and if not, how large",
    "logit": "logistic regression",
    "multinomial": "multinomial logistic regression",
}


def in_brief(found: Finding) -> str:
    if found.exact:
        return f"holds in {counted(found.rows, 'row')}" if found.rows else ""
    parts = [
        found.strength is not None and f"explains {percent(found.strength)}",
        found.sign and movement(found, ""),
        p_text(found.p_value),
        found.rows and _rows_text(found),
        found.within and f"holds {_within(found)}",
        found.stability is not None and f"in {percent(found.stability)} of subsamples",
        found.arrow_stability is not None and f"this arrow in {percent(found.arrow_stability)}",
        found.required and "required by your knowledge",
    ]
    return "; ".join(part for part in parts if isinstance(part, str) and part)


def in_full(found: Shown) -> list[tuple[str, str]]:
    """Every piece of evidence that the dependency has, each with a label."""
    tested = not found.exact
    facts = {
        "Formula": found.exact,
        "Variable": variable(found),
        "Strength": tested
        and found.strength is not None
        and f"{percent(found.strength)} of the variation that the other causes leave",
        "Sign": found.sign,
        "Best summary": found.aggregate != "value" and found.aggregate,
        "Slope": found.slope and _interval(found.slope),
        "Test": tested and f"{p_text(found.p_value)}, the largest that it survived",
        "Data": found.rows and _rows_text(found),
        "Within": found.within
        and f"It holds {_within(found)}, so nothing unrecorded about those explains it.",
        "Model": found.family and _FAMILIES.get(found.family),
        "Direction": _direction(found),
        "Contested": found.contested,
    }
    later = {
        "Second opinion": found.rbo
        and {
            "agrees": "Tests on rows that share a neighbour (RBO) point the same way.",
            "disagrees": "Tests on rows that share a neighbour (RBO) point the other way.",
            "inconclusive": "Tests on rows that share a neighbour (RBO) were inconclusive.",
        }[found.rbo],
        "Required": found.required and "Your background knowledge requires this dependency.",
        "Stability": found.stability is not None
        and f"found in {percent(found.stability)} of subsamples",
        "Arrow stability": found.arrow_stability is not None
        and f"this direction in {percent(found.arrow_stability)} of subsamples",
    }
    listed = [*facts.items(), *map(_weighed, strongest_first(found.cues)), *later.items()]
    return [(label, fact) for label, fact in listed if isinstance(fact, str) and fact]


def reasons(found: Finding) -> list[str]:
    """Why an arrow points as it does: the strongest cue on each side, and every use of a name."""
    if not found.directed:
        return []
    cues = strongest_first(found.cues)
    sides = [cue for cue in cues if cue.weight >= 0], [cue for cue in cues if cue.weight < 0]
    lines = [
        reason(cue)
        for side in sides
        for place, cue in enumerate(side)
        if place == 0 or cue.basis == "name"
    ]
    if not cues and found.oriented_by:
        lines.append(f"For: {found.oriented_by}")
    if found.contested and not any(found.contested in line for line in lines):
        lines.append(found.contested)
    return lines


def grade(arrow: Finding) -> str:
    return "Contested" if arrow.contested else "Firm" if arrow.firm else "Suggested"


def reason(cue: Cue) -> str:
    return f"{_side(cue)}: {cue.reason}"


def strongest_first(cues: Iterable[Cue]) -> list[Cue]:
    return sorted(cues, key=lambda cue: -abs(cue.weight))


def _side(cue: Cue) -> str:
    return "Against" if cue.weight < 0 else "For"


def _weighed(cue: Cue) -> tuple[str, str]:
    weight = "" if cue.basis == "knowledge" else f", log-odds {cue.weight:+.1f}"
    return _side(cue), f"{cue.reason} ({cue.basis}{weight})"


def _direction(found: Shown) -> str:
    if not found.directed:
        cues = f" The evidence is for or against {found.effect} ← {found.cause}."
        return MEANINGS[found.status] + (cues if found.cues else "")
    if found.status == "lagged" and not found.basis:
        return "The cause lies in earlier rows."
    graded = grade(found) + (f", by {', '.join(found.basis)}." if found.basis else ".")
    return graded if found.cues or not found.oriented_by else f"{graded} {found.oriented_by}"


def _within(found: Finding) -> str:
    return f"within each {listed(list(map(singular, found.within)))}"


def _rows_text(found: Finding) -> str:
    rows = counted(found.rows, "row")
    if found.groups is None or found.groups > 0.9 * found.rows:
        return rows
    return f"{rows} (worth {found.groups:,.0f} independent)"


def _interval(slope: Slope) -> str:
    return f"{number(slope.estimate)} (95% interval {number(slope.low)} to {number(slope.high)})"
