"""What happens at given instants of a run: taped inputs change, sampled blocks compute, rows are recorded."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridloom.numerics.jit import call_kernel, loops_for, routine
from .dae import INDEX, Rows, multiply

HALTED = 7


class Track(NamedTuple):
    """A clock's ticks within a stretch of time, and the values that it writes into v at each."""

    times: np.ndarray
    places: np.ndarray
    values: np.ndarray
    stops: bool
    """Whether the ticks affect the dynamics, so that the integrator must land on them."""


class Agenda(NamedTuple):
    times: np.ndarray
    disturbs: np.ndarray
    row: np.ndarray  # the row to record at each instant, or -1
    first_tick: np.ndarray
    clock: np.ndarray  # of each tick
    first_place: np.ndarray
    place: np.ndarray
    head: np.ndarray  # where each clock is on the tape
    tape: np.ndarray


class Program(NamedTuple):
    """The sampled equations, v[target] = rows·v, in stages that each read the results of the last."""

    rows: Rows
    target: np.ndarray
    clock: np.ndarray
    first_of_stage: np.ndarray
    jump: Rows
    """How the states move when a held input that constrains them does."""
    hook: Any
    """Python code to call after each stage that `hooked` marks: a function, or its address for compiled code."""
    hooked: np.ndarray
    ticking: np.ndarray
    scratch: np.ndarray


def merge(
    outputs: np.ndarray, first_row: int, tracks: Sequence[Track], ends: Sequence[float], tolerance: float
) -> Agenda:
    """Lay the output times, the ticks and both `ends` on one line. Times within `tolerance` are one instant."""
    parts = [outputs, np.array(ends), *(track.times for track in tracks)]
    times = np.concatenate(parts)
    order = np.argsort(times, kind="stable")
    ordered = times[order]
    begins = np.concatenate([[True], np.diff(ordered) > tolerance])
    instant = np.empty(len(times), np.int64)
    instant[order] = np.cumsum(begins) - 1
    instants, own = ordered[begins], len(outputs) + len(ends)
    instants[instant[: len(outputs)]] = outputs
    row = np.full(len(instants), -1)
    row[instant[: len(outputs)]] = first_row + np.arange(len(outputs))
    clock = np.repeat(np.arange(len(tracks)), [len(track.times) for track in tracks])
    disturbs = np.zeros(len(instants), bool)
    disturbs[instant[own:][np.array([track.stops for track in tracks], bool)[clock]]] = True
    return Agenda(
        times=instants,
        disturbs=disturbs,
        row=row,
        first_tick=_starts(np.bincount(instant[own:], minlength=len(instants))),
        clock=clock[order[order >= own] - own].astype(INDEX),
        first_place=_starts([len(track.places) for track in tracks]),
        place=np.concatenate([[], *(track.places for track in tracks)]).astype(INDEX),
        head=_starts([track.values.size for track in tracks]),
        tape=np.concatenate([[], *(track.values.ravel() for track in tracks)]),
    )


def _starts(counts: Any) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)]).astype(INDEX)


@routine
def play(agenda: Agenda, k: int, v: np.ndarray) -> int:
    """Write the taped values of instant k. The status is as for `disturb`, and always good."""
    for tick in range(agenda.first_tick[k], agenda.first_tick[k + 1]):
        clock = agenda.clock[tick]
        for p in range(agenda.first_place[clock], agenda.first_place[clock + 1]):
            v[agenda.place[p]] = agenda.tape[agenda.head[clock]]
            agenda.head[clock] += 1
    return 0


@routine
def disturb(settle: Callable[..., int], context: Any, agenda: Agenda, program: Program, k: int, v: np.ndarray) -> int:
    """Carry out instant k. `settle(context, t, v)` makes the algebraic variables consistent, and returns a status."""
    t, stages = agenda.times[k], len(program.first_of_stage) - 1
    _shift(settle, context, program, t, v, -1.0)
    play(agenda, k, v)
    _shift(settle, context, program, t, v, 1.0)
    status = settle(context, t, v)
    for tick in range(agenda.first_tick[k], agenda.first_tick[k + 1]):
        program.ticking[agenda.clock[tick]] = True
    for stage in range(stages):
        if _compute(program, stage, v) and status == 0:
            _shift(settle, context, program, t, v, -1.0)
            if not _store(program, stage, t, v):
                return HALTED
            _shift(settle, context, program, t, v, 1.0)
            if stage < stages - 1:  # the last stage only stores next values
                status = settle(context, t, v)
    for tick in range(agenda.first_tick[k], agenda.first_tick[k + 1]):
        program.ticking[agenda.clock[tick]] = False
    return status


@routine
def _compute(program: Program, stage: int, v: np.ndarray) -> bool:
    """Work out the rows of a stage whose clocks tick, and return whether there are any."""
    (start, column, value), results, active = program.rows, program.scratch[1], False
    for i in range(program.first_of_stage[stage], program.first_of_stage[stage + 1]):
        if program.ticking[program.clock[i]]:
            results[i], active = 0.0, True
            for p in range(start[i], start[i + 1]):
                results[i] += value[p] * v[column[p]]
    return active


@routine
def _store(program: Program, stage: int, t: float, v: np.ndarray) -> bool:
    """Write those results, and call the stage's hook. One that fails says so by taking its mark away."""
    for i in range(program.first_of_stage[stage], program.first_of_stage[stage + 1]):
        if program.ticking[program.clock[i]]:
            v[program.target[i]] = program.scratch[1, i]
    if program.hooked[stage]:
        _call_hook(program.hook, stage, t, v)
        return program.hooked[stage]
    return True


def _call_hook(hook: Any, stage: int, t: float, v: np.ndarray) -> None:
    hook(stage, t)


@loops_for(_call_hook)
def _call_hook_by_address(hook: Any, stage: int, t: float, v: np.ndarray) -> None:
    call_kernel(hook, stage, t, 0, v, v, v)


@routine
def _shift(settle: Callable[..., int], context: Any, program: Program, t: float, v: np.ndarray, sign: float) -> None:
    """Called with -1 before inputs change and with 1 after, this moves the states that the inputs constrain."""
    if len(program.jump.value):
        settle(context, t, v)
        multiply(program.jump, v, program.scratch[0])
        for i in range(len(program.jump.start) - 1):
            v[i] += sign * program.scratch[0, i]
