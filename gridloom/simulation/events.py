"""Things that happen to a model during a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Complex, Real

import numpy as np

from gridloom.blocks import Input, Parameter, Port, explaining_arguments
from gridloom.blocks.access import checked
from gridloom.compiler import Compiled, as_list, as_names
from gridloom.errors import GridloomError, checked_number, listing, warn
from .conditions import Alarm, Formula, scalars_of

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
    """Give the parameter or unwired input `name` a new `value` from the time `at` on. In abc it may be three."""

    name: str
    value: complex | Sequence[float]
    _: KW_ONLY
    at: float

    def __post_init__(self) -> None:
        super().__post_init__()
        phases = self.value if isinstance(self.value, list | tuple) and len(self.value) == 3 else [self.value]
        if not all(isinstance(each, Complex | np.bool_) for each in phases):
            raise GridloomError(f"{self.name} cannot be set to {self.value!r}. Give a number, True or False.")


@explaining_arguments
@dataclass(frozen=True)
class Fault(Event):
    """A short circuit to ground through `r` + j`x`, from the time `at` until `clear`.

    `place` is a bus or any terminal. With no impedance given, the fault is bolted: r is 1e-6. In the abc frame it
    strikes the `phases`, such as "a" or "bc", each through r. With `ground=False` they only meet each other.
    """

    place: str
    _: KW_ONLY
    at: float
    clear: float | None = None
    r: float = 0.0
    x: float = 0.0
    phases: str = "abc"
    ground: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.phases, str) or "".join(sorted(self.phases)) not in (
            "a",
            "b",
            "c",
            "ab",
            "ac",
            "bc",
            "abc",
        ):
            raise GridloomError(f'The fault at {self.place} has the phases {self.phases!r}. Give some of "abc".')
        if not checked(Parameter(True), self.ground, f"ground of the fault at {self.place}") and len(self.phases) == 1:
            raise GridloomError(f"The fault at {self.place} is on one phase, so it can only be to ground.")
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


@explaining_arguments
@dataclass(frozen=True)
class When(Event):
    """Act when a `condition`, such as "gen.omega < 0.99 and time > 1", has been true for `held` seconds on end.

    It can `trip` one block or several, `set` parameters and unwired inputs by name, `reset` states by name, and `stop`
    the run. A value may be a formula, such as "0.9 * load.P". It acts again each time the condition has been false in
    between, unless it trips something or is to act only `once`.
    """

    condition: str
    _: KW_ONLY
    held: float = 0.0
    trip: str | Sequence[str] | None = None
    set: Mapping[str, complex | str] | None = None
    reset: Mapping[str, complex | str] | None = None
    stop: bool = False
    once: bool = False

    def __post_init__(self) -> None:
        Formula(self.condition, is_condition=True)
        where = f'When("{self.condition}")'
        checked_number(self.held, f"held of {where}")
        for key in ("stop", "once"):
            checked(Parameter(False), getattr(self, key), f"{key} of {where}")
        if not all(isinstance(each, str) for each in as_list(self.trip or ())):
            raise GridloomError(f'{where} got trip={self.trip!r}. Give a block\'s name, such as "load", or a list.')
        for key in ("set", "reset"):
            if not isinstance(values := getattr(self, key) or {}, Mapping):
                raise GridloomError(f'{where} got {key}={values!r}. Give values by name, as in {{"load.R": 4}}.')
            for name, value in values.items():
                Formula(value, is_condition=False) if isinstance(value, str) else Set(name, value, at=0)
        if not (self.trip or self.set or self.reset or self.stop):
            raise GridloomError(f"{where} does nothing. Give trip=..., set={{...}}, reset={{...}} or stop=True.")


def names_in(event: Event) -> list[str]:
    """The blocks and variables that it acts on or reads."""
    if not isinstance(event, When):
        return [str(next(iter(vars(event).values())))]
    targets = as_names([*as_list(event.trip or ()), *(event.set or ()), *(event.reset or ())])
    return [*Formula(event.condition, is_condition=True).names, *targets, *_read_by_formulas(event)]


def _read_by_formulas(event: When) -> list[str]:
    values = (each for given in (event.set, event.reset) for each in (given or {}).values())
    return [name for each in values if isinstance(each, str) for name in Formula(each, is_condition=False).names]


def _check_against(model: Compiled, event: When) -> None:
    """Refuse now what would otherwise fail when it fires."""
    Alarm("alarm", condition=Formula(event.condition, is_condition=True), model=model)
    for name in as_names(event.trip or ()):
        model.tripped(name)
    for name, value in (event.set or {}).items():
        model.settable(str(name)) if isinstance(value, str) else model.changed({str(name): value})
    for name, value in (event.reset or {}).items():
        dynamics, slots = model.dynamics(), model.slots_of(name)
        if not np.isin(slots, [*dynamics.columns[: dynamics.n_states], *dynamics.constrained]).all():
            raise GridloomError(f"Only states can be reset, not {name}. The states: {listing(model.states)}.")
        if not isinstance(value, str):
            checked(Input(ac=len(slots) > 1), value, str(name))
    for name in _read_by_formulas(event):
        if not isinstance(model.parameter(name), Real):
            scalars_of(model, name)


def only_timed(events: Iterable[Event] | Event) -> list[Event]:
    """For a model that follows a recording, whose own values cannot say when a relay in the field has acted."""
    if conditions := [f'"{each.condition}"' for each in as_list(events) if isinstance(each, When)]:
        warn(
            f"The events on {listing(conditions, 3)} are left out. Give events=[...] with the times at which they came."
        )
    return [each for each in as_list(events) if not isinstance(each, When)]


def changes_of(events: Iterable[Event] | Event) -> list[Change]:
    """The times at which the events act, and what each makes of the model. At one time they keep their order."""
    listed = as_list(events)
    if strangers := [repr(event) for event in listed if not isinstance(event, Event)]:
        raise GridloomError(f'{listing(strangers)} is no event. Give events=[gl.Set("load.R", 4, at=0.5)].')
    return sorted((each for event in listed for each in _changes(event)), key=lambda each: each[0])


def _changes(event: Event) -> list[Change]:
    if isinstance(event, When):
        return []
    if isinstance(event, Set):
        return [(event.at, lambda model: model.changed({str(event.name): event.value}, event.at))]
    if isinstance(event, Trip):
        return [(event.at, lambda model: model.tripped(str(event.block)))]
    assert isinstance(event, Fault)
    fault = str(event.place), 1 / (complex(event.r, event.x) or BOLTED), event.phases, event.ground
    begin: Change = event.at, lambda model: model.faulted(*fault)
    end: list[Change] = [(event.clear, lambda model: model.faulted(*fault, cleared=True))] if event.clear else []
    return [begin, *end]


def timeline(model: Compiled, events: Iterable[Event] | Event, resolution: float) -> list[tuple[float, Compiled]]:
    """The model from each timed event on. Events at one time give one entry. Those on a condition are only checked."""
    listed = as_list(events)
    for event in listed:
        if isinstance(event, When):
            _check_against(model, event)
    stages: list[tuple[float, Compiled]] = []
    for time, change in changes_of(listed):
        model = change(model)
        if stages and time - stages[-1][0] <= resolution:
            time = stages.pop()[0]
        stages.append((time, model))
    return stages
