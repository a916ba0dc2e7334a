"""Cut a model's equations into parts, and find what each part needs from the others."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import networkx as nx
import numpy as np

from gridloom.compiler.assembly.system import Scope
from gridloom.compiler.compiled_model import Compiled
from gridloom.errors import GridloomError, listing, suggest
from gridloom.numerics.graph_partition import split
from .causality import Causality
from .network_graph import Sites


class Claim(NamedTuple):
    """What a part is given: some sites, some states, and the blocks that were named for it."""

    sites: set[int]
    states: set[int]
    named: frozenset[int] = frozenset()


class Piece(NamedTuple):
    rows: np.ndarray
    states: np.ndarray
    forcing: np.ndarray
    measured: list[int]


class Cutter:
    def __init__(self, model: Compiled, measured: Sequence[int]) -> None:
        self.model, self.system, self.layout, self.measured = model, model.system, model.system.layout, list(measured)
        self.causality, self.sites = Causality(self.system), Sites(model)
        self.states = np.flatnonzero(self.causality.is_state)

    def automatic(self, count: int) -> list[Claim]:
        sites, states = self.sites, self.states
        weights = np.bincount(sites.of_slot[states], minlength=len(sites.graph))
        if count > len(states):
            raise GridloomError(
                f'"{self.model.name}" has {len(states)} states, too few for {count} parts. Ask for fewer.'
            )
        if count > np.count_nonzero(weights):
            return self._by_states(count)
        graph = nx.to_scipy_sparse_array(sites.graph, range(len(sites.graph)))
        labels = split(graph, weights, np.bincount(sites.of_slot[self.measured], minlength=len(weights)), count)
        part_of_state = labels[sites.of_slot[states]]
        parts = ((np.flatnonzero(labels == k), states[part_of_state == k]) for k in dict.fromkeys(part_of_state))
        return [Claim(set(own.tolist()), set(held.tolist())) for own, held in parts]

    def grouped(self, groups: Sequence[Sequence[str]]) -> list[Claim]:
        """The sites that no group names go with the nearest group."""
        layout, claims = self.layout, []
        inside = defaultdict(list)
        for index, path in enumerate(layout.paths):
            for name in accumulate(path.split("."), "{}.{}".format):
                inside[name].append(index)
        for group in groups:
            blocks = [index for name in group for index in inside.get(name, ())]
            states = self.states[np.isin(layout.owner[self.states], blocks)].tolist()
            states += [slot for name in group if name not in inside for slot in self._state_slots(name)]
            sites = {*self.sites.of_block[blocks].tolist(), *self.sites.of_slot[states].tolist()}
            claims.append(Claim(sites, set(states), frozenset(blocks)))
        return self._with_nearest_sites(claims)

    def couples_through_network(self, claims: Sequence[Claim]) -> bool:
        """Whether nodes of different parts can only be solved for together."""
        if not self.causality.complete:
            return True
        nodes, loops = self.layout.nodes, self.causality.loops()
        for claim in claims:
            own = np.isin(self.sites.of_slot[nodes], list(claim.sites))
            if np.intersect1d(loops[nodes[own]], loops[nodes[~own]]).size:
                return True
        return False

    def cut_at_states(self, claims: Sequence[Claim], overlap: bool, share: bool = False) -> list[Piece]:
        """Each part takes all the algebraic equations between its own states and the others'.

        With `share`, a measurement also goes to each further part that has its site.
        """
        causality, n = self.causality, self.causality.n
        if not causality.complete:
            raise GridloomError(
                'Constraints tie this circuit\'s states together. Use coupling="voltage", or give each Bus an R.'
            )
        if missing := set(self.states.tolist()).difference(*(claim.states for claim in claims)):
            raise GridloomError(
                f"No group has {listing(map(self.layout.name, sorted(missing)))}. Put each state in one."
            )
        pieces = []
        for claim, measured in zip(claims, self._share_measurements(claims), strict=True):
            if share:
                measured = [k for k in self.measured if k in measured or self.sites.of_slot[k] in claim.sites]
            read = causality.states_behind(measured).tolist() if overlap else ()
            states = np.array(sorted(claim.states.union(read)), int)
            needed = causality.needed_by([*(n + states), *measured])
            forcing = np.setdiff1d(np.flatnonzero(needed[:n] & causality.is_state), states)
            # The part's other variables come along, as far as they need nothing more.
            others = np.setdiff1d(self.states, states)
            beyond = causality.needing([*np.setdiff1d(others, forcing), *(n + others)])
            own = np.isin(self.sites.of_slot, list(claim.sites)) & ~beyond[:n]
            rows = causality.row[needed | causality.needed_by(np.flatnonzero(own))]
            pieces.append(Piece(np.unique(rows[rows >= 0]), states, forcing, measured))
        return pieces

    def cut_at_nodes(self, claims: Sequence[Claim], share: bool = False) -> list[Piece]:
        """Each part takes its nodes and every branch at them, and is given the voltages at the branches' far ends.

        A measurement goes to the first part that can work it out or, with `share`, to each.
        """
        layout, causality, n = self.layout, self.causality, self.layout.n_slots
        network = np.concatenate([layout.nodes, layout.node_currents])
        electrical = causality.needing(network[~causality.is_state[network]])[:n]
        pieces, waiting = [], list(self.measured)
        for claim in claims:
            rows, mine = self._at_own_nodes(claim)
            outside = self._held_by(rows) & ~mine & ~self.system.given
            # A signal from elsewhere is traced back to states, unless that leads into the network.
            traced = causality.needed_by(np.flatnonzero(outside & ~electrical))
            rows[causality.row[traced & (causality.row >= 0)]] = True
            forcing = np.flatnonzero((outside & electrical) | (traced[:n] & causality.is_state & ~mine))
            states = np.flatnonzero(mine & causality.is_state)
            measured = [slot for slot in (self.measured if share else waiting) if mine[slot]]
            waiting = [slot for slot in waiting if not mine[slot]]
            pieces.append(Piece(self.system.rows[rows[self.system.rows]], states, forcing, measured))
        if lost := np.setdiff1d(self.states, np.concatenate([piece.states for piece in pieces])).tolist() or waiting:
            raise GridloomError(
                f"No group reaches {listing(map(layout.name, lost))}. Put a block of that island in one."
            )
        return pieces

    def widened(self, claim: Claim, rings: int) -> Claim:
        """With so many more rings of junctions. A branch is a site too, so it takes two steps to reach the next."""
        sites, core = self.sites, claim.sites - self.sites.branches or claim.sites
        near = claim.sites.union(nx.multi_source_dijkstra_path_length(sites.graph, core, cutoff=2 * rings))
        return Claim(near, claim.states | set(self.states[np.isin(sites.of_slot[self.states], list(near))].tolist()))

    def blocks(self, claim: Claim) -> list[str]:
        return [self.layout.paths[k] for k in np.flatnonzero(np.isin(self.sites.of_block, list(claim.sites)))]

    def seen(self) -> np.ndarray:
        """Which slots may affect a measurement, at once or in time."""
        return self.causality.ever_behind(self.measured) | (not self.causality.complete)

    def part(self, name: str, piece: Piece, point: np.ndarray, shared: Iterable[str]) -> Compiled:
        """The model of a piece, whose forcing terms are inputs that hold their values at a `point` of the whole."""
        forcing = {self.layout.name(slot): float(point[slot]) for slot in piece.forcing}
        boundary = self.layout.first_row[-1]
        rows = piece.rows[piece.rows < boundary], piece.rows[piece.rows >= boundary] - boundary
        return self.model.part(Scope(name, *rows, len(self.layout.paths), forcing, point, frozenset(shared)))

    def _state_slots(self, name: str) -> list[int]:
        if self.model.knows(name) and self.causality.is_state[slots := self.model.slots_of(name)].all():
            return slots
        known = [*self.layout.paths, *map(self.layout.name, self.states)]
        raise GridloomError(f'"{name}" is neither a block nor a state. {suggest(name, known, "There are")}')

    def _with_nearest_sites(self, claims: list[Claim]) -> list[Claim]:
        first = {site: claim for claim in reversed(claims) for site in claim.sites}
        for site, path in nx.multi_source_dijkstra_path(self.sites.graph, sorted(first)).items():
            first[path[0]].sites.add(site)
        return claims

    def _share_measurements(self, claims: Sequence[Claim]) -> list[list[int]]:
        """Each goes to the part that names its block, or else has most of the states it reads, or else its site."""
        shares: list[list[int]] = [[] for _ in claims]
        for slot in self.measured:
            read = set(self.causality.states_behind([slot]).tolist())
            block, site = self.layout.owner[slot], self.sites.of_slot[slot]
            fits = [(block in each.named, len(read & each.states), site in each.sites) for each in claims]
            shares[fits.index(max(fits))].append(slot)
        return shares

    def _at_own_nodes(self, claim: Claim) -> tuple[np.ndarray, np.ndarray]:
        """Which rows and which slots belong to a claim's nodes, and to the blocks and branches at them."""
        layout, sites = self.layout, self.sites
        if not (own := claim.sites - sites.branches):
            names = self.blocks(claim)
            raise GridloomError(
                f"A part would have only {listing(names)}, but parts that are coupled by voltages are made of buses. "
                "Give each group a bus, or ask for fewer parts."
            )
        own |= {site for site in sites.branches if not own.isdisjoint(sites.graph[site])}
        nodes = np.isin(sites.of_junction, list(own)) & ~sites.grounded
        blocks = np.isin(sites.of_block, list(own))
        blocks[sites.grounds] = True
        rows = np.concatenate([np.repeat(blocks, np.diff(layout.first_row)), nodes[layout.junction_of_node]])
        slots = blocks[layout.owner]
        slots[layout.nodes] = (nodes | sites.grounded)[layout.junction_of_node]
        return rows, slots

    def _held_by(self, rows: np.ndarray) -> np.ndarray:
        held = np.zeros(self.layout.n_slots, bool)
        held[self.system.dependence[np.flatnonzero(rows)].indices % self.layout.n_slots] = True
        return held

    def _by_states(self, count: int) -> list[Claim]:
        """Split inside the blocks, by which states read which."""
        n, states = self.causality.n, self.states.tolist()
        graph = nx.Graph((a, b) for a in states for b in self.causality.states_behind([n + a]).tolist() if a != b)
        graph.add_nodes_from(states)
        watched = np.isin(states, self.causality.states_behind(self.measured))
        labels = split(nx.to_scipy_sparse_array(graph, states), np.ones(len(states)), watched, count)
        chosen = (self.states[labels == k] for k in dict.fromkeys(labels))
        claims = [Claim(set(self.sites.of_slot[each].tolist()), set(each.tolist())) for each in chosen]
        return self._with_nearest_sites(claims)
