"""What a loader hands over: tables that an engine can read, and what their source declares.

Everything past this point works through the `Engine` protocol, whichever engine holds the data.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from rrcd_sql.engines import quoted
from rrcd_sql.errors import RrcdError, suggest
from rrcd_sql.model.names import find_name, written
from rrcd_sql.model.schema import ForeignKey

Columns = tuple[str, ...]


class Storage(Enum):
    """How a column is stored, as opposed to what it means."""

    INTEGER = auto()
    DECIMAL = auto()
    FLOAT = auto()
    BOOLEAN = auto()
    TEXT = auto()
    DATE = auto()
    TIME = auto()
    UUID = auto()
    BINARY = auto()


NUMERIC = frozenset({Storage.INTEGER, Storage.DECIMAL, Storage.FLOAT})


@dataclass(frozen=True)
class LoadedTable:
    """`relation` is what to write after FROM. `unread` says why each other column is absent.

    `primary_key`, `unique` and `foreign_keys` are as declared, and may name what was not read.
    So may `generated`, which pairs each input of a generated column with that column.
    `origin` and `definition` are those of `model.schema.Table`. For each column of times that came
    with a time zone, `zones` has the SQL that turns a local time, written `{}`, into UTC.
    """

    name: str
    relation: str = ""
    columns: Mapping[str, Storage] = field(default_factory=dict)
    unread: Mapping[str, str] = field(default_factory=dict)
    primary_key: Columns = ()
    unique: tuple[Columns, ...] = ()
    foreign_keys: tuple[ForeignKey, ...] = ()
    origin: tuple[str, ...] = ()
    definition: str | None = None
    generated: tuple[tuple[str, str], ...] = ()
    expressions: Mapping[str, str] = field(default_factory=dict)  # of those, in DuckDB's dialect
    zones: Mapping[str, str] = field(default_factory=dict)

    def column(self, name: str) -> str:
        """The column that a name in the config means, read or not."""
        known = [*self.columns, *self.unread]
        if (found := find_name(name, known)) is None:
            raise RrcdError(
                f"The config names a column {name!r}, which table {self.name!r} does not have.",
                suggest(name, known),
                table=self.name,
                column=name,
            )
        return found

    def readable(self, names: Columns) -> Columns:
        """The columns that names in the config mean, which must have been read."""
        columns = tuple(map(self.column, names))
        for column in columns:
            if column in self.unread:
                raise RrcdError(
                    f"The config uses {dotted(self.name, column)}, which was not read "
                    f"({self.unread[column]}).",
                    "Choose another column.",
                    table=self.name,
                    column=column,
                )
        return columns

    @property
    def users_relation(self) -> str:
        """What to write after FROM in the user's own database."""
        if self.definition:
            return f"({self.definition})"
        return ".".join(map(quoted, self.origin or (self.name,)))

    def recast(self, changes: Mapping[str, tuple[str, Storage]]) -> LoadedTable:
        """The table with some columns replaced by SQL expressions of the given storage."""
        if not changes:
            return self
        outputs = ", ".join(
            f"{changes[name][0]} AS {quoted(name)}" if name in changes else quoted(name)
            for name in self.columns
        )
        return replace(
            self,
            relation=f"(SELECT {outputs} FROM {self.relation} AS t)",
            definition=f"SELECT {outputs} FROM {self.users_relation} AS {quoted(self.name)}",
            columns={**self.columns, **{name: storage for name, (_, storage) in changes.items()}},
        )


# Fills in the columns of a table from its relation, which only the engine can do.
Describe = Callable[[LoadedTable], LoadedTable]


@dataclass
class Remarks:
    """What to tell the user: `notes` on how the data was read, `warnings` on what is amiss."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def dotted(table: str, *columns: str) -> str:
    """Columns as messages show them.

    >>> dotted("flights", "origin"), dotted("weather", "origin", "hour")
    ('flights.origin', 'weather(origin, hour)')
    """
    if len(columns) == 1:
        return f"{written(table)}.{written(columns[0])}"
    return f"{written(table)}({', '.join(map(written, columns))})"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def literal(text: str) -> str:
    """A user's text as a string in DuckDB's dialect."""
    return "'" + text.replace("'", "''") + "'"
