"""A cache of one result for each thread."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class ThreadCache(threading.local, Generic[T]):
    """The latest result of a pure function of an index. Threads do not evict each other's."""

    _index: int | None = None
    _item: T

    def get(self, index: int, make: Callable[[int], T]) -> T:
        if index != self._index:
            self._item = make(index)
            self._index = index
        return self._item
