"""Linearisation."""

from collections.abc import Sequence

import numpy as np

from gridloom.blocks.declarations import Parameter
from gridloom.blocks.diagram import Diagram
from gridloom.compiler.dynamics import Dynamics
from gridloom.compiler.model import Model
from gridloom.errors import GridloomError, listing, warn
from gridloom.simulation.linear import LinearModel
from gridloom.simulation.periodic import oscillating
from gridloom.simulation.restart import jump_matrix, solve_consistency
from gridloom.simulation.results import OperatingPoint
from gridloom.simulation.simulate import first_slots
from gridloom.simulation.steady import ready, steady_state

_MOST_STATES = 20_000


def linearize(
    network: Diagram | Model,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    at: OperatingPoint | None = None,
    symbolic: bool = False,
) -> LinearModel:
    """The exact linearisation of a `network` at its steady state, or `at` another operating point.

    `inputs` may name unwired inputs, noises and parameters; by default they are the model's inputs. `outputs` may name
    any variables; by default they are the model's outputs. With `symbolic`, the matrices are SymPy's, in the
    parameters, and for a nonlinear model in the variables too.
    """
    model = ready(network)
    inputs = model.inputs if inputs is None else [inputs] if isinstance(inputs, str) else list(map(str, inputs))
    plain, model = model, model._promoted([name for name in inputs if _is_parameter(model, name)])
    inputs, outputs = model._scalars(inputs), model._scalars(model.outputs if outputs is None else outputs)
    driving, wanted = ([model._slots(name)[0] for name in names] for names in (inputs, outputs))
    if others := [name for name, slot in zip(inputs, driving, strict=True) if not model._system.given[slot]]:
        raise GridloomError(
            f"The model's equations determine {listing(others)}, so it cannot be an input. "
            f"Choose a parameter or one of: {listing(model.inputs + model.noises)}."
        )
    dynamics = model._dynamics(wanted=wanted)
    states = dynamics.names(range(dynamics.n_states))
    if discrete := model._sampled_blocks:
        warn(f"The linear model reads {listing(discrete)} as continuous, with no sampling delay.")
    if symbolic:
        from gridloom.compiler.symbolic import matrices

        found = matrices(model._system, dynamics.columns[: dynamics.n_states].tolist(), driving, wanted)
        return LinearModel(*found, states=tuple(states), inputs=tuple(inputs), outputs=tuple(outputs))
    if dynamics.n_states > _MOST_STATES:
        raise GridloomError(
            f"{dynamics.n_states} states are too many for dense matrices. Linearise a part of the network."
        )
    t, v = _point(plain, model, dynamics, at)
    rates, results = tangent(dynamics, t, v)
    places, n = dynamics.place[driving], dynamics.n_states
    # Where a source fixes part of a state at once, the state of the linear model is the rest of it.
    jump = jump_matrix(dynamics, t, v)[:, places].toarray()
    A, C = rates[:, :n], results[:, :n]
    B, D = rates[:, places] + A @ jump, results[:, places] + C @ jump
    return LinearModel(A, B, C, D, states=tuple(states), inputs=tuple(inputs), outputs=tuple(outputs))


def tangent(dynamics: Dynamics, t: float, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of the states' rates and of the wanted slots by each slot in v; 0 by algebraic ones."""
    through = dynamics.sensitivity(t, v)
    jacobian, outputs = dynamics.rhs @ through, dynamics.outputs @ through
    algebraic = slice(dynamics.n_states, dynamics.n)
    right, direct = jacobian.toarray(), outputs.toarray()
    right[:, algebraic] = direct[:, algebraic] = 0.0
    solved = solve_consistency(dynamics, jacobian, right)
    return solved[: dynamics.n_states], direct + outputs[:, algebraic] @ solved[algebraic]


def _is_parameter(model: Model, name: str) -> bool:
    end = model._layout.netlist.locate(name)
    return end is not None and isinstance(model._layout.netlist.blocks[end[0]]._declared.get(end[1]), Parameter)


def _point(plain: Model, model: Model, dynamics: Dynamics, at: OperatingPoint | None) -> tuple[float, np.ndarray]:
    if at is not None and not isinstance(at, OperatingPoint):
        raise GridloomError(f"at is {at!r}. Give an operating point: gl.steady_state(model) or run.at(time).")
    if (
        at is None
        and dynamics.is_linear
        and dynamics.sources[dynamics.outputs.indices[dynamics.outputs.indices >= dynamics.n]].all()
    ):
        return 0.0, dynamics.vector(model._system.initial)
    if at is None and len(oscillating(dynamics)) and not dynamics.is_linear:
        warn("This nonlinear model has AC sources, so its linearisation holds at time zero only. Use a dq frame.")
    at = steady_state(plain) if at is None else at
    return float(at._samples.time[0]), dynamics.vector(first_slots(model, at, "numba"))
