"""The estimator object."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, Model, Point, compiled
from gridloom.errors import GridloomError, checked_number, listing, suggest
from gridloom.lazy_pandas import pd
from gridloom.simulation import ON_A_TICK, OperatingPoint, Signals
from .distributed.coordinator import Coordinator
from .distributed.messages import Sharing
from .distributed.partition import Partition
from .filters.integral import DEFAULT_SAMPLES, check_window, window_kernels
from .filters.record import check_room
from .mismatch.adaptive import AdaptiveTracker
from .mismatch.choice import tracker_for
from .plants.linear import LinearPlant
from .problem.data import Table, as_columns, seconds, stacked, stamps_of
from .problem.observability import require_observable
from .problem.options import Options, with_own_events
from .problem.pose import pose_with_ticks, warn_of_sampling
from .problem.problem import Problem
from .problem.unmodelled import distrusting_stand_ins
from .tracking.findings import as_table
from .tracking.result import Estimate, Trail
from .tracking.tracker import Tracker

SMOOTHERS = ("kf", "steady-kf", "ekf", "ukf")


class Estimator:
    """Estimates the state of a `network` from the `measured` variables, which by default are its sensors' outputs.

    A measured unwired input is taken as given and held until its next sample. In `measured` and in the deviations by
    name, `*` matches any text. The `options`, all optional:

    - `method`: "kf", "steady-kf", "kalman-bucy", "steady-kalman-bucy", "luenberger" and "integral" use the model's
      linearisation at the start; "ekf", "ukf", "enkf", "pf" and "bootstrap-pf" use the model itself. "auto" is "kf" for
      a linear model and "ekf" otherwise.
    - `sigma`: the noise of each sample, in place of the sensors' own. One deviation for all measurements, or by name:
      a deviation, a SciPy distribution, or a shaping filter for coloured noise. Naming an input makes it a noisy one.
    - `covariance`: that noise as a matrix.
    - `process_sigma`: white noise in the states' rates, as the deviation that it builds up in a second; one number, or
      by state. It adds to the model's shaping filters. `process_covariance` is its spectral density as a matrix.
    - `start` and `start_sigma`: the first estimate, as in `simulate`, and its deviation.
    - `unknown`: parameters or inputs to estimate. A list, or a mapping from each to its drift in a second or to a
      shaping filter for its departure from the model's value.
    - `adapt`: take the model as only nearly right. The operating point is learned, events and bad data are found and
      listed in `findings`, and `std` widens where something stays unexplained. It is for "kf", "ekf" and "ukf", and is
      on for them unless something gives process noise, or sampled controllers act on continuous states.
    - `unmodelled`: blocks whose equations are not to be trusted. They are taken out, and their currents are unknown.
    - `events`: known events, which change the model at their times. They are the diagram's own by default.
    - `gate`: a sample more than this many deviations from the prediction is left out as bad data.
    - `interpolate`: join the inputs' samples by straight lines, for inputs that are waveforms.
    - `integration`: "auto", "implicit", or "euler" for one forward Euler step a sample.
    - `check`: False skips the test for observability, and the warnings that the model does not fit.
    - `particles` (500) and `resampling` ("systematic", "stratified", "residual"), for the filters with a cloud, and
      their `seed`; `iterations` for "ekf"; `poles` for "luenberger", which replace the slowest modes (without them it
      takes the steady Kalman filter's); `window` in seconds and `weighted` for "integral".
    - `backend`: as in `simulate`.

    With `parts` it is a distributed estimator, and takes the further options that `estimate` lists.
    """

    def __init__(
        self,
        network: Diagram | Model,
        *,
        measured: Sequence[str] | None = None,
        parts: int | str | Partition | None = None,
        **options: Any,
    ) -> None:
        model, settings, sharing = settings_for(network, parts, options)
        self._model = model
        self.measured = tuple(model.sensors if measured is None else model.matching(measured))
        """The scalar channels, in the order that `step` takes them."""
        self._origin: np.datetime64 | None = None
        self._time = -np.inf
        self._parts = None if parts is None else Coordinator(model, parts, self.measured, settings, sharing)
        self._latest: OperatingPoint | Estimate | None = None
        if self._parts is not None:
            return
        self._problem = problem = checked_problem(model, self.measured, settings)
        self._model, self._tracker = problem.model, tracker_for(problem, len(self.measured))

    @property
    def method(self) -> str:
        return self._parts.method if self._parts else self._problem.options.method

    @property
    def states(self) -> tuple[str, ...]:
        """The model's states, and those added for unknowns and coloured noise."""
        return self._parts.parts.model.states if self._parts else tuple(self._tracker.problem.shown_states)

    @property
    def mean(self) -> np.ndarray:
        """The latest estimate of the states. In parts, it is NaN until the first row."""
        if self._parts is None:
            return self._tracker.filter.x[self._tracker.problem.shown]
        return np.array([np.nan if self._latest is None else np.ravel(self._latest[name])[-1] for name in self.states])

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of the latest estimate."""
        if self._parts:
            raise GridloomError("No part knows the whole covariance. Use run, whose result has each state's std.")
        return self._tracker.covariance[np.ix_(shown := self._tracker.problem.shown, shown)]

    @property
    def findings(self) -> pd.DataFrame:
        """What it has found so far, as in `Estimate.findings`. Later rows may revise the latest ones."""
        return as_table((self._parts or self._tracker).findings())

    def step(self, time: float | datetime | np.datetime64, values: Mapping[str, complex] | ArrayLike) -> OperatingPoint:
        """Take in the `values` at one `time`, by name or in the order of `measured`, and return all variables.

        A value that is NaN or left out is missing. Dates count in seconds from the first that the estimator saw.
        """
        model = self._model
        if isinstance(values, Mapping):
            _, columns = as_columns({"time": [0.0], **{name: [value] for name, value in values.items()}}, model)
            for name in columns.keys() - self.measured:
                raise GridloomError(f'This estimator does not measure "{name}". {suggest(name, self.measured)}')
            values = [columns[name][0] if name in columns else np.nan for name in self.measured]
        row = np.array(values, ndmin=2)
        if row.shape != (1, len(self.measured)) or row.dtype.kind not in "biuf" or np.isinf(row).any():
            raise GridloomError(f"A step needs a finite value or NaN for each of {listing(self.measured)}.")
        stamps = stamps_of({"time": [time]})
        times = seconds(stamps, self._origin)
        self._accept(times, stamps)
        if self._parts:
            self._latest = point = self._parts.step(float(times[0]), row[0].astype(float))
            return point
        (record,) = self._tracker.run(times, row.astype(float))
        return OperatingPoint(Point(record.problem.model, record.samples(self._tracker.filter.plant).row(0)))

    def run(
        self,
        measurements: pd.DataFrame | Mapping[str, ArrayLike],
        *,
        smooth: bool = False,
        keep_covariance: bool = False,
    ) -> Estimate:
        """Go on through a table of `measurements`, whose times are its index or its column "time".

        With `smooth`, each estimate also uses the later rows, up to the next event. `keep_covariance` keeps the full
        matrices, for NEES and for the deviations of variables that are not states.
        """
        check_smoothing(smooth, None if self._parts else self.method)
        times, columns = as_columns(measurements, self._model, self.measured, self._origin)
        table = stacked(times, columns, self.measured)
        self._accept(times, times if isinstance(measurements, Signals) else stamps_of(measurements))
        if self._parts:
            self._latest = result = self._parts.run(table, keep_covariance)
            return result
        return track(self._problem, self._tracker, table, keep_covariance, smooth)

    def kernels(self, dt: float) -> tuple[np.ndarray, np.ndarray]:
        """The integral observer's G1 and G2 for samples `dt` apart, each with a matrix for each sample of the window.

        In deviations from the operating point, the state at the window's end is Σ (G1[j]·y[j] + G2[j]·u[j])·dt.
        """
        if self.method != "integral" or self._parts or not isinstance(plant := self._tracker.filter.plant, LinearPlant):
            raise GridloomError('Only the integral observer has kernels. Give method="integral", and no parts.')
        problem = plant.problem
        dt, n = checked_number(dt, "dt", positive=True), problem.n_states
        check_window(problem, (problem.options.window or 0.0) / dt)
        count = int(np.ceil(problem.options.window / dt - ON_A_TICK)) if problem.options.window else DEFAULT_SAMPLES
        found = window_kernels(plant, [dt] * count, np.ones((count + 1, len(problem.measured)), bool))
        if found is None:
            raise GridloomError("This window cannot tell all the states. Make it longer, or measure more.")
        step = plant.step(dt)
        G2 = found.drives @ step.slope[:n] - found.readings @ plant.D[:, plant.driven]
        G2[:-1] += found.drives[1:] @ (step.held[:n, plant.driven] - step.slope[:n])
        return found.readings / dt, G2 / dt

    def __repr__(self) -> str:
        return f"<Estimator {self.method}: {len(self.states)} states from {listing(self.measured, 4)}>"

    def _accept(self, times: np.ndarray, stamps: np.ndarray) -> None:
        if not np.isfinite(times[0]) or times[0] <= self._time:
            reached = f", and the estimator is already at {self._time:g} s" if np.isfinite(self._time) else ""
            raise GridloomError(f"The time is {times[0]:g} s{reached}. Give a later one, or make a new estimator.")
        if self._origin is None and stamps.dtype.kind == "M":
            self._origin = stamps[0]
        self._time = float(times[-1])


def settings_for(
    network: Diagram | Model, parts: int | str | Partition | None, options: dict[str, Any]
) -> tuple[Compiled, Options, Sharing]:
    """The model to estimate, and a user's `options` as those of its filter and those of its parts."""
    sharing = Sharing.taken_from(options, parts)
    model = compiled(parts.model if isinstance(parts, Partition) else network)
    return model, distrusting_stand_ins(model, Options.of(with_own_events(model, options))), sharing


def checked_problem(model: Compiled, channels: Sequence[str], options: Options) -> Problem:
    problem = pose_with_ticks(model, channels, options)
    if not problem.stated.n_states:
        raise GridloomError(f'"{model.name}" has no states to estimate. Name what is unknown: unknown=[...].')
    if options.check:
        warn_of_sampling(problem, "The estimator")
        require_observable(problem.stated)
    return problem


def check_smoothing(is_asked: bool, method: str | None) -> None:
    """A distributed estimator has no `method` here."""
    if is_asked and method is None:
        raise GridloomError("A distributed estimator has no smoother. Drop smooth or parts.")
    if is_asked and method not in SMOOTHERS:
        raise GridloomError(f'The method "{method}" has no smoother. Use one of {listing(SMOOTHERS)}.')


def track(
    problem: Problem, tracker: Tracker | AdaptiveTracker, table: Table, covariance: bool, smooth: bool
) -> Estimate:
    check_room(len(table.times), [problem.size], covariance, smooth)
    records = tracker.run(table.times, table.values, covariance, smooth)
    findings = [each for each in tracker.findings() if not each.end < table.times[0]]
    return Estimate(problem.model, Trail(records, table.columns, findings), problem)
