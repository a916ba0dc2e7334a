"""Islanded microgrids of droop inverters, in the dq frame."""

import math

from gridloom import library as lib
from gridloom.blocks import Diagram

_OMEGA = 377.045
_DROOP = {"v_set": 110.25, "omega_set": _OMEGA, "mp": 1.8e-5, "nq": 1e-4, "omega_c": 37.7}
Lines = list[tuple[int, int, float]]


def microgrid3(*, line_resistance: float = 0.01, virtual_resistance: float = math.inf) -> Diagram:
    """Two droop inverters share one RL load, over three buses.

    The published `line_resistance` is zero, which leaves a slowly growing mode at 60 Hz. A `virtual_resistance` goes
    from each bus to ground; none is needed.
    """
    lines = [(1, 3, 0.0226), (2, 3, 0.0339)]
    return _microgrid("microgrid3", [1, 2], lines, {3: 6.552 + 7.88j}, line_resistance, virtual_resistance)


def microgrid8(*, line_resistance: float = 0.01, virtual_resistance: float = math.inf) -> Diagram:
    """Five droop inverters and six RL loads, over eight buses.

    `line_resistance` and `virtual_resistance` are as in `microgrid3`.
    """
    lines = [(1, 3, 0.0226), (2, 3, 0.0339), *((a, b, 0.0226) for a, b in ((2, 4), (4, 5), (5, 6), (4, 7), (7, 8)))]
    loads = {bus: size * (13.104 + 15.76j) for bus, size in {3: 1, 4: 1, 5: 2, 6: 3, 7: 3, 8: 4}.items()}
    return _microgrid("microgrid8", [1, 2, 4, 6, 8], lines, loads, line_resistance, virtual_resistance)


def pogaku() -> Diagram:
    """Three inverters with droop, voltage and current loops feed two resistive loads, at 50 Hz."""
    omega = 2 * math.pi * 50
    net = Diagram("pogaku", frame="dq", frequency=50, reference="inv1", scaling="power")
    for k in (1, 2, 3):
        inverter = net.add(lib.GridFormingInverter(f"inv{k}", v_set=381, omega_set=omega))
        net.connect(inverter, net.add(lib.Bus(f"bus{k}")))
    for k, z in ((1, 0.23 + 0.10j), (2, 0.35 + 0.58j)):
        join(net, lib.Line(f"line{k}", R=z.real, L=z.imag / omega), f"bus{k}", f"bus{k + 1}")
    for k, resistance in ((1, 25), (3, 20)):
        net.connect(f"bus{k}", net.add(lib.Load(f"load{k}", R=resistance)))
    return net


def join(net: Diagram, line: lib.Line, a: str, b: str) -> lib.Line:
    """Add a line between two blocks."""
    net.connect(a, net.add(line).a)
    net.connect(b, line.b)
    return line


def _microgrid(
    name: str, sources: list[int], lines: Lines, loads: dict[int, complex], series: float, shunt: float
) -> Diagram:
    """Reactances are in ohms at the nominal frequency."""
    net = Diagram(name, frame="dq", frequency=_OMEGA / (2 * math.pi), reference="dg1")
    for k in range(1, len(lines) + 2):
        net.add(lib.Bus(f"bus{k}", R=shunt))
    for k, bus in enumerate(sources, start=1):
        inverter = lib.DroopInverter(f"dg{k}", L=(0.401 if k == 1 else 0.423) / _OMEGA, **_DROOP)
        net.connect(f"bus{bus}", net.add(inverter))
    for k, (a, b, reactance) in enumerate(lines, start=1):
        join(net, lib.Line(f"line{k}", R=series, L=reactance / _OMEGA), f"bus{a}", f"bus{b}")
    for k, (bus, z) in enumerate(loads.items(), start=1):
        net.connect(f"bus{bus}", net.add(lib.Load(f"load{k}", R=z.real, L=z.imag / _OMEGA)))
    return net
