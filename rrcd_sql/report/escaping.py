"""Keep users' text from acting as anything but text."""

from __future__ import annotations

import re

# Control characters, marks that reorder a line, and what XML cannot hold.
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def visible(text: str) -> str:
    r"""One line that cannot steer a terminal or break an XML parser.

    >>> print(visible("red\x1b[31m\nalert"))
    red\x1b[31m\nalert
    """
    return _INVISIBLE.sub(lambda found: ascii(found[0])[1:-1], text)


def lines_text(lines: list[str]) -> str:
    return "\n".join(map(visible, lines)).strip("\n")


def inert(cell: object) -> object:
    """A CSV cell that a spreadsheet will not run as a formula.

    >>> inert("=1+1"), inert(-1)
    ("'=1+1", -1)
    """
    runs = isinstance(cell, str) and re.match(r"[\t\r\n]|\s*[=+\-@]", cell)
    return f"'{cell}" if runs else cell


def shortened(text: str, width: int) -> str:
    """Cut in the middle, since long names often differ only at the end.

    >>> shortened("temperature_at_noon", 12)
    'temper…_noon'
    """
    if len(text) <= width:
        return text
    return f"{text[: width // 2]}…{text[-((width - 1) // 2) :]}"
