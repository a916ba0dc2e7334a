"""The margins of a loop that is opened at a signal."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, Model, compiled
from gridloom.errors import GridloomError, listing
from gridloom.simulation import OperatingPoint, initialized
from .crossings import Crossings, crossings
from .equations import Equations, Places
from .pencil import Pencil
from .probe import Path, Probe
from .response import REACH, checked_frequencies, solved
from .result import FrequencyResponse, Margins
from .roots import poles_and_zeros
from .stability import growing_mode
from .sweep import sweep
from .taps import copies_for, with_taps

_HZ = 1 / (2 * np.pi)
_ON_THE_LIMIT = 1e-9  # of 1 + L: the closed loop then has a mode that neither grows nor decays
_SAME = 1e-7  # two discrete models of one loop agree within this share
_COMPARED_AT = np.pi * np.array([0.013, 0.17, 0.71])  # radians in a period


def margins(
    network: Diagram | Model,
    signal: str,
    *,
    frequencies: ArrayLike | None = None,
    at: OperatingPoint | None = None,
) -> Margins:
    """The gain, phase and delay margins of the loop of a `network` that passes through a `signal`.

    An output is opened for all that it is wired to, and an input alone. Every other loop stays closed, and the
    operating point is the closed network's steady state, or `at`. Of an AC signal, name one part, such as `_d`.
    `frequencies`, in Hz, are those of the loop's response. The margins do not depend on them.
    """
    plain, frequencies, signal = initialized(compiled(network)), checked_frequencies(frequencies), str(signal)
    pencil = _opened(plain, signal, at)
    omega, values = sweep(pencil, poles_and_zeros(pencil, closed=True), REACH**2)
    found = crossings(pencil, omega, -values[:, 0, 0])
    (turned, negative), (crossovers, unit) = found.negative, found.unit
    frequencies, values = solved(
        pencil, _HZ * _shown(omega, found, pencil.period) if frequencies is None else frequencies
    )
    title = f"{plain.name}, the loop at {signal}"
    loop = FrequencyResponse(frequencies, -values, [signal], [signal], pencil, title)
    factors = list(zip((1 / abs(negative)).tolist(), (_HZ * turned).tolist(), strict=True))
    lags = list(zip(np.angle(-unit, deg=True).tolist(), (_HZ * crossovers).tolist(), strict=True))
    if (abs(1 + np.append(negative, unit)) < _ON_THE_LIMIT).any():
        flaw = "The loop passes through −1."
    else:
        flaw = growing_mode(plain, at, crossovers.min(initial=np.inf))
    return Margins(loop, title, flaw, factors, lags, found.passes_all)


def _shown(omega: np.ndarray, found: Crossings, period: float) -> np.ndarray:
    """The sweep less the decades that only the search needs, with the crossings and with each crossover's decades."""
    inner = omega[(omega >= omega[0] * REACH) & (omega <= omega[-1] / (1 if period else REACH))]
    crossed, crossovers = np.append(found.negative[0], found.unit[0]), found.unit[0]
    outside = np.outer(crossovers[(crossovers < inner[0]) | (crossovers > inner[-1])], [1 / REACH, 1, REACH])
    return np.unique(np.concatenate([inner, crossed[(crossed > 0) & (crossed <= inner[-1])], outside.ravel()]))


def _opened(plain: Compiled, signal: str, at: OperatingPoint | None) -> Pencil:
    """From what leaves the opening to what comes back to it."""
    if len(parts := plain.scalars(signal)) > 1:
        raise GridloomError(
            f"{signal} has {len(parts)} parts, and margins are those of one loop. Open {' or '.join(parts)}: "
            "the others then stay closed."
        )
    netlist, taps = with_taps(plain, [signal])
    if not taps:
        raise GridloomError(
            f"No wire carries {signal}, so no loop can be opened there. Name a wired output or input. "
            "A loop inside one block's equations cannot be opened."
        )
    tap, closed = taps[signal], plain.rewired(netlist)
    probe = Probe(plain, closed.changed({f"{tap.path}.passing": 0.0}), at, copies_for(plain, taps, "y", "added"))
    leaving, returning = (closed.scalars(f"{tap.path}.{member}") for member in ("added", "u"))
    own = leaving.index(tap.name("added"))

    def pose(equations: Equations, sent: Places, back: Places) -> Pencil:
        others = [(sent[k], back[k], 0.0) for k in range(len(sent)) if k != own]
        return replace(equations, links=(*equations.links, *others)).pencil([back[own]], inputs=[sent[own]])

    path = probe.path(lambda each: pose(each, *([*map(closed.slot, names)] for names in (leaving, returning))))
    if probe.is_discrete(path):
        probe.warn_of_delays(path)
        equations = probe.discrete(path, leaving, returning)
        whole = Probe(plain, closed, at, copies_for(plain, taps, "y")).discrete(path, leaving, returning)
        _check_closing(equations, whole, len(leaving), path, signal)
        pencil = pose(equations, range(len(leaving)), range(len(leaving), 2 * len(leaving)))
    elif (pencil := path.pencil).is_singular:
        raise GridloomError(
            f"With the loop open at {signal}, the equations have no solution. Open it at another signal."
        )
    if not len(pencil.rows):
        raise GridloomError(
            f"{signal} is in no loop: nothing that it drives comes back to it at this operating point. Name a signal "
            "in a feedback path, or look for a gain of zero or a limiter at its limit."
        )
    return pencil


def _check_closing(opened: Equations, closed: Equations, count: int, path: Path, signal: str) -> None:
    """A discrete model holds its input over a period. That leaves the loop as it is if closing gives the same."""
    ends, speeds = range(count, 2 * count), _COMPARED_AT / opened.period
    gain, expected = (each.pencil(ends, inputs=range(count)).at(speeds) for each in (opened, closed))
    # The closed loop returns T = G·(1 + T).
    whole = np.eye(count) + expected
    if abs(gain @ whole - expected).max() > _SAME * (abs(gain) @ abs(whole)).max():
        raise GridloomError(
            f"{signal} changes, and is read, between the samples of {listing(path.sampled)}, so the loop has no exact "
            "response there. Open it at the input or the output of the slowest of these blocks."
        )
