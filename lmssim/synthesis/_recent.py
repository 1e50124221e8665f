"""A small cache that threads may share."""

from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """The last few results of a pure function of an index. A race only computes one twice."""

    def __init__(self, size: int = 4) -> None:
        self._size = size
        self._items: dict[int, T] = {}

    def get(self, index: int, make: Callable[[int], T]) -> T:
        item = self._items.get(index)
        if item is None:
            item = make(index)
            self._items = dict([*self._items.items(), (index, item)][-self._size :])
        return item
