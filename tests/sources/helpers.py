"""Short ways to make a source and to look at how it was read."""

import sqlite3
from contextlib import closing
from dataclasses import replace

from rrcd_sql.engines.resources import Resources

RESOURCES = Resources.of(1, "1GB")

AWKWARD_NAMES = [
    'say "hi"',
    "it's; DROP TABLE t; --",
    "a[0]",
    "a.b",
    "100% %s %(x)s",
    "売上 Größe",
    "select",
    "back`tick {0} :x ?",
]


def write_sqlite(file, script):
    """The script may read `n`, which counts `i` from 1 to 60."""
    with closing(sqlite3.connect(file)) as database:
        database.execute("CREATE TEMP TABLE n (i INTEGER)")
        database.executemany("INSERT INTO n VALUES (?)", [(i,) for i in range(1, 61)])
        database.executescript(script)
    return file


def values(source, table, column, order=None):
    """A column as the planner would read it, in the order of the table's key."""
    order = order or source.schema.table(table).key
    rows = source.engine.run(f"SELECT * FROM {source.engine.relation(table)} AS t")
    return (
        rows.sort_by([(name, "ascending") for name in order])[column].to_pylist()
        if order
        else rows[column].to_pylist()
    )


def kinds(source, table):
    return {name: kind.value for name, kind in source.schema.table(table).attributes.items()}


def reasons(source, table):
    return {left.column: left.reason for left in source.schema.excluded if left.table == table}


def links(source):
    return {str(link) for link in source.schema.foreign_keys}


def warned(source, *parts):
    return any(all(part in warning for part in parts) for warning in source.warnings)


def noted(source, *parts):
    return any(all(part in note for part in parts) for note in source.schema.notes)


def without_notes(source):
    return replace(source.schema, notes=())
