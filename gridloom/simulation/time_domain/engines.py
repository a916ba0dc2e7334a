"""The two ways through an agenda: exact steps for linear models, and implicit ones for all."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from gridloom.compiler import Dynamics, affine
from gridloom.errors import GridloomError, check_choice, checked_number, warn
from gridloom.numerics import jit
from gridloom.numerics.integrators import implicit
from gridloom.numerics.integrators.alarms import Alarms
from gridloom.numerics.integrators.dae import INDEX, Rows, update_jacobian
from gridloom.numerics.integrators.exact import Stepper, march_exactly
from gridloom.numerics.integrators.sample_instants import HALTED, Agenda, Program
from gridloom.numerics.integrators.tableau import radau, trapezoidal
from gridloom.numerics.integrators.workspace import FAILED, FLOOR, PEAK, allocate_work, plan_ordering
from gridloom.numerics.linear import lu
from gridloom.numerics.linear.discretisation import discretise
from gridloom.simulation.progress import ATTENTION, attended
from .past import Past

METHODS = ("auto", "exact", "radau", "trapezoidal", "backward-euler")
MOST_EXACT_STATES = 400  # beyond this, dense matrices lose to the sparse integrator
_MOST_INTERVALS = 500
_FINEST_RTOL, _TIGHT_RTOL = 1e-13, 2e-4  # near rounding error; where order 9 begins to pay
_STEEP_RTOL = 1e-9  # a thermal voltage is still many tolerances on a megavolt
_GRAIN, _VECTOR = 10, 16  # intervals within so many resolutions share a matrix, whose rows are padded to whole vectors
_FIRST_STEP, _FIRST_SHORT_STEP = 0.01, 1e-4  # of dt; a step that is too short costs less than one that fails
_TYPICAL_STEP = 1e-3  # s; it weighs the mass matrix in choosing pivots, which later factors may still change
_FIRST_BUDGET, _MOST_GAIN = 8, 16  # steps before Python may see Ctrl-C again, and how fast that number grows
_LARGE = 100_000  # entries in the factors; from here on a step outlasts the start of a thread by far
_ENDS = lu.OK, HALTED, implicit.ALARMED


@dataclass(frozen=True)
class Solver:
    method: str = "auto"
    step: float | None = None
    rtol: float = 1e-6
    atol: float = 1e-8
    backend: str = "numba"

    def __post_init__(self) -> None:
        check_choice(self.method, "method", METHODS)
        jit.check_backend(self.backend)
        checked_number(self.atol, "atol", positive=True)
        if not _FINEST_RTOL <= checked_number(self.rtol, "rtol") < 1:
            raise GridloomError(f"rtol is {self.rtol:g}. Give a number from {_FINEST_RTOL} to under 1.")
        if self.step is not None:
            checked_number(self.step, "step", positive=True)

    def prefers_exact(self, dynamics: Dynamics) -> bool:
        if dynamics.watched.kept_rows:
            if self.method == "exact":
                raise GridloomError('Exact steps cannot follow a Delay or watch a condition. Use method="radau".')
            return False
        if self.method == "exact" and not dynamics.is_linear:
            raise GridloomError('This model is not linear, so it has no exact discretisation. Use method="radau".')
        automatic = self.method == "auto" and self.step is None and dynamics.n_states <= MOST_EXACT_STATES
        return self.method == "exact" or (automatic and dynamics.is_linear)


class Stopped(GridloomError):
    """A run that could not go on. `rows` is how many rows of its record are good."""

    def __init__(self, message: str, rows: int) -> None:
        super().__init__(message)
        self.rows = rows


def _diverged(name: str, t: float, rows: int) -> Stopped:
    advice = "The model is unstable: look at gl.linearize(model).modes()."
    return Stopped(f"The run diverged at t = {t:.6g} s: {name} passed {implicit.HUGE:g}. {advice}", rows)


class ExactEngine:
    def __init__(self, dynamics: Dynamics, solver: Solver, resolution: float) -> None:
        self._dynamics, self._solver, self._grain = dynamics, solver, _GRAIN * resolution
        self._system, self._kernels = affine(dynamics), dynamics.kernels(solver.backend)
        spread = sparse.eye_array(len(dynamics.columns), format="csr")[self._system.reads]
        self._algebraic = Rows.of(sparse.csr_array(self._system.algebraic) @ spread)
        self._maps: dict[int, np.ndarray] = {}

    def advance(
        self, agenda: Agenda, program: Program, v: np.ndarray, recorded: np.ndarray, record: np.ndarray
    ) -> bool:
        """Return False, having done nothing, if the intervals are too irregular to be worth a matrix each."""
        n_states, lengths = self._dynamics.n_states, np.diff(agenda.times)
        grains = np.rint(lengths / self._grain).astype(np.int64)
        if len(grains) and (grains == grains[0]).all():
            keys, interval = grains[:1], np.zeros(len(grains), np.int64)
        else:
            keys, interval = np.unique(grains, return_inverse=True)
        if len(keys) > _MOST_INTERVALS and self._solver.method != "exact":
            return False
        maps = np.zeros((len(keys), len(self._system.reads), -(-n_states // _VECTOR) * _VECTOR))
        means = np.bincount(interval, lengths) / np.bincount(interval)
        for index, (key, length) in enumerate(zip(keys.tolist(), means, strict=True)):
            if key not in self._maps:
                self._maps[key] = discretise(self._system.matrix, length)[0][:n_states].T
            maps[index, :, :n_states] = self._maps[key]
        reads, scratch = self._system.reads.astype(INDEX), np.zeros((2, len(self._system.reads) + _VECTOR))
        stepper = Stepper(n_states, self._kernels, maps, np.append(-1, interval), reads, self._algebraic, scratch)
        with np.errstate(all="ignore"):
            jit.run(march_exactly, self._solver.backend, stepper, agenda, program, v, recorded, record)
        if not (abs(v[recorded]) < implicit.HUGE).all():
            instants = np.flatnonzero(agenda.row >= 0)
            table = np.vstack([record[agenda.row[instants]], v[recorded]])
            row, column = np.argwhere(~(abs(table) < implicit.HUGE))[0]
            t = agenda.times[np.append(instants, -1)[row]]
            rows = int(agenda.row[instants[0]] + row) if len(instants) else -1
            raise _diverged(self._dynamics.names([recorded[column]])[0], t, rows)
        return True


class ImplicitEngine:
    def __init__(
        self,
        dynamics: Dynamics,
        solver: Solver,
        v: np.ndarray,
        dt: float,
        resolution: float,
        stop_rate: float,
        alarms: Alarms | None = None,
        past: Past | None = None,
    ) -> None:
        self._dynamics, self._backend, self._dae = dynamics, solver.backend, dynamics.dae(solver.backend)
        self._alarms, self._past = alarms or Alarms.none(), past
        if past is not None:
            self._dae = self._dae._replace(history=past.history)
        fixed = solver.step or (dt if solver.method in ("trapezoidal", "backward-euler") else 0.0)
        # Order 9 pays at tight tolerances, unless samples cut the steps short anyway.
        stages = 1 if solver.method == "backward-euler" else 3 if fixed or stop_rate or solver.rtol > _TIGHT_RTOL else 5
        self._methods = (trapezoidal(), radau(1)) if solver.method == "trapezoidal" else (radau(stages),) * 2
        self._ordering, self._room, self._budget = ordering_for(dynamics, v), 3, _FIRST_BUDGET
        self._work = allocate_work(self._dae, self._methods[0], self._ordering, len(v), self._room)
        self._work.vectors[PEAK], self._work.vectors[FLOOR] = abs(v[: dynamics.n]), 1 / dynamics.gains
        status = self._work.status[0]
        status["rtol"], status["atol"] = solver.rtol, solver.atol
        status["fixed"], status["resolution"], status["scan"] = fixed, resolution, resolution
        status["h"], status["longest"] = _FIRST_STEP * dt, dt if dynamics.terms.may_surprise else np.inf
        if fixed:
            # An event may release a limit at once, which only short steps can place.
            status["h"] = fixed * (_FIRST_SHORT_STEP if len(dynamics.terms.guards) else 2.0)

    def advance(
        self,
        agenda: Agenda,
        program: Program,
        v: np.ndarray,
        recorded: np.ndarray,
        record: np.ndarray,
        report: Callable[[float, int], None],
    ) -> float | None:
        """Return the time of an alarm, if one has ended it early."""
        status = self._work.status[0]
        resumes = status["instant"] >= 0 and abs(status["t"] - agenda.times[0]) <= status["resolution"]
        status["t"], status["instant"] = agenda.times[0], 0 if resumes else -1
        stops = np.minimum.accumulate(np.where(agenda.disturbs, agenda.times, agenda.times[-1])[::-1])[::-1].copy()

        def good_rows() -> int:
            return int(agenda.row[: max(status["instant"], 0)].max(initial=-2)) + 1

        outcome = implicit.PAUSED
        while outcome not in _ENDS:
            began = time.perf_counter()
            model, course = (self._dae, self._methods, self._work), (agenda, program, stops, self._alarms)
            arguments = *model, *course, v, recorded, record, self._budget
            if self._ordering.fill > _LARGE and self._backend != "numpy" and jit.is_compiled(implicit.march):
                outcome = attended(partial(self._march, arguments), lambda: report(status["t"], good_rows()))
            else:
                outcome = self._march(arguments)
            rows = good_rows()
            if outcome == implicit.PAUSED:
                self._budget = max(1, int(self._budget * min(_MOST_GAIN, ATTENTION / (time.perf_counter() - began))))
                report(status["t"], rows)
            elif outcome == lu.NO_ROOM:
                self._make_room(len(v))
            elif outcome == implicit.FULL and self._past is not None:
                self._dae = self._dae._replace(history=self._past.grow())
            elif outcome == implicit.STALLED and len(self._dae.steep) and status["rtol"] > _STEEP_RTOL:
                status["rtol"] /= 100  # an exponential may bend many times within one tolerance
            elif outcome not in _ENDS:
                raise self._failure(outcome, v, rows)
        if status["chattered"]:
            status["chattered"] = 0
            warn("A switch chatters, so part of the run is only as accurate as dt allows. Smooth that discontinuity.")
        return float(status["t"]) if outcome == implicit.ALARMED else None

    @property
    def steps(self) -> int:
        return int(self._work.status["steps"][0])

    def forget(self, h: float) -> None:
        """Treat the next v as unrelated to the last, and try a step of h first."""
        self._work.status["instant"], self._work.status["h"], self._work.status["quick_switches"] = -1, h, 0
        self._dae.kernels.par[self._dae.modes], self._work.status["scan"] = 0.0, h

    def _march(self, arguments: tuple) -> int:
        with np.errstate(all="ignore"):
            return jit.run(implicit.march, self._backend, *arguments)

    def _make_room(self, size: int) -> None:
        self._room *= 4
        more = allocate_work(self._dae, self._methods[0], self._ordering, size, self._room)
        self._work = self._work._replace(real=more.real, pairs=more.pairs, consistency=more.consistency)
        self._work.status["factored"], self._work.status["settled_before"] = 0.0, 0

    def _failure(self, outcome: int, v: np.ndarray, rows: int) -> Stopped:
        status = self._work.status[0]
        t, worst = status["t"], int(status["worst"])
        name = self._dynamics.names([worst])[0]
        if outcome == implicit.DIVERGED:
            return _diverged(name, t, rows)
        if outcome == implicit.CRAMPED:
            return Stopped(f"At t = {t:.6g} s the algebraic equations have become too ill-scaled to factor.", rows)
        if outcome == FAILED:
            cause = f"The algebraic equations have no solution at t = {t:.6g} s; {name} is furthest from one"
            advice = "Look for a load that the network cannot supply, or start from other values."
            return Stopped(f"{cause}. {advice}", rows)
        cause = f"no step is short enough for {name}, which is {v[worst]:.4g}"
        advice = "It runs away there, or its equation stops having a solution"
        advice += ", as where diodes that block have no leakage." if len(self._dae.steep) else "."
        return Stopped(f"The run diverged at t = {t:.6g} s: {cause}. {advice}", rows)


def ordering_for(dynamics: Dynamics, v: np.ndarray) -> lu.Ordering:
    if dynamics.ordering is None:
        dae = dynamics.dae("numpy")
        slopes = np.zeros(len(dae.jacobian.row))
        with np.errstate(all="ignore"):
            update_jacobian(dae.kernels, dae.jacobian, 0.0, v, slopes)
        dynamics.ordering = plan_ordering(dae, slopes, _TYPICAL_STEP)
    return dynamics.ordering
