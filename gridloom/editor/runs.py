"""The page's simulations. The latest few are kept, to be laid over each other."""

import itertools
from typing import Any

import gridloom as gl
from gridloom import library as lib
from gridloom.blocks import Diagram
from gridloom.compiler import compiled
from gridloom.errors import GridloomError
from gridloom.simulation import Run, fired_lines, followed_by
from .jobs import Answer, Job, Stop, told
from .misfits import misfits
from .problems import blamed
from .results import Results
from .tasks import Task, simulation

KEPT_RUNS = 6  # as many as the plots have kinds of dash


class Runs:
    def __init__(self, results: Results) -> None:
        self._results, self._numbers, self._until = results, itertools.count(1), 0.0
        self._job: Job | None = None
        self._latest = ""

    def start(
        self, diagram: Diagram, *, until: str, dt: str = "", seed: str = "", start: str = "steady", noise: bool = True
    ) -> Answer:
        task = simulation(until=until, dt=dt, seed=seed, start=start, noise=noise)
        self.stop()
        self._latest, self._until = f"run {next(self._numbers)}", abs(task.options["until"])
        name = self._latest
        self._job = Job(lambda job: self._work(job, diagram, task, name))
        return {}

    def progress(self) -> Answer:
        return {"state": "idle"} if self._job is None else {"until": self._until} | self._job.progress()

    def stop(self) -> Answer:
        if self._job is not None:
            self._job.is_stopping = True
        return {}

    def latest(self) -> Run:
        if not isinstance(run := self._results.kept.get(self._latest), Run):
            raise GridloomError("There are no results. Run the network first.")
        return run

    def signals(self, names: list[str], span: list[float] | None = None, source: str = "") -> Answer:
        """Those of the latest run, or of another `source`, less any that it lacks."""
        if not source:
            compiled(self.latest().model).scalars(names)  # refuses a wrong name
        return {"curves": self._results.curves(source or self._latest, names, span)}

    def _work(self, job: Job, diagram: Diagram, task: Task, name: str) -> Answer:
        outcome: Answer = {}
        try:
            with followed_by(lambda _: None):  # the run's own reports hand back its rows
                run = task(diagram, progress=job.report)
        except Stop as stop:
            run, outcome = getattr(stop, "run", None), {"state": "stopped"}
        except Exception as error:
            run, outcome = getattr(error, "run", None), {"state": "failed", "problem": blamed(told(error), diagram)}
        if run is None or not len(run.time):
            return outcome
        kept = self._results.kept
        kept[name] = run
        for old in [each for each in list(kept) if isinstance(kept.get(each), Run)][:-KEPT_RUNS]:
            kept.pop(old, None)
        truths = _truths(diagram, run)
        outcome |= {"source": name, "end": float(run.time[-1]), "fired": fired_lines(run)}
        return outcome | {
            "variables": variables_of(run.model, run.model.states, truths),
            "misfits": misfits(run, truths),
        }


def _truths(diagram: Diagram, run: Run) -> dict[str, str]:
    """An observer's output is named after the variable that it estimates."""
    observers, inputs = (
        {name for name, it in diagram.blocks.items() if isinstance(it, lib.Observer)},
        set(run.model.inputs),
    )
    pairs = (name.partition(".")[::2] for name in run.model.variables if name not in inputs)
    return {f"{block}.{rest}": rest for block, rest in pairs if block in observers and rest in run}


def variables_of(model: gl.Model, states: tuple[str, ...], truths: dict[str, str]) -> list[dict[str, Any]]:
    inner, is_state = compiled(model), set(states)
    return [
        {"name": name, "unit": inner.unit(name) if inner.knows(name) else "", "state": name in is_state}
        | {"truth": truths.get(name)}
        for name in dict.fromkeys([*model.variables, *states])
    ]
