"""A term's path and window in words, to follow its column in a statement."""

from __future__ import annotations

from rrcd_sql.model.clocks import scale_of
from rrcd_sql.model.names import singular, written
from rrcd_sql.model.notation import write_step
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.schema import Schema
from rrcd_sql.model.windows import Cut, Grain


def in_words(term: Term, schema: Schema) -> str:
    if not term.is_past:
        return _through(term.path, schema)
    owner, (_, span, skip) = term.path.to_owner, term.window
    if term.window.cut is Cut.RECENT:
        unit = "period" if scale_of(schema, term.path.base).grain is Grain.NUMBER else "day"
        if unit == "day" and (skip or span) < 1:
            span, skip, unit = 24 * span, 24 * skip, "hour"
        rows = f"the last {unit}" if span == 1 else f"the last {span:g} {unit}s"
        if skip:
            ages = f"{span:g}" if span - skip == 1 else f"{skip:g} to {span:g}"
            rows = f"the rows {ages} {unit}s back"
    else:
        rows = "the previous row" if term.window.cut is Cut.PREVIOUS else "all earlier rows"
    if not owner.steps:
        return f"in {rows}"
    if owner.to_many:
        return f"in {rows} of each {singular(owner.end)} {_through(owner, schema)}"
    key = write_step(owner.steps[-1], schema).removeprefix(written(owner.end))
    return f"in {rows} of the same {singular(owner.end)}{key}"


def _through(path: Path, schema: Schema) -> str:
    """The tables between the two ends, or the key where it alone tells the path apart."""
    if not path.steps:
        return ""
    steps = [write_step(step, schema) for step in path.steps]
    if path.hops == 1:
        key = path.steps[0].key
        held = f"{written(key.table)}.{'+'.join(map(written, key.columns))}"
        pointing = (
            " of the rows that point at it"
            if key.table == key.parent and not path.steps[0].forward
            else ""
        )
        return f"through {held}{pointing}"
    between = ", ".join(steps[:-1] if steps[-1] == written(path.end) else steps)
    return f"through {between}{' (in other rows)' if path.end == path.base else ''}"
