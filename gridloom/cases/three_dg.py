"""Three converters in a triangle, each with a local Kalman filter that needs no communication.

After Liu, Benigni, Obradovic, Hirche and Monti, "State Estimation and Branch Current Learning Using Independent Local
Kalman Filter With Virtual Disturbance Model", IEEE Transactions on Instrumentation and Measurement, 2011.
"""

import math

from gridloom import library as lib
from gridloom.blocks import Block, Diagram
from gridloom.library.estimation.local_observer import local_observer
from .microgrids import join

_VOLTAGES = (402.0, 403.0, 398.0)
_FAST = {"Lf": 10e-6, "Rf": 0.2, "Cf": 2e-6, "Ls": 5e-6, "Rs": 0.3}
_SLOW = {"Lf": 1e-3, "Rf": 0.2, "Cf": 200e-6, "Ls": 10e-3, "Rs": 0.3}
_DESIGN = {"variance": 1000.0, "correlation_time": 0.1}


def three_dg_dc(*, observers: bool = True, disturbance: Block | None = None) -> Diagram:
    """Three DC converters with LCL filters, loads and local observers.

    `observers=False` leaves those out. `disturbance` replaces their shaping filter, which has a variance of 1000 A²
    and a correlation time of 0.1 s.
    """
    return _network("three-dg-dc", None, observers, disturbance or lib.FirstOrderNoise("disturbance", **_DESIGN))


def three_dg_ac(*, observers: bool = True, disturbance: Block | None = None) -> Diagram:
    """The same network at 50 Hz, with sinusoidal disturbance models.

    `observers` and `disturbance` are as in `three_dg_dc`.
    """
    shaping = disturbance or lib.SinusoidalNoise("disturbance", frequency=50, **_DESIGN)
    return _network("three-dg-ac", 50.0, observers, shaping)


def _network(name: str, frequency: float | None, observers: bool, shaping: Block) -> Diagram:
    net = Diagram(name)
    for k, (voltage, parts) in enumerate(zip(_VOLTAGES, (_FAST, _SLOW, _FAST), strict=True), start=1):
        inverter = net.add(lib.Inverter(f"inv{k}", voltage=voltage))
        if frequency:
            net.connect(net.add(lib.Sine(f"ref{k}", amplitude=voltage, frequency=frequency)), inverter.voltage)
        lcl, bus = net.add(lib.LCLFilter(f"lcl{k}", **parts)), net.add(lib.Bus(f"bus{k}"))
        load, meter = net.add(lib.Load(f"load{k}", R=5)), net.add(lib.VoltageSensor(f"meter{k}", sigma=math.sqrt(0.3)))
        net.connect(inverter, lcl.converter)
        net.connect(bus, lcl.grid, load, meter)
    for a, b in ((1, 2), (1, 3), (2, 3)):
        join(net, lib.Line(f"line{a}{b}", R=0.5, L=0.1e-3), f"bus{a}", f"bus{b}")
    for k in (1, 2, 3) if observers else ():
        local_observer(
            net, f"obs{k}", [f"{kind}{k}" for kind in ("inv", "lcl", "bus", "load", "meter")], disturbance=shaping
        )
    return net
