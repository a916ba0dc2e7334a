"""The steady state."""

from collections.abc import Mapping
from contextlib import suppress
from types import MappingProxyType

import numpy as np

from gridloom.blocks import PHASES, Diagram, Parameter
from gridloom.blocks.access import checked, eased_values_of
from gridloom.compiler import Compiled, Dynamics, Model, Point, Samples, compiled
from gridloom.compiler.block_queries import restless, switching
from gridloom.errors import GridloomError, listing, warn
from gridloom.numerics.jit import check_backend
from gridloom.simulation.results import OperatingPoint
from .equilibrium import find_equilibrium
from .initialize import initialize, needs_power_flow
from .periodic import oscillating, shoot, solve_phasors
from .stability import stable_neighbour

_NOTHING = 1e-6  # in any unit
_NONE: Mapping[str, complex] = MappingProxyType({})


def steady_state(
    network: Diagram | Model,
    *,
    guess: Mapping[str, complex] | None = None,
    hold: Mapping[str, complex] | None = None,
    backend: str = "numba",
) -> OperatingPoint:
    """The values at which a `network` rests, without noise. With periodic sources, its periodic state at time zero.

    A phasor network with machines gets a power flow first, from which each block initialises itself. `guess`
    gives first values by name, to choose among several steady states. The states in `hold` keep the values given
    there, and the others come to rest around them. `backend` is as in `simulate`.
    """
    check_backend(backend)
    for key, values in (("guess", guess), ("hold", hold)):
        if values is not None and not hasattr(values, "items"):
            raise GridloomError(f'{key} is {values!r}. Give values by name, as in {{"bus.v": 400}}.')
    return OperatingPoint(steady_point(compiled(network), backend, guess, dict(() if hold is None else hold.items())))


def steady_point(
    given: Compiled, backend: str, guess: Mapping[str, complex] | None = None, hold: Mapping[str, complex] = _NONE
) -> Point:
    is_usual = guess is None and not hold
    if is_usual and given.steady is not None:
        return given.steady
    model, slots = initialize(given) if needs_power_flow(given) else (given, given.slots.initial)
    dynamics = model.dynamics()
    held, values = _held(dynamics, hold), {**dict(() if guess is None else guess.items()), **hold}
    v = dynamics.restart(0.0, slots := with_values(model, slots, values))
    v[: dynamics.n][held] = slots[dynamics.columns[: dynamics.n]][held]
    is_averaged = guess is None and _found_averaged(model, v, hold, backend)
    if not dynamics.n or not _found_periodic(dynamics.holding(held), v, backend, is_averaged):
        if is_usual and model.is_initialized:
            _rest_near_the_power_flow(dynamics, v, held)
        elif guess is not None or model.is_initialized or not _found_from_eased(model, v, hold):
            find_equilibrium(dynamics, v, held)
        if (guess is not None or not model.is_initialized) and not held.any():
            _prefer_stable(model, v, is_chosen=guess is not None)
    point = Point(model, Samples.at(dynamics, 0.0, v))
    if is_usual:
        given.steady = model.steady = point
    return point


def _held(dynamics: Dynamics, hold: Mapping[str, complex]) -> np.ndarray:
    """Which unknowns keep their values."""
    model, states = dynamics.model, dynamics.columns[: dynamics.n_states]
    if others := [name for name in hold if not np.isin(model.slots_of(name), states).all()]:
        raise GridloomError(f"Only states can be held, not {listing(others)}. The states: {listing(dynamics.states)}.")
    slots = [*restless(model), *(slot for name in hold for slot in model.slots_of(name))]
    return np.isin(dynamics.columns[: dynamics.n], np.intersect1d(slots, states))


def _rest_near_the_power_flow(dynamics: Dynamics, v: np.ndarray, held: np.ndarray) -> None:
    try:
        find_equilibrium(dynamics, v, held, is_near=True)
    except GridloomError as error:
        raise GridloomError(f"{error} A machine's controller needs a lib.SetPoint for the start to adjust.") from None


def _found_averaged(model: Compiled, v: np.ndarray, hold: Mapping[str, complex], backend: str) -> bool:
    if not (paths := switching(model)):
        return False
    try:
        point = steady_point(model.changed({f"{path}.switched": False for path in paths}), backend, hold=hold)
    except GridloomError:
        return False
    v[:] = model.dynamics().restart(0.0, point.slots())
    return True


def _found_periodic(dynamics: Dynamics, v: np.ndarray, backend: str, is_averaged: bool) -> bool:
    """`is_averaged` says that v is the steady state of the model without its switching."""
    has_sinusoids = bool(len(oscillating(dynamics)))
    if dynamics.is_linear:
        if has_sinusoids:
            solve_phasors(dynamics, v)
        return has_sinusoids
    if not has_sinusoids and not dynamics.terms.speeds:
        return False
    try:
        shoot(dynamics, found := v.copy(), backend)
    except GridloomError as error:
        if is_averaged:
            warn(f"{str(error).partition('. ')[0]}. The start is the steady state of the averaged model.")
            return True
        if has_sinusoids:
            raise
        warn(f"{str(error).partition('. ')[0]}. The start is where the model would rest if time stood still at zero.")
        return False
    v[:] = found
    return True


def _prefer_stable(model: Compiled, v: np.ndarray, *, is_chosen: bool) -> None:
    """Go from the lower branch of a network to the upper, unless the user chose. Of any other stable one, only tell."""
    dynamics = model.dynamics()
    if (stable := stable_neighbour(dynamics, v)) is None:
        return
    here, there = (np.linalg.norm(np.nan_to_num(dynamics.slots(0.0, each)[model.nodes])) for each in (v, stable))
    if not is_chosen and there > (1 + _NOTHING) * here:
        v[:] = stable
        return
    apart = abs(stable - v)[: dynamics.n_states]
    places = np.argsort(-apart)[: min(3, np.count_nonzero(apart > _NOTHING * apart.max()))]
    values = ", ".join(f'"{name}": {stable[k]:.6g}' for name, k in zip(dynamics.names(places), places, strict=True))
    warn(f"This steady state is unstable, and there is a stable one. For that, give steady_state guess={{{values}}}.")


def _found_from_eased(model: Compiled, v: np.ndarray, hold: Mapping[str, complex]) -> bool:
    blocks = model.netlist.blocks
    eased = {
        f"{path}.{key}": value for path, block in blocks.items() for key, value in eased_values_of(block)().items()
    }
    if not eased or model.is_part:
        return False
    try:
        easy, real = model.changed(eased).dynamics(), model.dynamics()
        first = easy.restart(0.0, with_values(model, model.slots.initial, hold))
        find_equilibrium(easy, first, _held(easy, hold))
        find_equilibrium(real, found := real.restart(0.0, easy.slots(0.0, first)), _held(real, hold))
    except GridloomError:
        return False
    v[:] = found
    return True


def usual_start(model: Compiled, backend: str) -> Point:
    """The steady state, unless that is a dead network which a store has run down to, such as an empty battery."""
    point = steady_point(model, backend)
    dynamics, nodes = point.model.dynamics(), model.nodes
    states = dynamics.columns[: dynamics.n_states]
    if not (given := states[point.model.slots.initial[states] != 0]).size or not nodes.size:
        return point
    slots, electrical = point.slots(), model.owned_by(model.netlist.electrical)
    stores = given[electrical[given] & ~np.isin(given, nodes)]
    if abs(slots[stores]).max(initial=0.0) <= _NOTHING or abs(slots[nodes]).max() > _NOTHING:
        return point
    charged = quasi_steady_state(point.model, {})
    return charged if abs(charged.slots()[nodes]).max() > _NOTHING else point


def quasi_steady_state(model: Compiled, values: Mapping[str, complex]) -> Point:
    """For a model that never rests: the states that `values` or their blocks give a start keep it, and the others
    settle around them. If they cannot, they keep their initial values too."""
    dynamics, slots = model.dynamics(), with_values(model, model.slots.initial, values)
    v, named = dynamics.restart(0.0, slots), [slot for name in values for slot in model.slots_of(name)]
    unknowns, is_state = dynamics.columns[: dynamics.n], np.arange(dynamics.n) < dynamics.n_states
    for held in ((slots[unknowns] != 0) | np.isin(unknowns, named), True):
        with suppress(GridloomError):
            find_equilibrium(dynamics, settled := v.copy(), is_state & held)
            return Point(model, Samples.at(dynamics, 0.0, settled))
    return Point(model, Samples.at(dynamics, 0.0, v))


def initialized(model: Compiled, backend: str = "numba") -> Compiled:
    """The model with the set points that its power flow gives it, if it has any to take."""
    return steady_point(model, check_backend(backend)).model if needs_power_flow(model) else model


def with_values(model: Compiled, slots: np.ndarray, values: Mapping[str, complex]) -> np.ndarray:
    """A copy of the slots with some replaced by name. The inputs keep the model's values."""
    slots = slots.copy()
    for name, value in values.items():
        places = model.slots_of(name)
        if len(places) == len(PHASES):
            slots[places] = checked(Parameter(per_phase=True), value, name)
            continue
        if not isinstance(value, int | float | complex | np.number) or not np.isfinite(value):
            raise GridloomError(f"The value for {name} is {value!r}. Give a finite number.")
        if value.imag and len(places) == 1:
            raise GridloomError(f"{name} is real, but got {value}. Give a real number.")
        slots[places] = [value.real, value.imag][: len(places)]
    return model.impose(slots)
