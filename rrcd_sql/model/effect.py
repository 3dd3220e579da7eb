"""The record of one effect. These classes are its JSON, field for field."""

from __future__ import annotations

from enum import StrEnum

from pydantic import BaseModel, ConfigDict

from rrcd_sql.model.record import ColumnName
from rrcd_sql.model.schema import Kind


class Design(StrEnum):
    """What makes a comparison fair."""

    ADJUSTMENT = "adjustment"
    PANEL = "panel"
    ROLLOUT = "rollout"
    SYNTHETIC = "synthetic"
    INTERRUPTED = "interrupted"
    THRESHOLD = "threshold"
    INSTRUMENT = "instrument"


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Estimated(_Part):
    """A change in the outcome's mean, with a 95% interval."""

    estimate: float
    low: float
    high: float


class Asked(_Part):
    by: float | None = None
    percent: float | None = None
    to: str | None = None
    instead_of: str | None = None
    level: str | None = None  # of the outcome, whose share is then the mean
    where: str | None = None
    per: str | None = None
    design: str | None = None
    instrument: tuple[str, ...] = ()
    threshold: tuple[str, str] | None = None


class Route(_Part):
    """`terms` say how each column after the first reads the one before it."""

    columns: tuple[str, ...]
    terms: tuple[str, ...]
    estimate: float
    share: float | None  # None where the whole effect may be zero
    spills_over: bool  # to other rows of a table on the way
    discovered: bool  # or else one of its links is kept only because it was asked about


class Period(Estimated):
    after: int  # how many earlier periods the change has lasted


class Part(Estimated):
    level: str
    rows: int


class Modifier(_Part):
    """A column by which the effect differs, and the effect on the changed rows in its groups."""

    table: str
    column: str
    variable: str  # as the outcome's rows read it
    groups: tuple[Part, ...]


class Point(Estimated):
    size: float | str  # of the change, or the value that the cause is set to


class Alternative(_Part):
    """The effect if an arrow that is not firm pointed from `first` to `then` instead."""

    first: str
    then: str
    estimate: float


class Confounder(_Part):
    """Partial R²: the shares of the remaining variation that it explains."""

    column: str
    of_cause: float
    of_outcome: float


class Sensitivity(_Part):
    needed: float  # the partial R² with both ends at which a confounder explains the effect away
    strongest: Confounder | None = None


class Check(_Part):
    """If it failed, the sentence says what to do."""

    name: str
    passed: bool
    sentence: str


class Mark(_Part):
    x: float
    y: float
    low: float | None = None
    high: float | None = None


class Series(_Part):
    label: str = ""
    joined: bool = False  # a line, and not points
    marks: tuple[Mark, ...]


class Figure(_Part):
    """What a reviewer would want to see of a design. The change begins at `divide`."""

    caption: str
    x_label: str
    y_label: str
    x_kind: Kind = Kind.NUMBER  # a date is in days since 1970
    divide: float
    series: tuple[Series, ...]


class EffectRecord(Estimated):
    format: int = 1
    cause: ColumnName
    outcome: ColumnName
    asked: Asked
    design: Design = Design.ADJUSTMENT
    comparison: str = ""  # which rows were held against which, in words
    applies_to: str = ""  # the rows whose effect this is, in words
    checks: tuple[Check, ...] = ()
    doubtful: bool = False  # whether a check failed
    outcome_mean: float
    outcome_kind: Kind
    rows: int  # of the outcome, on which it was fitted
    changed_share: float  # of the cause's rows
    unadjusted: float | None
    adjustment: Estimated | None = None  # what that design gives, where another was used
    modifiers: tuple[Modifier, ...] = ()  # the strongest first
    figures: tuple[Figure, ...] = ()
    routes: tuple[Route, ...]
    adjusted_for: tuple[str, ...]
    periods: tuple[Period, ...]
    breakdown: tuple[Part, ...]
    curve: tuple[Point, ...]
    alternatives: tuple[Alternative, ...]  # the most different first
    untried_alternatives: int
    sensitivity: Sensitivity
    warnings: tuple[str, ...]
    sql: str
    source: str = ""  # never holds a password
    version: str = ""
