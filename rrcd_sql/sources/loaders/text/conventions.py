"""Spellings with two readings, 1,234 and 01/02/2024: what settles each, or the question to ask."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.schema import Kind
from rrcd_sql.sources.config import CsvConfig
from rrcd_sql.sources.loaded import dotted
from rrcd_sql.sources.loaders.text.census import DATES, NUMBERS, Census
from rrcd_sql.sources.loaders.text.shapes import Shape

_MARKS = {Shape.POINT: ".", Shape.COMMA: ","}
_ORDERS = (Shape.DAY_FIRST, Shape.MONTH_FIRST)


class Prior(Enum):
    """What the source says of a column that arrives as text."""

    NONE = auto()  # Nothing: it is from a CSV file.
    TEXT = auto()  # That it is text. Only plain measurements and dates are read otherwise.
    TYPED = auto()  # That it holds numbers or dates, with some text among them.


@dataclass(frozen=True)
class TextColumn:
    """`wanted` is the type that the config gives it. `neighbours` cover its whole table."""

    table: str
    name: str
    prior: Prior
    wanted: Kind | None
    census: Census
    neighbours: Collection[Census]
    settings: CsvConfig
    delimiter: str

    def __str__(self) -> str:
        return dotted(self.table, self.name)


def decimal_mark(column: TextColumn) -> str:
    census = column.census
    if given := column.settings.decimal:
        if wrong := {shape for shape in census.shapes & set(_MARKS) if _MARKS[shape] != given}:
            problem = f"holds {census.example(wrong)!r}, but the config's decimal mark is {given!r}"
            raise _doubt(column, problem, "Change `decimal` for this table")
        return given
    found = _favoured(column, _MARKS, NUMBERS, "decimal marks")
    if len(found) == 1:
        return _MARKS[found.pop()]
    # Semicolons come with decimal commas. Elsewhere a point is the decimal mark by default.
    doubtful = census.shapes & {Shape.COMMA_OR_THOUSANDS}
    if column.delimiter == ";":
        doubtful |= census.shapes & {Shape.POINT_OR_THOUSANDS}
    if not doubtful:
        return "."
    problem = f"holds {census.example(doubtful)!r}, which may have decimals or thousands"
    raise _doubt(column, problem, 'Set decimal = "," or "." under [csv] in the config')


def is_day_first(column: TextColumn) -> bool:
    census = column.census
    found = _favoured(column, _ORDERS, DATES, "orders of date")
    if column.settings.date_order and census.shapes.isdisjoint(_ORDERS):
        return column.settings.date_order == "day-first"
    if len(found) == 1 or Shape.DAY_OR_MONTH_FIRST not in census.shapes:
        return Shape.DAY_FIRST in found
    raise _doubt(
        column,
        f"holds dates like {census.example({Shape.DAY_OR_MONTH_FIRST})!r}, in which the day or "
        "the month may come first",
        'Set date_order = "day-first" or "month-first" under [csv] in the config',
    )


def _favoured(
    column: TextColumn, rivals: Collection[Shape], family: Collection[Shape], what: str
) -> set[Shape]:
    """Which of two rival spellings the column shows, or else the other columns of its kind."""
    own = column.census.shapes.intersection(rivals)
    if len(own) > 1:
        examples = " and ".join(repr(column.census.example({shape})) for shape in rivals)
        raise _doubt(column, f"mixes two {what}, as in {examples}", "Use one of them throughout")
    alike = [census for census in column.neighbours if census.rows(family) * 2 > census.rows()]
    return own or {shape for census in alike for shape in census.shapes.intersection(rivals)}


def _doubt(column: TextColumn, problem: str, remedy: str) -> RrcdError:
    return RrcdError(f"{column} {problem}.", f"{remedy}.", table=column.table, column=column.name)
