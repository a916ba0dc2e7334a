"""A network as a graph of sites: groups of blocks that a partition never splits."""

from collections import defaultdict

import networkx as nx
import numpy as np

from gridloom.blocks.access import role_of
from gridloom.compiler.assembly.system import System
from gridloom.compiler.variables import Variables


class Sites:
    """A site is a junction with all that hangs on it, a branch between junctions, or a free-standing signal block.

    A subsystem, and the two ends of an ideal conductor, are one site. Controllers and sensors join the site they serve.
    """

    def __init__(self, model: Variables) -> None:
        system, layout, netlist = model.system, model.system.layout, model.netlist
        n_blocks, index_of = len(layout.paths), layout.index_of
        same = nx.utils.UnionFind(range(n_blocks + len(netlist.junctions)))
        self.junctions_of: dict[int, list[int]] = defaultdict(list)
        for junction, ends in enumerate(netlist.junctions):
            for path, _ in ends:
                self.junctions_of[index_of[path]].append(junction)
        self.grounds = [k for k in self.junctions_of if role_of(layout.blocks[k]) == "ground"]
        grounded = {self.junctions_of[k][0] for k in self.grounds}
        self.grounded = np.isin(np.arange(len(netlist.junctions)), list(grounded))
        tops: dict[str, int] = {}
        for index, path in enumerate(layout.paths):
            same.union(index, tops.setdefault(path.partition(".")[0], index))
            live = [each for each in self.junctions_of.get(index, ()) if each not in grounded]
            if len(live) == 1 or role_of(layout.blocks[index]) in ("switch", "sensor"):
                same.union(index, *(n_blocks + each for each in live))
        self._attach_signal_blocks(system, same)
        roots, site = np.unique([same[each] for each in range(n_blocks + len(netlist.junctions))], return_inverse=True)
        self.of_block, self.of_junction = site[:n_blocks], site[n_blocks:]
        self.branches = set(self.of_block[list(self.junctions_of)].tolist()) - set(self.of_junction.tolist())
        ends_at = ((k, each) for k, junctions in self.junctions_of.items() for each in junctions)
        links = [(self.of_block[k], self.of_junction[each]) for k, each in ends_at if each not in grounded]
        links += [(self.of_block[index_of[a[0]]], self.of_block[index_of[b[0]]]) for a, b in netlist.signals]
        self.graph = nx.Graph((int(a), int(b)) for a, b in links if a != b)
        self.graph.add_nodes_from(range(len(roots)))
        self.of_owner, self.of_slot = self.of_block[layout.owner], self.of_block[layout.owner]
        self.of_slot[layout.nodes] = self.of_junction[layout.junction_of_node]

    def _attach_signal_blocks(self, system: System, same: nx.utils.UnionFind) -> None:
        layout = system.layout
        wires = [(layout.index_of[source[0]], layout.index_of[target[0]]) for source, target in layout.netlist.signals]
        for source, target in wires:
            if role_of(layout.blocks[target]) == "sensor":
                same.union(source, target)
        electrical = {same[index] for index in self.junctions_of}
        graph = nx.Graph((same[source], same[target]) for source, target in wires)
        for group in list(nx.connected_components(graph.subgraph(graph.nodes - electrical))):
            served = {other for each in group for other in graph[each]} & electrical
            if len(served) == 1:
                same.union(*group, *served)
