"""From a model and a user's options to a `Problem`."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from gridloom.blocks import Block
from gridloom.compiler import Compiled
from gridloom.compiler.block_queries import scheduled_blocks
from gridloom.errors import GridloomError, listing, warn
from gridloom.simulation import initialized
from .options import LINEAR, Learned, Options
from .problem import Problem, by_scalar
from .start import start_slots
from .unknowns import DRIFT, augment, size_of
from .unmodelled import unknown_inputs, without_blocks


def pose(model: Compiled, channels: Sequence[str], options: Options) -> Problem:
    """The problem for the data's `channels`. Scheduled sources that the data lacks become further inputs."""
    noise = by_scalar(model, options.sigma, channels, "sigma") if isinstance(options.sigma, Mapping) else {}
    plain = without_blocks(initialized(model, options.backend), options.unmodelled, channels, options.backend)
    model = augment(plain, options.unknown, {name: each for name, each in noise.items() if isinstance(each, Block)})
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
        problem.options = dataclasses.replace(options, method="kf" if problem.is_wholly_linear else "ekf")
    elif options.method in LINEAR and problem.is_linear and len(lost := problem.noisy[problem.is_bent[problem.noisy]]):
        names = listing([problem.inputs[k] for k in lost])
        warn(f'"{options.method}" leaves out the noise that {names} has through a nonlinear term. Use method="ekf".')
    return problem


def _sizes(model: Compiled, names: list[str]) -> list[tuple[str, float]]:
    """The sizes of free inputs. One that happens to be small at the start may become as large as its peers."""
    sizes, units = np.array([size_of(model, name) for name in names]), np.array([model.unit(name) for name in names])
    return [(name, float(sizes[units == unit].mean())) for name, unit in zip(names, units, strict=True)]
