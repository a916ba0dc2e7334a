"""What the inputs of the delays were before a run began."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from gridloom.compiler import Compiled, Samples
from gridloom.errors import GridloomError, listing, warn
from gridloom.memory import FLOAT, check_memory
from .steady.periodic import common_period, source_frequencies
from .time_domain.engines import Solver
from .time_domain.past import NODES, Past
from .time_domain.runner import Runner

_PIECES = 16  # of a cycle or a window; a quintic then follows a sinusoid within 1e-8
_FINE = 1e-10  # the tolerance of the periodic steady state's own runs
_SAME = 1e-4  # of a peak: a start that comes back this nearly is periodic, and Padé's form this near is no matter


def first_past(model: Compiled, slots: np.ndarray, backend: str) -> Past | None:
    """A periodic start has always been so. Any other has the past that the states of Padé's form describe."""
    if not (taps := model.dynamics(sampled=True, running=True).watched.taps):
        return None
    sent, times = [tap.sent for tap in taps], np.array([tap.time for tap in taps])
    if times.any() and (periodic := _periodic(model, slots, sent, times.max(), backend)):
        edges, read = periodic
        peaks, exact = abs(read(edges)).max(axis=1), read(-times).diagonal()
        if (off := abs(exact - slots[[tap.output for tap in taps]]) > _SAME * peaks).any():
            rough = listing(dict.fromkeys(model.owner(slot) for slot in np.array(sent)[off]))
            warn(f"The steady state has {rough} in Padé's form, so the run is not quite steady. Raise its order.")
        return Past(sent, edges, read)
    series = []
    for slot in sent:
        path, _, member = model.names([slot])[0].rpartition(".")
        names = (f"{path}.x{k + 1}{member.removeprefix('sent')}" for k in range(model.netlist.blocks[path].order))
        series.append(slots[list(map(model.slot, names))])
    windows = np.where(times > 0, times, times.max() or 1.0)

    def summed(t: np.ndarray) -> np.ndarray:
        return np.array(
            [legendre.legval(np.maximum(1 + 2 * t / T, -1), c) for T, c in zip(windows, series, strict=True)]
        )

    edges = np.unique([*-windows, *np.linspace(-windows.max(), 0, _PIECES + 1)])
    return Past(sent, edges, summed)


def _periodic(
    model: Compiled, slots: np.ndarray, sent: list[int], longest: float, backend: str
) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]] | None:
    dynamics = model.dynamics()
    if not len(frequencies := source_frequencies(dynamics)):
        return None
    try:
        period = common_period(dynamics)
    except GridloomError:
        return None
    piece = 1 / (_PIECES * frequencies[-1])
    count, solver = int(np.ceil(longest / piece)), Solver(rtol=_FINE, backend=backend)
    check_memory(FLOAT * count * len(NODES) * dynamics.n, "The periodic past of the delays", 'Give start="zero".')

    def through_a_period(times: np.ndarray) -> Samples:
        runner = Runner(times, piece, solver, scheduled=False)
        runner.run(dynamics, dynamics.restart(0.0, slots), 0.0, period, last=True)
        return runner.segments[0]

    def read(t: np.ndarray) -> np.ndarray:
        within, back = np.unique(np.round(t % period / piece, 7) * piece, return_inverse=True)
        return through_a_period(np.minimum(within, period)).read(sent)[:, back]

    cycle = through_a_period(np.linspace(0, period, _PIECES + 1)).read(sent + _pade_states(model, sent))
    if (abs(cycle[:, -1] - cycle[:, 0]) > _SAME * abs(cycle).max()).any():
        return None
    return piece * np.arange(-count, 1), read


def _pade_states(model: Compiled, sent: list[int]) -> list[int]:
    return np.flatnonzero(model.owned_by(map(model.owner, sent)) & ~model.slots.given).tolist()
