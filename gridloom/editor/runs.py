"""The latest simulation, run in a thread so that the page can follow it and stop it."""

import threading
import traceback
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import gridloom as gl
from gridloom import library as lib
from gridloom.blocks import Diagram
from gridloom.compiler import compiled
from gridloom.errors import GridloomError, collected_warnings
from gridloom.simulation import Run, fired_lines
from gridloom.views.thinning import thinned
from .literals import parse_number
from .problems import blamed


class _Stop(KeyboardInterrupt):
    """An interrupt, so that `simulate` hands back the rows so far."""


@dataclass
class _Job:
    diagram: Diagram
    options: dict[str, Any]
    time: float | None = None
    stopping: bool = False
    run: Run | None = None
    outcome: dict[str, Any] = field(default_factory=dict)

    def work(self) -> None:
        outcome: dict[str, Any] = {"state": "finished"}
        with collected_warnings() as notes:
            try:
                self.run = gl.simulate(self.diagram, progress=self._report, **self.options)
            except _Stop as stop:
                self.run, outcome = getattr(stop, "run", None), {"state": "stopped"}
            except GridloomError as error:
                self.run = getattr(error, "run", None)
                outcome = {"state": "failed", "problem": blamed(str(error), self.diagram)}
            except Exception as error:  # the page would otherwise wait for ever
                traceback.print_exc()
                outcome = {"state": "failed", "problem": blamed(f"{type(error).__name__}: {error}", self.diagram)}
        if self.run is not None and len(self.run.time):
            outcome |= {"end": float(self.run.time[-1]), "variables": self._variables(self.run)}
            outcome["fired"] = fired_lines(self.run)
        self.outcome = outcome | {"notes": notes}

    def _report(self, time: float) -> None:
        self.time = float(time)
        if self.stopping:
            raise _Stop

    def _variables(self, run: Run) -> list[dict[str, Any]]:
        """Each variable's unit. An observer's output is named after the variable that it estimates: its truth."""
        observers = {name for name, block in self.diagram.blocks.items() if isinstance(block, lib.Observer)}
        found, states = [], set(run.model.states)
        for name in run.model.variables:
            block, _, rest = name.partition(".")
            truth = rest if block in observers and rest in run and name not in run.model.inputs else None
            unit = compiled(run.model).unit(name)
            found.append({"name": name, "unit": unit, "state": name in states, "truth": truth})
        return found


class Runs:
    def __init__(self) -> None:
        self._job: _Job | None = None

    def start(
        self, diagram: Diagram, *, until: str, dt: str = "", seed: str = "", start: str = "steady", noise: bool = True
    ) -> dict[str, Any]:
        if seed.strip() and not seed.strip().isdecimal():
            raise GridloomError(f'The seed is "{seed}". Give a whole number, or none.')
        options = {"until": parse_number(until, "s"), "dt": parse_number(dt, "s") if dt.strip() else None}
        options["seed"] = int(seed) if seed.strip() else None
        self.stop()
        self._job = _Job(diagram, options | {"start": start, "noise": noise})
        threading.Thread(target=self._job.work, daemon=True).start()
        return {}

    def progress(self) -> dict[str, Any]:
        if (job := self._job) is None:
            return {"state": "idle"}
        return job.outcome or {"state": "running", "time": job.time, "until": abs(job.options["until"])}

    def stop(self) -> dict[str, Any]:
        if self._job is not None:
            self._job.stopping = True
        return {}

    def latest(self) -> Run:
        if self._job is None or self._job.run is None or not len(self._job.run.time):
            raise GridloomError("There are no results. Run the network first.")
        return self._job.run

    def signals(self, names: list[str], span: list[float] | None = None) -> dict[str, Any]:
        """Curves over a `span` of time, thinned for a screen. Zooming in asks again, and so reaches every row."""
        run = self.latest()
        first, last = np.searchsorted(run.time, span) if span else (0, len(run.time))
        rows, curves = slice(max(first - 1, 0), last + 1), {}
        for name in names:
            values = run[name].real
            time, shown = thinned(run.time[rows], values[rows])
            curves[name] = {"time": time.tolist(), "values": _finite(shown), "last": _finite(values[-1:])[0]}
        return {"curves": curves}


def _finite(values: np.ndarray) -> list[float | None]:
    """JSON has no NaN."""
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
