"""Linearise a model's equations as they are written, with no reduction, so that no derivative of an input is lost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridloom.blocks import PHASES
from gridloom.compiler.assembly.system import System
from gridloom.compiler.compiled_model import Compiled
from gridloom.compiler.reduction.rows import matrix_of
from gridloom.compiler.reduction.terms import PackedTerms
from gridloom.numerics.garbage_collection import collector_paused
from gridloom.numerics.integrators.dae import Kernels, Rows, call_kernels


class Descriptor(NamedTuple):
    """0 = values·x + rates·x' for small changes x of all slots. A row is a block's equation or a node's current law."""

    values: sparse.csr_array
    rates: sparse.csr_array
    curved: sparse.csr_array
    """Where a slot is read by a term, so that `values` may be different at another point or time."""
    undefined: np.ndarray
    """The rows with a term that has no value at this point."""
    owners: np.ndarray
    """The path of each row's block. A current law has an empty one."""
    laws: dict[int, int]
    """The row of the current law, by the slot of the node's voltage."""
    references: np.ndarray
    """The slots of the three voltages at each path to ground that stands in for a missing one."""


@collector_paused()
def descriptor(model: Compiled, t: float, slots: np.ndarray, plain: Compiled) -> Descriptor:
    """The `plain` model has the same nodes. Its reduction tells where a three-wire network needs a reference."""
    system, layout, n = model.system, model.system.layout, model.n_slots
    paths = plain.dynamics().system.setting.shunts[len(system.setting.shunts) :] if model.frame.kind == "abc" else ()
    if paths:
        system = System(layout, replace(system.setting, shunts=(*system.setting.shunts, *paths)))
    matrix, used = system.matrix[system.rows], np.zeros(2 * layout.n_columns, bool)
    used[matrix.indices] = True
    read = {slot for group in layout.groups if group.kernel for slot in group.slots[group.kernel.arguments].flat}
    terms = PackedTerms(system, used, {slot: {slot: 1.0} for slot in read}, 0)
    arguments, slopes = matrix_of(terms.argument_rows, n), np.zeros(terms.n_slopes)
    kernels = Kernels(terms.table, Rows.of(arguments), arguments @ slots, terms.parameters, slopes)
    call_kernels(kernels, 0, t, results := np.zeros(len(terms.columns)))
    call_kernels(kernels, 1, t, slopes)
    chain, holding = terms.chain(slopes, (len(results), arguments.shape[0])), matrix[:, terms.columns]
    reads = matrix_of(
        [dict.fromkeys(layout.term_structure[0].get(term, ()), 1.0) for term in terms.columns.tolist()], n
    )
    nodes = system.rows - layout.first_row[-1]
    return Descriptor(
        values=matrix[:, :n] + holding @ chain @ arguments,
        rates=matrix[:, layout.n_columns : layout.n_columns + n],
        curved=abs(holding) @ reads,
        undefined=np.flatnonzero(abs(holding) @ ~np.isfinite(results)),
        owners=np.array([*layout.paths, ""], object)[layout.block_of_row(system.rows)],
        laws={int(layout.nodes[nodes[row]]): int(row) for row in np.flatnonzero(nodes >= 0)},
        references=layout.nodes[sorted({node for node, _, _ in paths})].reshape(-1, len(PHASES)),
    )
