"""One recording against one model: its residuals, and their slopes by the parameters."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from gridloom.analysis.recording import SPIKE_WINDOW
from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, Point
from gridloom.errors import GridloomError, collected_warnings
from gridloom.estimation.mismatch.thresholds import FALSE_ALARM, largest_sum
from gridloom.estimation.problem.data import Table
from gridloom.estimation.problem.problem import START_SHARE
from gridloom.numerics import LEAST_SIZE
from gridloom.numerics.filters.kalman import within_half_a_turn
from gridloom.simulation import (
    SAME_TIME,
    Event,
    OperatingPoint,
    Run,
    simulate,
    slots_of_run,
    tell_progress,
    timeline,
    usual_start,
)
from .input_errors import InputErrors
from .parameters import Fitted, inner_values
from .playback import Course, behind, modes_at, source_name, steadying
from .sensitivities import Steps, Variations

_NUDGE = 1e-5  # of a value, for the slopes of the start: between its curvature and a power flow's tolerance
_SUBSTEPS, _TURN = (3, 16), 0.5  # the fewest and the most in a row; rad, that a mode may turn in one
_SETTLED, _MOST_PASSES = 1.0, 4  # a fall of the squares by less than one deviation's leaves the linearisation as it is
_NEAR = 0.01  # of a value: within this, slopes change by about as much, which a deviation does not show
_PATIENCE, _INSTANT_RUN = 30, 0.1  # a run that takes so many times the quickest, of at least so many s, is lost
_INSTANT = 1e-5  # of a row: the step in which an event changes the equations


class Experiment:
    """`fitted` are the parameters that act in the model, and then its `anchors`: the values that only set its start.

    With a `course`, the model's sources play it back. `origin` is the recording's time at which a run begins.
    """

    def __init__(
        self,
        diagram: Diagram,
        model: Compiled,
        table: Table,
        noise: np.ndarray,
        events: Sequence[Event],
        fitted: list[Fitted],
        anchors: dict[Fitted, float],
        course: Course | None,
        origin: float,
    ) -> None:
        self._diagram, self.model, self.table, self.noise, self._events = diagram, model, table, noise, events
        self.fitted, self.anchors, self._course, self.origin = fitted, anchors, course, origin
        self._sources = [source_name(k) for k in range(course.values.shape[1] // 2 if course else 0)]
        outputs = [*table.channels, *(f"{name}.{key}" for name in self._sources for key in ("size", "angle"))]
        self._outputs = list(map(model.slot, outputs))
        self._is_angle = np.array([model.unit(name) == "rad" for name in outputs])
        inner = dict.fromkeys(name for each in fitted for name in each.inner)
        promoted = model.promoted([model.settable(name) for name in inner if model.parameter(name) is not None])
        played = [f"{name}.{key}" for name in self._sources for key in ("vm", "va")]
        self._variations = Variations(model, promoted, outputs, list(promoted.inputs), played)
        self._resistance = steadying(self._rest({}), self._sources, float(np.ptp(table.times)))
        stages = self._stages(first := self.start({}))
        self._states = self._variations.states([each for _, each in stages])
        self._lay_out_knots(first, stages)
        self._departures = np.zeros((len(self._knots), len(played))), np.zeros(len(self._states))
        self._last: tuple[dict[Fitted, float], Point, Run] | None = None
        self._quickest, self._left = math.inf, np.zeros(0)
        self._linearised: dict[Fitted, float] | None = None
        self._nudges: tuple[dict[Fitted, float], dict[Fitted, np.ndarray]] = {}, {}

    @property
    def is_played_back(self) -> bool:
        return self._course is not None

    @property
    def freedom(self) -> int:
        return int(np.count_nonzero(self._weights[:, : len(self.noise)]))

    def start(self, values: Mapping[Fitted, float]) -> Point:
        return behind(self._rest(values), self._sources, self._resistance)

    def _rest(self, values: Mapping[Fitted, float]) -> Point:
        with collected_warnings():  # of values that are only being tried
            return usual_start(self.model.changed(inner_values(self._diagram, values)), "numba")

    def readings(self, values: Mapping[Fitted, float]) -> np.ndarray:
        """The model's, at the recording's rows, with the voltages as they were recorded."""
        voltages, states = self._departures
        run = self._run(self.start(values), voltages * bool(self._resistance), 0 * states)
        return slots_of_run(run, self._outputs[: len(self.noise)]).T[:: self._substeps][self._rows]

    def residuals(self, values: dict[Fitted, float]) -> np.ndarray:
        if self._last is not None and self._last[0] == values:
            return self._left
        start, departures = self.start(values), self._departures
        is_stale = self._linearised is None or _has_moved(self._linearised, values)
        for _ in range(_MOST_PASSES):
            run = self._run(start, *departures)
            miss = self._measured - slots_of_run(run, self._outputs).T[:: self._substeps]
            left = (np.where(self._is_angle, within_half_a_turn(miss), miss) * self._weights).ravel()
            if self._course is None:
                break
            if is_stale:
                self._steps, self._linearised = (
                    Steps(*map(np.concatenate, zip(*self._along(start, run), strict=True))),
                    values,
                )
                self._errors = InputErrors(self._steps, self._weights, self._course.noise, self._start_deviations)
            whole = np.append(left, -departures[1] / self._start_deviations)
            left, unknowns = self._errors.solve(whole)
            changes = self._errors.split(unknowns)
            departures = departures[0] + changes[0], departures[1] + changes[1]
            fall = (whole @ whole - left @ left) / max(1.0, left @ left / self.freedom)
            if fall < _SETTLED:
                break
            is_stale = fall > self.freedom  # it has moved by more than the noise
        self._last, self._found, self._left = (values, start, run), departures, left
        return left

    def slopes(self, values: dict[Fitted, float], by: Sequence[Fitted]) -> np.ndarray:
        """Those of the residuals, for a change of each by its size. The optimiser asks only where it has moved to."""
        self.residuals(values)
        assert self._last is not None
        (_, start, run), self._departures = self._last, self._found
        # The start's slopes and the run's may nearly cancel, so both must be for the same values.
        x, given = np.split(self._start_slopes(self._linearised or values, by), [len(self._states)])
        found = []
        for Phi, G, C, D in [self._steps] if self._course else self._along(start, run):
            moved, forcing = np.empty((len(Phi), *x.shape)), G[:, :, : len(given)] @ given
            for k in range(len(Phi)):
                x = moved[k] = Phi[k] @ x + forcing[k]
            found.append(C @ moved + D[:, :, : len(given)] @ given)
        slopes = (np.concatenate(found) * self._weights[..., None]).reshape(-1, len(by))
        if self._course is None:
            return -slopes
        return -self._errors.solve(np.pad(slopes, ((0, len(self._left) - len(slopes)), (0, 0))))[0]

    def leave_out_spikes(self) -> int:
        """Of the latest residuals: the rows that stand out from those around them. Return how many there were."""
        count, width = self._weights.shape
        squares = np.square(self._left[: count * width]).reshape(count, -1).sum(axis=1)
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(squares, SPIKE_WINDOW, "reflect"), 2 * SPIKE_WINDOW + 1
        )
        level = np.maximum(np.median(around, axis=1) / width, 1.0)
        bad = (squares > level * largest_sum(width, FALSE_ALARM)) & (squares == around.max(axis=1))
        if (bad := bad & self._weights[:, : len(self.noise)].any(axis=1)).any():
            self._weights[bad], self._last = (
                np.append(0 * self.noise, 1 / self._course.loose if self._course else []),
                None,
            )
            self._linearised = None
        return int(bad.sum())

    def _lay_out_knots(self, start: Point, stages: list[tuple[float, Compiled]]) -> None:
        times = self.table.times - self.origin
        step = float(np.median(np.diff(times)))
        if self._course:
            self._knots = self._course.times - self.origin
        else:
            equations = [self._variations.dynamics(each) for _, each in stages]
            changes = [at for k, (at, _) in enumerate(stages) if k and equations[k] is not equations[k - 1]]
            before = np.linspace(0, times[0], min(math.ceil(times[0] / step), len(times)) + 1)
            further = np.concatenate([before, changes, np.subtract(changes, _INSTANT * step)])
            is_new = abs(
                further[:, None] - times[np.searchsorted(times, further).clip(1, len(times) - 1)[:, None] - [0, 1]]
            )
            self._knots = np.union1d(
                times, further[(is_new.min(axis=1) > _INSTANT * step / 2) & (further >= 0) & (further < times[-1])]
            )
        self._rows = np.searchsorted(self._knots, times)
        self._measured, self._weights = np.zeros((2, len(self._knots), len(self._outputs)))
        count = len(self.noise)
        self._measured[self._rows, :count] = np.nan_to_num(self.table.values)
        self._weights[self._rows, :count] = ~np.isnan(self.table.values) / self.noise
        if self._course:
            self._measured[:, count:], self._weights[:, count:] = self._course.values, 1 / self._course.deviations
        self._substeps = int(np.clip(np.ceil(step * modes_at(start).imag.max(initial=0) / _TURN), *_SUBSTEPS))
        self._fine = np.interp(
            np.arange((len(self._knots) - 1) * self._substeps + 1) / self._substeps,
            range(len(self._knots)),
            self._knots,
        )

    @cached_property
    def _start_deviations(self) -> np.ndarray:
        """A recording need not begin quite at rest."""
        slots = self._variations.plain_slots(self._states)
        run = self._run(self.start({}), *(0 * each for each in self._departures))
        sizes = abs(slots_of_run(run, slots.clip(0).tolist())).max(axis=1, initial=0.0)
        return START_SHARE * np.where(self.model.slots.units[slots] == "rad", 1.0, np.maximum(sizes, LEAST_SIZE))

    def _stages(self, start: Point) -> list[tuple[float, Compiled]]:
        return [(-math.inf, start.model), *timeline(start.model, self._events, SAME_TIME)]

    def _along(self, start: Point, run: Run) -> Iterator[Steps]:
        return self._variations.along(run, self._stages(start), self._substeps)

    def _run(self, start: Point, voltages: np.ndarray, states: np.ndarray) -> Run:
        tell_progress()
        slots = start.slots()
        if self._course:
            played = self._course.at(np.clip(self._fine + self.origin, *self._course.times[[0, -1]]), voltages)
            for k, name in enumerate(self._sources):
                self.model.netlist.blocks[name].course[:] = self._fine, played[:, 2 * k : 2 * k + 2]
            own, dynamics = self._variations.plain_slots(self._states), start.model.dynamics()
            slots[own[own >= 0]] += states[own >= 0]
            if len(tied := dynamics.constrained):
                slots[tied] = dynamics.slots(0.0, dynamics.vector(slots))[tied]
        point = OperatingPoint(Point(start.model, None, slots))
        began = time.process_time()

        def give_up(_: float) -> None:
            if time.process_time() - began > _PATIENCE * self._quickest:
                raise GridloomError("With these values the model runs away.")

        with collected_warnings():
            run = simulate(
                start.model.public, times=self._fine, events=self._events, start=point, noise=False, progress=give_up
            )
        self._quickest = min(self._quickest, time.process_time() - began + _INSTANT_RUN)
        return run

    def _start_slopes(self, values: dict[Fitted, float], by: Sequence[Fitted]) -> np.ndarray:
        """Those of the first states and of the given slots. A block's `initialize` is plain Python, so they are taken
        from differences."""

        def first(values: dict[Fitted, float]) -> np.ndarray:
            start = self.start(values)
            return self._variations.first(start.model, start.slots(), self._states)

        if self._nudges[0] != values:
            self._nudges = values, {}
        known = self._nudges[1]
        here = first(values) if set(by) - known.keys() else None
        for each in (each for each in by if each not in known):
            value = values.get(each, each.start)
            step = _NUDGE if value + _NUDGE * each.size < each.high else -_NUDGE
            known[each] = (first({**values, each: value + step * each.size}) - here) / step
        return np.transpose([known[each] for each in by])


def _has_moved(old: Mapping[Fitted, float], new: Mapping[Fitted, float]) -> bool:
    return any(abs(value - old.get(each, each.start)) > _NEAR * each.size for each, value in new.items())
