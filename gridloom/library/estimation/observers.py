"""An estimator as a block."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from gridloom.blocks import (
    PHASES,
    Declaration,
    Diagram,
    HostedBlock,
    Input,
    Matrices,
    Output,
    Parameter,
    Period,
    Variable,
)
from gridloom.blocks.access import declared
from gridloom.compiler import Compiled, Model, compiled
from gridloom.errors import GridloomError
from gridloom.estimation.distributed.coordinator import Coordinator
from gridloom.estimation.distributed.messages import Sharing
from gridloom.estimation.filters.fixed_gain import FIXED_GAIN, FixedGain, fixed_gain, has_own_sources
from gridloom.estimation.mismatch.choice import adapts, tracker_for
from gridloom.estimation.problem.observability import require_observable
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.pose import needs_ticks, pose, pose_with_ticks, warn_of_sampling
from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.problem.unmodelled import unknown_inputs, without_blocks
from gridloom.simulation import initialized

Step = Callable[[float, np.ndarray, Mapping[str, Any]], np.ndarray]


class Observer(HostedBlock):
    """Estimates the state of a `network`, its model, from signals of the diagram that it sits in.

    It has an input for each `measured` variable (by default the model's sensors) and each of the model's inputs, and an
    output for each state and each variable in `outputs`, all named as in the model: `observer["meter.y"]`. The model's
    parameters are its own, so an event can change them, and the gain follows.

    With no `period` it is continuous, and its `method` is "steady-kalman-bucy", which reads each sigma² as a spectral
    density, or "luenberger". With one, it is "steady-kf" or any other method of `Estimator`, whose `options` it takes.
    With `parts` too it is a distributed estimator, by default with the method "auto". That is also the default where
    sampled controllers act on its model's continuous states, since a fixed gain reads them as continuous.
    """

    _role, _keeps_frame = "observer", True
    period = Period(0.0)

    def __init__(
        self,
        name: str,
        network: Diagram | Model,
        /,
        *,
        method: str | None = None,
        period: float = 0.0,
        measured: Sequence[str] | None = None,
        outputs: Sequence[str] = (),
        parts: int | str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(name, period=period)
        self._given = given = initialized(compiled(network))
        self._parts, self._sharing = parts, Sharing.taken_from(options, parts)
        is_adaptive = bool(parts or options.get("adapt") or options.get("unmodelled"))
        default = "auto" if is_adaptive else "steady-kf" if period else "steady-kalman-bucy"
        self._options = Options.of(options | {"method": method or default})
        chosen = given.sensors if measured is None else given.scalars(measured)
        self._given = given = without_blocks(given, self._options.unmodelled, chosen, self._options.backend)
        names = [*self._options.unknown, *unknown_inputs(given)]
        unknown = {slot for each in names if given.knows(each) for slot in given.slots_of(each)}
        inputs = [each for each in given.inputs if each not in chosen and given.slot(each) not in unknown]
        self._channels = [*chosen, *inputs]
        self._designs: dict[tuple, FixedGain] = {}
        try:
            problem = pose_with_ticks(given, self._channels, self._options)
            if method is None and default == "steady-kf" and needs_ticks(problem):
                self._options = dataclasses.replace(self._options, method="auto")
                problem = pose_with_ticks(given, self._channels, self._options)
            self._model, self.model, self.method = problem.model, problem.model.public, problem.options.method
            self._states = problem.states  # of states that the circuit ties together, it keeps the measured ones
            self._results = list(dict.fromkeys([*problem.shown_states, *self._model.scalars(outputs)]))
            self._results = [
                each for each in self._results if each not in self._channels or each in problem.shown_states
            ]
            self._is_fixed = self.method in FIXED_GAIN[bool(period)] and not has_own_sources(problem, self._channels)
            self._is_fixed &= not adapts(problem) and parts is None
            self._declare_members(problem)
            if self._options.check:
                warn_of_sampling(problem, self._title())
                require_observable(problem.stated)
            self._matrices(self._values)
        except GridloomError as error:
            raise GridloomError(f"{self._title()}: {error}") from None

    @property
    def gain(self) -> np.ndarray:
        """The fixed gain, with a row for each state that it estimates and a column for each measurement."""
        if not self._is_fixed:
            raise GridloomError(f'{self._title()} has no fixed gain: that of "{self.method}" changes as it runs.')
        return self._design(self._values).gain.copy()

    def check(self, values: Mapping[str, Any]) -> None:
        if "_signals" in vars(self) and bool(values["period"]) != self._is_sampled:
            raise GridloomError(f"{self._title()} cannot change between continuous and sampled. Make another.")

    def _declare_members(self, problem: Problem) -> None:
        model, self._is_sampled = self._model, bool(self.period)
        if not self._is_fixed and not self.period:
            timed = "its model has a source that follows the time"
            cause = timed if self.method in FIXED_GAIN[False] else f'it is "{self.method}"'
            raise GridloomError(f"It must be sampled, since {cause}. Give it a period.")
        netlist = self._given.netlist
        for key, value in self._given.parameters.items():
            if key in self._results:  # an unknown parameter is an output
                continue
            path, member = netlist.locate(key) or ("", "")
            # Each is a plain parameter here: a sensor's period must not become the observer's own.
            kept = ("above", "at_least", "at_most", "unit", "doc")
            self.declare(
                key, Parameter(value, **{each: getattr(declared(netlist.blocks[path])[member], each) for each in kept})
            )
        # A measured state needs two ports, so its reading takes another name.
        ports = [f"measured.{each}" if each in self._results else each for each in self._channels]
        nominal = dict(zip(problem.inputs, problem.v[problem.input_places].tolist(), strict=True))
        self._declare_ports(ports, lambda name, ac: Input(_default(nominal, name, ac), ac=ac))
        self._declare_ports(self._results, lambda name, ac: Output(unit=model.unit(name), ac=ac))
        if not self.period:
            self._signals = tuple(problem.states), tuple(ports), tuple(self._results[problem.n_states :])
            return
        count = problem.size if self._is_fixed else len(self._channels)
        memory = [f"memory{k + 1}" for k in range(count)]
        copies = [] if self._is_fixed else [f"sample{k + 1}" for k in range(len(ports))]
        for each in memory + copies:
            self.declare(each, Variable(internal=True))
        self._signals = tuple(memory), tuple(ports), (*self._results, *copies)
        self._start = problem.samples(np.zeros(1), np.zeros(0, int), np.zeros((1, 0))).read(self._slots)[:, 0]

    def _declare_ports(self, names: list[str], make: Callable[[str, bool], Declaration]) -> None:
        for name in names:
            parts = self._model.frame.parts(whole := name[:-2], True)
            is_part = name in parts and set(parts) <= set(names)
            if not is_part or name == parts[0]:
                self.declare(whole if is_part else name, make(whole if is_part else name, is_part))

    @property
    def _slots(self) -> list[int]:
        return [self._model.slot(name) for name in self._results]

    def _with(self, model: Compiled, values: Mapping[str, Any]) -> Compiled:
        original = self._given.parameters
        changes = {key: values[key] for key in original if values.get(key, original[key]) != original[key]}
        return model.changed(changes) if changes else model

    def _follow_change(self, key: str, old: Mapping[str, Any], new: float, time: float) -> dict[str, float]:
        if key not in self._given.parameters:
            return {}
        before = self._with(self._given, old)
        after = before.changed({key: new}, time).parameters
        return {name: value for name, value in after.items() if name in old and value != before.parameters[name]}

    def _design(self, values: Mapping[str, Any]) -> FixedGain:
        key = tuple(value for name, value in values.items() if not isinstance(self._declared[name], Input))
        if key not in self._designs:
            problem = pose(self._with(self._given, values), self._channels, self._options)
            if problem.states != self._states:
                raise GridloomError(
                    f"That change gives the model of {self._title()} other states. Make another observer."
                )
            self._designs[key] = fixed_gain(problem, values["period"], self._results)
        return self._designs[key]

    def _matrices(self, values: Mapping[str, Any]) -> Matrices:
        if self._is_fixed:
            return self._design(values).matrices
        count, copied = len(self._channels), np.eye(len(self._channels), len(self._channels) + 1)
        D = np.vstack([np.column_stack([np.zeros((len(self._results), count)), self._start]), copied])
        return Matrices(np.zeros((count, count)), copied, np.zeros((len(D), count)), D)

    @property
    def _hosted(self) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
        memory, _, outputs = self._signals
        return None if self._is_fixed else (outputs[len(self._results) :] + memory, tuple(self._results))

    def _begin(self, seed: int, backend: str) -> Step:
        own = self._options
        options = dataclasses.replace(own, seed=seed if own.seed is None else own.seed, backend=backend)
        return self._begin_whole(options) if self._parts is None else self._begin_in_parts(options, self._parts)

    def _begin_whole(self, options: Options) -> Step:
        count, slots, problem = len(self._channels), self._slots, pose_with_ticks(self._given, self._channels, options)
        tracker, seen, latest = tracker_for(problem, count, self.period), [None], [problem.model]
        given = [self._channels.index(name) for name in problem.inputs if name in self._channels]

        def step(t: float, read: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
            # A controller may have changed an input just after the last sample, in answer to the estimate.
            tracker.correct_inputs(read[count:][given])
            if values is not seen[0]:
                seen[0], model = values, self._with(problem.model, values)  # type: ignore[call-overload]
                if not model.has_equations_of(latest[0]):
                    latest[0] = model
                    tracker.change(model, t)
            record = tracker.run(np.array([t]), read[None, :count])[0]
            if record.problem.shown_states == self._results:
                return record.mean[0, record.problem.shown]
            return record.samples(tracker.filter.plant).read(self._model.slots_in(record.problem.model)[slots])[:, 0]

        return step

    def _begin_in_parts(self, options: Options, parts: int | str) -> Step:
        coordinator = Coordinator(self._given, parts, self._channels, options, self._sharing)
        seen, known = [None], [self._given.parameters]

        def step(t: float, read: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
            if values is not seen[0]:
                seen[0], parameters = values, self._with(self._given, values).parameters  # type: ignore[call-overload]
                if parameters != known[0]:
                    known[0] = parameters
                    coordinator.change({key: x for key, x in parameters.items() if x != self._given.parameters[key]}, t)
            point = coordinator.step(t, read[: len(self._channels)])
            return np.array([point[name] for name in self._results])

        return step


given_model: Callable[[Observer], Compiled] = attrgetter("_given")
channels_of: Callable[[Observer], list[str]] = attrgetter("_channels")


def _default(nominal: Mapping[str, float], name: str, ac: bool) -> Any:
    if not ac:
        return nominal.get(name)
    if f"{name}_a" in nominal:
        return tuple(nominal[name + part] for part in PHASES)
    return complex(nominal[f"{name}_d"], nominal[f"{name}_q"]) if f"{name}_d" in nominal else None
