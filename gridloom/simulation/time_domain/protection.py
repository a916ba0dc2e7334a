"""A run's events on conditions: the model that watches for them, their timers, and what they do."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gridloom.compiler import Compiled, Dynamics, Point, as_names
from gridloom.compiler.block_queries import latches
from gridloom.errors import GridloomError, warn
from gridloom.numerics.integrators.alarms import IDLE, SPENT, Alarms
from gridloom.simulation.conditions import Alarm, Formula
from gridloom.simulation.events import When
from gridloom.simulation.steady.steady_state import with_values

_MOST_ROUNDS = 100  # of events that set each other off with no time between; no scheme has so many stages
_SAME_CROSSING = 8  # resolutions; a switch is found within one, at each of the few restarts of an instant


class Firing(NamedTuple):
    time: float
    condition: str
    action: str


class Protection:
    def __init__(self, events: Iterable[object]) -> None:
        self._events = [each for each in events if isinstance(each, When)]
        self._held, self._due = np.array([each.held for each in self._events], float), np.full(len(self._events), IDLE)
        self._spared, self._rounds = np.zeros((len(self._events), 2)), 0
        self.fired: list[Firing] = []
        self.has_stopped = False

    def watching(self, model: Compiled) -> Compiled:
        """The model with a block for each condition. Its slots begin with the model's own."""
        if not self._events:
            return model
        netlist = model.netlist.copy()
        for number, event in enumerate(self._events, start=1):
            alarm = Alarm("alarm", condition=Formula(event.condition, is_condition=True), model=model)
            netlist.blocks[path := f"(event {number})"] = alarm
            ends = (netlist.locate(name) or ("", "") for name in alarm.reads)
            netlist.signals += [(end, (path, f"u{k}")) for k, end in enumerate(ends)]
        return model.rewired(netlist)

    def alarms(self, dynamics: Dynamics) -> Alarms:
        return Alarms(dynamics.place[list(dynamics.watched.alarms)], self._held, self._due, self._spared)

    def warn_of_misses(self) -> None:
        fired = {each.condition for each in self.fired}
        for each in self._events:
            if "==" in each.condition and each.condition not in fired:
                warn(f'"{each.condition}" never held. A value that passes another is never equal to it: use >= or <=.')

    def fire(self, model: Compiled, slots: np.ndarray, t: float, resolution: float) -> tuple[Compiled, np.ndarray]:
        """Carry out those that are due, in the order given. A formula reads what those before it have set."""
        self._rounds = self._rounds + 1 if self.fired and t - self.fired[-1].time <= resolution else 0
        if self._rounds > _MOST_ROUNDS:
            raise GridloomError(
                f'At t = {t:.6g} s the event on "{self.fired[-1].condition}" fires without end. Give it a held time.'
            )
        for k in np.flatnonzero((self._due != SPENT) & (self._due <= t + resolution)):
            event, self._due[k] = self._events[k], SPENT
            # A restart on the very threshold finds the condition false, and then true at once.
            self._spared[k] = t, t + _SAME_CROSSING * resolution
            before = Point(model, None, model.impose(slots))
            settings, states = (_values(each or {}, before, t) for each in (event.set, event.reset))
            try:
                model = model.changed(settings, t) if settings else model
                for name in as_names(event.trip or ()):
                    model = model.tripped(name)
                slots = _reset(model, slots, states)
            except GridloomError as error:
                raise GridloomError(f'At t = {t:.6g} s, the event on "{event.condition}": {error}') from None
            if event.once or event.trip:
                self._held[k] = np.inf
            self.has_stopped |= event.stop
            actions = [f"set {name}={_shown(value)}" for name, value in settings.items()]
            actions += [f"reset {name}={_shown(value)}" for name, value in states.items()]
            actions += [f"trip {name}" for name in as_names(event.trip or ())] + ["stop"] * event.stop
            self.fired.append(Firing(t, event.condition, "; ".join(actions)))
        return model, slots


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float | complex) else str(value)


def _values(given: Mapping[str, Any], point: Point, t: float) -> dict[str, Any]:
    def read(name: str) -> Any:
        return point[name] if point.model.knows(name) else point.model.parameter(name)

    return {
        str(name): Formula(each, is_condition=False).evaluate(read, t) if isinstance(each, str) else each
        for name, each in given.items()
    }


def _reset(model: Compiled, slots: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
    """A sampled state's next value is worked out already, and goes with it."""
    slots, (states, upcoming) = with_values(model, slots, values), latches(model)
    chosen = np.isin(states, [slot for name in values for slot in model.slots_of(name)])
    slots[upcoming[chosen]] = slots[states[chosen]]
    return slots
