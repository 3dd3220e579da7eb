"""The record of one discovery. These classes are the result JSON, field for field.

Stored results must open for ever: a new field needs a default, and no field changes its meaning.
"""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict, JsonValue

from rrcd_sql.model.schema import Column, Kind

FORMAT = 1
NOT_NEAR = "not near the target"  # why a run on targets leaves a column out

Sign = Literal["positive", "negative", "mixed"]
Basis = Literal["knowledge", "time", "design", "schema", "name", "data"]
Aggregate = Literal["value", "mean", "sum", "max", "min", "distribution"]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="allow")


class ColumnName(_Part):
    table: str
    column: str

    @staticmethod
    def of(column: Column) -> ColumnName:
        return ColumnName(table=column.table, column=column.name)

    def __str__(self) -> str:
        return str(Column(self.table, self.column))


class KeyRecord(_Part):
    table: str
    columns: tuple[str, ...]
    parent: str
    parent_columns: tuple[str, ...]
    unique: bool = False


class StepRecord(KeyRecord):
    forward: bool  # from the row that holds the key to the row that it points at


class TableRecord(_Part):
    name: str
    rows: int
    key: tuple[str, ...] = ()
    attributes: dict[str, str] = {}  # column name to kind
    clock: ColumnName | None = None  # what dates its rows, if the run used time
    digests: dict[str, int] = {}  # of each attribute's values, to tell when they have changed


class ExcludedColumn(ColumnName):
    reason: str


class Slope(_Part):
    """Units of the effect for one unit of the aggregated cause, with a 95% interval."""

    estimate: float
    low: float
    high: float
    cause_kind: Kind = Kind.NUMBER
    effect_kind: Kind = Kind.NUMBER


class PlotPoint(_Part):
    """A bin of the aggregated cause, and the effect's mean there without its other causes."""

    cause: float | str
    effect: float
    low: float
    high: float
    rows: int


class Plot(_Part):
    cause_label: str
    effect_label: str
    points: tuple[PlotPoint, ...]


class Link(_Part):
    """A variable and a column of its base table. `variable` is the cause as it is written."""

    cause: ColumnName
    effect: ColumnName
    path: tuple[str, ...]
    steps: tuple[StepRecord, ...] = ()
    variable: str = ""


class Cue(_Part):
    """One piece of evidence on direction. `weight` is in log-odds, and negative if against."""

    basis: Basis
    weight: float
    ground: str = ""  # which kind of evidence, such as "birth" or "collider"
    reason: str


class Finding(Link):
    """A dependency of the model, with its evidence."""

    directed: bool
    p_value: float
    firm: bool = False  # whether the arrow may be relied on
    basis: tuple[Basis, ...] = ()  # the kinds of evidence that gave the direction
    cues: tuple[Cue, ...] = ()
    through: str = ""  # the path in words, such as "through develops"; empty within a row
    rows: int = 0
    groups: float | None = None  # how many independent rows the evidence is worth
    strength: float | None = None  # the share of the remaining variation that it explains
    sign: Sign | None = None
    aggregate: Aggregate | None = None
    slope: Slope | None = None
    family: str | None = None  # of the effect's mechanism
    within: tuple[str, ...] = ()  # the parent tables within whose rows the link also holds
    oriented_by: str | None = None  # a sentence
    rbo: Literal["agrees", "disagrees", "inconclusive"] | None = None
    contested: str | None = None  # a sentence that says why the arrow is in doubt
    exact: str | None = None  # the formula, where one column is computed from others
    required: bool = False
    stability: float | None = None  # the share of subsamples that found the dependency
    arrow_stability: float | None = None  # and the share that found this arrow
    plot: Plot | None = None
    sql: str = ""  # rebuilds the flattened table of the cause, the effect and its other causes


class CountEffect(_Part):
    """A column that varies with how many rows a path reaches."""

    effect: ColumnName
    path: tuple[str, ...]
    written: str
    p_value: float
    strength: float
    sign: Literal["positive", "negative"] | None = None
    held_fixed: tuple[str, ...] = ()


class SharedCause(_Part):
    """Two columns of one table that share something unrecorded about a parent, which is `table`."""

    columns: tuple[ColumnName, ColumnName]
    table: str
    path: tuple[str, ...]
    written: str
    p_value: float


class WeakLink(Link):
    """A link that the tests are sure of, but which explains less than the minimum strength."""

    p_value: float
    strength: float
    sign: Sign | None = None


class OpenQuestion(_Part):
    """Which of two linked columns is decided first? The answer would settle `settles` links."""

    columns: tuple[ColumnName, ColumnName]  # in the order that the evidence suggests, if any
    settles: int


class Verdict(Link):
    """What became of one candidate, with a sentence that says why."""

    outcome: Literal["kept", "removed", "weak", "forbidden", "exact", "set aside"]
    reason: str
    separating_set: tuple[str, ...] | None = None


class LoggedTest(_Part):
    """One independence test. `columns` are those of `cause` and `effect`."""

    phase: str  # such as adjacency, orientation, confirmation or check
    cause: str
    effect: str
    given: tuple[str, ...]
    columns: tuple[ColumnName, ColumnName]
    p_value: float
    rows: int
    aggregated: bool = False


class VoteRecord(_Part):
    """How often tests said that `first` and `last` both cause `middle`, and how often not."""

    first: ColumnName
    middle: ColumnName
    last: ColumnName
    kinds: tuple[str, ...]  # split-RBO, pair-RBO, non-RBO or CUT
    collider: int
    non_collider: int
    accepted: bool


class FormRecord(_Part):
    """A term and its shape. With `pooled`, its mean in that parent; with `times`, a product."""

    variable: str
    curves: int = 0
    raw: bool = False
    seasons: tuple[str, ...] = ()
    pooled: str | None = None
    times: tuple[str, ...] = ()


class SpecRecord(_Part):
    """What a column's mechanism is made of, so that it can be fitted again."""

    column: ColumnName
    family: str | None = None
    exact: bool = False
    forms: tuple[FormRecord, ...]


class Record(_Part):
    format: int = FORMAT
    dependencies: tuple[Finding, ...]
    lagged_dependencies: tuple[Finding, ...] = ()  # their causes lie in strictly earlier rows
    open_questions: tuple[OpenQuestion, ...] = ()
    excluded: tuple[ExcludedColumn, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # how the source was read
    source: str = ""  # never holds a password
    version: str = ""
    settings: dict[str, JsonValue] = {}
    tables: tuple[TableRecord, ...] = ()
    foreign_keys: tuple[KeyRecord, ...] = ()
    count_effects: tuple[CountEffect, ...] = ()
    shared_causes: tuple[SharedCause, ...] = ()
    below_min_strength: int = 0
    weak_links: tuple[WeakLink, ...] = ()
    candidates: tuple[Verdict, ...] = ()
    screened_out: int = 0  # further candidates, which a screen passed over
    mechanisms: tuple[SpecRecord, ...] = ()
    votes: tuple[VoteRecord, ...] = ()
    tests: tuple[LoggedTest, ...] = ()
