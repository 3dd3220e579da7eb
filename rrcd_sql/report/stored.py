"""Write a record as JSON, and read one back."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.record import FORMAT, Record

_REMEDY = "Write one with `rrcd discover SOURCE --json FILE`."


def record_json(record: Record) -> str:
    """Plain ASCII, so that it survives any terminal's encoding."""
    return json.dumps(record.model_dump(mode="json"), indent=2, allow_nan=False)


def load_record(path: Path) -> Record:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise RrcdError(f"Cannot read {path}: {error.strerror or error}.", _REMEDY) from error
    except (ValueError, RecursionError) as error:
        where = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        raise RrcdError(f"{path} is not a result: it is not valid JSON{where}.", _REMEDY) from error
    return read_record(document, str(path))


def read_record(document: object, name: str = "This") -> Record:
    if not isinstance(document, Mapping):
        raise RrcdError(f"{name} is not a result: it is not a JSON object.", _REMEDY)
    if isinstance(found := document.get("format"), int) and found > FORMAT:
        raise RrcdError(
            f"{name} is a result in format {found}, and this release reads up to {FORMAT}.",
            "Upgrade rrcd-sql.",
        )
    try:
        return Record.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise RrcdError(f"{name} is not a result ({place}: {first['msg']}).", _REMEDY) from error
