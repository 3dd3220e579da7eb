"""Run the command line in this process, as a shell would."""

import contextlib
import io
from typing import NamedTuple

from rrcd_sql.cli import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def rrcd(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code or 0
    return Ran(status, out.getvalue(), err.getvalue())
