"""Random databases with clocks, and a naive walker that compares every pair of rows in time."""

import random
import statistics
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from itertools import takewhile

from rrcd_sql.model.paths import Term, paths_from
from rrcd_sql.model.schema import Clock, Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import EARLIER, NOT_LATER, PREVIOUS, Window
from tests.planner.walker import random_database

KINDS = {"value": Kind.NUMBER, "level": Kind.CATEGORY, "flag": Kind.BOOLEAN}
START = datetime(1969, 12, 30)  # so that moments have both signs
CLOCKS = {
    "number": lambda hours: hours // 12 - 3,
    "date": lambda hours: (START + timedelta(hours=hours)).date(),
    "midnight": lambda hours: START + timedelta(days=hours // 24),
    "local": lambda hours: START + timedelta(hours=hours),
    "zoned": lambda hours: START.replace(tzinfo=UTC) + timedelta(hours=hours),
}


def dated_database(seed):
    """Clocks of every kind, own or a parent's or none, with ties and NULLs."""
    schema, rows = random_database(seed, most_rows=12)
    draw, clocks = random.Random(seed), {}
    for table in schema.tables:
        moment = CLOCKS["number" if seed % 4 == 0 else draw.choice(list(CLOCKS)[1:])]
        for place, row in enumerate(rows[table.name]):
            row["at"] = None if place and draw.random() < 0.1 else moment(12 * draw.randrange(9))
            row["level"] = draw.choice(["b", "a", "c", "b", None][: 5 if place else 4])
            row["flag"] = draw.choice([True, False, None][: 3 if place else 2])
        parents = [key for key in schema.foreign_keys if key.table == table.name]
        inherited = [Clock("at", (key,)) for key in parents[:1]]
        clocks[table.name] = draw.choice([*[Clock("at")] * 4, *inherited, None])
    tables = (
        replace(table, attributes=KINDS, columns=(*table.columns, "at"), clock=clocks[table.name])
        for table in schema.tables
    )
    return replace(schema, tables=tuple(tables)), rows


def some_terms(schema, seed, count):
    """Lists of terms, each with one path and one window."""
    dated = [table.name for table in schema.tables if table.clock]
    paths = [path for base in dated for path in paths_from(schema, base, 4) if path.end in dated]
    draw = random.Random(seed)
    for number in range(count if paths else 0):
        hops = draw.choice(sorted({path.hops for path in paths}))
        path = draw.choice([path for path in paths if path.hops == hops])
        recent = Window.recent(*draw.choice([(1,), (1.5,), (3,), (2, 1), (3, 0.5)]))
        window = [PREVIOUS, EARLIER, recent, NOT_LATER][number % 4]
        terms = [Term(path, "value", Summary(name)) for name in ("mean", "sum", "max", "min")]
        terms += [Term(path, "flag", Summary.MEAN), Term.rows_in(path)]
        terms += [Term(path, "value")] if window in (PREVIOUS, NOT_LATER) else []
        terms += [Term(path, "level")] if window == PREVIOUS else []
        yield [term.within(window) for term in terms]


def joined(rows, here, key, forward):
    def match(child, parent):
        return all(
            child[a] == parent[b] for a, b in zip(key.columns, key.parent_columns, strict=True)
        )

    others = rows[key.parent if forward else key.table]
    return [row for row in others if (match(here, row) if forward else match(row, here))]


def moment(schema, rows, table, row):
    """A number, a date or a timestamp; None where the row has no moment."""
    for key in schema.table(table).clock.keys:
        table, row = key.parent, next(iter(joined(rows, row, key, True)), {"at": None})
    if not isinstance(row["at"], datetime):
        return row["at"]
    is_date = all(other["at"].time() == time() for other in rows[table] if other["at"])
    return row["at"].date() if is_date else row["at"].replace(tzinfo=None)


def as_number(moment):
    if not isinstance(moment, date):
        return moment
    instant = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
    return (instant - datetime(1970, 1, 1)) / timedelta(days=1)


def age(then, now):
    """How long before `now` it was; None where their order is unknown."""
    if then is None or now is None:
        return None
    if type(then) is type(now):
        return as_number(now) - as_number(then)
    return max(as_number(now) // 1 - as_number(then), 0) or None


def seen(schema, rows, term, base):
    """The rows in the term's window."""
    path, now = term.path, moment(schema, rows, term.path.base, base)

    def age_of(table, row):
        found = age(moment(schema, rows, table, row), now)
        return -1 if found is None else found

    walks = [[base]]
    for place, step in enumerate(path.steps):
        walks = [[*walk, row] for walk in walks for row in joined(rows, walk[-1], *step)]
        if term.is_past and not any(later.forward for later in path.steps[place:]):
            continue  # below the owner, every row counts
        walks = [walk for walk in walks if not any(row is walk[-1] for row in walk[:-1])]
        if not step.forward and schema.table(step.target).clock:
            walks = [walk for walk in walks if age_of(step.target, walk[-1]) >= 0]
    ends = {id(walk[-1]): walk[-1] for walk in walks}.values()
    if term.window == NOT_LATER:
        return [row for row in ends if row is base or age_of(path.end, row) >= 0]
    aged = [(age_of(path.end, row), row) for row in (ends if path.steps else rows[path.base])]
    earlier = [(old, row) for old, row in aged if old > 0]
    oldest = term.window.span or float("inf")
    if term.window == PREVIOUS:
        oldest = min((old for old, _ in earlier), default=0)
    return [row for old, row in earlier if term.window.skip < old <= oldest]


def cell(schema, rows, term, base):
    members = seen(schema, rows, term, base)
    if term.summary is Summary.COUNT:
        undated = moment(schema, rows, term.path.base, base) is None
        return [] if term.is_past and undated else [len(members)]
    known = sorted(row[term.name] for row in members if row[term.name] is not None)
    if not known or (term.summary is Summary.VALUES and not term.is_past):
        return known
    if term.name == "level":
        votes = {}
        for row in (row for row in members if row["level"]):
            votes.setdefault(id(owner_of(rows, term.path, row)), []).append(row["level"])
        return [statistics.mode(sorted(statistics.mode(sorted(own)) for own in votes.values()))]
    return [{"sum": sum, "max": max, "min": min}.get(term.summary, statistics.fmean)(known)]


def owner_of(rows, path, row):
    for key, _ in takewhile(lambda step: not step.forward, reversed(path.steps)):
        (row,) = joined(rows, row, key, True)
    return row if path.steps else None


def in_key_order(schema, rows, table):
    key = sorted(schema.table(table).key)
    return sorted(rows[table], key=lambda row: [row[column] for column in key])


def walked(schema, rows, terms):
    bases = in_key_order(schema, rows, terms[0].path.base)
    return [[cell(schema, rows, term, base) for base in bases] for term in terms]


def planned(planner, terms):
    def named(cells):
        levels = cells.values.levels
        return [[levels[int(v)] if levels else v for v in cell] for cell in cells.to_lists()]

    return [named(planner.multisets(term)) for term in terms]


def comparable(columns, keyed=True):
    """Rows of cells, each with its known values in order. Rows without a key have no order."""

    def tidy(cell):
        return sorted(
            v if isinstance(v, str) else round(float(v), 3) for v in cell if v is not None
        )

    table = [list(map(tidy, row)) for row in zip(*columns, strict=True)]
    return table if keyed else sorted(table)
