"""Solve a power flow: Newton's method, within rounds of reactive limits and of blocks that vary with the voltage."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csgraph

from gridloom.blocks import Block, Injection
from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled, passive_network
from gridloom.compiler.block_queries import terminal_slots
from gridloom.errors import GridloomError, checked_number, listing, warn
from gridloom.numerics import powerflow_newton as newton
from .reactive_limits import ReactiveLimits, Table

_MOST_ROUNDS = 100  # of limits and voltage-dependent blocks
_SAME = 1e-9  # pu: beyond the rounding of a file's set points
_NETWORKS: WeakKeyDictionary[Compiled, _Network] = WeakKeyDictionary()


def solve_flow(model: Compiled, limits: bool | None, flat_start: bool = False, tolerance: float = 1e-10) -> Flow:
    """With `limits` None, those generators keep their reactive limits that ask for it."""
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
        self.keep_limits = np.array([model.values(path).get("keeps_Q_limits", False) for path in self.active], bool)
        self._bus_of = dict(zip(self.buses, self.bus_at.tolist(), strict=True))
        self.target = self._targets()

    def numbered(self, path: str, number: float) -> int:
        """The bus that a block names by its number."""
        name = path.removesuffix(path.rpartition(".")[2]) + f"bus_{number:.0f}"
        if name not in self._bus_of:
            raise GridloomError(f'{path}.regulated_bus is {number:g}, but there is no Bus "{name}". Give 0 or another.')
        return self._bus_of[name]

    def _targets(self) -> np.ndarray:
        """The bus whose voltage each holds. As in PSS/E, that is its own for a slack, and in place of a slack's."""
        target, is_slack = self.at.copy(), np.isin(np.arange(len(self.place)), self.at[~np.isnan(self.table["va"])])
        for k in np.flatnonzero(self.table["regulated_bus"]):
            far = self.numbered(self.active[k], self.table["regulated_bus"][k])
            if self.island[far] == self.island[target[k]] and not is_slack[[far, target[k]]].any():
                target[k] = far
        return target

    def solve(self, model: Compiled, limits: bool | None, flat_start: bool, tolerance: float) -> Flow:
        table = {key: column.copy() for key, column in self.table.items()}
        limited = self.keep_limits if limits is None else np.full(len(self.at), bool(limits))
        is_stored = not flat_start and (self.start[1].any() or (self.start[0] != 1).any())
        (magnitude, angle), iterations = self._start(model, table, is_stored), 0
        (holding := ReactiveLimits(table, limited, self.at, self.target)).begin(self.start[0] if is_stored else None)
        for _ in range(_MOST_ROUNDS):
            holds = ~np.isnan(table["vm"])
            magnitude[self.target[holds]] = table["vm"][holds]
            solution, delivered = self._newton(model, table, magnitude, angle, tolerance)
            magnitude, angle, iterations = solution.magnitude, solution.angle, iterations + solution.iterations
            has_moved = self._ask_again(model, table, magnitude) > tolerance
            if not ((limited.any() and holding.revise(delivered.imag, magnitude)) or has_moved):
                if hunting := [self.active[k] for k in np.flatnonzero(holding.hunting)]:
                    warn(f"{listing(hunting, 5)} went on and off a reactive limit, and stay there. Check their v_set.")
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

    def _start(self, model: Compiled, table: Table, is_stored: bool) -> tuple[np.ndarray, np.ndarray]:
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
        magnitude, angle = self.start.copy() if is_stored else (np.ones(n), reference[self.island])
        behind = (table["current"] * table["admittance"] != 0) & ~np.isin(
            self.at, self.bus_at
        )  # with no start of its own
        angle[self.at[behind]] = np.angle(table["current"][behind] / table["admittance"][behind])
        holds, asked = ~np.isnan(table["vm"]), np.zeros(n)
        asked[self.target[holds]], angle[self.at[slack]] = table["vm"][holds], table["va"][slack]
        if (clash := holds & (abs(asked[self.target] - table["vm"]) > _SAME)).any():
            there = (self.active[k] for k in np.flatnonzero(holds & (self.target == self.target[clash][0])))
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
        steers = holds & np.isin(self.target, self.target[holds & (self.target != at)])
        steering = at[steers], self.target[steers], table["share"][steers] / np.bincount(at, steers, n)[at[steers]]
        own, slacks = (np.bincount(at, each, n) > 0 for each in (holds & ~steers, slack))
        current = total(table["current"]) + self.passive.current
        buses = newton.Buses(total(power), total(table["per_volt"]), current, own, slacks, steering)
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
