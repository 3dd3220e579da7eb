"""Names as they are written in variables: bare where possible, else quoted as in SQL."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache

_BARE = re.compile(r"\w+")
_PLAIN_PLURAL = re.compile(r"\w+(?:[bdghklmnprty]|[bcdfgklmnprtvy]e|ee)s")
_BOUNDARY = re.compile(r"[\W_]+|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
MOST_NAMED = 5  # in one sentence


def written(name: str) -> str:
    """
    >>> print(written("salary"), written('size 5"'))
    salary "size 5\"\"\"
    """
    return name if _BARE.fullmatch(name) else '"' + name.replace('"', '""') + '"'


def singular(table: str) -> str:
    """One of its rows, for a sentence. Only the plurals that leave no doubt are undone.

    >>> print(*map(singular, ["airports", "Teams", "status", "movies", "boxes", "sales_items"]))
    airport Team status movies boxes sales_item
    """
    return table[:-1] if _PLAIN_PLURAL.fullmatch(table) else written(table)


def listed(names: Sequence[str], most: int = MOST_NAMED, *, word: str = "and") -> str:
    """
    >>> listed(["a", "b", "c"]), listed(["a", "b", "c", "d"], most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    *first, last = names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most} more"]
    return f"{', '.join(first)} {word} {last}" if first else last


def find_name(name: str, known: Collection[str]) -> str | None:
    """The known name that is meant. As in SQL, case matters only where it tells two apart."""
    if name in known:
        return name
    alike = [option for option in known if _folded(option) == _folded(name)]
    return alike[0] if len(alike) == 1 else None


@lru_cache(maxsize=65536)
def words(name: str) -> tuple[str, ...]:
    """
    >>> words("SupportRepID"), words("support_rep_id")
    (('support', 'rep', 'id'), ('support', 'rep', 'id'))
    """
    return tuple(word.casefold() for word in _BOUNDARY.split(name) if word) or ("",)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
