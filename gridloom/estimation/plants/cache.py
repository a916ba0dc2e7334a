"""A small cache for what a filter works out for each interval or set of channels."""

from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """Keeps the latest `most` values, so that uneven time stamps cannot make a stream's memory grow."""

    def __init__(self, most: int) -> None:
        self._most, self._values = most, dict[object, Value]()

    def get(self, key: object, make: Callable[[], Value]) -> Value:
        if key not in self._values:
            self._values[key] = make()
            if len(self._values) > self._most:
                del self._values[next(iter(self._values))]
        return self._values[key]

    def __len__(self) -> int:
        return len(self._values)
