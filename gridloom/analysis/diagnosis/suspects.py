"""The virtual disturbances as suspects of an oscillation or of a jump."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse, special

from gridloom.blocks.access import role_of
from gridloom.estimation.mismatch.disturbances.kinds import Effect, Moment
from gridloom.estimation.mismatch.thresholds import surprise
from gridloom.numerics import ROUNDING
from .probed import Probed

_NOTHING_THERE = 100.0  # the odds against a current at a junction where the model has no load


class Suspect(NamedTuple):
    place: str
    kind: str
    effects: list[Effect]
    """One for each degree of freedom."""
    junction: int | None
    """That through which it acts on the network."""
    rarity: float = 0.0


class Suspects:
    """Each has columns for its own degrees of freedom, which are `free`. A unit's input has further ones for the
    current at its junction, since the unit's model, which turns the one into the other, may be wrong too."""

    def __init__(self, probed: Probed, members: list[Suspect]) -> None:
        self.members, self.surprise = members, surprise(len(members))
        self._first = {junction: k * probed.width for k, junction in enumerate(probed.junctions)}
        self._input_of, self._width = {name: k for k, name in enumerate(probed.inputs)}, probed.width
        columns = [each.effects + self._beside(each) for each in members]
        most = max(map(len, columns), default=1)
        self.is_free = np.arange(most) < np.array([len(each.effects) for each in members], int)[:, None]
        self._inputs = sparse.lil_array((len(probed.inputs), len(members) * most))
        self._shifts = sparse.lil_array((len(probed.channels), len(members) * most))
        measured = [probed.channels.index(name) for name in probed.problem.measured]
        for k, effects in enumerate(columns):
            for column, effect in enumerate(effects, k * most):
                for row, value in self._entries(effect):
                    self._inputs[row, column] = value
                for channel, value in effect.readings.items():
                    self._shifts[measured[channel], column] = value
        self._inputs, self._shifts = self._inputs.tocsc(), self._shifts.tocsr()
        self.rarities = np.array([each.rarity for each in members])

    def signatures(self, G: np.ndarray, usable: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """By channel, suspect and column, from the `usable` channels' response G to the inputs, over their `scale`."""
        shifts = self._shifts[np.flatnonzero(usable)].toarray() / scale[:, None]
        return (G @ self._inputs + shifts).reshape(len(G), *self.is_free.shape)

    def equivalent_currents(self, signatures: np.ndarray) -> np.ndarray:
        """The size of the current at each one's junction that does most nearly what a unit of its input does."""
        own, beside = np.moveaxis(signatures[..., :1], 1, 0), np.moveaxis(signatures * ~self.is_free, 1, 0)
        inverse = np.linalg.pinv(beside.conj().mT @ beside, rcond=np.sqrt(ROUNDING), hermitian=True)
        return np.linalg.norm(inverse @ (beside.conj().mT @ own), axis=(1, 2))

    def inputs_of(self, chosen: Sequence[int]) -> sparse.csc_array:
        columns = np.arange(self.is_free.size).reshape(self.is_free.shape)[list(chosen)]
        return self._inputs[:, columns[self.is_free[list(chosen)]]]

    def chances(self, gains: np.ndarray) -> tuple[np.ndarray, float]:
        """That of each if one of them is there, and the logarithm of the odds that one is."""
        if not len(gains):
            return gains, 0.0
        prior = -self.rarities - special.logsumexp(-self.rarities)
        return special.softmax(gains + prior), float(special.logsumexp(gains + prior))

    def _beside(self, suspect: Suspect) -> list[Effect]:
        is_input = suspect.effects[0].inputs and suspect.junction is not None
        return _currents(suspect.junction or 0, self._width) if is_input else []

    def _entries(self, effect: Effect) -> Iterator[tuple[int, float]]:
        for junction, current in effect.currents.items():
            if junction in self._first:
                yield from enumerate((current.real, current.imag)[: self._width], self._first[junction])
        yield from ((self._input_of[name], value) for name, value in effect.inputs.items() if name in self._input_of)


def of_oscillations(probed: Probed) -> Suspects:
    """The set points and loads, and any current at a junction."""
    return Suspects(probed, [*_steps(probed), *_junctions(probed)])


def of_jumps(probed: Probed, moment: Moment) -> Suspects:
    """The trips, and an admittance at a junction. Outside a phasor network, a step acts within a row too."""
    steps = [each._replace(junction=None) for each in _steps(probed) if probed.base.frame.kind != "phasor"]
    outages = [Suspect(it.place, it.kind, it.effects(moment), None) for it in probed.catalogue.outages]
    shunts = [
        each._replace(
            effects=_currents(each.junction or 0, probed.width, moment.voltages[each.junction].item()), rarity=0.0
        )
        for each in _junctions(probed)
    ]
    return Suspects(probed, [*outages, *steps, *shunts])


def _currents(junction: int, width: int, size: complex = 1.0) -> list[Effect]:
    return [Effect({junction: unit * size}) for unit in (1, 1j)[:width]]


def _junctions(probed: Probed) -> Iterator[Suspect]:
    has_load = probed.by_junction(np.ones(len(probed.terminals.ends)), loads=True) > 0
    for junction, is_loaded in zip(probed.junctions, has_load, strict=True):
        place, rarity = probed.catalogue.junctions[junction], 0.0 if is_loaded else np.log(_NOTHING_THERE)
        yield Suspect(place, "step", _currents(junction, probed.width), junction, rarity)


def _steps(probed: Probed) -> Iterator[Suspect]:
    """A controller goes by its own name. An input that it keeps to itself is no suspect."""
    netlist, graph, terminals = probed.base.netlist, probed.base.netlist.control_graph(), probed.terminals
    tops = (path.partition(".")[0] for path, _ in terminals.ends)
    junction_of = {top: probed.junctions[k] for top, k in zip(tops, terminals.junction, strict=True)}
    exposed = {".".join(end): name for name, end in reversed(netlist.exposed.items())}
    for step in (each for each in probed.catalogue.steps if each.place in probed.inputs):
        path, top = (netlist.locate(step.place) or (step.place, ""))[0], step.place.partition(".")[0]
        is_controller = hasattr(probed.base.diagram.blocks.get(top), "dyr") and top != path
        if is_controller and role_of(netlist.blocks[path]) != "set point":
            continue
        served = {each.partition(".")[0] for each in (path, *(nx.descendants(graph, path) if path in graph else ()))}
        junctions = {junction_of[each] for each in served if each in junction_of}
        place = top if is_controller else exposed.get(step.place, step.place)
        yield Suspect(
            place, "step", [Effect(inputs={step.place: 1.0})], junctions.pop() if len(junctions) == 1 else None
        )
