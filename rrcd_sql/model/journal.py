"""Finished work, kept so that an interrupted run can go on."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Protocol


class Journal(Protocol):
    """A dict will do."""

    def get(self, key: str, /) -> bytes | None: ...

    def __setitem__(self, key: str, value: bytes, /) -> None: ...


def remembered(journal: Journal | None, key: str, compute: Callable[[], bytes]) -> bytes:
    if journal is None:
        return compute()
    if (value := journal.get(_digest(key))) is None:
        journal[_digest(key)] = value = compute()
    return value


def is_remembered(journal: Journal | None, key: str) -> bool:
    return journal is not None and journal.get(_digest(key)) is not None


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()
