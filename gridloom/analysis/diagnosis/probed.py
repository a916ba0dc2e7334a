"""The model with an input for every virtual disturbance, and its response to them at any frequency."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom import compiler
from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled, Dynamics, End
from gridloom.errors import GridloomError
from gridloom.estimation.mismatch.disturbances.variants import Variant, Variants
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.pose import pose
from gridloom.numerics import TINY
from gridloom.numerics.integrators.dae import call_kernels
from gridloom.simulation import slots_at


class Terminals(NamedTuple):
    """Where whole blocks meet the junctions. `other` is a branch's terminal at its far end, and -1 for a unit."""

    ends: list[End]
    junction: np.ndarray
    other: np.ndarray
    is_load: np.ndarray


class Probed:
    """Its inputs are a current at each junction, and then the catalogue's steps. Its outputs are the `channels`, then
    the junctions' voltages, then the terminals' currents."""

    def __init__(self, model: Compiled, channels: Sequence[str]) -> None:
        measured = [name for name in channels if not model.is_given(name)]
        # A power flow needs no compiled code, which would take longer to make than all the rest.
        backend = "numpy" if model.frame.kind == "phasor" else "numba"
        self.problem = pose(model, measured, Options(sigma=1.0, adapt=True, backend=backend))
        self.base, self.channels, self._variants = self.problem.model, list(channels), Variants(self.problem)
        self.catalogue, self.width = self._variants.catalogue, self._variants.catalogue.width
        try:
            self._build(list(self.catalogue.junctions))
        except GridloomError:  # the circuit admits no further current, as in a floating island
            self._build([])

    def _build(self, junctions: list[int]) -> None:
        variant = Variant(learns_settings=True, learns_every_load=True)
        self.model, _, self.inputs = self._variants.probed(variant, junctions)
        self.junctions, self.terminals = junctions, _terminals(self.base, junctions)
        currents = [slot for end in self.terminals.ends for slot in self.model.slots_of(f"{end[0]}.{end[1]}.i")]
        self._wanted = [*map(self.model.slot, self.channels), *self.model.nodes[junctions].ravel().tolist(), *currents]
        self.start = self.at(self.model, slots_at(self.model, compiler.Point(self.base, None, self.problem.slots)))

    @cached_property
    def branches(self) -> np.ndarray:
        """The first terminal of each."""
        return np.flatnonzero(self.terminals.other > np.arange(len(self.terminals.other)))

    @cached_property
    def pairs(self) -> np.ndarray:
        return self.base.phasor_pairs(list(map(self.base.slot, self.channels)))

    @cached_property
    def error_inputs(self) -> sparse.csr_array:
        """The inputs for a current at each junction, and then for one along each branch."""
        eye, at = sparse.eye_array(len(self.junctions), format="csc"), self.terminals.junction
        along = eye[:, at[self.branches]] - eye[:, at[self.terminals.other[self.branches]]]
        inputs = sparse.csr_array(sparse.kron(sparse.hstack([eye, along]), np.eye(self.width)))
        inputs.resize((len(self.inputs), inputs.shape[1]))
        return inputs

    def by_junction(self, values: np.ndarray, loads: bool = False) -> np.ndarray:
        """The sums of the terminals' `values`, over the `loads` or else over all that is no branch."""
        counted = self.terminals.is_load if loads else self.terminals.other < 0
        return np.bincount(self.terminals.junction, values * counted, len(self.junctions)).astype(float)

    def at(self, model: Compiled, slots: np.ndarray) -> "Point":
        """The `model` is its own, perhaps with other values."""
        dynamics = model.dynamics(wanted=self._wanted)
        return Point(self, model, dynamics, dynamics.vector(slots))

    def split(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The voltages and the currents among the outputs, with a row for each junction and for each terminal."""
        rows = outputs[len(self.channels) :].reshape(-1, self.width)
        return rows[: len(self.junctions)], rows[len(self.junctions) :]


class Point:
    """The probed model, linearised at v with sparse matrices."""

    def __init__(self, probed: Probed, model: Compiled, dynamics: Dynamics, v: np.ndarray) -> None:
        self.probed, self.model, self.dynamics, self.v = probed, model, dynamics, v
        self._kernels, blocks = dynamics.kernels("numpy"), model.netlist.blocks
        # The grid's units need not be at the limits at which the model's are.
        is_limit = np.array([role_of(blocks[path]) == "limiter" for path in dynamics.terms.guard_owners], bool)
        self._kernels.par[dynamics.terms.modes[is_limit]] = -1.0
        through, places = self.evaluate(v), dynamics.place[np.array(list(map(model.slot, probed.inputs)), int)]
        slopes, parts = (dynamics.rhs @ through, dynamics.outputs @ through), (slice(dynamics.n), places)
        self.J, self.B, self.C, self.D = (each[:, part] for each in slopes for part in parts)
        self.kicked = dynamics.mass[:, : dynamics.n_states] @ dynamics.jumps(0.0, v)[:, places]
        self.outputs = dynamics.outputs @ v

    def evaluate(self, v: np.ndarray) -> sparse.csr_array:
        """Renew v's terms, with the limiters held open, and return its derivative by its slots."""
        self._kernels.arg[:] = self.dynamics.arguments @ v
        call_kernels(self._kernels, 0, 0.0, v)
        call_kernels(self._kernels, 1, 0.0, self._kernels.slope)
        return self.dynamics.through_terms(self._kernels.slope)

    def swings(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The squared amplitudes of the units' currents at each junction, and of the branches' currents. A current
        that only turns with its voltage does not swing."""
        probed = self.probed
        (dv, di), (v, i) = probed.split(outputs), probed.split(self.outputs)
        if probed.width == 2:
            turn = (v[:, 0] * dv[:, 1] - v[:, 1] * dv[:, 0]) / np.maximum(np.square(v).sum(axis=1), TINY)
            di = di - turn[probed.terminals.junction, None] * i[:, ::-1] * [-1, 1]
        squares = np.square(abs(di)).sum(axis=1)
        return probed.by_junction(squares), squares[probed.branches]


class Response:
    """That at the complex frequency s."""

    def __init__(self, point: Point, s: complex) -> None:
        self.point, self.s, self._drive = point, s, sparse.csc_array(point.B + s * point.kicked)
        self._factors = linalg.splu(sparse.csc_array(s * point.dynamics.mass - point.J, dtype=complex))

    @cached_property
    def of_channels(self) -> np.ndarray:
        """A row for each channel, and a column for each input."""
        rows = slice(len(self.point.probed.channels))
        adjoint = self._factors.solve(self.point.C[rows].T.toarray().astype(complex), "T")
        return (self._drive.T @ adjoint).T + self.point.D[rows].toarray()

    def energy_flows(self, inputs: np.ndarray) -> dict[str, tuple[str, float]]:
        """By branch, the end at which the energy of the oscillation enters it, and the mean rate of that. For phasors
        it is the dissipating energy flow, Im ∫ conj(i) dv, and otherwise the power of the swings."""
        probed = self.point.probed
        dv, di = probed.split(self.to(inputs))
        dv, terminals = dv[probed.terminals.junction], probed.terminals
        dv = self.s * dv[:, ::-1] * [1, -1] if probed.width == 2 else dv
        rates = (di.conj() * dv).real.sum(axis=1) / 2
        found = {}
        for near, far in zip(probed.branches, terminals.other[probed.branches], strict=True):
            rate = (rates[near] - rates[far]) / 2
            junction = probed.junctions[terminals.junction[near if rate > 0 else far]]
            found[terminals.ends[near][0].partition(".")[0]] = probed.catalogue.junctions[junction], float(abs(rate))
        return found

    def to(self, inputs: np.ndarray) -> np.ndarray:
        """All the outputs."""
        return self.point.C @ self._factors.solve(self._drive @ inputs.astype(complex)) + self.point.D @ inputs


def _terminals(model: Compiled, junctions: list[int]) -> Terminals:
    blocks, netlist = model.netlist.blocks, model.netlist
    found = [(end, k) for k, junction in enumerate(junctions) for end in netlist.junctions[junction]]
    found = [(end, k) for end, k in found if role_of(blocks[end[0]]) != "bus"]
    tops = [end[0].partition(".")[0] for end, _ in found]
    counts, first, other = Counter(tops), dict[str, int](), np.full(len(found), -1)
    for k, top in enumerate(tops):
        partner = first.setdefault(top, k)
        if counts[top] == 2 and found[partner][1] != found[k][1]:
            other[[k, partner]] = partner, k
    is_load = np.array([role_of(blocks[end[0]]) == "load" for end, _ in found], bool)
    return Terminals([end for end, _ in found], np.array([k for _, k in found], int), other, is_load)
