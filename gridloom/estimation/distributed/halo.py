"""Widen each part by a halo of its neighbours' sites, whose readings it borrows.

A reading's noise is new in each frame, and no part's estimate has gone into it. So it can be counted at its own
variance, which a borrowed estimate cannot. The halo's edge is unknown, and the halo keeps that away from the part.
"""

from gridloom.compiler import Cutter, compiled
from .partition import Part, Partition, describe

_RINGS = 2  # of junctions: the first has the readings that bear on the part, and the second lets those be checked


def with_halos(parts: Partition) -> list[Part]:
    whole = compiled(parts.model)
    channel_of = {whole.slot(name): name for part in parts for name in part.measurements}
    cutter = Cutter(whole, list(channel_of))
    owned = cutter.grouped([[*part.blocks, *part.states] for part in parts])
    wide = [cutter.widened(claim, _RINGS) for claim in owned]
    pieces = cutter.cut_at_nodes(wide, True) if parts.coupling == "voltage" else cutter.cut_at_states(wide, True, True)
    return describe(cutter, [part.name for part in parts], owned, pieces, channel_of)
