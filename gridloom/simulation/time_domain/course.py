"""A whole run: a stretch from each event to the next, whether its time is given or a condition brings it."""

import numpy as np

from gridloom.compiler import Compiled, Samples
from gridloom.simulation.events import Change
from .protection import Protection
from .runner import Runner


def run_through(
    runner: Runner, model: Compiled, slots: np.ndarray, changes: list[Change], protection: Protection
) -> None:
    """Each stretch takes over the slots that the one before it ends with."""
    t, end, resolution = 0.0, float(runner.times[-1]), runner.resolution
    model = protection.watching(model)
    slots = np.pad(slots, (0, model.n_slots - len(slots)))
    waiting = [(min(time, end), change) for time, change in reversed(changes) if time <= end + resolution]
    while True:
        while waiting and waiting[-1][0] <= t + resolution * (t > 0):
            model = waiting.pop()[1](model)
        dynamics, until = model.dynamics(sampled=True, running=True), waiting[-1][0] if waiting else end
        v = dynamics.restart(t, model.impose(slots))
        alarm = runner.run(dynamics, v, t, until, last=not waiting, alarms=protection.alarms(dynamics))
        if alarm is None and not waiting:
            protection.warn_of_misses()
            return
        t = until if alarm is None else alarm
        slots = dynamics.slots(t, v)
        if alarm is not None:
            model, slots = protection.fire(model, slots, t, resolution)
        if protection.has_stopped:
            runner.segments.append(Samples.at(dynamics, t, v))
            return
