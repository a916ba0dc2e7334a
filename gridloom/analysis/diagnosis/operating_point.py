"""The steady state that a recording of a phasor network shows, which need not be the case file's."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.blocks.access import role_of
from gridloom.errors import collected_warnings
from gridloom.estimation.mismatch.disturbances.kinds import Shunt
from gridloom.estimation.problem.problem import PEER_SHARE, UNKNOWN_SHARE
from gridloom.numerics import TINY
from gridloom.numerics.filters.kalman import within_half_a_turn
from gridloom.simulation import initialize_at
from .probed import Point, Probed

PMU_ERROR = 0.01  # the total vector error that IEEE C37.118 allows
_VOLTAGE_BAND = 0.05  # pu; operators keep a voltage this near to its schedule
_TRUST = 0.3  # a linearisation holds for a step that moves no voltage by more than this share
_MOST_STEPS, _SETTLED = 30, 1e-3  # ten steps cover half a turn; a point this near is as good as any


def operating_point(probed: Probed, readings: np.ndarray, sizes: np.ndarray) -> Point:
    """The point at rest whose dispatch and loads are nearest to the model's, and whose channels to the `readings`."""
    fit = _Fit(probed, readings, PMU_ERROR * sizes)
    v, is_near = probed.start.v.copy(), False
    for _ in range(_MOST_STEPS):
        length = fit.step(v, is_near)
        if is_near and length < _SETTLED:
            break
        is_near |= length < _TRUST**2
    probed.start.evaluate(v)
    voltages, currents = fit.phasors(probed.start.dynamics.outputs @ v)
    model = probed.model.changed({name: v[place] for name, place in fit.loads.items()})
    paths = [probed.terminals.ends[k][0] for k in fit.units]
    with collected_warnings():  # of limits, which are held open
        at_units = voltages[probed.terminals.junction[fit.units]], -currents[fit.units]
        model, slots = initialize_at(model, probed.start.dynamics.slots(0.0, v), paths, *at_units)
    return probed.at(model, slots)


class _Fit:
    """Gauss and Newton's method, with the network's equations as constraints. The generators' states are free, and
    what they deliver counts as one more reading."""

    def __init__(self, probed: Probed, readings: np.ndarray, deviations: np.ndarray) -> None:
        self._probed, self._readings, self._deviations = probed, readings, deviations
        dynamics, catalogue, blocks = probed.start.dynamics, probed.catalogue, probed.model.netlist.blocks
        self.units = [k for k, (path, _) in enumerate(probed.terminals.ends) if role_of(blocks[path]) == "generator"]
        loads = [each for each in catalogue.settings + catalogue.other_loads if isinstance(each.disturbance, Shunt)]
        self.loads = {each.name: dynamics.place[probed.model.slot(each.name)] for each in loads}
        is_free = probed.model.owned_by(probed.terminals.ends[k][0] for k in self.units)[dynamics.columns[: dynamics.n]]
        is_free[dynamics.n_states :] = True
        self._free = np.array([*np.flatnonzero(is_free), *self.loads.values()], int)
        self._is_load = np.arange(len(self._free)) >= is_free.sum()
        self._scale = np.maximum(abs(probed.start.v[self._free]), 1.0)
        self._scale[self._is_load] = [UNKNOWN_SHARE * each.size for each in loads]
        self._equations = dynamics.rhs[np.flatnonzero(np.diff(dynamics.mass.indptr) == 0)]
        self._is_angle = np.array([probed.model.unit(name) == "rad" for name in probed.channels])
        self._planned = self._schedule(dynamics.outputs @ probed.start.v)

    def phasors(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        voltages, currents = self._probed.split(outputs)
        return voltages @ [1, 1j], currents @ [1, 1j]

    def step(self, v: np.ndarray, is_robust: bool) -> float:
        """Move v, and return the largest share by which a voltage was to move. If it `is_robust`, a reading that will
        not fit, as at a line that the model has otherwise, loses its weight."""
        start = self._probed.start
        through = start.evaluate(v)[:, self._free] @ sparse.diags_array(self._scale)
        outputs, slopes = start.dynamics.outputs @ v, start.dynamics.outputs @ through
        H, miss = self._misses(outputs, slopes)
        J = self._equations @ through
        rows = sparse.diags_array(1 / np.maximum(abs(J).max(axis=1).toarray().ravel(), TINY))
        variances = sparse.diags_array(1 + miss**2 * is_robust)  # Cauchy's weights
        # The slight weight on the other unknowns settles those that nothing else does, such as a common angle.
        prior = sparse.diags_array(np.where(self._is_load, 1.0, _SETTLED))
        blocks = [[prior, H.T, (rows @ J).T], [H, -variances, None], [rows @ J, None, None]]
        right = [
            (start.v[self._free] - v[self._free]) / self._scale * self._is_load,
            miss,
            -rows @ (self._equations @ v),
        ]
        step = linalg.splu(sparse.block_array(blocks, format="csc")).solve(np.concatenate(right))[: len(self._free)]
        moves, voltages = self.phasors(slopes @ step)[0], self.phasors(outputs)[0]
        length = float(np.max(abs(moves) / np.maximum(abs(voltages), TINY), initial=0.0))
        v[self._free] += self._scale * step * min(1.0, _TRUST / max(length, TINY))
        return length

    def _schedule(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The voltages' magnitudes, and the units' powers."""
        voltages, currents = self.phasors(outputs)
        return abs(voltages), (voltages[self._probed.terminals.junction] * currents.conj())[self.units]

    def _misses(self, outputs: np.ndarray, slopes: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
        """Of the readings and of the schedule, in deviations: their slopes, and how far they are off."""
        count, (voltages, currents) = len(self._readings), self.phasors(outputs)
        at, units = self._probed.terminals.junction[self.units], np.array(self.units, int)
        complex_slopes = slopes[count::2] + 1j * slopes[count + 1 :: 2]
        dv, di = complex_slopes[: len(voltages)], complex_slopes[len(voltages) + units]
        dm = sparse.diags_array(np.exp(-1j * np.angle(voltages))) @ dv
        ds = sparse.diags_array(currents[units].conj()) @ dv[at] + sparse.diags_array(voltages[at]) @ di.conj()
        magnitudes, powers = (a - b for a, b in zip(self._planned, self._schedule(outputs), strict=True))
        sizes = UNKNOWN_SHARE * np.maximum(abs(self._planned[1]), PEER_SHARE * abs(self._planned[1]).mean() + TINY)
        miss = self._readings - outputs[:count]
        miss = np.where(self._is_angle, within_half_a_turn(miss), miss)
        deviations = np.concatenate([self._deviations, np.full(len(voltages), _VOLTAGE_BAND), sizes, sizes])
        H = sparse.diags_array(1 / deviations) @ sparse.vstack([slopes[:count], dm.real, ds.real, ds.imag])
        return H, np.concatenate([miss, magnitudes, powers.real, powers.imag]) / deviations
