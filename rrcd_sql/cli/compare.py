from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

import rrcd_sql
from rrcd_sql.cli import options
from rrcd_sql.cli.output import answer


def compare(
    before: Annotated[Path, Argument(metavar="BEFORE", help="A result's .json file.")],
    after: Annotated[Path, Argument(metavar="AFTER", help="The result to compare with it.")],
    json: options.JsonOption = None,
) -> None:
    """List the dependencies that were added, lost and turned between two results.

    \b
    Example:
      rrcd compare last_month.json this_month.json
    """
    changes = rrcd_sql.Result.load(before).compare(rrcd_sql.Result.load(after))
    answer(str(changes), changes.to_dict(), json, str(before), str(after))
