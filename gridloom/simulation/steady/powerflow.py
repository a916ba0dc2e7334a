"""The power flow of a phasor network."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csgraph

from gridloom.blocks import Block, Diagram, Injection
from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled, Model, compiled, passive_network
from gridloom.compiler.block_queries import member_slots, terminal_slots
from gridloom.errors import GridloomError, checked_number, listing
from gridloom.lazy_pandas import data_frame, pd
from gridloom.numerics import powerflow_newton as newton

Table = dict[str, np.ndarray]
"""The fields of `Injection`, over the active blocks."""
_MOST_ROUNDS = 100  # of limits and voltage-dependent blocks
_SAME, _BEYOND = 1e-9, 1e-8  # pu: beyond the rounding of a file's set points, and beyond the solution's error
_NETWORKS: WeakKeyDictionary[Compiled, _Network] = WeakKeyDictionary()


def powerflow(
    network: Diagram | Model, *, limits: bool = False, flat_start: bool = False, tolerance: float = 1e-10
) -> PowerFlow:
    """Solve the power flow of a phasor `network` by Newton's method. Each island needs a slack.

    With `limits`, a generator that would pass a reactive limit holds that limit in place of its voltage. `flat_start`
    begins at 1 pu and the slack's angle, not at the buses' own start values. `tolerance` is the largest mismatch in pu.
    """
    return PowerFlow(solve_flow(compiled(network), limits, flat_start, tolerance))


def solve_flow(model: Compiled, limits: bool = False, flat_start: bool = False, tolerance: float = 1e-10) -> Flow:
    if model.frame.kind != "phasor":
        raise GridloomError(
            f'A power flow needs the phasor frame, which "{model.name}" is not in. Use its steady state.'
        )
    if model.is_part:
        raise GridloomError(f'"{model.name}" is a part. Solve the power flow of the whole network.')
    if model not in _NETWORKS:
        _NETWORKS[model] = _Network(model)
    return _NETWORKS[model].solve(model, limits, flat_start, checked_number(tolerance, "tolerance", positive=True))


class Flow:
    """A solution: the buses' voltages `v`, and the power and the current that each active block delivers."""

    def __init__(self, model: Compiled, network: _Network, solution: newton.Solution, delivered: np.ndarray) -> None:
        self.model, self.network, self.solution, self.delivered = model, network, solution, delivered
        self.v = solution.magnitude * np.exp(1j * solution.angle)
        v = self.v[network.at]
        self.currents = np.divide(delivered, v, out=np.zeros(len(v), complex), where=v != 0).conj()

    def slots(self) -> np.ndarray:
        """Values for the slots of the nodes, of the passive blocks and of the active ones' terminals."""
        network = self.network
        slots, v = self.model.slots.initial.copy(), self.v[network.passive.bus_of_node]
        slots[self.model.nodes] = np.column_stack([v.real, v.imag])
        passive = np.diff(network.passive.slots.indptr) > 0
        slots[passive] = (network.passive.slots @ np.append(slots, 1.0))[passive]
        slots[network.current_slots] = -np.column_stack([self.currents.real, self.currents.imag])
        return slots


class PowerFlow:
    """A solved power flow, in per unit."""

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self.iterations: int = flow.solution.iterations

    @cached_property
    def buses(self) -> pd.DataFrame:
        """`vm_pu` and `va_deg` of each `Bus`, and the net `P` and `Q` that generators and loads inject there."""
        flow, network = self._flow, self._flow.network
        at, net = network.bus_at, np.zeros(len(flow.v), complex)
        np.add.at(net, network.at, flow.delivered)
        voltages = {"vm_pu": flow.solution.magnitude[at], "va_deg": np.angle(flow.v[at], deg=True)}
        return data_frame({**voltages, "P": net.real[at], "Q": net.imag[at]}, network.buses, "bus")

    @cached_property
    def injections(self) -> pd.DataFrame:
        """The `P` and `Q` that each generator, load and motor delivers."""
        flow = self._flow
        return data_frame({"P": flow.delivered.real, "Q": flow.delivered.imag}, flow.network.active, "block")

    @cached_property
    def flows(self) -> pd.DataFrame:
        """The `P` and `Q` into each branch at its terminal `a`, and `P_b` and `Q_b` at `b`."""
        flow = self._flow
        paths, slots = member_slots(flow.model, [f"{end}.{q}_{k}" for end in "ab" for q in "vi" for k in "dq"])
        parts = flow.slots()[slots]
        va, ia, vb, ib = parts[::2] + 1j * parts[1::2]
        a, b = va * ia.conj(), vb * ib.conj()
        # The current in an ideal conductor is not part of the power flow.
        solved = (flow.network.passive.slots[slots[2]].count_nonzero(axis=1) > 0) | (va != vb)
        values = np.where(solved, [a.real, a.imag, b.real, b.imag], np.nan)
        return data_frame(values.T, paths, "branch", ["P", "Q", "P_b", "Q_b"])

    def __repr__(self) -> str:
        return f"Power flow of {self._flow.model.name!r} in {self.iterations} iterations\n{self.buses}"


class _Network:
    """All that stays the same between the power flows of one model."""

    def __init__(self, model: Compiled) -> None:
        self.blocks = blocks = model.netlist.blocks
        able = (path for path, block in blocks.items() if type(block).powerflow is not Block.powerflow)
        asked = {path: blocks[path].powerflow(model.values(path), 1.0) for path in able}
        injections = {path: each for path, each in asked.items() if each is not None}
        self.active, self.table = list(injections), _table(list(injections.values()))
        self.passive = passive_network(model, injections)
        self.current_slots = terminal_slots(model, self.active, "i")
        if self.current_slots.min(initial=0) < 0:
            name = self.active[self.current_slots[:, 0].argmin()]
            raise GridloomError(f'"{name}" has a powerflow method, so it needs exactly one terminal.')
        self.buses = [path for path, block in blocks.items() if role_of(block) == "bus"]
        bus_of = np.full(model.n_slots, -1)
        bus_of[model.nodes[:, 0]] = self.passive.bus_of_node
        self.at: np.ndarray = bus_of[terminal_slots(model, self.active, "v")[:, 0]]
        self.bus_at = bus_of[terminal_slots(model, self.buses, "v")[:, 0]]
        self.place = newton.fill_order(self.passive.Y)
        self.island = csgraph.connected_components(self.passive.Y != 0, directed=False)[1]
        self.start, values = np.outer([1.0, 0.0], np.ones(len(self.place))), list(map(model.values, self.buses))
        self.start[:, self.bus_at] = [[each[key] for each in values] for key in ("vm_start", "va_start")]

    def solve(self, model: Compiled, limits: bool, flat_start: bool, tolerance: float) -> Flow:
        table = {key: column.copy() for key, column in self.table.items()}
        (magnitude, angle), iterations = self._start(model, table, flat_start), 0
        for _ in range(_MOST_ROUNDS):
            solution, delivered = self._newton(model, table, magnitude, angle, tolerance)
            magnitude, angle, iterations = solution.magnitude, solution.angle, iterations + solution.iterations
            has_moved = self._ask_again(model, table, magnitude) > tolerance
            if not ((limits and _hold_limits(table, delivered.imag)) or has_moved):
                return Flow(model, self, solution._replace(iterations=iterations), delivered)
        raise GridloomError("The power flow's voltage-dependent blocks do not settle. Lighten the motors' load.")

    def _ask_again(self, model: Compiled, table: Table, magnitude: np.ndarray) -> float:
        """Renew the powers that vary with the voltage, and return the largest change."""
        change = 0.0
        for k in np.flatnonzero(table["varies"]):
            again = self.blocks[self.active[k]].powerflow(model.values(self.active[k]), magnitude[self.at[k]])
            assert again is not None
            change = max(change, abs(complex(again.P - table["P"][k], again.Q - table["Q"][k])))
            table["P"][k], table["Q"][k] = again.P, again.Q
        return change

    def _start(self, model: Compiled, table: Table, flat: bool) -> tuple[np.ndarray, np.ndarray]:
        slack, n = ~np.isnan(table["va"]), len(self.place)
        fed = np.isin(self.island, self.island[self.at[slack | (table["current"] != 0)]])
        if not fed.all():
            lost = self.island == self.island[np.argmin(fed)]
            raise GridloomError(
                f"No slack holds the island of {listing((self._bus_name(model, k) for k in np.flatnonzero(lost)), 5)}. "
                "Give one of its generators slack=True, or connect it to the rest."
            )
        reference = np.zeros(n)
        reference[self.island[self.at[slack]]] = table["va"][slack]
        stored = not flat and (self.start[1].any() or (self.start[0] != 1).any())
        magnitude, angle = self.start.copy() if stored else (np.ones(n), reference[self.island])
        holds = ~np.isnan(table["vm"])
        magnitude[self.at[holds]], angle[self.at[slack]] = table["vm"][holds], table["va"][slack]
        if (clash := holds & (abs(magnitude[self.at] - table["vm"]) > _SAME)).any():
            there = (self.active[k] for k in np.flatnonzero(holds & (self.at == self.at[clash][0])))
            raise GridloomError(f"{listing(there)} hold one bus at different voltages. Give them the same v_set.")
        return magnitude, angle

    def _newton(
        self, model: Compiled, table: Table, magnitude: np.ndarray, angle: np.ndarray, tolerance: float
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
        current = total(table["current"]) + self.passive.current
        buses = newton.Buses(total(power), total(table["per_volt"]), current, *flags)
        with np.errstate(all="ignore"):
            solution = newton.solve(Y, self.place, buses, magnitude, angle, tolerance)
        if not solution.converged or (solution.magnitude < 0).any():
            misses = solution.mismatch
            worst = [f"{self._bus_name(model, bus)} ({misses[bus]:.3g} pu)" for bus in np.argsort(-misses)[:4]]
            raise GridloomError(
                f"The power flow does not converge. At best, the largest mismatches are at {listing(worst)}. "
                "The network may not carry this load: lower it, add reactive support, or check the impedances."
            )
        vm, v = solution.magnitude[at], (solution.magnitude * np.exp(1j * solution.angle))[at]
        delivered = power + table["per_volt"] * vm + v * table["current"].conj() - table["admittance"].conj() * vm**2
        first = np.flatnonzero(slack)[np.unique(at[slack], return_index=True)[1]]
        delivered[first] += solution.shortfall.real[at[first]]
        limits = table["Q_min"][holds], table["Q_max"][holds]
        delivered[holds] += 1j * _share(solution.shortfall.imag, at[holds], *limits)
        return solution, delivered

    def _bus_name(self, model: Compiled, bus: int | np.integer) -> str:
        return model.names(model.nodes[np.argmax(self.passive.bus_of_node == bus)])[0].removesuffix(".v_d")


def _hold_limits(table: Table, Q: np.ndarray) -> bool:
    """Let each generator that is beyond a reactive limit hold that in place of its voltage. Return whether any was."""
    held = np.clip(Q, table["Q_min"], table["Q_max"])
    beyond = (abs(held - Q) > _BEYOND) & ~np.isnan(table["vm"]) & np.isnan(table["va"])
    table["vm"][beyond], table["Q"][beyond] = np.nan, held[beyond]
    return bool(beyond.any())


def _table(injections: list[Injection]) -> Table:
    kinds = {"per_volt": complex, "current": complex, "admittance": complex, "varies": bool}
    return {key: np.array([getattr(x, key) for x in injections], kinds.get(key, float)) for key in vars(Injection())}


def _share(wanted: np.ndarray, at: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Split each bus's reactive power so that its generators stand equally far into their ranges, or else evenly."""
    n = len(wanted)
    with np.errstate(all="ignore"):
        floor, room = np.bincount(at, low, n)[at], np.bincount(at, high - low, n)[at]
        count = np.bincount(at, minlength=n)[at]
        ranged = low + (wanted[at] - floor) * (high - low) / room
    return np.where(np.isfinite(ranged) & (count > 1), ranged, wanted[at] / count)
