"""Marks, to which an estimator can go back when a reading comes late."""

import copy
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

GoBack = Callable[[], object]
"""Puts things back as they were. It serves once."""


def mark(things: Iterable[object], steady: Iterable[object] = (), also: Iterable[GoBack] = ()) -> GoBack:
    """Of the attributes of these `things`, and of `steady` ones, which change none of theirs in place."""
    saved = [(each, {name: _copied(value) for name, value in vars(each).items()}) for each in things]
    saved += [(each, dict(vars(each))) for each in steady]
    others = list(also)

    def go_back() -> None:
        for each, attributes in saved:
            each.__dict__ = attributes
        for each in others:
            each()

    return go_back


def _copied(value: Any) -> Any:
    if isinstance(value, np.random.Generator):
        return copy.deepcopy(value)
    return copy.copy(value) if isinstance(value, np.ndarray | list | dict | set | deque) else value


class Marks:
    """The latest so many marks, by number. A mark of their owner leaves them alone."""

    def __init__(self, most: int) -> None:
        self._most, self._marks = most, dict[int, GoBack]()

    def keep(self, number: int, go_back: GoBack) -> None:
        self._marks[number] = go_back
        self._marks.pop(number - self._most, None)

    def go_back(self, number: int) -> None:
        self._marks.pop(number)()
