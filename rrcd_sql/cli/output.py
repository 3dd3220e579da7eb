"""Where a result goes: the terminal, and the files that were asked for."""

from __future__ import annotations

import sys
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING

from rrcd_sql.cli import console
from rrcd_sql.errors import RrcdError
from rrcd_sql.files import Input, check_target, check_targets, replacing
from rrcd_sql.report import formats

if TYPE_CHECKING:
    from rrcd_sql.model.record import Record
    from rrcd_sql.result import Result

SCREEN = 60  # lines
_PLAIN_SIGNS = str.maketrans({"←": "<-", "→": "->", "—": "--", "…": "..."})


class Outputs:
    """Refuses a bad target when it is made, which is before the run rather than after it."""

    def __init__(
        self, json: str | None, report: Path | None, exports: list[Path], *inputs: Input
    ) -> None:
        self._json_only = json == "-"
        self._files = [] if json in (None, "-") else [(Path(str(json)), ".json")]
        self._files += [(report, formats.ending_of(report, (".html",)))] if report else []
        self._files += [(path, formats.ending_of(path)) for path in exports]
        check_targets((path for path, _ in self._files), *inputs)

    def write(self, result: Result, *, whole: bool = False) -> None:
        """No output that fails costs the user any of the others."""
        from rrcd_sql.report.overview import folded

        record = result._record
        for warning in record.warnings if whole or self._json_only else folded(record.warnings):
            console.warn(warning)
        try:
            show(result.to_json() if self._json_only else _text(record, whole=whole))
        finally:
            self._write_files(result)

    def _write_files(self, result: Result) -> None:
        failures = []
        for path, ending in self._files:
            try:
                formats.save(result._record, path, ending)
                console.say(f"Wrote {path}.")
            except RrcdError as error:
                failures.append(error)
        if failures:
            raise RrcdError(" ".join(error.problem for error in failures), failures[0].remedy)


def _text(record: Record, *, whole: bool) -> str:
    from rrcd_sql.report import kinds
    from rrcd_sql.report.overview import next_commands, overview_text
    from rrcd_sql.report.text import result_text

    text = result_text(record, warnings=False, whole=whole)
    if text.count("\n") > SCREEN and not whole and not kinds.targets(record):
        text = overview_text(record)
    return "\n\n".join(filter(None, [text, next_commands(record)]))


def show(text: str) -> None:
    """Print to standard output, with plain arrows where its encoding has no real ones."""
    try:
        "←".encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        text = text.translate(_PLAIN_SIGNS)
    print(text, flush=True)


def answer(text: str, document: object, json: str | None, *inputs: Input) -> None:
    """Show the text, and write the document to where --json says."""
    if json is not None and json != "-":
        check_target(Path(json), *inputs)
        with replacing(json) as draft:
            draft.write_text(dumps(document, indent=2) + "\n", encoding="utf-8")
    show(dumps(document, indent=2) if json == "-" else console.printable(text))
