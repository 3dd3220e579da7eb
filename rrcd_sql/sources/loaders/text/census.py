"""Count the shapes in columns of text."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rrcd_sql.engines import Engine, quoted
from rrcd_sql.sources.loaders.text.shapes import Shape, shape_of, trimmed

NUMBERS = frozenset(
    {Shape.INTEGER, Shape.NUMBER, Shape.POINT, Shape.COMMA}
    | {Shape.POINT_OR_THOUSANDS, Shape.COMMA_OR_THOUSANDS}
)
DATES = frozenset(
    {Shape.YEAR_FIRST, Shape.MONTH_NAMED, Shape.DAY_FIRST, Shape.MONTH_FIRST}
    | {Shape.DAY_OR_MONTH_FIRST}
)


class Tally(NamedTuple):
    rows: int
    values: int
    example: str
    has_clock: bool
    is_two_capitals: bool


@dataclass(frozen=True)
class Census:
    """The shapes in one column. Missing cells have none."""

    tallies: Mapping[Shape, Tally]

    @property
    def shapes(self) -> set[Shape]:
        return set(self.tallies)

    def rows(self, shapes: Collection[Shape] = frozenset(Shape)) -> int:
        return sum(tally.rows for shape, tally in self.tallies.items() if shape in shapes)

    def values(self, shapes: Collection[Shape]) -> int:
        return sum(tally.values for shape, tally in self.tallies.items() if shape in shapes)

    def example(self, shapes: Collection[Shape]) -> str:
        return min(tally.example for shape, tally in self.tallies.items() if shape in shapes)[:40]


def take_census(
    engine: Engine, relation: str, columns: list[str], missing: Iterable[str]
) -> dict[str, Census]:
    # Each distinct cell is matched once, and the patterns are compiled once for all columns.
    cells = " UNION ALL ".join(
        f"SELECT {index} AS place, {quoted(column)} AS raw, count(*) AS n FROM {relation} "
        f"WHERE {quoted(column)} IS NOT NULL GROUP BY {quoted(column)}"
        for index, column in enumerate(columns)
    )
    found = engine.run(
        f"SELECT place, {shape_of('cell', missing)} AS shape, CAST(sum(n) AS BIGINT), count(*), "
        "min(cell), bool_or(cell LIKE '%:%'), bool_and(length(cell) = 2 AND cell = upper(cell)) "
        f"FROM (SELECT place, {trimmed('raw')} AS cell, n FROM ({cells})) GROUP BY 1, 2"
    )
    tallies: dict[str, dict[Shape, Tally]] = {column: {} for column in columns}
    for place, shape, *tally in zip(*(part.to_pylist() for part in found.columns), strict=True):
        if shape != Shape.MISSING:
            tallies[columns[place]][Shape(shape)] = Tally(*tally)
    return {column: Census(tally) for column, tally in tallies.items()}


def favoured(rivals: Collection[Shape], own: Census, others: Iterable[Census]) -> set[Shape]:
    """Which of two rival spellings a column shows, or else the table's other columns of its kind."""
    family = NUMBERS if NUMBERS.issuperset(rivals) else DATES
    alike = [census for census in others if census.rows(family) * 2 > census.rows()]
    return own.shapes & set(rivals) or {s for census in alike for s in census.shapes & set(rivals)}
