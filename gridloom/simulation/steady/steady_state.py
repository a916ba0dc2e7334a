"""The steady state."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from gridloom.blocks.diagram import Diagram
from gridloom.compiler.evaluation.readout import Samples
from gridloom.compiler.evaluation.restart import all_slots, restart, under
from gridloom.compiler.model import Model, as_model
from gridloom.errors import GridloomError
from gridloom.numerics.jit import check_backend
from gridloom.simulation.results import OperatingPoint
from gridloom.simulation.steady.equilibrium import find_equilibrium
from gridloom.simulation.steady.initialize import initialize, needs_power_flow
from gridloom.simulation.steady.periodic import oscillating, shoot, solve_phasors

_NOTHING = 1e-6  # in any unit


def steady_state(
    network: Diagram | Model, *, guess: Mapping[str, complex] | None = None, backend: str = "numba"
) -> OperatingPoint:
    """The values at which a `network` rests, without noise. With sinusoidal sources, its periodic state at time zero.

    A phasor network with machines gets a power flow first, from which each block initialises itself. `guess`
    gives first values by name, to choose among several steady states. `backend` is as in `simulate`.
    """
    check_backend(backend)
    if guess is not None and not hasattr(guess, "items"):
        raise GridloomError(f'guess is {guess!r}. Give values by name, as in {{"bus.v": 400}}.')
    model = as_model(network)
    if guess is None and model._steady is not None:
        return OperatingPoint(*model._steady)
    given = model
    model, slots = initialize(model) if needs_power_flow(model) else (model, model._system.initial)
    dynamics = model._dynamics()
    v = restart(dynamics, 0.0, with_values(model, slots, {} if guess is None else guess))
    if not dynamics.n or not len(oscillating(dynamics)):
        if guess is not None or model._system.setting.initialized or not _found_from_eased(model, v):
            find_equilibrium(dynamics, v)
    elif dynamics.is_linear:
        solve_phasors(dynamics, v)
    else:
        shoot(dynamics, v, backend)
    samples = Samples.at(dynamics, 0.0, v)
    if guess is None:
        given._steady = model._steady = model, samples
    return OperatingPoint(model, samples)


def _found_from_eased(model: Model, v: np.ndarray) -> bool:
    layout = model._layout
    eased = {
        f"{path}.{key}": value for path, block in layout.netlist.blocks.items() for key, value in block._eased().items()
    }
    if not eased or model._system.setting.scope:
        return False
    try:
        easy = model._changed(eased, None)._dynamics()
        find_equilibrium(easy, first := restart(easy, 0.0, model._system.initial))
        find_equilibrium(model._dynamics(), found := restart(model._dynamics(), 0.0, all_slots(easy, 0.0, first)))
    except GridloomError:
        return False
    v[:] = found
    return True


def usual_start(model: Model, backend: str) -> OperatingPoint:
    """The steady state, unless that is a dead network which a store has run down to, such as an empty battery."""
    point, layout = steady_state(model, backend=backend), model._layout
    dynamics = point._samples.dynamics
    states = dynamics.columns[: dynamics.n_states]
    if not (given := states[point._model._system.initial[states] != 0]).size or not len(layout.nodes):
        return point
    slots, electrical = point._slots(), layout.owner[layout.node_currents]
    stores = given[np.isin(layout.owner[given], electrical) & ~np.isin(given, layout.nodes)]
    if abs(slots[stores]).max(initial=0.0) <= _NOTHING or abs(slots[layout.nodes]).max() > _NOTHING:
        return point
    charged = quasi_steady_state(point._model, {})
    return charged if abs(charged._slots()[layout.nodes]).max() > _NOTHING else point


def quasi_steady_state(model: Model, values: Mapping[str, complex]) -> OperatingPoint:
    """For a model that never rests: the states that `values` or their blocks give a start keep it, and the others
    settle around them. If they cannot, they keep their initial values too."""
    dynamics, slots = model._dynamics(), with_values(model, model._system.initial, values)
    v, named = restart(dynamics, 0.0, slots), [slot for name in values for slot in model._slots(name)]
    unknowns, is_state = dynamics.columns[: dynamics.n], np.arange(dynamics.n) < dynamics.n_states
    for held in ((slots[unknowns] != 0) | np.isin(unknowns, named), True):
        with suppress(GridloomError):
            find_equilibrium(dynamics, settled := v.copy(), is_state & held)
            return OperatingPoint(model, Samples.at(dynamics, 0.0, settled))
    return OperatingPoint(model, Samples.at(dynamics, 0.0, v))


def ready(network: Diagram | Model, backend: str = "numba") -> Model:
    """The model with the set points that its power flow gives it, if it has any to take."""
    model = as_model(network)
    return steady_state(model, backend=backend)._model if needs_power_flow(model) else model


def with_values(model: Model, slots: np.ndarray, values: Mapping[str, complex]) -> np.ndarray:
    """A copy of the slots with some replaced by name. The inputs keep the model's values."""
    slots = slots.copy()
    for name, value in values.items():
        places = model._slots(name)
        if not isinstance(value, int | float | complex | np.number) or not np.isfinite(value):
            raise GridloomError(f"The value for {name} is {value!r}. Give a finite number.")
        if value.imag and len(places) == 1:
            raise GridloomError(f"{name} is real, but got {value}. Give a real number.")
        slots[places] = [value.real, value.imag][: len(places)]
    return under(model._system, slots)
