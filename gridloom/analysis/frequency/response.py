"""The response from inputs to outputs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks import Diagram
from gridloom.compiler import Model, as_names, compiled
from gridloom.errors import GridloomError, listing, warn
from gridloom.memory import FLOAT, check_memory
from gridloom.numerics import ROUNDING
from gridloom.simulation import OperatingPoint, initialized
from .pencil import Pencil
from .probe import Probe
from .result import FrequencyResponse
from .roots import poles_and_zeros
from .sweep import sweep
from .taps import copies_for, with_taps

REACH = 10.0  # a decade beyond the last pole or zero, the curves have become straight
_USUAL_COUNT = 300  # frequencies in a sweep, at the least


def frequency_response(
    network: Diagram | Model,
    *,
    inputs: Sequence[str],
    outputs: Sequence[str],
    frequencies: ArrayLike | None = None,
    at: OperatingPoint | None = None,
) -> FrequencyResponse:
    """The response of a `network` to small sinusoids, at its steady state or `at` another operating point.

    `inputs` may name unwired inputs, noises, parameters, and wired signals, to which the sinusoid is then added with
    all loops closed. `outputs` may name any variables. `frequencies` are in Hz, and by default cover the poles and
    zeros. Delays are exact, and so is what grows with frequency. Through sampled blocks the response is the discrete
    model's, up to half their rate.
    """
    plain, frequencies = initialized(compiled(network)), checked_frequencies(frequencies)
    named = [] if inputs is None else as_names(inputs)
    outputs = [] if outputs is None else plain.matching(outputs)
    if not named or not outputs:
        raise GridloomError('A response needs inputs and outputs. Name them, as in inputs="pi.u", outputs="load.v".')
    model = plain.promoted([plain.settable(name) for name in named if plain.parameter(name) is not None])
    inputs = list(dict.fromkeys(model.scalars(named)))
    netlist, taps = with_taps(model, [name for name in inputs if not model.is_given(name) or model.is_wired(name)])
    if others := [name for name in inputs if name not in taps and not model.is_given(name)]:
        raise GridloomError(
            f"The model's equations determine {listing(others)}, and no wire carries it, so it cannot be an input. "
            f"Choose a wired signal, a parameter or one of: {listing(model.inputs + model.noises)}."
        )
    probe = Probe(plain, model.rewired(netlist) if taps else model, at, copies_for(model, taps, "y"))
    driving = [taps[name].name("added") if name in taps else name for name in inputs]
    places, wanted = (list(map(probe.model.slot, names)) for names in (driving, outputs))
    if twice := [name for name, place in zip(inputs, places, strict=True) if places.count(place) > 1]:
        raise GridloomError(f"The inputs {listing(twice)} are one and the same. Name it once.")
    check_size(len(inputs), len(outputs), frequencies)
    path = probe.path(lambda equations: equations.pencil(wanted, inputs=places))
    if probe.is_discrete(path):
        probe.warn_of_delays(path)
        m = len(inputs)
        pencil = probe.discrete(path, driving, outputs).pencil(range(m, m + len(outputs)), inputs=range(m))
    elif (pencil := path.pencil).is_singular:
        raise GridloomError(
            f"The equations between {listing(inputs)} and {listing(outputs)} are singular at this point, so the "
            "response is infinite. Look for a current into an open circuit, or choose another operating point."
        )
    return FrequencyResponse(*solved(pencil, frequencies), inputs, outputs, pencil, plain.name)


def checked_frequencies(frequencies: ArrayLike | None) -> np.ndarray | None:
    if frequencies is None:
        return None
    try:
        given = np.atleast_1d(frequencies)
    except ValueError:
        given = np.zeros(0)
    if (
        given.dtype.kind not in "iuf"
        or given.ndim != 1
        or not given.size
        or not ((given >= 0) & (given < np.inf)).all()
    ):
        raise GridloomError(
            "frequencies must be finite numbers of 0 or more, in Hz. Give np.geomspace(1, 1e3, 200), say."
        )
    return given.astype(float)


def check_size(inputs: int, outputs: int, frequencies: np.ndarray | None) -> None:
    count = _USUAL_COUNT if frequencies is None else len(frequencies)
    request = f"A response of {outputs:,} outputs to {inputs:,} inputs at {count:,} frequencies"
    check_memory(2 * FLOAT * count * inputs * outputs, request, "Name fewer.")


def solved(pencil: Pencil, frequencies: np.ndarray | None, also: Sequence[float] = ()) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies, and the values at them. If none are given, they cover the roots and `also` these speeds."""
    if frequencies is None:
        omega, values = sweep(pencil, np.append(poles_and_zeros(pencil), also), REACH)
        return omega / (2 * np.pi), values
    if 2 * frequencies.max() * pencil.period > 1 + ROUNDING:
        raise GridloomError(
            f"The model is sampled every {pencil.period:g} s, so its response ends at {0.5 / pencil.period:g} Hz, and "
            f"{frequencies.max():g} Hz is beyond that. Give lower frequencies."
        )
    values = pencil.at(2 * np.pi * frequencies)
    if len(poles := frequencies[np.isnan(values).any(axis=(1, 2))]):
        warn(f"The model has a pole at {listing(f'{each:g}' for each in poles)} Hz, so the response there is NaN.")
    return frequencies, values
