"""Group a netlist's blocks by type, so that each type is traced and generated once."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from gridloom.blocks import MatrixBlock
from gridloom.blocks.access import declaration_of, variant_of
from gridloom.compiler.codegen.kernel_cache import Kernel, kernel_for
from gridloom.compiler.tracing.trace import Trace
from gridloom.compiler.tracing.tracer import trace
from .block_frames import block_frames
from .netlist import End, Netlist


@dataclass(eq=False)
class Group:
    """The blocks that share one trace. Each is a column of `slots`, and of the arrays that its kernel works on."""

    trace: Trace
    kernel: Kernel | None  # None for a block that gives its matrices as numbers
    members: list[int] = field(default_factory=list)
    slots: np.ndarray = field(init=False)
    first_output: int = 0

    def output_columns(self) -> np.ndarray:
        """The system's column for each kernel output (a row) of each block (a column)."""
        count = self.kernel.n_outputs if self.kernel else 0
        return self.first_output + np.arange(count * len(self.members)).reshape(count, len(self.members))


class Groups:
    """The `promoted` parameters are inputs. The types that are `known` from another netlist are not traced again."""

    def __init__(self, netlist: Netlist, promoted: Collection[End], known: Mapping[Hashable, Trace]) -> None:
        self.netlist, self.frame = netlist, netlist.frame
        # One phase of a parameter takes the others along.
        self.promoted = frozenset((path, _whole(netlist, path, key)) for path, key in promoted)
        self.paths, self.blocks = list(netlist.blocks), list(netlist.blocks.values())
        self.index_of = {path: index for index, path in enumerate(self.paths)}
        self.frames = block_frames(netlist)
        self.traces: dict[Hashable, Trace] = {}
        self.group_of: list[Group] = []
        self.groups = self._group(known)
        self.first = np.cumsum([0, *(len(group.trace.locals) for group in self.group_of)]).tolist()
        """With the locals of all blocks numbered in a row, where each block's begin."""

    def _group(self, known: Mapping[Hashable, Trace]) -> list[Group]:
        promoted = defaultdict(list)
        for path, key in sorted(self.promoted):
            promoted[path].append(key)
        by_variant: dict[Hashable, Group] = {}
        by_equations: dict[Hashable, Group] = {}
        for index, (path, block) in enumerate(self.netlist.blocks.items()):
            numeric, keys = isinstance(block, MatrixBlock), promoted.get(path, ())
            frame = self.frames[index]
            variant = index if numeric else (variant_of(block), frame.kind, *keys)
            if variant not in by_variant:
                is_known = not numeric and variant in known
                self.traces[variant] = traced = known[variant] if is_known else trace(block, path, frame, keys)
                fresh = Group(traced, None if numeric else kernel_for(traced))
                by_variant[variant] = by_equations.setdefault(fresh.kernel or index, fresh)
            by_variant[variant].members.append(index)
            self.group_of.append(by_variant[variant])
        return list(by_equations.values())


def _whole(netlist: Netlist, path: str, key: str) -> str:
    return declaration_of(netlist.blocks[path], key).name if path in netlist.blocks else key
