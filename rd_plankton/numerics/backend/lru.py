"""A cache for factorisations, which are too large to keep for every length of step."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

MOST_BYTES = 256e6
_Value = TypeVar("_Value")


class LRUCache(Generic[_Value]):
    """Unlike `functools.lru_cache`, it drops the least recently used value before it makes a new one."""

    def __init__(self, bytes_each: float, least: int) -> None:
        self._capacity = max(least, min(64, int(MOST_BYTES / max(bytes_each, 1))))
        self._values: dict[Hashable, _Value] = {}

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        value = self._values.pop(key, None)
        if value is None:
            if len(self._values) == self._capacity:
                del self._values[next(iter(self._values))]
            value = make()
        self._values[key] = value
        return value
