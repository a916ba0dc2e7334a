"""Turn a grid's records into a diagram."""

import math
from collections import Counter
from typing import Any

import networkx as nx

from gridloom import library as lib
from gridloom.blocks import Block, Diagram
from gridloom.blocks.access import add_wire, declared, ports_of
from gridloom.errors import GridloomError, listing, warn
from gridloom.io.networks.psse.dyr import ROLES
from gridloom.library.machines.synchronous import HEADROOM
from .records import Branch, DynamicRecord, Generator, GridData

TYPICAL = {"H": 4.0, "D": 2.0, "Xd1": 0.3}
_IMMOVABLE = 1e9  # an inertia of zero marks an infinite bus
_RENAMED = {
    "T'do": "Td01", "T''do": "Td02", "T'qo": "Tq01", "T''qo": "Tq02", "X'd": "Xd1", "X'q": "Xq1", "X''d": "Xd2",
    "S(1.0)": "S10", "S(1.2)": "S12", "TA/TB": "TA_TB", "TF1": "TF", "SE(E1)": "SE1", "SE(E2)": "SE2",
}  # fmt: skip


def build(grid: GridData, frequency: float | None = None) -> Diagram:
    """The diagram of what is in service. One warning lists what was left out or assumed."""
    net = Diagram(grid.name, frame="phasor", frequency=(grid.frequency or 60.0) if frequency is None else frequency)
    left_out: Counter[str] = Counter()
    notes: list[str] = []
    live = {bus.number for bus in grid.buses if bus.kind != "isolated"}
    branches = _in_service(grid.branches, "branch", left_out, lambda each: {each.from_bus, each.to_bus} <= live)
    generators = _in_service(grid.generators, "generator", left_out, lambda each: each.bus in live)
    slacks, live = _islands(grid, live, branches, generators, notes)
    left_out["bus with no supply"] = len(grid.buses) - len(live)
    for bus in grid.buses:
        if bus.number in live:
            net.add(lib.Bus(f"bus_{bus.number}", vm_start=bus.vm if bus.vm > 0 else 1.0, va_start=bus.va))
    for branch in branches:
        if branch.from_bus in live:
            _add_branch(net, branch)
    _add_generators(net, grid, generators, slacks, notes)
    for load in _in_service(grid.loads, "load", left_out, lambda each: each.bus in live):
        parts = {"": load.constant_power, "_current": load.constant_current, "_impedance": load.constant_impedance}
        powers = ({f"P{kind}": each.real, f"Q{kind}": each.imag} for kind, each in parts.items() if each)
        values = {key: number for each in powers for key, number in each.items()}
        _attach(net, lib.ZIPLoad(_name("load", load.bus, load.id), **values), load.bus)
    for shunt in _in_service(grid.shunts, "shunt", left_out, lambda each: each.bus in live):
        name, y = _name("shunt", shunt.bus, shunt.id), shunt.admittance
        _attach(net, lib.Shunt(name, G=y.real, B=y.imag), shunt.bus)
    for title, counts in (
        ("Left out, as not in service", +left_out),
        ("Not supported, and so ignored", grid.unsupported),
    ):
        if counts:
            notes.insert(0, f"{title}: {', '.join(f'{name} ({count})' for name, count in counts.items())}.")
    if notes:
        warn(f"{grid.name}: {' '.join(notes)}")
    return net


def _in_service(records: list, kind: str, left_out: Counter[str], connected: Any) -> list:
    kept = [each for each in records if each.in_service and connected(each)]
    left_out[kind] += len(records) - len(kept)
    return kept


def _islands(
    grid: GridData, live: set[int], branches: list[Branch], generators: list[Generator], notes: list[str]
) -> tuple[set[int], set[int]]:
    """The slack buses, and the buses that a generator reaches. An island with no slack takes its first PV bus."""
    graph = nx.Graph((branch.from_bus, branch.to_bus) for branch in branches)
    graph.add_nodes_from(live)
    supplied = {generator.bus for generator in generators}
    if not supplied:
        raise GridloomError(f"{grid.name} has no generator in service, so it has no power flow.")
    kinds = ["slack", "pv", "pq"]
    rank = {bus.number: (kinds.index(bus.kind), k) for k, bus in enumerate(grid.buses) if bus.number in supplied}
    slacks, reached = set(), set()
    for island in nx.connected_components(graph):
        if candidates := sorted(island & supplied, key=rank.__getitem__):
            reached |= island
            slacks |= {bus for bus in candidates if rank[bus][0] == 0} or {candidates[0]}
    if promoted := sorted(bus for bus in slacks if rank[bus][0]):
        notes.append(f"Made the slack of an island that had none: bus {listing(promoted)}.")
    return slacks, reached


def _name(kind: str, *parts: object) -> str:
    return "_".join([kind, *(str(part).replace(".", "_") for part in parts)])


def _attach(net: Diagram, block: Block, bus: int) -> None:
    _join(net, bus, net.add(block).name, "terminal")


def _join(net: Diagram, bus: int, block: str, terminal: str) -> None:
    add_wire(net, "electrical", f"bus_{bus}", "terminal", block, terminal)


def _add_branch(net: Diagram, branch: Branch) -> None:
    name = _name("line", branch.from_bus, branch.to_bus, branch.circuit)
    name += "_t" * (name in net)
    values: dict[str, Any] = {"R": branch.r, "L": branch.x, "C": branch.b}
    values["equivalent"] = min(branch.r, branch.x, branch.b) < 0
    for end, shunt in (("a", branch.from_shunt), ("b", branch.to_shunt)):
        if shunt:
            values |= {f"G_{end}": shunt.real, f"B_{end}": shunt.imag}
    if branch.is_transformer or branch.tap != 1 or branch.shift:
        net.add(lib.Transformer(name, ratio=branch.tap, shift=branch.shift, **values))
    else:
        net.add(lib.Line(name, **values))
    _join(net, branch.from_bus, name, "a")
    _join(net, branch.to_bus, name, "b")


def _add_generators(
    net: Diagram, grid: GridData, generators: list[Generator], slacks: set[int], notes: list[str]
) -> None:
    buses = {bus.number: bus for bus in grid.buses}
    voltage = {generator.bus: generator.v_set for generator in generators}  # the last one's, as in MATPOWER
    records = {(record.bus, record.id, ROLES[record.model]): record for record in grid.dynamics}
    typical = 0
    for generator in generators:
        bus, key = buses[generator.bus], (generator.bus, generator.id)
        values = {
            "P_set": generator.p,
            "Q_set": generator.q,
            "v_set": voltage[bus.number],
            "Q_min": generator.q_min if generator.q_min < math.inf else -math.inf,
            "Q_max": generator.q_max if generator.q_max > -math.inf else math.inf,
            "regulates": bus.kind != "pq",
            "slack": bus.number in slacks,
            "va_set": bus.va if bus.number in slacks else 0.0,
        }
        rating, record = generator.mbase / grid.base_mva, records.get((*key, "machine"))
        if record is None:
            typical += 1
            rating = max(rating, HEADROOM * math.hypot(generator.p, generator.q)) or 1.0
            machine: Block = lib.GENCLS(_name("gen", *key), rating=rating, auto_rating=True, **TYPICAL, **values)
        else:
            source = generator.source_impedance or 0j
            values |= {"rating": rating, "Ra": source.real}
            if record.model == "GENCLS":
                values |= {"Xd1": source.imag, "H": record.parameters["H"] or _IMMOVABLE}
            machine = _from_record(record, "gen", values)
        _attach(net, machine, bus.number)
        for role in ("exciter", "governor"):
            if record := records.get((*key, role)):
                controller = net.add(_from_record(record, role, {}))
                for port in ports_of(controller):
                    if port.name in ("vm", "omega"):
                        net.connect(machine[port.name], port)
                    elif not port.is_input:
                        net.connect(port, machine[port.name if port.name in declared(machine) else "E"])
    if typical:
        data = ", ".join(f"{key} = {value:g}" for key, value in TYPICAL.items())
        notes.append(f"{typical} generators have no dynamic data, and are typical classical machines ({data}).")


def _from_record(record: DynamicRecord, role: str, values: dict[str, Any]) -> Block:
    given = {_RENAMED.get(key, key): value for key, value in record.parameters.items() if key.lower() != "switch"}
    try:
        return getattr(lib, record.model)(_name(role, record.bus, record.id), **given | values)
    except GridloomError as error:
        raise GridloomError(
            f"Line {record.line} of the dynamic data, {record.model} at bus {record.bus}: {error}"
        ) from None
