"""The result of a discovery."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rrcd_sql.model.record import Record
from rrcd_sql.report import formats, stored
from rrcd_sql.report.text import result_text


class Result:
    """A causal model with its evidence. It prints as plain statements, and needs no database."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @classmethod
    def load(cls, path: str | Path) -> Result:
        """Read a result that was saved as JSON."""
        return cls(stored.load_record(Path(path)))

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Result:
        """The reverse of `to_dict`."""
        return cls(stored.read_record(document))

    def to_dict(self) -> dict[str, Any]:
        """Everything in the result, as JSON values."""
        return self._record.model_dump(mode="json")

    def to_json(self) -> str:
        """The same, as strict JSON text."""
        return stored.record_json(self._record)

    def save(self, path: str | Path) -> None:
        """Write a file, whole or not at all: .json, .html, .svg, .png, .dot, .mmd or .csv."""
        formats.save(self._record, Path(path), formats.ending_of(Path(path)))

    def __str__(self) -> str:
        return result_text(self._record)
