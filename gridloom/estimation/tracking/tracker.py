"""A filter together with its model, taken through rows of data and through known events."""

import dataclasses

import numpy as np

from gridloom.compiler import Compiled
from gridloom.errors import GridloomError
from gridloom.estimation.filters.base import Filter, whitener
from gridloom.estimation.filters.methods import FILTERS
from gridloom.estimation.filters.particle import Particles
from gridloom.estimation.filters.record import Record
from gridloom.estimation.plants.base import TYPICAL_ROWS, Plant, Sample, Waiting
from gridloom.estimation.plants.choice import plant_for
from gridloom.estimation.plants.sampled import Ticking
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.problem.start import late_start
from gridloom.numerics.threads import one_thread
from gridloom.simulation import SAME_TIME, schedules, timeline
from .findings import Finding
from .marks import GoBack, mark
from .model_change import Transfer, slots_in
from .time_grid import stops_for


class Tracker:
    """The data has a column for each of the problem's first `width` channels."""

    def __init__(
        self, problem: Problem, width: int, period: float | None = None, method: type[Filter] | None = None
    ) -> None:
        """With a `method` in place of the problem's, its known events are left to the caller too."""
        self.period = problem.period or period
        self.filter: Filter = (method or FILTERS[problem.options.method])(plant_for(problem))
        self.last: Sample | None = None
        self._events = [] if method else timeline(problem.model, problem.options.events, SAME_TIME)
        self._has_met_a_bound = False
        self._noises: dict[tuple[str, ...], np.ndarray] = {}
        self._measured = [problem.channels.index(name) for name in problem.measured]
        self._given = [index for index, name in enumerate(problem.channels[:width]) if name not in problem.measured]
        self._has_schedules = len(problem.channels) > width

    @property
    def problem(self) -> Problem:
        return self.filter.plant.problem

    @property
    def covariance(self) -> np.ndarray:
        return self.filter.P

    def run(self, times: np.ndarray, table: np.ndarray, covariance: bool = False, smooth: bool = False) -> list[Record]:
        """Take in rows whose times rise, and return a record for each stretch between events."""
        if self.last is None and (shift := late_start(self.problem, float(times[0]))).any():
            self._shift(shift)
        records, first = [], 0
        while first < len(times):
            while self._events and self._events[0][0] <= times[first] + SAME_TIME:
                time, model = self._events.pop(0)
                self.change(model, min(time, times[first]))
            end = int(np.searchsorted(times, self._events[0][0] - SAME_TIME)) if self._events else len(times)
            records.append(self._run_stretch(times[first:end], table[first:end], covariance or smooth, smooth))
            first = end
        return records

    def change(self, model: Compiled, time: float) -> None:
        """Go on from `time` with another model."""
        now, old = self.reach(time), self.problem
        slots = slots_in(model, self.filter.plant, self.filter.x, now)
        self.switch(plant_for(old.following(model, self._options_for(model), slots, now.t)), now)

    def correct_inputs(self, values: np.ndarray) -> None:
        """The given inputs have had these values since the latest row."""
        if self.last is not None and len(values):
            old, self.last = self.last, self.last._replace(u=np.append(values, self.last.u[len(values) :]))
            if isinstance(plant := self.filter.plant, Ticking) and not np.array_equal(old.u, self.last.u):
                self._shift(plant.answer(self.filter.x, old, self.last))

    def reach(self, time: float) -> Sample:
        """Predict up to `time`, unless no row has come yet. As in a run, a tick then waits for the event."""
        if self.last is not None and time > self.last.t + SAME_TIME:
            waiting = Waiting.DUE if isinstance(self.filter.plant, Ticking) else Waiting.NONE
            self._run_stretch(np.array([time]), np.full((1, len(self.problem.channels)), np.nan), False, False, waiting)
        return self.last or Sample(time, self.problem.held)

    def switch(self, plant: Plant, now: Sample) -> Transfer:
        transfer = Transfer(self.filter.plant, plant.problem, now)
        self.filter.switch(plant, transfer, transfer.slope(self.filter.x))
        if self.last is not None:
            self.last = now._replace(u=transfer.inputs())
        return transfer

    def readings(self, table: np.ndarray) -> np.ndarray:
        return table if self._measured == list(range(table.shape[1])) else table[:, self._measured]

    def findings(self) -> list[Finding]:
        return []

    def forget(self, before: float) -> None:
        """It keeps no findings."""

    def mark(self) -> GoBack:
        return mark([self, self.filter], [self.filter.plant])

    def inputs(self, times: np.ndarray, table: np.ndarray) -> np.ndarray:
        """The inputs at each time. Where the data has none, the last value holds."""
        problem = self.problem
        U = np.empty((len(times), len(problem.inputs)))
        U[:] = problem.held if self.last is None else self.last.u
        if self._given:
            given = table[:, self._given]
            if (gaps := np.isnan(given)).any():
                latest = np.maximum.accumulate(np.where(gaps, 0, np.arange(1, len(times) + 1)[:, None]))
                given = np.take_along_axis(np.vstack([U[:1, : len(self._given)], given]), latest, axis=0)
            U[:, : len(self._given)] = given
        if self._has_schedules:
            columns = {int(problem.dynamics.columns[place]): k for k, place in enumerate(problem.input_places)}
            for slots, changes, values in schedules(problem.model, times[-1], None):
                row = np.searchsorted(changes, times + SAME_TIME) - 1
                for slot, column in zip(slots, values.T, strict=True):
                    if columns[slot] >= len(self._given):
                        U[:, columns[slot]] = column[row]
        return U

    def _shift(self, shift: np.ndarray) -> None:
        self.filter.switch(self.filter.plant, lambda x: x + shift, np.eye(len(shift)))

    def _options_for(self, model: Compiled) -> Options:
        """The options for the states that the model has now. Each keeps the process noise that it last had."""
        old, states = self.problem.stated, model.dynamics().states
        if old.process_densities and states == old.states:
            return old.options
        self._noises[tuple(old.states)] = old.Q
        levels = np.concatenate([each.diagonal() for each in self._noises.values()])
        Q = np.eye(len(states)) * (np.median(levels) if len(levels) else 0.0)
        for names, known in self._noises.items():
            _, here, there = np.intersect1d(np.array(states, str), np.array(names, str), return_indices=True)
            Q[here], Q[:, here] = 0.0, 0.0
            Q[np.ix_(here, here)] = known[np.ix_(there, there)]
        return dataclasses.replace(old.options, process_sigma=None, process_covariance=Q, start_sigma=None)

    def _run_stretch(
        self, times: np.ndarray, table: np.ndarray, covariance: bool, smooth: bool, waiting: Waiting = Waiting.NONE
    ) -> Record:
        """`waiting` is for the last row."""
        problem, last = self.problem, self.last
        if last is None and (self.period or len(times) > 1):
            self.filter.expect(self.period or float(np.median(np.diff(times[:TYPICAL_ROWS]))))
        stops = stops_for(problem, last.t if last else times[0], times, self._has_schedules)
        if stops is None:
            return self._run_rows(times, table, covariance, smooth, waiting)
        wide = np.full((len(stops.times), table.shape[1]), np.nan)
        for index in np.flatnonzero(problem.is_ramped[: len(self._given)]):
            column = np.append(last.u[index] if last else np.nan, table[:, self._given[index]])
            wide[:, self._given[index]] = np.interp(stops.times, np.append(stops.before, times), column)
        wide[stops.rows], self.last = table, last and last._replace(t=stops.before)
        record = self._run_rows(stops.times, wide, covariance, smooth, waiting).rows(stops.rows)
        self.last = Sample(float(times[-1]), record.inputs[-1].copy(), waiting)
        return dataclasses.replace(record, time=times)

    def _run_rows(
        self, times: np.ndarray, table: np.ndarray, covariance: bool, smooth: bool, waiting: Waiting
    ) -> Record:
        filter, U = self.filter, self.inputs(times, table)
        Z = self.readings(table)
        record = Record.empty(self.problem, times, U, covariance)
        if self.last is not None and abs(times[0] - self.last.t) <= SAME_TIME:
            self.last = self.last._replace(t=times[0])
        if self.last is None and isinstance(filter.plant, Ticking):
            self.last = Sample(times[0], U[0], Waiting.ALL)
        trail, k = [], 0
        with np.errstate(over="ignore", invalid="ignore"), one_thread(max(len(filter.x), Z.shape[1])):
            try:
                while k < len(times):
                    is_plain = waiting is Waiting.NONE and (self.last is None or self.last.waiting is Waiting.NONE)
                    if not smooth and is_plain and (done := self._run_compiled(times, Z, U, record, k)):
                        k, self.last = k + done, Sample(float(times[k + done - 1]), U[k + done - 1])
                    else:
                        now = Sample(float(times[k]), U[k], waiting if k == len(times) - 1 else Waiting.NONE)
                        trail.append(self._take(k, now, Z[k], record, smooth))
                        k += 1
            except np.linalg.LinAlgError:
                raise self._diverged(times[k], filter.P.diagonal()) from None
            if smooth:
                self._smooth(record, trail)
        self.last = Sample(float(times[-1]), U[-1].copy(), waiting)
        if not np.isfinite(record.mean[-1]).all():
            row = np.argwhere(~np.isfinite(record.mean))[0, 0]
            raise self._diverged(times[row], record.mean[row])
        return record

    def _run_compiled(self, times: np.ndarray, Z: np.ndarray, U: np.ndarray, record: Record, k: int) -> int:
        """The compiled loops know no bounds, so they serve only until an estimate breaks one."""
        filter, bounds = self.filter, self.problem.bounds
        if not bounds:
            return filter.run(self.last, times, Z, U, record, k)
        before = filter.x.copy(), filter.P.copy()
        done = 0 if self._has_met_a_bound else filter.run(self.last, times, Z, U, record, k)
        if bounds.hold(record.mean[k : k + done]):
            return done
        (filter.x, filter.P), self._has_met_a_bound = before, True
        return 0

    def _diverged(self, t: float, sizes: np.ndarray) -> GridloomError:
        worst = self.problem.carried[np.nan_to_num(abs(sizes), nan=np.inf).argmax()]
        return GridloomError(
            f"The estimate diverged at t = {t:.6g} s, in {self.problem.dynamics.names([worst])[0]}. "
            "Check the noise levels, the start and the data's units."
        )

    def _take(self, k: int, now: Sample, z: np.ndarray, record: Record, smooth: bool) -> tuple | None:
        filter = self.filter
        moved = False
        if self.last is not None and (moved := now.t > self.last.t or self.last.waiting is not Waiting.NONE):
            filter.predict(self.last, now)
        filter.prepare(z, now)
        predicted = (filter.x, filter.P, filter.cross if moved else filter.P) if smooth else None
        before = filter.x
        innovation, self.last = filter.update(z, now), now
        filter.confine(before)
        record.mean[k], record.std[k] = filter.x, np.sqrt(np.maximum(filter.P.diagonal(), 0.0))
        record.innovation[k], record.spread[k], record.nis[k] = innovation.value, innovation.spread, innovation.nis
        if len(record.covariance):
            record.covariance[k] = filter.P
        if len(record.outliers):
            record.outliers[k] = innovation.outliers
        if isinstance(filter, Particles):
            record.effective_size[k] = filter.effective_size
        return predicted

    def _smooth(self, record: Record, trail: list) -> None:
        """Rauch, Tung and Striebel's backward pass."""
        for k in range(len(trail) - 2, -1, -1):
            x, P, cross = trail[k + 1]
            white = whitener(P)
            gain = cross @ white.T @ white
            filtered = record.mean[k].copy()
            record.mean[k] += gain @ (record.mean[k + 1] - x)
            record.covariance[k] += gain @ (record.covariance[k + 1] - P) @ gain.T
            record.mean[k] = self.filter.confined(record.mean[k], filtered, record.covariance[k])
            record.std[k] = np.sqrt(np.maximum(record.covariance[k].diagonal(), 0.0))
