"""Things that happen to a model during a run."""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from numbers import Complex, Real

import numpy as np

from gridloom.blocks.arguments import explaining_arguments
from gridloom.blocks.block import Port
from gridloom.compiler.model import Model, as_list
from gridloom.errors import GridloomError, listing, suggest

Change = tuple[float, Callable[[Model], Model]]
BOLTED = 1e-6


def checked_number(value: object, what: str, *, positive: bool = False) -> float:
    """The value as a finite float that is not negative."""
    if not isinstance(value, Real) or not math.isfinite(value) or value < 0 or (positive and value == 0):
        raise GridloomError(f"{what} is {value!r}. Give a number {'above 0' if positive else 'of 0 or more'}.")
    return float(value)


class Event:
    at: float

    def __post_init__(self) -> None:
        target = next(iter(vars(self).values()))
        if not isinstance(target, str | Port):
            raise GridloomError(f'{type(self).__name__} got {target!r}. Give a name, such as "load" or "load.R".')
        checked_number(self.at, f"The time of {self!r}")

    def _changes(self) -> list[Change]:
        raise NotImplementedError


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

    def _changes(self) -> list[Change]:
        return [(self.at, lambda model: model._changed({str(self.name): self.value}, self.at))]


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

    def _changes(self) -> list[Change]:
        def clear(model: Model) -> Model:
            shunts = list(model._system.setting.shunts)
            for each in self._shunts(model):
                shunts.remove(each)
            return model._with(shunts=tuple(shunts))

        begin: Change = self.at, lambda model: model._with(shunts=model._system.setting.shunts + self._shunts(model))
        return [begin] if self.clear is None else [begin, (self.clear, clear)]

    def _shunts(self, model: Model) -> tuple[tuple[int, int, float], ...]:
        layout, place = model._layout, str(self.place)
        part = layout.frame.parts("v", True)[0]
        slots = [layout.find(f"{place}.{terminal}{part}") for terminal in ("terminal.", "")]
        nodes = [layout.nodes.tolist().index(slot) for slot in slots if slot is not None and slot in layout.nodes]
        if not nodes:
            places = [
                path if port == "terminal" else f"{path}.{port}"
                for ends in layout.netlist.junctions
                for path, port in ends
            ]
            raise GridloomError(f'"{model.name}" has no bus or terminal "{place}". {suggest(place, places, "It has")}')
        d, y = nodes[0], 1 / (complex(self.r, self.x) or BOLTED)
        if layout.frame.is_complex:
            return (d, d, y.real), (d, d + 1, -y.imag), (d + 1, d, y.imag), (d + 1, d + 1, y.real)
        if self.x:
            raise GridloomError(f"The fault at {place} has a reactance, which the time frame lacks. Give only r.")
        return ((d, d, y.real),)


@explaining_arguments
@dataclass(frozen=True)
class Trip(Event):
    """Take a `block` or a subsystem out of service at the time `at`.

    Its currents and powers become zero and its other variables stop. So do the controllers that serve it alone.
    """

    block: str
    _: KW_ONLY
    at: float

    def _changes(self) -> list[Change]:
        return [(self.at, self._apply)]

    def _apply(self, model: Model) -> Model:
        layout, name = model._layout, str(self.block)
        stopped = {path for path in layout.paths if path == name or path.startswith(f"{name}.")}
        if not stopped:
            raise GridloomError(f'"{model.name}" has no block "{name}". {suggest(name, layout.paths, "It has")}')
        if f"{layout.frame.reference}.".startswith(f"{name}."):
            raise GridloomError(f'The frame follows "{name}", so it must keep running. Open a Breaker in front of it.')
        stopped |= {layout.paths[index] for index in model._system.setting.tripped}
        stopped |= layout.netlist.serving_only(stopped)
        return model._with(tripped=frozenset(layout.index_of[path] for path in stopped))


def timeline(model: Model, events: Iterable[Event] | Event, resolution: float) -> list[tuple[float, Model]]:
    """The model from each event on. Events at one time act in the order given, and give one entry."""
    listed = as_list(events)
    if strangers := [repr(event) for event in listed if not isinstance(event, Event)]:
        raise GridloomError(f'{listing(strangers)} is no event. Give events=[gl.Set("load.R", 4, at=0.5)].')
    stages: list[tuple[float, Model]] = []
    for time, change in sorted((each for event in listed for each in event._changes()), key=lambda each: each[0]):
        model = change(model)
        if stages and time - stages[-1][0] <= resolution:
            time = stages.pop()[0]
        stages.append((time, model))
    return stages
