"""Run a computed column's SQL on changed values of its inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
import pyarrow as pa
import sqlglot
from sqlglot import exp

from rrcd_sql.engines import Engine, quoted
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.multisets import Multisets, Values
from rrcd_sql.model.names import find_name
from rrcd_sql.model.schema import Kind, Table
from rrcd_sql.planner.numbering import AS_VALUE, encoded
from rrcd_sql.stats.arrays import Floats

Expression = Callable[[Mapping[str, Multisets], Values], Floats]


def expression_of(
    engine: Engine, table: Table, sql: str, fetch: Callable[[Mapping[str, str]], pa.Table]
) -> Expression:
    """It takes new cells for some inputs, and the column's values, whose levels it answers in."""
    names = inputs_of(sql, table)
    stored = cache(lambda: fetch({name: quoted(name) for name in names}))

    def evaluate(inputs: Mapping[str, Multisets], like: Values) -> Floats:
        count = len(next(iter(inputs.values())))
        try:
            columns = {name: stored()[name] for name in names if name not in inputs}
            columns |= {name: _as_stored(cells) for name, cells in inputs.items()}
            rows = pa.table({**columns, "rrcd_place": np.arange(count)})
            value = AS_VALUE[like.kind].format(f"({sql})")
            found = engine.run(
                f"SELECT rrcd_place, {value} AS value FROM rrcd_rows", rrcd_rows=rows
            )
        except RrcdError:
            raise
        except Exception:  # Each engine has errors of its own.
            return np.full(count, np.nan)
        values = encoded(found["value"], like.kind, np.argsort(found["rrcd_place"].to_numpy()))
        if not like.levels:
            return values.numbers
        known = [
            like.levels.index(name) if name in like.levels else np.nan for name in values.levels
        ]
        return np.array([*known, np.nan]).take(np.nan_to_num(values.numbers, nan=-1).astype(int))

    return evaluate


def _as_stored(cells: Multisets) -> pa.Array:
    numbers = pa.array(cells.means(), from_pandas=True)
    match cells.values.kind:
        case Kind.CATEGORY:
            return pa.array(cells.values.levels).take(numbers.cast(pa.int32()))
        case Kind.BOOLEAN:
            return numbers.cast(pa.bool_())
        case Kind.DATE:
            seconds = pa.array(np.round(cells.means() * 86400), from_pandas=True)
            return seconds.cast(pa.int64()).cast(pa.timestamp("s"))
        case Kind.NUMBER:
            return numbers


def inputs_of(sql: str, table: Table) -> list[str]:
    names = (column.name for column in sqlglot.parse_one(sql, "duckdb").find_all(exp.Column))
    return sorted({find_name(name, table.columns) or name for name in names})
