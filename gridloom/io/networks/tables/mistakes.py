"""All that is wrong with a network's tables, gathered so that one pass of corrections is enough."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gridloom.errors import GridloomError

MAX_FAULTS = 1000
_SHOWN = 20


class Place(NamedTuple):
    source: str  # a file, or a file and its sheet
    row: int = 0

    def __str__(self) -> str:
        return f"{self.source}, row {self.row}" if self.row else self.source


class TableFaults(GridloomError):
    """A refusal whose message has the first of its `faults`."""

    def __init__(self, faults: list[str]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        return self.report(_SHOWN)

    def report(self, most: int = MAX_FAULTS) -> str:
        count = len(self.faults)
        head = [f"The tables have {count}{' or more' * (count >= MAX_FAULTS)} faults:"] * (count > 1)
        rest = [f'... and {count - most} more, which "gridloom check" lists.'] * (count > most)
        return "\n".join(head + self.faults[:most] + rest)


class Faults:
    def __init__(self) -> None:
        self.found: dict[tuple[Place, str], None] = {}

    def add(self, place: Place, message: str) -> None:
        self.found[place, message] = None
        if len(self.found) >= MAX_FAULTS:
            self.raise_any()

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Note a refusal, and carry on after the block."""
        try:
            yield
        except TableFaults:
            raise
        except GridloomError as error:
            self.add(place, str(error))

    def raise_any(self) -> None:
        if self.found:
            raise TableFaults([f"{place}: {message}" for place, message in sorted(self.found, key=lambda at: at[0])])
