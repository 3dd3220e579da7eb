"""Read what was asked, and refuse what has no answer."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np

from rrcd_sql.engines.resources import Resources
from rrcd_sql.errors import RrcdError, first_paragraph, suggest
from rrcd_sql.mechanisms.observations import values_of
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.model.effect import Design
from rrcd_sql.model.multisets import Values, shown
from rrcd_sql.model.paths import MOST_HOPS, Term, shortest_paths
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import FEW_LEVELS
from rrcd_sql.stats.scale import LARGEST

_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class Change(NamedTuple):
    """What is done to the cause. For a category, `size` is the place of a level."""

    how: Literal["by", "percent", "to"]
    size: float
    within: tuple[float, float] = (-np.inf, np.inf)  # a row that would leave it stays as it is

    def __call__(self, numbers: Floats) -> Floats:
        changed = self._applied(numbers)
        return np.where((changed < self.within[0]) | (changed > self.within[1]), numbers, changed)

    def _applied(self, numbers: Floats) -> Floats:
        match self.how:
            case "by":
                return numbers + self.size
            case "percent":
                return numbers * (1 + self.size / 100)
            case "to":
                return np.where(np.isnan(numbers), np.nan, self.size)


@dataclass(frozen=True)
class Request:
    """The arguments of `Database.effect`, as they were given."""

    by: object = None
    percent: object = None
    to: object = None
    instead_of: object = None
    level: object = None
    where: str | None = None
    per: str | None = None
    design: object = None
    instrument: object = None
    threshold: object = None


@dataclass(frozen=True, eq=False)
class Question:
    """Without a `baseline`, the change is compared with the data as it is.

    `level` is the place of the outcome's level whose share is wanted. `items` are the numbers of
    the rows that change, where that is not all of them.
    """

    cause: Column
    outcome: Column
    change: Change
    baseline: Change | None = None
    level: int | None = None
    items: Integers | None = None
    design: Design | None = None  # if the user named one
    instruments: tuple[Term, ...] = ()
    threshold: tuple[Term, float] | None = None

    def picked(self, sample: Sample) -> Mask:
        items = sample.planner.items(self.cause.table)
        return np.ones(len(items), bool) if self.items is None else np.isin(items, self.items)

    @property
    def arms(self) -> list[tuple[int, Change]]:
        """Each change, with its sign in the effect."""
        return [(1, self.change), (-1, self.baseline)] if self.baseline else [(1, self.change)]

    def changed(self, sample: Sample, change: Change) -> Floats:
        """The cause in each base row. An amount that acts by its logarithm keeps to its range."""
        numbers, encoding = sample.numbers(Term.own(self.cause)), sample.encoding(self.cause)
        return np.where(self.picked(sample), np.maximum(change(numbers), encoding.floor), numbers)

    def measured(self, sample: Sample) -> Floats:
        """The outcome in each base row, as what is averaged."""
        return values_of(Spec(self.outcome, (), level=self.level), sample)

    def compares_levels(self, sample: Sample) -> bool:
        """Whether the cause is set to some of its few values, each with a mean of its own."""
        if sample.cells(Term.own(self.cause)).categorical:
            return True
        values = sample.numbers(Term.own(self.cause))
        is_held = all(change.how == "to" and change.size in values for _, change in self.arms)
        return is_held and sample.encoding(self.cause).distinct <= FEW_LEVELS


def sample_for(sample: Sample, cause: Column, outcome: Column, resources: Resources) -> Sample:
    """A sample of rows would leave a design too few of each owner, and miss a rare change."""
    sample.schema.kind(cause)
    for way in shortest_paths(sample.schema, outcome.table, cause.table)[:1]:
        if (planner := sample.planner.by_owners(Term(way, cause.name))) is not sample.planner:
            return Sample.of(planner, resources)
    return sample


def read_question(sample: Sample, cause: Column, outcome: Column, asked: Request) -> Question:
    if cause == outcome:
        raise RrcdError(f"{cause} is both the cause and the outcome.", "Name two columns.")
    if sum(size is not None for size in (asked.by, asked.percent, asked.to)) != 1:
        raise RrcdError("An effect needs exactly one change.", "Give one of by, percent and to.")
    if asked.instead_of is not None and asked.to is None:
        raise RrcdError("instead_of is compared with to, which is missing.", "Give both.")
    if not shortest_paths(sample.schema, outcome.table, cause.table):
        raise RrcdError(
            f"No keys join {cause} and {outcome} within {MOST_HOPS} hops.",
            "Declare the keys in rrcd.toml.",
        )
    values = _values(sample, cause)
    if asked.to is not None:
        change = Change("to", _value(cause, values, asked.to))
    else:
        change = _step(cause, values, asked)
    baseline = None
    if asked.instead_of is not None:
        baseline = Change("to", _value(cause, values, asked.instead_of))
    if change in (baseline, Change("by", 0), Change("percent", 0)):
        raise RrcdError(f"This leaves {cause} as it is.", "Ask for a change.")
    level = _outcome_level(outcome, _values(sample, outcome), asked.level)
    return Question(cause, outcome, change, baseline, level)


def picked_items(sample: Sample, table: str, condition: str) -> Integers:
    """The numbers of the base rows that meet a checked SQL condition."""
    try:
        found = sample.planner.selected(
            table, {"picked": f"CASE WHEN {condition} THEN 1 ELSE 0 END"}
        )
    except RrcdError:
        raise
    except Exception as error:  # Each engine has errors of its own.
        raise RrcdError(
            f"The condition failed: {first_paragraph(error)}.",
            f"It picks rows of {table}, and its dialect is DuckDB's.",
        ) from None
    items: Integers = sample.planner.items(table)[found["picked"].to_numpy() == 1]
    return items


def _values(sample: Sample, column: Column) -> Values:
    return sample.cells(Term.own(column)).values


def _step(cause: Column, values: Values, asked: Request) -> Change:
    how: Literal["by", "percent"] = "percent" if asked.by is None else "by"
    given = asked.percent if asked.by is None else asked.by
    if (size := read_number(given)) is None:
        raise RrcdError(f"{how} cannot be {given!r}.", f"Give a finite number, below {LARGEST:g}.")
    if (encoding := Encoding.of(values)).scale is None:
        first, second = (shown(values, end) for end in encoding.ends)
        raise RrcdError(
            f"{cause} has only {'levels' if values.levels else 'two values'}, so it has no step.",
            f"Compare two of them, as in to {second!r} instead of {first!r}.",
        )
    if how == "percent" and values.kind is Kind.DATE:
        raise RrcdError(f"{cause} is a date, which has no percentage.", "Change it by some days.")
    if Change(how, size)(np.array(encoding.ends)).max() < encoding.floor:
        raise RrcdError(
            f"This would take every {cause} below {encoding.ends[0]:g}, the least that it has.",
            "Ask for a smaller change.",
        )
    return Change(how, size)


def _value(column: Column, values: Values, given: object) -> float:
    encoding = Encoding.of(values)
    if values.kind is Kind.CATEGORY:
        place = _level(column, values, given)
        if place >= len(encoding.shares) - 1 and len(values.levels) > len(encoding.shares):
            raise RrcdError(
                f"Too few rows have {column} = {given!r} to tell it from the other rare levels.",
                suggest("", values.levels[: len(encoding.shares) - 1]),
            )
        return place
    number = read_days(given) if values.kind is Kind.DATE else read_number(given)
    if number is None and encoding.ends == (0, 1):
        number = _TRUTHS.get(str(given).lower())
    low, high = (shown(values, end, 6 if encoding.scale else 15) for end in encoding.ends)
    if encoding.scale is None and number not in encoding.ends:
        raise RrcdError(f"{column} is never {given!r}.", f"Choose {low} or {high}.")
    if number is None or number < encoding.floor:
        raise RrcdError(f"{column} cannot be {given!r}.", f"Its values run from {low} to {high}.")
    return number


def _outcome_level(outcome: Column, values: Values, given: object) -> int | None:
    """Of two levels, the later in the alphabet stands for "yes" unless another is named."""
    if values.kind is not Kind.CATEGORY:
        if given is not None:
            raise RrcdError(f"{outcome} is not a category, so it has no level.", "Leave it out.")
        return None
    if given is None and len(values.levels) > 2:
        raise RrcdError(
            f"{outcome} is a category, so name the level whose share you want.",
            suggest("", values.levels),
        )
    return _level(outcome, values, max(values.levels) if given is None else given)


def _level(column: Column, values: Values, given: object) -> int:
    """Levels are text, so 3 and 3.0 both name the level '3', and 1 also 'true' or 'yes'."""
    if str(given) in values.levels:
        return values.levels.index(str(given))

    def meaning(text: object) -> object:
        folded, number = str(text).casefold(), read_number(text)
        return _TRUTHS.get(folded, folded) if number is None else number

    alike = [at for at, level in enumerate(values.levels) if meaning(level) == meaning(given)]
    if len(alike) != 1:
        raise RrcdError(f"{column} has no level {given!r}.", suggest(str(given), values.levels))
    return alike[0]


def read_number(given: object) -> float | None:
    try:
        number = float(given if isinstance(given, Real | np.bool_) else str(given))
    except (ValueError, OverflowError):
        return None
    return number if abs(number) < LARGEST else None


def read_days(given: object) -> float | None:
    try:
        moment = datetime.fromisoformat(str(given))
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / timedelta(1).total_seconds()
