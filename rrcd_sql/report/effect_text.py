"""The words for an effect, shared by the terminal and its report."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from rrcd_sql.model.effect import Design, EffectRecord, Estimated, Modifier, Part, Period, Route
from rrcd_sql.model.schema import Kind
from rrcd_sql.report.escaping import lines_text
from rrcd_sql.report.words import counted, number, percent

MOST_ROUTES = 6
NEGLIGIBLE = 0.005  # of the effect: it would print as 0%
_MODELLED = (Design.ADJUSTMENT, Design.PANEL)  # whose effects come from the mechanisms

_ASSUMED = {
    Design.ROLLOUT: "the changed rows would otherwise have moved as the others did",
    Design.SYNTHETIC: "without the change, an owner would have kept to its twin",
    Design.INTERRUPTED: "the trend would have gone on, and that nothing else began then",
    Design.THRESHOLD: "nothing else changes at the cutoff",
    Design.INSTRUMENT: "the instrument reaches the outcome through the cause alone",
}


class Section(NamedTuple):
    heading: str
    lines: list[str]


def effect_text(record: EffectRecord, *, warnings: bool = True) -> str:
    lines = [*doubts(record), f"{headline(record)}.", *context(record)]
    cautions = (
        [Section("Warnings", others)] if warnings and (others := other_warnings(record)) else []
    )
    for heading, body in (*sections(record), *cautions):
        lines += ["", heading, *(f"  {line}" for line in body)]
    return lines_text(lines)


def doubts(record: EffectRecord) -> list[str]:
    return [f"Doubtful: {check.sentence}" for check in record.checks if not check.passed]


def other_warnings(record: EffectRecord) -> list[str]:
    failures = {check.sentence for check in record.checks if not check.passed}
    return [warning for warning in record.warnings if warning not in failures]


def headline(record: EffectRecord) -> str:
    return f"{_change(record)} changes {measure(record)} by {_interval(record)}"


def measure(record: EffectRecord) -> str:
    if record.asked.level is not None:
        return f"the share of {record.outcome} that is {record.asked.level}"
    if record.outcome_kind is Kind.BOOLEAN:
        return f"the share of {record.outcome} that is true"
    return f"the mean of {record.outcome}{', in days,' * (record.outcome_kind is Kind.DATE)}"


def context(record: EffectRecord) -> Iterator[str]:
    if record.low <= 0 <= record.high:
        yield "The data cannot tell this from no effect."
    if record.applies_to and not record.applies_to.startswith("all rows"):
        yield f"This is the effect on {record.applies_to}."
    if record.outcome_kind is not Kind.DATE:
        yield f"It is now {number(record.outcome_mean)}, over {counted(record.rows, 'row')}."
    if record.asked.where is not None:
        yield (
            f"The condition picks {percent(record.changed_share)} of the rows of "
            f"{record.cause.table}. The mean is still over all rows of {record.outcome.table}."
        )
    if (plain := record.adjustment) and _differs(record, plain):
        yield f"Plain adjustment, on recorded columns alone, gives {_interval(plain)}."
    if record.unadjusted is not None:
        yield f"With nothing adjusted for, the data would suggest {_signed(record.unadjusted)}."


def sections(record: EffectRecord) -> list[Section]:
    every = [
        Section(f"Design: {record.design}", list(_design(record))),
        Section("For whom", [line for found in record.modifiers for line in _groups(found)]),
        Section("Over time", list(map(_period, record.periods))),
        Section(f"By {record.asked.per}", list(map(_part, record.breakdown))),
        Section("Routes", list(_routes(record))),
        Section("Adjusted for", [", ".join(record.adjusted_for) or "Nothing."]),
        Section("How far to trust it", [*_directions(record), *_confounding(record)]),
    ]
    return [section for section in every if section.lines]


def _differs(one: Estimated, other: Estimated) -> bool:
    """Whether each lies outside the other's interval."""
    return not (one.low <= other.estimate <= one.high or other.low <= one.estimate <= other.high)


def _design(record: EffectRecord) -> Iterator[str]:
    yield from filter(None, [record.comparison])
    if record.design not in _MODELLED:
        yield from (f"Checked: {check.sentence}" for check in record.checks if check.passed)


def _groups(modifier: Modifier) -> Iterator[str]:
    """Those with the highest and the lowest effect."""
    if len(groups := sorted(modifier.groups, key=lambda group: -group.estimate)) < 2:
        yield f"It differs by {modifier.variable}."
        return
    for end, group in (("Highest", groups[0]), ("Lowest", groups[-1])):
        yield f"{end} where {modifier.variable} is {_part(group)}"


def _change(record: EffectRecord) -> str:
    asked, size = record.asked, record.asked.by or record.asked.percent or 0
    where = f" where {asked.where}" if asked.where else ""
    if asked.to is not None:
        other = "" if asked.instead_of is None else f" instead of {asked.instead_of}"
        return f"Setting {record.cause} to {asked.to}{other}{where}"
    amount = f"{abs(size):,.6g}{'%' * (asked.by is None)}"
    return f"{'Raising' if size > 0 else 'Lowering'} {record.cause} by {amount}{where}"


def _signed(value: float) -> str:
    return f"{'+' * (value > 0)}{number(value)}"


def _interval(found: Estimated) -> str:
    return f"{_signed(found.estimate)} (95% interval {number(found.low)} to {number(found.high)})"


def _period(period: Period) -> str:
    when = f"After {counted(period.after, 'period')}" if period.after else "At once"
    return f"{when}: {_interval(period)}"


def _part(part: Part) -> str:
    return f"{part.level}: {_interval(part)}, {counted(part.rows, 'row')}"


def _routes(record: EffectRecord) -> Iterator[str]:
    if record.design not in _MODELLED or not (record.routes or record.periods):
        return
    shown, is_clear = record.routes[:MOST_ROUTES], not record.low <= 0 <= record.high

    def line(part: float, words: str) -> str:
        share = f"{part / record.estimate:5.0%}" if is_clear else ""
        return f"{_signed(part):>9} {share}  {words}"

    yield from (line(route.estimate, _route(route)) for route in shown)
    rest = record.estimate - sum(route.estimate for route in shown)
    if abs(rest) > NEGLIGIBLE * abs(record.estimate):
        others = "earlier periods" if record.periods else "other routes"
        yield line(rest, f"{others}, and what no one route explains")


def _route(route: Route) -> str:
    notes = ["spills over to other rows"] * route.spills_over
    notes += ["with a link too faint to be discovered"] * (not route.discovered)
    return " → ".join(route.columns) + (f" ({'; '.join(notes)})" if notes else "")


def _directions(record: EffectRecord) -> Iterator[str]:
    if record.design in _ASSUMED:
        yield f"It assumes that {_ASSUMED[record.design]}."
    else:
        yield f"It takes {record.cause} to be settled before {record.outcome}."
    if record.alternatives:
        every = [record.estimate, *(other.estimate for other in record.alternatives)]
        untried = f", and {record.untried_alternatives} more were not tried"
        yield (
            f"It rests on arrows that are not firm. Turning one at a time gives "
            f"{_signed(min(every))} to {_signed(max(every))}"
            f"{untried * bool(record.untried_alternatives)}."
        )
        other = record.alternatives[0]
        yield (
            f"The question that matters most: is {other.first} settled before {other.then}? "
            f"If so, the effect is {_signed(other.estimate)}."
        )


def _confounding(record: EffectRecord) -> Iterator[str]:
    if (
        record.low <= 0 <= record.high
        or record.low == record.high
        or record.design not in _MODELLED
    ):
        return
    yield (
        "To explain it away, an unrecorded confounder would have to account for "
        f"{percent(record.sensitivity.needed)} of the remaining variation in both columns."
    )
    if strongest := record.sensitivity.strongest:
        yield (
            f"The strongest recorded one, {strongest.column}, accounts for "
            f"{percent(strongest.of_cause)} in the cause and {percent(strongest.of_outcome)} in "
            "the outcome."
        )
