"""The result of a discovery."""

from __future__ import annotations

from typing import Any

from rrcd_sql.model.record import Record


class Result:
    def __init__(self, record: Record) -> None:
        self._record = record

    def to_dict(self) -> dict[str, Any]:
        return self._record.model_dump(mode="json")
