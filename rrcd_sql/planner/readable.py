"""SQL for people: a flattened table, as a query over their own tables and keys.

Each path becomes two common table expressions. The first joins its tables and keeps each pair of
base row and end row once; the second gathers the values. Two end rows with equal values are two
members, so DISTINCT is on keys, never on values alone. A window on the past lists no pairs of rows:
it hands its events and probes to `running`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from sqlglot import exp

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.clocks import scale_of, watched_places
from rrcd_sql.model.notation import write_path, write_variable
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.schema import Kind, Schema
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.terms import check_term, past_summary
from rrcd_sql.model.windows import Window
from rrcd_sql.planner import dialects, syntax
from rrcd_sql.planner.running import MOMENT, Place, Running, Wanted
from rrcd_sql.planner.syntax import call, case, kept, number, numbered, ours, select, theirs
from rrcd_sql.planner.user_tables import Chain, UserTables

_BASE = "base"


def flatten_sql(
    variables: Sequence[Term],
    schema: Schema,
    *,
    dialect: str = "duckdb",
    relation: Callable[[str], str] | None = None,
    lists: bool = True,
) -> str:
    """A query with the base table's key, then one column for each variable.

    `relation` says where tables are, if not under the user's own names. Without `lists`, cells
    are plain values under plain names, so a path to many rows needs a summary.
    """
    dialects.check_dialect(dialect)
    base = common_base(variables)
    for variable in variables:
        check_term(variable, schema)
    tables = UserTables(schema, dialect, relation)
    query = _Flattening(tables, base, lists).select(variables)
    # Laying a query out would indent the line breaks in a relation's names.
    return tables.statement.text(query, pretty=relation is None)


def common_base(variables: Sequence[Term]) -> str:
    bases = sorted({variable.path.base for variable in variables})
    if not bases:
        raise RrcdError("There is no variable to flatten.", "Give one, such as table.column.")
    if len(bases) > 1:
        raise RrcdError(
            f"The variables start from different tables: {', '.join(bases)}.",
            "Start every path from the same table: [a, b].x is the x of the rows of b that join a.",
        )
    return bases[0]


def plain_name(term: Term) -> str:
    """A name that formula languages accept, such as `mean_employee_competence`."""
    words = [
        "" if term.summary is Summary.VALUES else term.summary,
        term.window.cut if term.is_past else "",
        *(f"{age:g}" for age in (term.window.span, term.window.skip) if age),
        term.path.end if term.path.steps else "",
        "" if term.summary is Summary.COUNT else term.name,
    ]
    return re.sub(r"\W+", "_", "_".join(filter(None, words)))


class _Flattening:
    def __init__(self, tables: UserTables, base: str, lists: bool) -> None:
        self.tables = tables
        self.schema = tables.schema
        self.statement = tables.statement
        self.dialect = tables.statement.dialect
        self.base = base
        self.lists = lists
        self.rows = Chain(tables, Path(base), _BASE)
        self.places: dict[Term, Place] = {}

    def select(self, terms: Sequence[Term]) -> exp.Select:
        groups: dict[tuple[Path, Window], list[Term]] = {}
        for term in dict.fromkeys(terms):
            if term != Term.own(term.column):
                groups.setdefault((term.path, term.window), []).append(term)
        for (path, window), alike in groups.items():
            (self.look_back if window.is_past else self.gather)(path, window, alike)
        holders = dict.fromkeys(holder for _, holder in self.places.values())
        joins = [self.join(holder) for holder in holders]
        cells = [
            exp.Alias(this=self.cell(term), alias=syntax.quoted(title))
            for term, title in zip(terms, self.titles(terms), strict=True)
        ]
        query = select([*self.key(), *cells], self.rows.start, [*self.rows.joins, *joins])
        query.set("order", syntax.in_order(self.key()))
        return query

    def key(self) -> list[exp.Expr]:
        return self.tables.key_of(self.base, _BASE)

    def join(self, holder: str) -> exp.Join:
        key = numbered("base", self.key())
        matches = (syntax.equal(ours(name, holder), column) for name, column in key.items())
        return syntax.join(syntax.table(holder), matches, left=True)

    def titles(self, terms: Sequence[Term]) -> list[str]:
        if self.lists:
            return [write_variable(term, self.schema) for term in terms]
        taken = list(self.tables.key(self.base))
        for term in terms:
            taken.append(syntax.unused(plain_name(term), taken))
        return taken[-len(terms) :]

    def cell(self, term: Term) -> exp.Expr:
        value = ours(*self.places[term]) if term in self.places else theirs(term.name, _BASE)
        if term.summary is Summary.COUNT:
            value = call("COALESCE", value, number(0))
            if term.is_past:
                value = case((syntax.is_known(self.rows.moment(0)), value))
        if not self.lists:
            return value
        if term not in self.places or (term.summary is Summary.COUNT and not term.is_past):
            return dialects.list_of(self.dialect, value)
        empty = dialects.list_of(self.dialect)
        if term.summary is Summary.VALUES and not term.is_past:
            return call("COALESCE", value, empty)
        single = dialects.list_of(self.dialect, value.copy())
        return case((exp.Is(this=value, expression=exp.Null()), empty), otherwise=single)

    def gather(self, path: Path, window: Window, terms: Sequence[Term]) -> None:
        """Define the path's pairs, and their cells."""
        chain = Chain(self.tables, path)
        chain.watch(watched_places(path, window, self.schema))
        bases, ends = numbered("base", chain.key(0)), numbered("end", chain.key(-1))
        read = dict.fromkeys(term.name for term in terms if term.summary is not Summary.COUNT)
        values = numbered("value", (theirs(name, chain.aliases[-1]) for name in read))
        names = dict(zip(read, values, strict=True))
        rows = chain.select(bases | ends | values, distinct=True)
        pairs = self.statement.define("pairs", rows, write_path(path, self.schema))
        if not self.lists:
            single = (term for term in terms if term.summary is Summary.VALUES)
            self.places |= {term: Place(names[term.name], pairs) for term in single}
            terms = [term for term in terms if term not in self.places]
        if terms:
            cells = numbered("value", (self.aggregate(t, names, list(ends)) for t in terms))
            grouped = select(kept(bases) | cells, pairs, group=[*map(ours, bases)])
            holder = self.statement.define("cells", grouped)
            self.places |= {t: Place(name, holder) for t, name in zip(terms, cells, strict=True)}

    def look_back(self, path: Path, window: Window, terms: Sequence[Term]) -> None:
        """Define each owner's events, each base row's probes, and the cells that come of them."""
        down, up = Chain(self.tables, path.from_owner), Chain(self.tables, path.to_owner)
        down.conditions = [syntax.is_known(down.moment(-1))]
        up.conditions.append(syntax.is_known(up.moment(0)))
        up.watch(watched_places(path, window, self.schema))
        owners, probed = (
            numbered("owner", k if path.steps else ()) for k in (down.key(0), up.key(-1))
        )
        read = {term.name: term for term in terms if term.summary is not Summary.COUNT}
        columns = (
            self.as_number(term, theirs(term.name, down.aliases[-1])) for term in read.values()
        )
        values, bases = numbered("value", columns), numbered("base", up.key(0))
        events = down.select(owners | {MOMENT: down.moment(-1)} | values, distinct=False)
        several = path.to_owner.to_many
        cutoff, unit = up.cutoff(path.end), scale_of(self.schema, self.base).unit
        if window.skip:
            cutoff = exp.Sub(this=cutoff, expression=number(window.skip * unit))
        probes = up.select(bases | probed | {MOMENT: cutoff}, distinct=several)
        running = Running(
            self.statement,
            self.statement.define("events", events, write_path(path, self.schema)),
            self.statement.define("probes", probes),
            list(bases),
            list(owners),
            several,
        )
        names = dict(zip(read, values, strict=True))
        wanted = {
            term: Wanted(
                past_summary(term, self.schema),
                MOMENT if term.summary is Summary.COUNT else names[term.name],
            )
            for term in terms
        }
        span = (window.span - window.skip) * unit
        places = running.summaries(window.cut, span, dict.fromkeys(wanted.values()))
        self.places |= {term: places[each] for term, each in wanted.items()}

    def aggregate(self, term: Term, names: dict[str, str], order: list[str]) -> exp.Expr:
        if term.summary is Summary.COUNT:
            return call("COUNT", exp.Star())
        value = ours(names[term.name])
        if term.summary is Summary.VALUES:
            return dialects.gathered(self.dialect, value, [*map(ours, order)])
        return dialects.aggregate(self.dialect, term.summary, self.as_number(term, value))

    def as_number(self, term: Term, value: exp.Expr) -> exp.Expr:
        if self.schema.table(term.path.end).attributes.get(term.name) is not Kind.BOOLEAN:
            return value
        return case((value, number(1)), (exp.Not(this=value.copy()), number(0)))
