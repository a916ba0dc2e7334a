"""Small transmission grids, in the phasor frame, on 100 MVA at 60 Hz."""

from gridloom import library as lib
from gridloom.blocks import Block, Diagram
from .microgrids import join

# From, to, R, X, half the charging, and the tap if it is a transformer.
_NINE_BUS = [
    (1, 4, 0, 0.0576, 0, 1), (4, 5, 0.017, 0.092, 0.079), (5, 6, 0.039, 0.17, 0.179), (3, 6, 0, 0.0586, 0, 1),
    (6, 7, 0.0119, 0.1008, 0.1045), (7, 8, 0.0085, 0.072, 0.0745), (8, 2, 0, 0.0625, 0, 1),
    (8, 9, 0.032, 0.161, 0.153), (9, 4, 0.01, 0.085, 0.088),
]  # fmt: skip
_FIVE_BUS = [
    (1, 2, 0.02, 0.06, 0.03), (1, 4, 0.08, 0.24, 0.025), (2, 4, 0.06, 0.18, 0.02), (2, 5, 0.04, 0.12, 0.015),
    (3, 5, 0.08, 0.24, 0.025),
]  # fmt: skip
_FOURTEEN_BUS = [
    (1, 2, 0.01938, 0.05917, 0.0264), (1, 5, 0.05403, 0.22304, 0.0246), (2, 3, 0.04699, 0.19797, 0.0219),
    (2, 4, 0.05811, 0.17632, 0.0170), (2, 5, 0.05695, 0.17388, 0.0173), (3, 4, 0.06701, 0.17103, 0.0064),
    (4, 5, 0.01335, 0.04211, 0), (4, 7, 0, 0.20912, 0, 0.978), (4, 9, 0, 0.55618, 0, 0.969),
    (5, 6, 0, 0.25202, 0, 0.932), (6, 11, 0.09498, 0.19890, 0), (6, 12, 0.12291, 0.25581, 0),
    (6, 13, 0.06615, 0.13027, 0), (7, 8, 0, 0.17615, 0), (7, 9, 0, 0.11001, 0), (9, 10, 0.03181, 0.08450, 0),
    (9, 14, 0.12711, 0.27038, 0), (10, 11, 0.08205, 0.19207, 0), (12, 13, 0.22092, 0.19988, 0),
    (13, 14, 0.17093, 0.34802, 0),
]  # fmt: skip


def nine_bus() -> Diagram:
    """Three classical generators and three induction motors, on nine buses."""
    net = _network("nine-bus", 9, _NINE_BUS)
    machines = [
        (0.0, 1.04, 0.0608, 23.64, 13.64),
        (1.63, 1.02533, 0.1198, 6.4, 6.4),
        (0.85, 1.02536, 0.1813, 3.01, 3.01),
    ]
    for bus, (P, V, Xd1, H, D) in enumerate(machines, start=1):
        _attach(net, lib.GENCLS(f"gen_{bus}_1", P_set=P, v_set=V, slack=bus == 1, Xd1=Xd1, H=H, D=D), bus)
    small = {"Rs": 0.03274, "Xs": 0.08516, "Xm": 3.7788, "Rr": 0.06164, "Xr": 0.06005}
    large = {"Rs": 0.0229, "Xs": 0.1153, "Xm": 3.469, "Rr": 0.0102, "Xr": 0.0877}
    for bus, load, rating, data in (
        (5, 0.9 + 0.3j, 0.286, small),
        (7, 1 + 0.35j, 1.2, large),
        (9, 1.25 + 0.5j, 1.2, small),
    ):
        motor = {"P_set": 0.15 * load.real, "compensated": True, "rating": rating, "H": 1, "c1": 0.1, "c2": 0.7}
        _attach(net, lib.InductionMotor(f"motor_{bus}_1", **motor, **data), bus)
        _attach(net, lib.ZIPLoad(f"load_{bus}_1", P=0.85 * load.real, Q=load.imag), bus)
    return net


def ieee5() -> Diagram:
    """Three generator buses and two load buses, whose voltages are states."""
    net = _network("ieee5", 5, _FIVE_BUS)
    _add_buses(net, {1: (0.0, 1.06), 2: (0.2, 1.0), 3: (-0.45, 1.0)}, {4: 0.4 + 0.05j, 5: 0.6 + 0.1j})
    return net


def ieee14() -> Diagram:
    """The IEEE 14-bus grid with voltages as states, and sensors on 5 injections and 15 line flows."""
    net = _network("ieee14", 14, _FOURTEEN_BUS)
    generators = {1: (0.0, 1.06), 2: (0.183, 1.045), 3: (-0.942, 1.01), 6: (-0.112, 1.07), 8: (0.0, 1.09)}
    loads = {4: 47.8 - 3.9j, 5: 7.6 + 1.6j, 7: 0j, 9: 29.5 + 16.6j, 10: 9 + 5.8j, 11: 3.5 + 1.8j, 12: 6.1 + 1.6j}
    loads |= {13: 13.5 + 5.8j, 14: 14.9 + 5j}
    _add_buses(net, generators, {bus: load / 100 for bus, load in loads.items()})
    _attach(net, lib.Shunt("shunt_9_1", B=0.19), 9)
    places = {f"P_{bus}": f"gen_{bus}_1.P" for bus in generators}
    places |= {f"P_{a}_{b}": f"line_{a}_{b}_1.P" for a, b, *_ in _FOURTEEN_BUS[:15]}
    for name, variable in places.items():
        net.connect(variable, net.add(lib.Sensor(name, sigma=0.01)))
    return net


def _network(name: str, buses: int, branches: list) -> Diagram:
    net = Diagram(name, frame="phasor", frequency=60)
    for bus in range(1, buses + 1):
        net.add(lib.Bus(f"bus_{bus}"))
    for a, b, R, X, half, *tap in branches:
        values = {"R": R, "L": X, "C": 2 * half}
        name = f"line_{a}_{b}_1"
        line = lib.Transformer(name, ratio=tap[0], **values) if tap else lib.Line(name, **values)
        join(net, line, f"bus_{a}", f"bus_{b}")
    return net


def _attach(net: Diagram, block: Block, bus: int) -> None:
    net.connect(f"bus_{bus}", net.add(block))


def _add_buses(net: Diagram, generators: dict[int, tuple[float, float]], loads: dict[int, complex]) -> None:
    constants = {"Td0": 0.25, "Xd": 1.05, "Xd1": 0.185, "J": 1.26, "D": 2.0}
    for bus, (P, V) in generators.items():
        _attach(net, lib.GeneratorBus(f"gen_{bus}_1", P_set=P, v_set=V, slack=bus == 1, **constants), bus)
    for bus, load in loads.items():
        _attach(net, lib.LoadBus(f"load_{bus}_1", P_load=load.real, Q_load=load.imag), bus)
