"""The kernels that a reduced model still needs, packed into flat arrays."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from gridloom.compiler.assembly.system import System
from gridloom.compiler.codegen.kernel_cache import Kernel
from gridloom.numerics.integrators.dae import INDEX, Jacobian
from .elimination import Row


class PackedTerms:
    """The blocks that have a `used` term, type by type. Their outputs go into v from position `first` on."""

    def __init__(self, system: System, used: np.ndarray, arguments: Mapping[int, Row], first: int) -> None:
        self.table: list[tuple[Kernel, int, int, int, int, int]] = []
        self.argument_rows: list[Row] = []
        self.may_surprise = False
        """Whether the time alone can bring what no step sees coming, such as a pulse."""
        columns, parameters, frequencies, slopes, guards, owning = [], [], [], [], [], []
        kinds, self.speeds = list[int](), list[float]()
        """Those, in rad/s, at which the terms in use repeat."""
        self.steep: list[int] = []
        """The places in v of the terms that are steep."""
        n_outputs = n_parameters = self.n_slopes = 0
        for group, values in zip(system.layout.groups, system.parameters, strict=True):
            outputs = group.output_columns()
            needed = used[outputs]
            if (kernel := group.kernel) is None or not needed.any():
                continue
            live = needed.any(axis=0)
            count, needed, values = int(live.sum()), needed[:, live], values[:, live]
            lanes, n_arguments = np.arange(count), len(self.argument_rows)
            self.table.append((kernel, count, n_arguments, n_parameters, first + n_outputs, self.n_slopes))
            self.argument_rows += [arguments.get(slot, {}) for slot in group.slots[kernel.arguments][:, live].flat]
            for k, (term, argument) in enumerate(kernel.slope_entries):
                starts = first + n_outputs + term * count, n_arguments + argument * count, self.n_slopes + k * count
                slopes.append(np.array(starts)[:, None] + lanes[needed[term]])
            for k, owners in enumerate(kernel.guards):
                places = first + n_outputs + (len(kernel.reads) + k) * count, n_parameters + (len(values) + k) * count
                guards.append(np.array(places)[:, None] + lanes[needed[owners].any(axis=0)])
                kinds += [kernel.guard_kinds[k]] * guards[-1].shape[1]
                owning.append(np.array(group.members)[live][needed[owners].any(axis=0)])
            self.steep += [first + n_outputs + term * count + lane for term in kernel.steep for lane in range(count)]
            squared = np.full(needed.shape, np.nan)
            for term, value in enumerate(kernel.squared_frequencies(values)):
                squared[term] = value
            squared[kernel.n_terms : len(kernel.reads)] = squared[kernel.timed]
            for term, speed in zip(kernel.repeating, kernel.repeats(values), strict=True):
                self.speeds += [each for each in abs(speed * needed[term]).tolist() if each]
            frequencies.append(squared.ravel())
            columns.append(outputs[:, live].ravel())
            parameters += [values.ravel(), np.zeros(len(kernel.guards) * count)]
            self.may_surprise |= bool(
                needed[kernel.timed_guards].any() | (np.isnan(squared) & needed)[kernel.timed].any()
            )
            n_outputs += needed.size
            n_parameters += (len(values) + len(kernel.guards)) * count
            self.n_slopes += len(kernel.slope_entries) * count
        self.columns = np.concatenate([np.zeros(0, int), *columns])
        self.parameters = np.concatenate([[], *parameters])
        self.squared_frequencies = np.concatenate([[], *frequencies])
        self.slope_output, self.slope_argument, self.slope_source = np.hstack([np.zeros((3, 0), int), *slopes])
        self.guard_kinds = np.array(kinds, np.int64)
        self.guard_owners = [system.layout.paths[index] for each in owning for index in each]
        self.guards, self.modes = np.hstack([np.zeros((2, 0), int), *guards]).astype(INDEX)

    def chain(self, slope: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
        """The derivative of v's outputs by the arguments, given the kernels' slopes."""
        values = slope[self.slope_source]
        values = np.where(np.isfinite(values), values, 0.0)
        return sparse.csr_array((values, (self.slope_output, self.slope_argument)), shape=shape)

    def jacobian(self, mass: sparse.csr_array, rhs: sparse.csr_array, arguments: sparse.csr_array) -> Jacobian:
        """The pattern of rhs·chain·arguments + rhs and of the mass matrix, with a list of the products in it."""
        n = rhs.shape[0]
        left = sparse.coo_array(sparse.csr_array(rhs.T)[self.slope_output])
        right = sparse.coo_array(arguments[:, :n][self.slope_argument[left.row]])
        rows, slopes = left.col[right.row], left.row[right.row]
        linear, inertia = sparse.coo_array(rhs[:, :n]), sparse.coo_array(mass)
        pairs = ((rows, right.col), linear.coords, inertia.coords)
        keys = [column.astype(np.int64) * n + row for row, column in pairs]
        pattern = np.unique(np.concatenate(keys))
        target, of_linear, of_mass = (np.searchsorted(pattern, each) for each in keys)
        return Jacobian(
            start=np.searchsorted(pattern, np.arange(n + 1) * n).astype(INDEX),
            row=(pattern % max(n, 1)).astype(INDEX),
            mass=np.bincount(of_mass, inertia.data, len(pattern)).astype(float),
            constant=np.bincount(of_linear, linear.data, len(pattern)).astype(float),
            target=target.astype(INDEX),
            source=self.slope_source[slopes].astype(INDEX),
            weight=left.data[right.row] * right.data,
        )
