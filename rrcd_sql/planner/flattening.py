"""Run the readable SQL of a flattened table, for a user who wants the table itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from rrcd_sql.engines import Engine
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.notation import write_path
from rrcd_sql.model.paths import Variable
from rrcd_sql.planner.planner import Planner
from rrcd_sql.planner.readable import flatten_sql

if TYPE_CHECKING:
    import pandas as pd

MOST_WALKS = 50_000_000


def flatten(
    variables: Sequence[Variable],
    planner: Planner,
    engine: Engine,
    summaries: Mapping[Variable, str] | None = None,
) -> pa.Table:
    """The base table's key, then a column for each variable. Nothing is sampled."""
    for path in dict.fromkeys(variable.path for variable in variables):
        if planner.is_capped(path) and planner.walks(path) > MOST_WALKS:
            raise RrcdError(
                f"{write_path(path, planner.schema)} has {planner.walks(path):,.0f} walks; "
                f"the limit for a flattened table is {MOST_WALKS:,}.",
                "Take a shorter path, or filter the rows in rrcd.toml.",
            )
    return engine.run(
        flatten_sql(variables, planner.schema, relation=engine.relation, summaries=summaries)
    )


def as_frame(table: pa.Table, variables: int) -> pd.DataFrame:
    """Indexed by the key, with cells that are Python lists rather than arrays."""
    import pandas as pd

    keys = table.num_columns - variables
    frame = pd.DataFrame(
        {
            place: pd.Series(column.to_pylist(), dtype=object)
            if pa.types.is_list(column.type) or pa.types.is_large_list(column.type)
            else column.to_pandas()
            for place, column in enumerate(table.columns)
        }
    ).set_index(list(range(keys)))
    frame.index.names = table.column_names[:keys]
    frame.columns = pd.Index(table.column_names[keys:])
    return frame
