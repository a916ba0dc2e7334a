"""Things that happen to a model during a run."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from numbers import Complex

import numpy as np

from gridloom.blocks import Port, explaining_arguments
from gridloom.compiler import Compiled, as_list
from gridloom.errors import GridloomError, checked_number, listing

Change = tuple[float, Callable[[Compiled], Compiled]]
BOLTED = 1e-6  # a fault's resistance: nothing beside a line's, but it keeps the currents finite


class Event:
    at: float

    def __post_init__(self) -> None:
        target = next(iter(vars(self).values()))
        if not isinstance(target, str | Port):
            raise GridloomError(f'{type(self).__name__} got {target!r}. Give a name, such as "load" or "load.R".')
        checked_number(self.at, f"The time of {self!r}")


@explaining_arguments
@dataclass(frozen=True)
class Set(Event):
    """Give the parameter or unwired input `name` a new `value` from the time `at` on."""

    name: str
    value: complex
    _: KW_ONLY
    at: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.value, Complex | np.bool_):
            raise GridloomError(f"{self.name} cannot be set to {self.value!r}. Give a number, True or False.")


@explaining_arguments
@dataclass(frozen=True)
class Fault(Event):
    """A balanced short circuit to ground through `r` + j`x`, from the time `at` until `clear`.

    `place` is a bus or any terminal. With no impedance given, the fault is bolted: r is 1e-6.
    """

    place: str
    _: KW_ONLY
    at: float
    clear: float | None = None
    r: float = 0.0
    x: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("r", "x"):
            checked_number(getattr(self, key), f"{key} of the fault at {self.place}")
        if self.clear is not None and checked_number(self.clear, "The fault's clearing time") <= self.at:
            raise GridloomError(
                f"The fault at {self.place} clears at {self.clear}, before it begins. Give a later time."
            )


@explaining_arguments
@dataclass(frozen=True)
class Trip(Event):
    """Take a `block` or a subsystem out of service at the time `at`.

    Its currents and powers become zero and its other variables stop. So do the controllers that serve it alone. A `Bus`
    goes to zero volts, and takes out every block that has a terminal there.
    """

    block: str
    _: KW_ONLY
    at: float


def _changes(event: Event) -> list[Change]:
    """The times at which an event acts, and what it makes of the model then."""
    if isinstance(event, Set):
        return [(event.at, lambda model: model.changed({str(event.name): event.value}, event.at))]
    if isinstance(event, Trip):
        return [(event.at, lambda model: model.tripped(str(event.block)))]
    assert isinstance(event, Fault)
    place, y = str(event.place), 1 / (complex(event.r, event.x) or BOLTED)
    begin: Change = event.at, lambda model: model.faulted(place, y)
    end: list[Change] = [(event.clear, lambda model: model.faulted(place, y, cleared=True))] if event.clear else []
    return [begin, *end]


def timeline(model: Compiled, events: Iterable[Event] | Event, resolution: float) -> list[tuple[float, Compiled]]:
    """The model from each event on. Events at one time act in the order given, and give one entry."""
    listed = as_list(events)
    if strangers := [repr(event) for event in listed if not isinstance(event, Event)]:
        raise GridloomError(f'{listing(strangers)} is no event. Give events=[gl.Set("load.R", 4, at=0.5)].')
    stages: list[tuple[float, Compiled]] = []
    for time, change in sorted((each for event in listed for each in _changes(event)), key=lambda each: each[0]):
        model = change(model)
        if stages and time - stages[-1][0] <= resolution:
            time = stages.pop()[0]
        stages.append((time, model))
    return stages
