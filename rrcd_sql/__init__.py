"""Learn which columns cause which, across the tables of a relational database.

    with rrcd_sql.connect("shop.sqlite") as db:
        print(db.discover())

The names here, and those of `rrcd_sql.simulation`, are public. Every other module is internal.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from rrcd_sql.errors import RrcdError

if TYPE_CHECKING:
    from rrcd_sql.database import Database, connect
    from rrcd_sql.effect_result import Effect
    from rrcd_sql.independence.fast import TestResult
    from rrcd_sql.model.knowledge import Knowledge
    from rrcd_sql.model.settings import IndependenceTest
    from rrcd_sql.report.comparison import Comparison
    from rrcd_sql.result import Result

__all__ = [
    "Comparison",
    "Database",
    "Effect",
    "IndependenceTest",
    "Knowledge",
    "Result",
    "RrcdError",
    "TestResult",
    "connect",
]

# Imported on first use, so that `rrcd --help` need not wait for NumPy and DuckDB.
_HOMES = {
    "Comparison": "report.comparison",
    "Database": "database",
    "Effect": "effect_result",
    "IndependenceTest": "model.settings",
    "Knowledge": "model.knowledge",
    "Result": "result",
    "TestResult": "independence.fast",
    "connect": "database",
}


if not TYPE_CHECKING:  # or a type checker would accept any mistyped name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
