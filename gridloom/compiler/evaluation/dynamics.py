"""A reduced model, mass·w' = rhs·v, as sparse matrices: what steady states, runs and estimators all work on."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from gridloom.compiler.assembly.system import System
from gridloom.compiler.garbage_collection import collector_paused
from gridloom.compiler.reduction import singularities
from gridloom.compiler.reduction.elimination import ALGEBRAIC, EXOGENOUS, STATE, Elimination
from gridloom.compiler.reduction.reduce import SPARSE_GROWTH, eliminate, equation_rows, matrix_of, rows_of
from gridloom.compiler.reduction.sampling import SampledRow, sampled_rows
from gridloom.compiler.reduction.terms import PackedTerms
from gridloom.numerics.integrators.dae import Dae, Jacobian, Kernels, Rows, call_kernels, update_terms
from gridloom.numerics.linear.lu import Ordering


class Dynamics:
    """v is the states, the algebraic unknowns, the known slots, a one and the kernels' outputs, in that order.

    With `sampled`, the discrete-time equations stand apart in `updates`; otherwise they count as continuous ones.
    `outputs` gives the `wanted` slots from v.
    """

    @collector_paused()
    def __init__(self, system: System, sampled: bool = False, wanted: Sequence[int] = ()) -> None:
        self.system, self.layout = system, system.layout
        self.samples: list[SampledRow] = sampled_rows(system) if sampled else []
        self.ordering: Ordering | None = None
        """The elimination order for sparse factors, kept once a run has worked it out."""
        self.held = system.given | system.stopped
        self.held[[each.target for each in self.samples]] = True
        self._numbers = numbers = equation_rows(system, [each.number for each in self.samples])
        # Constraints hidden in a large resistive network only come out if the elimination goes all the way.
        for growth in (SPARSE_GROWTH, math.inf):
            passive = [dict(each.row) for each in self.samples] + [{slot: 1.0} for slot in wanted]
            elimination = eliminate(system, rows_of(system.matrix[numbers]), passive, self.held, growth)
            if not (bad := self._adopt(elimination)):
                return
        raise singularities.explain(self.layout, elimination, numbers, bad)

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
        return Dae(self.n_states, mass, rhs, self.kernels(backend), jacobian, self.terms.guards, self.terms.modes)

    def term_reads(self) -> sparse.csr_array:
        """A row for each place in v, with a one at each place that it reads if it is a term."""
        slots = (self._reads.get(column, ()) for column in self.columns.tolist())
        rows = [{each: 1.0 for slot in read for each in self.argument_of.get(slot, ())} for read in slots]
        return matrix_of(rows, self.layout.n_columns)[:, self.columns]

    def names(self, places: Sequence[int] | np.ndarray) -> list[str]:
        return [self.layout.name(self.columns[place]) for place in places]

    def equation_name(self, row: int) -> str:
        """What to call a reduced equation: by a state whose derivative it has, or else by its block or node."""
        if states := self.mass[[row]].indices.tolist():
            return f"d/dt {self.names(states)[0]}"
        number = self._numbers[self._kept[row]]
        first = self.layout.first_row
        if number >= first[-1]:
            return f"currents at {self.layout.name(self.layout.nodes[number - first[-1]])}"
        block = int(self.layout.block_of_row(number))
        return f"equation {number - first[block] + 1} of {self.layout.paths[block]}"

    @cached_property
    def expansion(self) -> sparse.csr_array:
        """Every column of the system in terms of the slots in v, the one and the terms."""
        n = self.layout.n_columns
        gone = np.zeros(n, bool)
        gone[defined := [column for column, _ in self._definitions]] = True
        own = ~gone & np.append(self.system.present, np.ones(n - self.layout.n_slots, bool))
        spread = sparse.csr_array((np.ones(len(defined)), (defined, np.arange(len(defined)))), shape=(n, len(defined)))
        matrix = spread @ matrix_of([row for _, row in self._definitions], 3 * n)[:, :n] + sparse.diags_array(1.0 * own)
        while gone[matrix.indices].any():
            matrix = matrix @ matrix
        return matrix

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
    def _argument_rows(self) -> Rows:
        return Rows.of(self.arguments)

    @cached_property
    def _arrays(self) -> tuple[Rows, Rows, Jacobian]:
        return Rows.of(self.mass), Rows.of(self.rhs), self.terms.jacobian(self.mass, self.rhs, self.arguments)

    def through_terms(self, slope: np.ndarray) -> sparse.csr_array:
        chain = self.terms.chain(slope, (len(self.columns), self.arguments.shape[0]))
        return sparse.csr_array(sparse.eye_array(len(self.columns), self.one) + chain @ self.arguments[:, : self.one])

    def _adopt(self, elimination: Elimination) -> list[int]:
        """Take over the reduced rows. Return those that keep the model from having one solution."""
        if bad := self._pin_floating(elimination):
            return bad
        layout, n = self.layout, self.layout.n_columns
        self._definitions, self._kept = elimination.definitions, sorted(elimination.equations)
        self._reads, self._rates = elimination.reads, elimination.rates
        self.argument_of = {
            slot: {k: x for k, x in row.items() if k < n} for slot, row in elimination.arguments.items()
        }
        role = np.array(elimination.role)
        role[[column for column, _ in self._definitions]] = -1
        states, algebraic, known = (np.flatnonzero(role == each) for each in (STATE, ALGEBRAIC, EXOGENOUS))
        self.n_states, self.n = len(states), len(states) + len(algebraic)
        self.one = self.n + len(known) - 1
        if self.n != len(self._kept):
            return self._kept
        equations = matrix_of([elimination.rows[index] for index in self._kept], 3 * n)
        passive = matrix_of(elimination.passive, 3 * n)
        used = np.zeros(3 * n, bool)
        used[equations.indices] = used[passive.indices] = True
        self.terms = PackedTerms(self.system, used, self.argument_of, self.one + 1)
        self.columns = np.concatenate([states, algebraic, known, self.terms.columns])
        """The system's column at each place in v."""
        self.place = np.full(layout.n_columns, -1)
        self.place[self.columns] = np.arange(len(self.columns))
        self.rhs, self.mass = equations[:, self.columns], -equations[:, n + self.columns[: self.n]]
        self.arguments = matrix_of(self.terms.argument_rows, n)[:, self.columns]
        self.updates, self.outputs = (
            passive[: len(self.samples), self.columns],
            passive[len(self.samples) :, self.columns],
        )
        # At a jump, each constrained state misses its constraint by `mismatch`, which drives the rows through `kicks`.
        self.constrained = np.array(list(elimination.constraints), np.int64)
        self.mismatch = matrix_of([row | {state: -1.0} for state, row in elimination.constraints.items()], n)
        self.kicks = equations[:, 2 * n + self.constrained]
        self.output_kicks = passive[len(self.samples) :, 2 * n + self.constrained]
        generic = np.random.default_rng(0).uniform(1, 2, self.terms.n_slopes)
        matrix = self.consistency_matrix(self.rhs @ self.through_terms(generic))
        return [self._kept[row] for row in singularities.dependent_rows(matrix)]

    def _pin_floating(self, elimination: Elimination) -> list[int]:
        """Ground each part that switches or trips have cut off. Return the vacuous rows that have another cause."""
        if not elimination.vacuous:
            return []
        layout, free = self.layout, elimination.unconstrained()
        switched = self.system.setting.tripped or any(block._role == "switch" for block in layout.blocks)
        contradictions = [
            index for index in elimination.vacuous if any(k < layout.n_columns for k in elimination.rows[index])
        ]
        if contradictions or not switched or not all(singularities.floats(layout, elimination, each) for each in free):
            return contradictions or elimination.vacuous
        for column in free:
            elimination.pin(column)
        return [] if len(free) == len(elimination.vacuous) else elimination.vacuous
