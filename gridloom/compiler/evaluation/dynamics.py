"""A reduced model, mass·w' = rhs·v, as sparse matrices: what steady states, runs and estimators all work on."""

import copy
from collections.abc import Container, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.compiler.assembly.system import System
from gridloom.compiler.reduction.elimination import ALGEBRAIC, EXOGENOUS, STATE, Elimination
from gridloom.compiler.reduction.rows import matrix_of
from gridloom.compiler.reduction.sampling import SampledRow
from gridloom.compiler.reduction.singularities import dependent_rows
from gridloom.compiler.reduction.terms import PackedTerms
from gridloom.compiler.reduction.watched import Watched
from gridloom.compiler.variables import Variables
from gridloom.errors import GridloomError
from gridloom.numerics.integrators.dae import Dae, Jacobian, Kernels, Rows, call_kernels, update_terms
from gridloom.numerics.integrators.history import History
from gridloom.numerics.linear.lu import Ordering
from gridloom.numerics.threads import one_thread
from .readout import Samples

_MET = 1e-13  # a constraint that misses by this share of its terms does so by rounding


class Dynamics:
    """v is the states, the algebraic unknowns, the known slots, a one and the kernels' outputs, in that order.

    `outputs` gives the wanted slots from v, and `updates` the values of the discrete-time `samples`. `model` has these
    equations, but its inputs may have other values than those of the model that asked for them.
    """

    def __init__(
        self, system: System, reduced: Elimination, numbers: list[int], samples: list[SampledRow], watched: Watched
    ) -> None:
        """`numbers` are the system's rows that remain as equations."""
        self.system, self.model, self._numbers, self.samples = system, Variables(system), numbers, samples
        self.watched = watched
        self.ordering: Ordering | None = None
        """The elimination order for sparse factors, kept once a run has worked it out."""
        n, self._definitions = system.layout.n_columns, reduced.definitions
        self._reads, self._rates = reduced.reads, reduced.rates
        self.argument_of = {slot: {k: x for k, x in row.items() if k < n} for slot, row in reduced.arguments.items()}
        equations = matrix_of([reduced.rows[index] for index in sorted(reduced.equations)], 3 * n)
        passive, used = matrix_of(reduced.passive, 3 * n), np.zeros(3 * n, bool)
        used[equations.indices] = used[passive.indices] = True

        states, algebraic, known = map(reduced.remaining, (STATE, ALGEBRAIC, EXOGENOUS))
        self.n_states, self.n = len(states), len(states) + len(algebraic)
        self.one = self.n + len(known) - 1
        self.terms = PackedTerms(system, used, self.argument_of, self.one + 1)
        self.columns = np.concatenate([states, algebraic, known, self.terms.columns])
        """The slot, or the system's column, at each place in v. `place` is the reverse, with -1 for none."""
        self.place = np.full(n, -1)
        self.place[self.columns] = np.arange(len(self.columns))

        self.rhs, self.mass = equations[:, self.columns], -equations[:, n + self.columns[: self.n]]
        self.arguments = matrix_of(self.terms.argument_rows, n)[:, self.columns]
        self.updates, self.outputs = passive[: len(samples), self.columns], passive[len(samples) :, self.columns]
        # At a jump, each constrained state misses its constraint by `mismatch`, which drives the rows through `kicks`.
        self.constrained = np.array(list(reduced.constraints), np.int64)
        self.mismatch = matrix_of([row | {state: -1.0} for state, row in reduced.constraints.items()], n)
        self.kicks = equations[:, 2 * n + self.constrained]
        self.output_kicks = passive[len(samples) :, 2 * n + self.constrained]

    def holding(self, held: np.ndarray) -> "Dynamics":
        """The same, but that the states which `held` marks among the unknowns stand still."""
        if not held.any():
            return self
        other = copy.copy(self)
        other.rhs = sparse.csr_array(sparse.diags_array(1.0 * (abs(self.mass) @ held == 0)) @ self.rhs)
        other.rhs.eliminate_zeros()
        other.ordering = None
        for key in ("is_linear", "_steep_rows", "_arrays"):
            vars(other).pop(key, None)
        return other

    def vector(self, slots: np.ndarray) -> np.ndarray:
        """A v from the values of all slots. Its terms are not yet evaluated."""
        v = np.zeros(len(self.columns))
        v[: self.one], v[self.one] = slots[self.columns[: self.one]], 1.0
        return v

    def force(self, t: float, v: np.ndarray) -> np.ndarray:
        """Bring v's terms up to date, and return rhs·v."""
        update_terms(self.kernels("numpy"), t, v)
        return self.rhs @ v

    def sensitivity(self, t: float, v: np.ndarray) -> sparse.csr_array:
        """The derivative of v by its slots."""
        kernels = self.kernels("numpy")
        kernels.arg[:] = self.arguments @ v
        call_kernels(kernels, 1, t, kernels.slope)
        return self.through_terms(kernels.slope)

    def slots(self, t: float, v: np.ndarray) -> np.ndarray:
        """The values of all slots."""
        return Samples.at(self, t, v).read(np.arange(self.model.n_slots))[:, 0]

    def restart(self, t: float, slots: np.ndarray) -> np.ndarray:
        """A v whose states meet the circuit's constraints. Where they have to jump, flux and charge are conserved."""
        v = self.vector(np.nan_to_num(slots, posinf=0.0, neginf=0.0))
        if len(self.constrained):
            values = np.concatenate([slots, [1.0], np.zeros(len(self.place) - len(slots) - 1)])
            if len(terms := np.unique(self.mismatch.indices[self.mismatch.indices > len(slots)])):
                values[terms] = Samples.at(self, t, v).read(terms)[:, 0]
            miss = self.mismatch @ values
            if (abs(miss) > _MET * (abs(self.mismatch) @ abs(values))).any():
                v[: self.n_states] += self._respond(t, v, self.kicks @ miss)
        return v

    def jumps(self, t: float, v: np.ndarray, held: Container[int] = ()) -> sparse.csr_array:
        """How the states jump when a known or `held` place does, as in a capacitive divider on a stepped source."""
        matrix = sparse.lil_array((self.n_states, len(v)))
        if len(self.constrained):
            drive = sparse.csc_array(self.kicks @ self.mismatch[:, self.columns])
            if places := [k for k in np.flatnonzero(np.diff(drive.indptr)) if self.n <= k != self.one or k in held]:
                matrix[:, places] = self._respond(t, v, drive[:, places].toarray())
        return sparse.csr_array(matrix)

    def solve(self, jacobian: sparse.csr_array, right: np.ndarray) -> np.ndarray:
        """The states' rates, then the algebraic unknowns, that answer each column of `right`."""
        if not right.size:
            return right
        try:
            with one_thread(right.size // len(right)):
                return linalg.splu(self.consistency_matrix(jacobian)).solve(right)
        except RuntimeError:
            names = ", ".join(map(self.equation_name, dependent_rows(self.consistency_matrix(jacobian))[:6]))
        raise GridloomError(f"The algebraic equations are singular at this point ({names}). Start from other values.")

    def _respond(self, t: float, v: np.ndarray, impulse: np.ndarray) -> np.ndarray:
        return self.solve(self.rhs @ self.sensitivity(t, v), impulse)[: self.n_states]

    def consistency_matrix(self, jacobian: sparse.csr_array) -> sparse.csc_array:
        """The matrix of the equations for the states' rates and the algebraic unknowns. Regular means index 1."""
        return sparse.csc_array(sparse.hstack([self.mass[:, : self.n_states], -jacobian[:, self.n_states : self.n]]))

    def kernels(self, backend: str) -> Kernels:
        """Fresh buffers for evaluating the terms."""
        packed = self.terms
        table: object = packed.table
        if backend != "numpy":
            table = np.array([(kernel.address, *rest) for kernel, *rest in packed.table], np.int64).reshape(-1, 6)
        arg = np.zeros(self.arguments.shape[0])
        return Kernels(table, self._argument_rows, arg, packed.parameters.copy(), np.zeros(packed.n_slopes))

    def dae(self, backend: str) -> Dae:
        mass, rhs, jacobian = self._arrays
        guards = self.terms.guards, self.terms.modes, self.terms.guard_kinds
        return Dae(
            self.n_states,
            mass,
            rhs,
            self.kernels(backend),
            jacobian,
            *guards,
            self._steep_rows,
            self.one,
            History.empty(),
        )

    def term_reads(self) -> sparse.csr_array:
        """A row for each place in v, with a one at each place that it reads if it is a term."""
        slots = (self._reads.get(column, ()) for column in self.columns.tolist())
        rows = [{each: 1.0 for slot in read for each in self.argument_of.get(slot, ())} for read in slots]
        return matrix_of(rows, len(self.place))[:, self.columns]

    def names(self, places: Sequence[int] | np.ndarray) -> list[str]:
        return self.model.names(self.columns[list(places)])

    @property
    def states(self) -> list[str]:
        return self.names(range(self.n_states))

    def equation_name(self, row: int) -> str:
        """What to call a reduced equation: by a state whose derivative it has, or else by its block or node."""
        if states := self.mass[[row]].indices.tolist():
            return f"d/dt {self.names(states)[0]}"
        number = self._numbers[row]
        layout, first = self.system.layout, self.system.layout.first_row
        if number >= first[-1]:
            return f"currents at {layout.name(layout.nodes[number - first[-1]])}"
        block = int(layout.block_of_row(number))
        return f"equation {number - first[block] + 1} of {layout.paths[block]}"

    @cached_property
    def expansion(self) -> sparse.csr_array:
        """Every column of the system in terms of the slots in v, the one and the terms."""
        n = len(self.place)
        gone = np.zeros(n, bool)
        gone[defined := [column for column, _ in self._definitions]] = True
        own = ~gone & np.append(self.system.present, np.ones(n - self.model.n_slots, bool))
        spread = sparse.csr_array((np.ones(len(defined)), (defined, np.arange(len(defined)))), shape=(n, len(defined)))
        matrix = spread @ matrix_of([row for _, row in self._definitions], 3 * n)[:, :n] + sparse.diags_array(1.0 * own)
        while gone[matrix.indices].any():
            matrix = matrix @ matrix
        return matrix

    @cached_property
    def gains(self) -> np.ndarray:
        """For each unknown, the most that a variable of its own block moves with it, and at least one."""
        owner = self.system.layout.owner
        moves = sparse.coo_array(self.expansion[: self.model.n_slots, self.columns[: self.n]])
        own, gains = owner[moves.row] == owner[self.columns[moves.col]], np.ones(self.n)
        np.maximum.at(gains, moves.col[own], abs(moves.data[own]))
        return gains

    @cached_property
    def sources(self) -> np.ndarray:
        """Which places in v are known without solving for anything: held slots, the one, and terms of those alone."""
        return (np.arange(len(self.columns)) >= self.n) & (self.term_reads()[:, : self.n].sum(axis=1) == 0)

    @cached_property
    def squared_frequencies(self) -> np.ndarray:
        """ω² for each source that is a constant, a ramp or a sinusoid between samples, and NaN elsewhere."""
        squared = np.concatenate([np.zeros(self.one + 1), self.terms.squared_frequencies])
        return np.where(self.sources, squared, np.nan)

    @cached_property
    def rate_partners(self) -> dict[int, int]:
        """The place of each timed term's rate."""
        terms = (column for column in self.terms.columns.tolist() if self._rates.get(column, -1) >= 0)
        return {int(self.place[column]): int(self.place[self._rates[column]]) for column in terms}

    @cached_property
    def is_linear(self) -> bool:
        """Whether the model is linear and time-invariant, driven only by constants, ramps and sinusoids."""
        used = np.unique(self.rhs.indices)
        return bool((self.squared_frequencies[used[used >= self.n]] >= 0).all())

    @cached_property
    def _steep_rows(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.rhs[:, self.terms.steep].indptr)) if self.terms.steep else np.zeros(0, int)

    @cached_property
    def _argument_rows(self) -> Rows:
        return Rows.of(self.arguments)

    @cached_property
    def _arrays(self) -> tuple[Rows, Rows, Jacobian]:
        return Rows.of(self.mass), Rows.of(self.rhs), self.terms.jacobian(self.mass, self.rhs, self.arguments)

    def through_terms(self, slope: np.ndarray) -> sparse.csr_array:
        chain = self.terms.chain(slope, (len(self.columns), self.arguments.shape[0]))
        return sparse.csr_array(sparse.eye_array(len(self.columns), self.one) + chain @ self.arguments[:, : self.one])
