"""Widen each part by a halo of its neighbours' sites, whose readings it borrows.

A reading's noise is new in each frame, and no part's estimate has gone into it. So it can be counted at its own
variance, which a borrowed estimate cannot. The halo's edge is unknown, and the halo keeps that away from the part.
"""

import networkx as nx
import numpy as np

from gridloom.compiler.cutting.cutter import Claim, Cutter
from gridloom.estimation.distributed.partition import Part, Partition, describe

_RINGS = 2  # of junctions: the first has the readings that bear on the part, and the second lets those be checked


def with_halos(parts: Partition) -> list[Part]:
    whole = parts.model
    channel_of = {whole._slots(name)[0]: name for part in parts for name in part.measurements}
    cutter = Cutter(whole, list(channel_of))
    owned = cutter.grouped([[*part.blocks, *part.states] for part in parts])
    wide = [_widened(cutter, claim) for claim in owned]
    pieces = cutter.cut_at_nodes(wide, True) if parts.coupling == "voltage" else cutter.cut_at_states(wide, True, True)
    return describe(cutter, [part.name for part in parts], owned, pieces, channel_of)


def _widened(cutter: Cutter, claim: Claim) -> Claim:
    sites = cutter.sites
    # A branch is a site too, so it takes two steps to reach the next ring of junctions.
    near = set(
        nx.multi_source_dijkstra_path_length(
            sites.graph, claim.sites - sites.branches or claim.sites, cutoff=2 * _RINGS
        )
    )
    near |= claim.sites
    return Claim(near, claim.states | set(cutter.states[np.isin(sites.of_slot[cutter.states], list(near))].tolist()))
