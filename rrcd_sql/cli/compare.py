from __future__ import annotations

from json import dumps
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rrcd_sql
from rrcd_sql.cli.output import check_target, show
from rrcd_sql.files import replacing


def compare(
    before: Annotated[Path, Argument(metavar="BEFORE", help="A result's .json file.")],
    after: Annotated[Path, Argument(metavar="AFTER", help="The result to compare with it.")],
    json: Annotated[
        str | None,
        Option(metavar="FILE|-", help="Write the changes as JSON; - is standard output."),
    ] = None,
) -> None:
    """List the dependencies that were added, lost and turned between two results.

    \b
    Example:
      rrcd compare last_month.json this_month.json
    """
    target = None if json is None or json == "-" else Path(json)
    if target:
        check_target(target, str(before), str(after))
    changes = rrcd_sql.Result.load(before).compare(rrcd_sql.Result.load(after))
    document = dumps(changes.to_dict(), indent=2)
    show(document if json == "-" else str(changes))
    if target:
        with replacing(target) as draft:
            draft.write_text(document + "\n", encoding="utf-8")
