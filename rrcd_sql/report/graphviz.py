"""Run the Graphviz that comes in the pygraphviz wheel.

It runs in a process of its own. On some graphs with boxes it aborts, which must not take a
finished run or the service with it; it also keeps global state and writes to standard error.
"""

from __future__ import annotations

import subprocess
import sys

from rrcd_sql.errors import RrcdError

MOST_SECONDS = 60

_PROGRAM = """
import sys, pygraphviz
graph = pygraphviz.AGraph(string=sys.stdin.buffer.read().decode())
graph.graph_attr.update(setting.split("=") for setting in sys.argv[2:])
sys.stdout.buffer.write(graph.draw(format=sys.argv[1], prog="dot"))
"""


class LayoutError(RrcdError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"Cannot draw the picture: Graphviz {what}.",
            "Export .mmd or .csv instead, or raise --min-strength for a smaller model.",
        )


def render(dot: str, form: str, **settings: float) -> bytes:
    extra = [f"{name}={value}" for name, value in settings.items()]
    command = [sys.executable, "-P", "-c", _PROGRAM, form, *extra]
    try:
        done = subprocess.run(
            command, input=dot.encode(), capture_output=True, timeout=MOST_SECONDS
        )
    except subprocess.TimeoutExpired as error:
        raise LayoutError(f"found no layout in {MOST_SECONDS} seconds") from error
    # After some errors it carries on, and leaves an edge out or in the wrong place.
    complaints = done.stderr.decode(errors="replace").splitlines()
    errors = [line for line in complaints if line.startswith("Error")]
    if done.returncode or errors:
        raise LayoutError(f"failed ({(errors or complaints or ['it crashed'])[-1]})")
    return done.stdout
