"""Find the numbers, booleans and dates in columns of text.

A column's type comes from all its cells, never from a sample. Where a spelling has two readings
(1,234 or 01/02/2024) and nothing in the table settles it, we ask.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

from rrcd_sql.engines import quoted
from rrcd_sql.engines.duck import DuckEngine
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.schema import Kind
from rrcd_sql.sources.config import Config, CsvConfig
from rrcd_sql.sources.loaded import LoadedTable, Remarks, Storage, counted, dotted
from rrcd_sql.sources.loaders.text import shapes
from rrcd_sql.sources.loaders.text.census import DATES, NUMBERS, Census, favoured, take_census
from rrcd_sql.sources.loaders.text.shapes import Shape
from rrcd_sql.sources.words import is_key_name

_BOOLEANS = frozenset({Shape.TRUE, Shape.FALSE})
_FEW_VALUES = 12


class Prior(Enum):
    """What the source says of a column that arrives as text."""

    NONE = auto()  # Nothing: it is from a CSV file.
    TEXT = auto()  # That it is text. Only plain measurements and dates are read otherwise.
    TYPED = auto()  # That it holds numbers or dates, with some text among them.


@dataclass(frozen=True)
class _Column:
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


def with_parsed_text(
    engine: DuckEngine,
    table: LoadedTable,
    priors: Mapping[str, Prior],
    config: Config,
    remarks: Remarks,
    *,
    delimiter: str = ",",
) -> LoadedTable:
    """The table with its text read as what it spells. `priors` names the columns to look at."""
    priors = _worth_a_census(engine, table, priors)
    if not priors:
        return table
    settings = config.csv_for(table.name)
    missing = shapes.MISSING if settings.missing is None else ("", *settings.missing)
    censuses = take_census(engine, table.relation, list(priors), missing)
    cells, outputs, columns = {}, {}, dict(table.columns)
    expected = {}
    for name, census in sorted(censuses.items()):
        wanted = config.table(table.name).type_of(name)
        column = _Column(
            table.name, name, priors[name], wanted, census, censuses.values(), settings, delimiter
        )
        cell = shapes.trimmed(quoted(name))
        if parsed := _parsed(column, remarks):
            outputs[name], columns[name] = parsed
            cells[name], expected[name] = _unless_among(cell, missing), census
        elif column.prior is Prior.NONE:
            cells[name] = _unless_among(cell, _missing_words(column, missing))
    if not cells:
        return table
    relation = engine.new_name()
    tidied = f"(SELECT {_select(columns, cells)} FROM {table.relation})"
    engine.store(relation, f"SELECT {_select(columns, outputs)} FROM {tidied}")
    for name in expected:
        _warn_of_losses(
            engine, table.name, name, expected[name], relation, tidied, outputs, remarks
        )
    engine.drop(table.relation)
    return replace(table, relation=relation, columns=columns)


def _worth_a_census(
    engine: DuckEngine, table: LoadedTable, priors: Mapping[str, Prior]
) -> dict[str, Prior]:
    """Spare the patterns a column that is said to be text and has few cells that could be more."""
    texts = [name for name, prior in priors.items() if prior is Prior.TEXT]
    if not texts:
        return dict(priors)
    starts = r"'^\s*[-+$€£(]*\.?\d|^\w{3,9} \d\d?,? \d{4}'"
    counts = [f"count_if(regexp_matches({quoted(name)}, {starts})) > 0" for name in texts]
    found = engine.run(f"SELECT {', '.join(counts)} FROM {table.relation}").columns
    plain = [name for name, answer in zip(texts, found, strict=True) if not answer[0].as_py()]
    return {name: prior for name, prior in priors.items() if name not in plain}


def _parsed(column: _Column, remarks: Remarks) -> tuple[str, Storage] | None:
    """The SQL that reads a tidied cell, and the storage of its result. None for text."""
    census, cell = column.census, quoted(column.name)
    if not census.shapes or (column.wanted is Kind.CATEGORY and census.shapes - NUMBERS):
        return None
    if census.shapes == _BOOLEANS and column.prior is not Prior.TEXT:
        return shapes.as_boolean(cell), Storage.BOOLEAN
    if census.shapes == {Shape.TIME} and _are_times_of_day(census):
        return shapes.as_time(cell), Storage.TIME
    if _is_mostly(column, DATES, Kind.DATE, remarks):
        if (day_first := _is_day_first(column, remarks)) is None:
            return None
        moment = shapes.as_timestamp(cell, day_first=day_first)
        has_clock = any(tally.has_clock for tally in census.tallies.values())
        return moment if has_clock else f"CAST({moment} AS DATE)", Storage.DATE
    if _is_code(column) or not _is_mostly(column, NUMBERS | {Shape.CODE}, Kind.NUMBER, remarks):
        return None
    if census.shapes & NUMBERS <= {Shape.INTEGER}:
        return shapes.as_integer(cell), Storage.INTEGER
    mark = _decimal_mark(column, remarks)
    return (shapes.as_number(cell, mark), Storage.FLOAT) if mark else None


def _are_times_of_day(census: Census) -> bool:
    return census.tallies[Shape.TIME].values > 1


def _is_code(column: _Column) -> bool:
    """Digits that would lose something as a number, or that somebody chose to store as text."""
    census = column.census
    if column.wanted is Kind.NUMBER:
        return False
    if Shape.CODE in census.shapes and census.shapes & NUMBERS <= {Shape.INTEGER}:
        return True
    if column.prior is Prior.TEXT:
        return is_key_name(column.name) or census.values(NUMBERS) <= _FEW_VALUES
    return is_key_name(column.name) and bool(census.shapes - NUMBERS)


def _is_mostly(column: _Column, family: frozenset[Shape], kind: Kind, remarks: Remarks) -> bool:
    """A few stray words among measurements are missing values. Many make the column text."""
    census, strays = column.census, column.census.shapes - family
    if census.rows(family) * 2 <= census.rows():
        return False
    if not strays or column.wanted is kind or column.prior is Prior.TYPED:
        return True
    if census.values(family) <= _FEW_VALUES:
        return False
    if census.values(strays) <= 5 and census.rows(strays) * 5 <= census.rows():
        return True
    if census.rows(strays) * 5 <= census.rows():
        remarks.warnings.append(
            f"{column} is read as text, because {counted(census.rows(strays), 'value')} such as "
            f"{census.example(strays)!r} are no {kind}s. To read those as missing, "
            f"make it a {kind} in the config."
        )
    return False


def _decimal_mark(column: _Column, remarks: Remarks) -> str | None:
    census, marks = column.census, {Shape.POINT: ".", Shape.COMMA: ","}
    found = favoured(marks, census, column.neighbours)
    if given := column.settings.decimal:
        if wrong := {shape for shape in census.shapes & set(marks) if marks[shape] != given}:
            problem = f"holds {census.example(wrong)!r}, but the config's decimal mark is {given!r}"
            return _ask(column, problem, "Change `decimal` for this table", remarks)
        return given
    if census.shapes >= set(marks):
        examples = " and ".join(repr(census.example({shape})) for shape in marks)
        return _ask(column, f"mixes decimal marks, as in {examples}", "Use one of them", remarks)
    if len(found) == 1:
        return marks[found.pop()]
    # Where commas part the cells, a point is the decimal mark unless something says otherwise.
    doubtful = census.shapes & {Shape.COMMA_OR_THOUSANDS}
    if column.delimiter == ";":
        doubtful |= census.shapes & {Shape.POINT_OR_THOUSANDS}
    if not doubtful:
        return "."
    problem = f"holds {census.example(doubtful)!r}, which may have decimals or thousands"
    return _ask(column, problem, 'Set decimal = "," or "." under [csv] in the config', remarks)


def _is_day_first(column: _Column, remarks: Remarks) -> bool | None:
    census, orders = column.census, (Shape.DAY_FIRST, Shape.MONTH_FIRST)
    if census.shapes >= set(orders):
        examples = " and ".join(repr(census.example({shape})) for shape in orders)
        _ask(column, f"mixes two orders of date, as in {examples}", "Use one of them", remarks)
        return None
    if column.settings.date_order and not census.shapes.intersection(orders):
        return column.settings.date_order == "day-first"
    found = favoured(orders, census, column.neighbours)
    if len(found) == 1 or Shape.DAY_OR_MONTH_FIRST not in census.shapes:
        return Shape.DAY_FIRST in found
    _ask(
        column,
        f"holds dates like {census.example({Shape.DAY_OR_MONTH_FIRST})!r}, in which the day or "
        "the month may come first",
        'Set date_order = "day-first" or "month-first" under [csv] in the config',
        remarks,
    )
    return None


def _ask(column: _Column, problem: str, remedy: str, remarks: Remarks) -> None:
    """An error for a CSV file. In a database, the column is text and can stay so."""
    if column.prior is Prior.NONE and column.wanted is not Kind.CATEGORY:
        raise RrcdError(
            f"{column} {problem}.", f"{remedy}.", table=column.table, column=column.name
        )
    remarks.warnings.append(f"{column} {problem}, so it is read as text. {remedy}.")


def _missing_words(column: _Column, missing: Collection[str]) -> Collection[str]:
    if column.settings.missing is not None or not column.census.shapes:
        return missing
    # Among codes of two capitals, NA is Namibia or North America.
    are_codes = all(tally.is_two_capitals for tally in column.census.tallies.values())
    return [word for word in shapes.SURELY_MISSING if word != "na" or not are_codes]


def _warn_of_losses(
    engine: DuckEngine,
    table: str,
    column: str,
    census: Census,
    relation: str,
    tidied: str,
    outputs: Mapping[str, str],
    remarks: Remarks,
) -> None:
    cell = quoted(column)
    if lost := census.rows() - engine.run(f"SELECT count({cell}) FROM {relation}")[0][0].as_py():
        example = engine.run(f"SELECT min({cell}) FROM {tidied} WHERE {outputs[column]} IS NULL")
        remarks.warnings.append(
            f"{dotted(table, column)} has {counted(lost, 'value')} of another type than the rest, "
            f"such as {example[0][0].as_py()[:40]!r}, read as missing."
        )


def _unless_among(cell: str, spellings: Collection[str]) -> str:
    return f"CASE WHEN NOT {shapes.is_among(cell, spellings)} THEN {cell} END"


def _select(columns: Collection[str], changes: Mapping[str, str]) -> str:
    return ", ".join(f"{changes.get(name, quoted(name))} AS {quoted(name)}" for name in columns)
