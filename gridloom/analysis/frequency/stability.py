"""Whether a network is stable, with its delays as they are and not as Padé's form of a low order has them."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gridloom.blocks.access import declared
from gridloom.compiler import Compiled
from gridloom.errors import listing, warn
from gridloom.library.signals.delay import Delay
from gridloom.simulation import OperatingPoint, linearize
from .equations import delays_of
from .probe import Probe
from .response import REACH
from .roots import SLOWEST, poles_and_zeros
from .sweep import sweep
from .taps import MARK

_ORDER, _PHASE = 8, 4.0  # Padé's form of this order is right within 1e-8 rad, up to this many radians
_SPLIT = 1e-6  # of the fastest mode: the most that rounding moves a double zero, such as a free angle's and speed's
_MOST_SECTIONS = 50  # of one delay
_HARMLESS = 0.9  # a gain around the delays below one cannot circle −1, whatever their phase; the rest is for the sweep


def growing_mode(plain: Compiled, at: OperatingPoint | None, crossover: float) -> str:
    """One in words, or nothing. A free angle is none. The loop has a mode near its lowest `crossover`."""
    probe, delays = Probe(plain, plain, at, {}), delays_of(plain)
    speed = _fastest_loop(probe) if delays else 0.0
    counts = {path: math.ceil(speed * time / _PHASE) for path, time in delays.items() if speed}
    if counts:
        linear = _in_sections(plain, at, {path: min(n, _MOST_SECTIONS) for path, n in counts.items()}).linear([], [])
    else:
        linear = linearize(plain.public, inputs=[], outputs=[], at=at)
    modes = linear.modes()
    sizes = abs(modes.eigenvalues)
    still = min(SLOWEST, crossover / REACH, _SPLIT * sizes[np.isfinite(sizes)].max(initial=0.0))
    if len(growing := np.flatnonzero((modes.eigenvalues.real > 0) & (sizes > still))):
        k = growing[sizes[growing].argmin()] if counts else growing[0]  # the sections are right for the slowest
        mode, shares = modes.eigenvalues[k], modes.participation[k]
        state = shares[[not name.startswith(MARK) for name in shares.index]].idxmax()
        return f"A mode at {abs(mode.imag) / (2 * np.pi):.4g} Hz grows by {mode.real:.4g}/s, most of all in {state}."
    if long := [path for path, count in counts.items() if count > _MOST_SECTIONS]:
        checked = _MOST_SECTIONS * _PHASE / max(delays.values()) / (2 * np.pi)
        warn(f"The gain around {listing(long)} does not fall off, and stability is checked to {checked:.4g} Hz only.")
    return ""


def _fastest_loop(probe: Probe) -> float:
    """The speed above which the phase of the delays cannot matter."""
    ends = [
        [slot for path in delays_of(probe.model) for slot in probe.model.slots_of(f"{path}.{port}")] for port in "uy"
    ]
    pencil = probe.path(lambda equations: replace(equations, links=()).pencil(ends[0], inputs=ends[1])).pencil
    if pencil.is_singular:
        return _MOST_SECTIONS * _PHASE / max(delays_of(probe.model).values())
    roots = poles_and_zeros(pencil, closed=True)
    omega, values = sweep(pencil, np.append(roots, [-1 / time for time in delays_of(probe.model).values()]), REACH)
    large = np.flatnonzero(abs(np.linalg.eigvals(abs(values))).max(axis=1) > _HARMLESS)
    return omega[min(large[-1] + 1, len(omega) - 1)] if len(large) else 0.0


def _in_sections(plain: Compiled, at: OperatingPoint | None, counts: dict[str, int]) -> Probe:
    """With each delay as so many shorter ones in a row."""
    netlist, copies = plain.netlist.copy(), dict[str, str]()
    for path, count in counts.items():
        is_ac, time = getattr(declared(netlist.blocks[path])["y"], "ac", False), plain.values(path)["time"] / count
        chain = [path, *(f"{MARK}delay{len(netlist.blocks) + k}" for k in range(count - 1))]
        outputs = {(path, name.removeprefix(f"{path}.")) for name in (f"{path}.y", *plain.scalars(f"{path}.y"))}
        netlist.signals = [((chain[-1], a[1]) if a in outputs else a, b) for a, b in netlist.signals]
        netlist.signals += [((a, "y"), (b, "u")) for a, b in pairwise(chain)]
        for each in chain:
            given = {key: value for key, value in plain.values(path).items() if key == "u" and each == path}
            netlist.blocks[each] = Delay("section", time=time, order=_ORDER, ac=is_ac, **given)
            copies |= {f"{each}.{member}": f"{path}.y" for member in ("x1", "y")}
    return Probe(plain, plain.rewired(netlist), at, copies)
