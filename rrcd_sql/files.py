"""Write a file whole or not at all."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rrcd_sql.errors import RrcdError


@contextmanager
def replacing(target: str | Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the target's place only if all goes well."""
    target = Path(target)
    check_writable(target)
    draft = target.with_name(f".{secrets.token_hex(4)}-{target.name}")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise RrcdError(
            f"Cannot write {target}: {error.strerror or error}.", "Choose another place."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def check_writable(target: Path) -> None:
    """Refuse a hopeless target before the work that would fill it."""
    if target.is_dir():
        raise RrcdError(f"Cannot write {target}: it is a folder.", "Give a file name.")
    if not target.parent.is_dir():
        raise RrcdError(f"Cannot write {target}: there is no folder {target.parent}.", "Create it.")
