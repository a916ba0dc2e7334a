"""From a model and a user's options to a `Problem`."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from gridloom.blocks import Block
from gridloom.compiler import Compiled, acting_periods, warn_if_hosted, warn_if_read_as_continuous
from gridloom.compiler.block_queries import scheduled_blocks, with_role
from gridloom.errors import GridloomError, listing, warn
from gridloom.simulation import SAME_TIME, initialized, timeline
from .options import LINEAR, TICKING, Learned, Options
from .problem import Problem, by_scalar
from .start import start_slots
from .ticked import TickedProblem
from .unknowns import DRIFT, augment, size_of
from .unmodelled import unknown_inputs, without_blocks

FOR_TICKS = 'To follow their ticks, use method="auto" or "ukf", with no parts, adapt or unmodelled.'


def pose(model: Compiled, channels: Sequence[str], options: Options) -> Problem:
    """The problem for the data's `channels`. Scheduled sources that the data lacks become further inputs."""
    noise = by_scalar(model, options.sigma, channels, "sigma") if isinstance(options.sigma, Mapping) else {}
    plain = without_blocks(initialized(model, options.backend), options.unmodelled, channels, options.backend)
    model = augment(plain, options.unknown, {name: each for name, each in noise.items() if isinstance(each, Block)})
    if relays := [it for it in with_role(plain, "relay") if plain.values(it)["u_on"] > plain.values(it)["u_off"]]:
        warn(
            f"The estimator does not remember the state of {listing(relays)}, and so is wrong while the input is "
            "between the thresholds. Take the relay out of the model, and record its output as an input."
        )
    given = {model.slot(name) for name in channels}
    if len(given) < len(channels):
        raise GridloomError(f"Two of the channels {', '.join(channels)} are the same variable. Keep one.")
    planned = model.names(slot for _, slots in scheduled_blocks(model) for slot in slots if slot not in given)
    free = [name for name in (*options.free, *unknown_inputs(model)) if model.slot(name) not in given]
    learned = {name: Learned(0.0, DRIFT * size) for name, size in _sizes(model, free)}
    options = dataclasses.replace(options, learned=learned)
    problem = Problem(model, [*channels, *planned], options, start_slots(model, plain, options.start, options.backend))
    if plain.steady is None and options.adapt is not False and (options.adapt or problem.guessed_noise):
        slots = start_slots(model, plain, options.start, options.backend, settle=True)
        problem = Problem(model, problem.channels, options, slots)
    if options.method == "auto":
        _choose_method(problem)
    elif options.method in LINEAR and problem.is_linear and len(lost := problem.noisy[problem.is_bent[problem.noisy]]):
        names = listing([problem.inputs[k] for k in lost])
        warn(f'"{options.method}" leaves out the noise that {names} has through a nonlinear term. Use method="ekf".')
    return problem


def pose_with_ticks(model: Compiled, channels: Sequence[str], options: Options) -> Problem:
    """As `pose`, but with the sampled blocks that act on the model as sampled ones, where the options allow that."""
    problem = pose(model, channels, options)
    can_tick = problem.options.method in TICKING and not (
        options.adapt or options.unmodelled or problem.options.learned
    )
    if not can_tick or not needs_ticks(problem):
        return problem
    ticked = TickedProblem.at_start(problem)
    if options.method == "auto":
        _choose_method(ticked)
    return ticked


def needs_ticks(problem: Problem) -> bool:
    """Whether sampled blocks act, now or after a known event. A model with only discrete states ticks as it is."""
    models = [problem.model, *(model for _, model in timeline(problem.model, problem.options.events, SAME_TIME))]
    return any(map(acting_periods, models)) and not problem.period


def warn_of_sampling(problem: Problem, reader: str) -> None:
    """Name the sampled blocks that it does not follow exactly."""
    if isinstance(problem, TickedProblem):
        warn_if_hosted(problem.dynamics, reader)
    elif not problem.period:
        warn_if_read_as_continuous(problem.model, reader, FOR_TICKS)


def _choose_method(problem: Problem) -> None:
    problem.options = dataclasses.replace(problem.options, method="kf" if problem.is_wholly_linear else "ekf")


def _sizes(model: Compiled, names: list[str]) -> list[tuple[str, float]]:
    """The sizes of free inputs. One that happens to be small at the start may become as large as its peers."""
    sizes, units = np.array([size_of(model, name) for name in names]), np.array([model.unit(name) for name in names])
    return [(name, float(sizes[units == unit].mean())) for name, unit in zip(names, units, strict=True)]
