"""Linearisation."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gridloom.blocks import Diagram
from gridloom.compiler import (
    Compiled,
    Dynamics,
    Model,
    acting_periods,
    as_names,
    compiled,
    impulsive_outputs,
    state_space,
    symbolic_matrices,
    warn_if_hosted,
    warn_if_read_as_continuous,
)
from gridloom.compiler.block_queries import refuse_switching, switching
from gridloom.errors import GridloomError, checked_number, listing, warn
from gridloom.memory import FLOAT, check_memory
from gridloom.simulation.results import OperatingPoint, point_behind
from gridloom.simulation.start import slots_at
from gridloom.simulation.steady.periodic import source_frequencies
from gridloom.simulation.steady.steady_state import initialized, steady_point
from .discrete import checked_period, common_period, discrete_model, without_common_period
from .linear_model import LinearModel

_MOST_STATES = 20_000  # 3 GB for each dense matrix


def linearize(
    network: Diagram | Model,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    at: OperatingPoint | None = None,
    symbolic: bool = False,
    period: float | None = None,
) -> LinearModel:
    """The exact linearisation of a `network` at its steady state, or `at` another operating point.

    `inputs` may name unwired inputs, noises and parameters; by default they are the model's inputs. `outputs` may name
    any variables; by default they are the model's outputs. With `symbolic`, the matrices are SymPy's, in the
    parameters, and for a nonlinear model in the variables too.

    If sampled blocks act on the network, the model is discrete, over their common period. `period=0` reads them as
    continuous, as `symbolic` does. Any other `period` gives the exact model for inputs that are held so long.
    """
    asked = None if period is None else checked_number(period, "period")
    if symbolic and asked:
        raise GridloomError("A symbolic model is continuous. Drop period or symbolic.")
    model = initialized(compiled(network))
    refuse_switching(model, switching(model))
    inputs = model.inputs if inputs is None else as_names(inputs)
    plain, model = model, model.promoted([model.settable(name) for name in inputs if model.parameter(name) is not None])
    inputs, outputs = model.scalars(inputs), model.scalars(model.outputs if outputs is None else outputs)
    driving, wanted = ([model.slot(name) for name in names] for names in (inputs, outputs))
    if others := [name for name, slot in zip(inputs, driving, strict=True) if not model.slots.given[slot]]:
        raise GridloomError(
            f"The model's equations determine {listing(others)}, so it cannot be an input. "
            f"Choose a parameter or one of: {listing(model.inputs + model.noises)}."
        )
    dynamics = model.dynamics(wanted=wanted)
    if symbolic:
        if asked is None:
            warn_if_read_as_continuous(model, "The linear model", "For the discrete model, drop symbolic.")
        found = symbolic_matrices(dynamics, driving, wanted)
        return LinearModel(*found, states=tuple(dynamics.states), inputs=tuple(inputs), outputs=tuple(outputs))
    acting = acting_periods(model)
    if (period := checked_period(acting, asked)) and acting:
        dynamics = model.with_continuous(model.periods.keys() - acting).dynamics(sampled=True, wanted=wanted)
        warn_if_hosted(dynamics, "The linear model")
    if dynamics.n_states > _MOST_STATES:
        raise GridloomError(
            f"{dynamics.n_states} states are too many for dense matrices. Linearise a part of the network."
        )
    size = FLOAT * (dynamics.n_states + len(outputs)) * (dynamics.n_states + len(inputs))
    request = f"A linear model of {dynamics.n_states:,} states, {len(inputs):,} inputs and {len(outputs):,} outputs"
    check_memory(size, request, "Name fewer, or linearise a part of the network.")
    t, v = _point(plain, model, dynamics, at)
    places = dynamics.place[driving]
    if period:
        matrices, states = discrete_model(dynamics, t, v, places, period)
    else:
        matrices, states = list(state_space(dynamics, t, v, places)), dynamics.states
    if improper := [outputs[k] for k in impulsive_outputs(dynamics, t, v, places)]:
        warn(
            f"The linear model leaves out the part of {listing(improper)} that follows an input's rate of change, as a "
            "capacitor's current does at an ideal source. Give that source an impedance"
            + ("." if period else ", or use gl.frequency_response or gl.impedance, which keep that part.")
        )
    return LinearModel(*matrices, states=tuple(states), inputs=tuple(inputs), outputs=tuple(outputs), period=period)


def nearest_linear_model(model: Model, inputs: Sequence[str] | None, outputs: Sequence[str]) -> LinearModel:
    """For callers whose users cannot choose the period: continuous, with a warning, if there is no discrete model."""
    acting = acting_periods(compiled(model))
    if is_lacking := bool(acting) and common_period(acting) is None:
        warn_if_read_as_continuous(compiled(model), "The linear model", without_common_period(acting))
    return linearize(model, inputs=inputs, outputs=outputs, period=0.0 if is_lacking else None)


def check_point(at: object) -> None:
    if at is not None and not isinstance(at, OperatingPoint):
        raise GridloomError(f"at is {at!r}. Give an operating point: gl.steady_state(model) or run.at(time).")


def _reads_linearly(dynamics: Dynamics, rows: sparse.csr_array) -> bool:
    return bool(dynamics.sources[rows.indices[rows.indices >= dynamics.n]].all())


def _point(plain: Compiled, model: Compiled, dynamics: Dynamics, at: OperatingPoint | None) -> tuple[float, np.ndarray]:
    check_point(at)
    # A term of held values counts as a source between samples, but it is a nonlinear part of the model.
    held = dynamics.place[[each.target for each in dynamics.samples]]
    is_linear = dynamics.is_linear and _reads_linearly(dynamics, dynamics.updates)
    is_linear = is_linear and not (len(held) and dynamics.term_reads()[:, held].nnz)
    if at is None and is_linear and _reads_linearly(dynamics, dynamics.outputs):
        return 0.0, dynamics.vector(model.slots.initial)
    if at is None and len(source_frequencies(dynamics)) and not is_linear:
        warn("This nonlinear model has AC sources, so its linearisation holds at time zero only. Use a dq frame.")
    point = steady_point(plain, "numba") if at is None else point_behind(at)
    t, v = point.time, dynamics.vector(np.where(model.slots.noise, 0.0, slots_at(model, point)))
    if undefined := np.flatnonzero(~np.isfinite(dynamics.force(t, v))).tolist():
        raise GridloomError(
            f"There is no linear model at this point: {listing(map(dynamics.equation_name, undefined))} is undefined. "
            "Look for a division by zero, such as by a time constant or an inductance of 0 among the inputs."
        )
    return t, v
