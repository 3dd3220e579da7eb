"""Where SQL runs. The rest of the product writes DuckDB's dialect; an engine may translate it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import pyarrow as pa


class Engine(Protocol):
    """Runs queries over the user's tables, which it only reads, and over scratch tables.

    Failures that a user can cause, such as a full disk, surface as `RrcdError`.
    """

    dialect: str

    def relation(self, table: str) -> str:
        """What to write after FROM to read a table of the schema."""

    def run(self, sql: str, **inputs: pa.Table) -> pa.Table:
        """The rows of a query, which may read each of `inputs` by its name."""

    def store(self, name: str, sql: str, *, numbered_by: Sequence[str] = ()) -> None:
        """Keep a query's rows as a scratch table, replacing any of that name.

        With `numbered_by`, it gains a column `item` that counts from 0 in the order of those
        columns, NULLs last.
        """

    def drop(self, name: str) -> None:
        """Forget a scratch table."""

    def close(self) -> None:
        """Release everything, scratch files too. Safe to call twice."""


def quoted(name: str) -> str:
    """A user's name as an identifier in DuckDB's dialect."""
    return '"' + name.replace('"', '""') + '"'
