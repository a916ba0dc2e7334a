"""Linearisation."""

from collections.abc import Sequence

import numpy as np

from gridloom.blocks.declarations import Parameter
from gridloom.blocks.diagram import Diagram
from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.compiler.evaluation.restart import jump_matrix, solve_consistency
from gridloom.compiler.model import Model, as_names
from gridloom.compiler.tracing.trace import Kind
from gridloom.errors import GridloomError, listing, warn
from gridloom.simulation.linear.linear_model import LinearModel
from gridloom.simulation.results import OperatingPoint
from gridloom.simulation.simulate import slots_at
from gridloom.simulation.steady.periodic import oscillating
from gridloom.simulation.steady.steady_state import ready, steady_state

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
    inputs = model.inputs if inputs is None else as_names(inputs)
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
        from gridloom.compiler.reduction.symbolic import matrices

        found = matrices(model._system, dynamics.columns[: dynamics.n_states].tolist(), driving, wanted)
        return LinearModel(*found, states=tuple(states), inputs=tuple(inputs), outputs=tuple(outputs))
    if dynamics.n_states > _MOST_STATES:
        raise GridloomError(
            f"{dynamics.n_states} states are too many for dense matrices. Linearise a part of the network."
        )
    t, v = _point(plain, model, dynamics, at)
    places = dynamics.place[driving]
    A, B, C, D = state_space(dynamics, t, v, places)
    if improper := [outputs[k] for k in _reading_rates(dynamics, t, v, places)]:
        warn(
            f"The linear model leaves out the part of {listing(improper)} that follows an input's rate of change, as a "
            "capacitor's current does at an ideal source. Give that source an impedance."
        )
    return LinearModel(A, B, C, D, states=tuple(states), inputs=tuple(inputs), outputs=tuple(outputs))


def state_space(dynamics: Dynamics, t: float, v: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, ...]:
    """A, B, C and D at v, from the inputs at these places to the wanted slots."""
    (rates, results), n = tangent(dynamics, t, v), dynamics.n_states
    # Where a source fixes part of a state at once, the state of the linear model is the rest of it.
    jump = jump_matrix(dynamics, t, v)[:, places].toarray()
    A, C = rates[:, :n], results[:, :n]
    return A, rates[:, places] + A @ jump, C, results[:, places] + C @ jump


def tangent(dynamics: Dynamics, t: float, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of the states' rates and of the wanted slots by each slot in v; 0 by algebraic ones."""
    through = dynamics.sensitivity(t, v)
    jacobian, outputs = dynamics.rhs @ through, dynamics.outputs @ through
    algebraic = slice(dynamics.n_states, dynamics.n)
    right, direct = jacobian.toarray(), outputs.toarray()
    right[:, algebraic] = direct[:, algebraic] = 0.0
    solved = solve_consistency(dynamics, jacobian, right)
    return solved[: dynamics.n_states], direct + outputs[:, algebraic] @ solved[algebraic]


def _reading_rates(dynamics: Dynamics, t: float, v: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The wanted slots that answer a step at one of these places with an impulse."""
    miss = dynamics.mismatch[:, dynamics.columns[places]]
    if not miss.nnz:
        return np.zeros(0, int)
    through, algebraic = dynamics.sensitivity(t, v), slice(dynamics.n_states, dynamics.n)
    solved = solve_consistency(dynamics, dynamics.rhs @ through, (dynamics.kicks @ miss).toarray())[algebraic]
    direct, reading = (dynamics.output_kicks @ miss).toarray(), (dynamics.outputs @ through)[:, algebraic]
    size = abs(direct) + np.outer(abs(reading).sum(axis=1), abs(solved).max(axis=0, initial=0.0))
    return np.flatnonzero((abs(direct + reading @ solved) > 1e-9 * size).any(axis=1))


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
    t = float(at._samples.time[0])
    v = dynamics.vector(np.where(model._layout.of_kind(Kind.NOISE), 0.0, slots_at(model, at)))
    if undefined := np.flatnonzero(~np.isfinite(dynamics.force(t, v))).tolist():
        raise GridloomError(
            f"There is no linear model at this point: {listing(map(dynamics.equation_name, undefined))} is undefined. "
            "Look for a division by zero, such as by a time constant or an inductance of 0 among the inputs."
        )
    return t, v
