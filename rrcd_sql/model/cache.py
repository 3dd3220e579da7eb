"""A cache that forgets what was used longest ago, to stay within a number of bytes."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Generic, Protocol, TypeVar

from cachetools import LRUCache


class Measurable(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=Measurable)


class ByteCache(Generic[Value]):
    """Safe to share between threads. A value larger than the whole budget is not kept."""

    def __init__(self, budget: int) -> None:
        self.budget = budget
        self._kept: LRUCache[Hashable, Value] = LRUCache(budget, lambda value: value.nbytes)
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        with self._lock:
            value = self._kept.get(key)
        if value is None:
            value = compute()
            if value.nbytes <= self.budget:
                with self._lock:
                    self._kept[key] = value
        return value
