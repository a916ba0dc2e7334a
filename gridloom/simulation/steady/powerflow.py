"""The power flow of a phasor network."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csgraph

from gridloom.blocks.block import Block
from gridloom.blocks.diagram import Diagram
from gridloom.blocks.injection import Injection
from gridloom.compiler.model import Model, as_model
from gridloom.compiler.reduction.admittance import passive_network
from gridloom.errors import GridloomError, listing
from gridloom.numerics import powerflow as newton
from gridloom.simulation.events import checked_number

if TYPE_CHECKING:
    import pandas as pd

_NETWORKS: WeakKeyDictionary[Model, _Network] = WeakKeyDictionary()


def powerflow(
    network: Diagram | Model, *, limits: bool = False, flat_start: bool = False, tolerance: float = 1e-10
) -> PowerFlow:
    """Solve the power flow of a phasor `network` by Newton's method. Each island needs a slack.

    With `limits`, a generator that would pass a reactive limit holds that limit in place of its voltage. `flat_start`
    begins at 1 pu and the slack's angle, not at the buses' own start values. `tolerance` is the largest mismatch in pu.
    """
    model = as_model(network)
    if model._layout.frame.kind != "phasor":
        raise GridloomError(
            f'A power flow needs the phasor frame, which "{model.name}" is not in. Use its steady state.'
        )
    if model._system.setting.scope:
        raise GridloomError(f'"{model.name}" is a part. Solve the power flow of the whole network.')
    if model not in _NETWORKS:
        _NETWORKS[model] = _Network(model)
    return _NETWORKS[model].solve(model, limits, flat_start, checked_number(tolerance, "tolerance", positive=True))


class PowerFlow:
    """A solved power flow, in per unit."""

    def __init__(self, model: Model, network: _Network, solution: newton.Solution, delivered: np.ndarray) -> None:
        self._model, self._network, self._solution, self._delivered = model, network, solution, delivered
        self._v = solution.magnitude * np.exp(1j * solution.angle)
        self.iterations: int = solution.iterations

    @cached_property
    def buses(self) -> pd.DataFrame:
        """`vm_pu` and `va_deg` of each `Bus`, and the net `P` and `Q` that generators and loads inject there."""
        import pandas as pd

        network, layout = self._network, self._model._layout
        at, net = network.bus_of_block(network.bus_blocks), np.zeros(len(self._v), complex)
        np.add.at(net, network.at, self._delivered)
        voltages = {"vm_pu": self._solution.magnitude[at], "va_deg": np.angle(self._v[at], deg=True)}
        names = pd.Index([layout.paths[index] for index in network.bus_blocks], name="bus")
        return pd.DataFrame({**voltages, "P": net.real[at], "Q": net.imag[at]}, index=names)

    @cached_property
    def injections(self) -> pd.DataFrame:
        """The `P` and `Q` that each generator, load and motor delivers."""
        import pandas as pd

        names = pd.Index([self._model._layout.paths[index] for index in self._network.active], name="block")
        return pd.DataFrame({"P": self._delivered.real, "Q": self._delivered.imag}, index=names)

    @cached_property
    def flows(self) -> pd.DataFrame:
        """The `P` and `Q` into each branch at its terminal `a`, and `P_b` and `Q_b` at `b`."""
        import pandas as pd

        layout, slots, tables = self._model._layout, self._slots, []
        for group in layout.groups:
            if {"a.v_d", "b.v_d"} <= group.trace.position.keys():
                parts = slots[
                    group.slots[[group.trace.position[f"{end}.{q}_{k}"] for end in "ab" for q in "vi" for k in "dq"]]
                ]
                va, ia, vb, ib = parts[::2] + 1j * parts[1::2]
                a, b = va * ia.conj(), vb * ib.conj()
                solved = (
                    self._network.passive.slots[group.slots[group.trace.position["a.i_d"]]].count_nonzero(axis=1) > 0
                )
                # The current in an ideal conductor is not part of the power flow.
                values = np.where(solved | (va != vb), [a.real, a.imag, b.real, b.imag], np.nan)
                tables.append(pd.DataFrame(values.T, index=group.members, columns=["P", "Q", "P_b", "Q_b"]))
        table = pd.concat(tables).sort_index() if tables else pd.DataFrame(columns=["P", "Q", "P_b", "Q_b"])
        return table.set_axis(pd.Index([layout.paths[index] for index in table.index], name="branch"))

    def __repr__(self) -> str:
        return f"Power flow of {self._model.name!r} in {self.iterations} iterations\n{self.buses}"

    @cached_property
    def _currents(self) -> np.ndarray:
        v = self._v[self._network.at]
        return np.divide(self._delivered, v, out=np.zeros(len(v), complex), where=v != 0).conj()

    @cached_property
    def _slots(self) -> np.ndarray:
        """Values for the slots of the nodes, of the passive blocks and of the active ones' terminals."""
        layout, network = self._model._layout, self._network
        slots, v = self._model._system.initial.copy(), self._v[network.passive.bus_of_node]
        slots[layout.nodes] = np.column_stack([v.real, v.imag]).ravel()
        passive = np.diff(network.passive.slots.indptr) > 0
        slots[passive] = (network.passive.slots @ np.append(slots, 1.0))[passive]
        slots[network.current_slots] = -np.column_stack([self._currents.real, self._currents.imag])
        return slots


class _Network:
    """All that stays the same between the power flows of one model."""

    def __init__(self, model: Model) -> None:
        self.system, self.layout = model._system, model._layout
        layout = self.layout
        able = (k for k, block in enumerate(layout.blocks) if type(block).powerflow is not Block.powerflow)
        asked = {index: layout.blocks[index].powerflow(self.system.values(index), 1.0) for index in able}
        self.injections = {index: each for index, each in asked.items() if each is not None}
        self.active = list(self.injections)
        self.passive = passive_network(self.system, self.injections)
        self.node_of = np.full(layout.n_slots, -1)
        self.node_of[layout.nodes] = np.arange(len(layout.nodes)) // 2
        self.at = self.bus_of_block(self.active)
        self.current_slots = self._terminals(self.active, "i")
        self.bus_blocks = [index for index, block in enumerate(layout.blocks) if block._role == "bus"]
        self.place = newton.fill_order(self.passive.Y)
        self.island = csgraph.connected_components(self.passive.Y != 0, directed=False)[1]
        self.start = np.zeros((2, len(self.place)))
        self.start[0] = 1.0
        values = [self.system.values(index) for index in self.bus_blocks]
        starts = [[each[key] for each in values] for key in ("vm_start", "va_start")]
        self.start[:, self.bus_of_block(self.bus_blocks)] = starts
        self.table = _table(list(self.injections.values()))

    def bus_of_block(self, blocks: list[int]) -> np.ndarray:
        return self.passive.bus_of_node[self.node_of[self._terminals(blocks, "v")[:, 0]]]

    def solve(self, model: Model, limits: bool, flat_start: bool, tolerance: float) -> PowerFlow:
        table, at = {key: column.copy() for key, column in self.table.items()}, self.at
        magnitude, angle = self._start(table, flat_start)
        iterations = 0
        for _ in range(100):
            solution, delivered = self._newton(table, magnitude, angle, tolerance)
            magnitude, angle, iterations = solution.magnitude, solution.angle, iterations + solution.iterations
            changed = False
            for k in np.flatnonzero(table["varies"]):
                again = self.layout.blocks[self.active[k]].powerflow(
                    self.system.values(self.active[k]), magnitude[at[k]]
                )
                assert again is not None
                changed |= abs(complex(again.P - table["P"][k], again.Q - table["Q"][k])) > tolerance
                table["P"][k], table["Q"][k] = again.P, again.Q
            held = np.clip(delivered.imag, table["Q_min"], table["Q_max"])
            if (
                limits
                and (
                    beyond := (abs(held - delivered.imag) > 1e-8) & ~np.isnan(table["vm"]) & np.isnan(table["va"])
                ).any()
            ):
                table["vm"][beyond], table["Q"][beyond], changed = np.nan, held[beyond], True
            if not changed:
                return PowerFlow(model, self, solution._replace(iterations=iterations), delivered)
        raise GridloomError("The power flow's voltage-dependent blocks do not settle. Lighten the motors' load.")

    def _start(self, table: dict[str, np.ndarray], flat: bool) -> tuple[np.ndarray, np.ndarray]:
        slack, n = ~np.isnan(table["va"]), len(self.place)
        fed = np.isin(self.island, self.island[self.at[slack | (table["current"] != 0)]])
        if not fed.all():
            lost = self.island == self.island[np.argmin(fed)]
            raise GridloomError(
                f"No slack holds the island of {listing(map(self._bus_name, np.flatnonzero(lost)), 5)}. "
                "Give one of its generators slack=True, or connect it to the rest."
            )
        reference = np.zeros(n)
        reference[self.island[self.at[slack]]] = table["va"][slack]
        stored = not flat and (self.start[1].any() or (self.start[0] != 1).any())
        magnitude, angle = self.start.copy() if stored else (np.ones(n), reference[self.island])
        holds = ~np.isnan(table["vm"])
        magnitude[self.at[holds]], angle[self.at[slack]] = table["vm"][holds], table["va"][slack]
        if (clash := holds & (abs(magnitude[self.at] - table["vm"]) > 1e-9)).any():
            there = (self.layout.paths[self.active[k]] for k in np.flatnonzero(holds & (self.at == self.at[clash][0])))
            raise GridloomError(f"{listing(there)} hold one bus at different voltages. Give them the same v_set.")
        return magnitude, angle

    def _newton(
        self, table: dict[str, np.ndarray], magnitude: np.ndarray, angle: np.ndarray, tolerance: float
    ) -> tuple[newton.Solution, np.ndarray]:
        at, n = self.at, len(self.place)
        holds, slack = ~np.isnan(table["vm"]), ~np.isnan(table["va"])

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(at, values.real, n) + 1j * np.bincount(at, values.imag, n)

        power = table["P"] + 1j * np.where(holds, 0.0, table["Q"])
        Y = self.passive.Y.copy()
        if table["admittance"].any():
            Y.setdiag(Y.diagonal() + total(table["admittance"]))
        flags = (np.bincount(at, each, n) > 0 for each in (holds, slack))
        buses = newton.Buses(
            total(power), total(table["per_volt"]), total(table["current"]) + self.passive.current, *flags
        )
        with np.errstate(all="ignore"):
            solution = newton.solve(Y, self.place, buses, magnitude, angle, tolerance)
        if not solution.converged or (solution.magnitude < 0).any():
            worst = [
                f"{self._bus_name(bus)} ({solution.mismatch[bus]:.3g} pu)" for bus in np.argsort(-solution.mismatch)[:4]
            ]
            raise GridloomError(
                f"The power flow does not converge. At best, the largest mismatches are at {listing(worst)}. "
                "The network may not carry this load: lower it, add reactive support, or check the impedances."
            )
        vm, v = solution.magnitude[at], (solution.magnitude * np.exp(1j * solution.angle))[at]
        delivered = power + table["per_volt"] * vm + v * table["current"].conj() - table["admittance"].conj() * vm**2
        first = np.flatnonzero(slack)[np.unique(at[slack], return_index=True)[1]]
        delivered[first] += solution.shortfall.real[at[first]]
        delivered[holds] += 1j * _share(
            solution.shortfall.imag, at[holds], table["Q_min"][holds], table["Q_max"][holds]
        )
        return solution, delivered

    def _terminals(self, blocks: list[int], quantity: str) -> np.ndarray:
        """The d and q slots of the voltage or the current at each block's terminal."""
        slots = np.full((len(self.layout.blocks), 2), -1)
        for group in self.layout.groups:
            if len(terminals := group.trace.terminals) == 1:
                slots[group.members] = group.slots[
                    [group.trace.position[f"{terminals[0]}.{quantity}_{k}"] for k in "dq"]
                ].T
        if (chosen := slots[blocks]).min(initial=0) < 0:
            name = self.layout.paths[blocks[chosen[:, 0].argmin()]]
            raise GridloomError(f'"{name}" has a powerflow method, so it needs exactly one terminal.')
        return chosen

    def _bus_name(self, bus: int | np.integer) -> str:
        node = int(np.argmax(self.passive.bus_of_node == bus))
        return self.layout.name(self.layout.nodes[2 * node]).removesuffix(".v_d")


def _table(injections: list[Injection]) -> dict[str, np.ndarray]:
    kinds = {"per_volt": complex, "current": complex, "admittance": complex, "varies": bool}
    return {
        key: np.array([getattr(each, key) for each in injections], kinds.get(key, float)) for key in vars(Injection())
    }


def _share(wanted: np.ndarray, at: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Split each bus's reactive power so that its generators stand equally far into their ranges, or else evenly."""
    n = len(wanted)
    with np.errstate(all="ignore"):
        floor, room = np.bincount(at, low, n)[at], np.bincount(at, high - low, n)[at]
        count = np.bincount(at, minlength=n)[at]
        ranged = low + (wanted[at] - floor) * (high - low) / room
    return np.where(np.isfinite(ranged) & (count > 1), ranged, wanted[at] / count)
