"""Write a file whole or not at all, and tell how one is encoded."""

from __future__ import annotations

import codecs
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rrcd_sql.errors import RrcdError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark says so."""
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


@contextmanager
def replacing(target: str | Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the target's place only if all goes well."""
    target = Path(target)
    check_writable(target)
    draft = target.resolve().with_name(f".{secrets.token_hex(4)}-{target.name}")
    try:
        yield draft
        draft.replace(target.resolve())
    except OSError as error:
        raise RrcdError(
            f"Cannot write {target}: {error.strerror or error}.", "Choose another place."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def check_writable(target: Path) -> None:
    """Refuse a hopeless target before the work that would fill it."""
    if target.exists() and not target.is_file():
        what = "a folder" if target.is_dir() else "no ordinary file"
        raise RrcdError(f"Cannot write {target}: it is {what}.", "Give a file name.")
    if not target.parent.is_dir():
        raise RrcdError(f"Cannot write {target}: there is no folder {target.parent}.", "Create it.")
