"""A ship's three-generator microgrid, in the dq frame.

The circuit is that of Nguyen, Vu and Ngo's paper on decentralised dynamic state estimation in microgrids. It gives no
loads, controllers or noise levels, so those are ours.
"""

import math

from gridloom import library as lib
from gridloom.blocks import Diagram
from .microgrids import join

VOLTAGE = 13.8e3 * math.sqrt(2 / 3)
_UNITS = [(1.1e-3, 90e-6, 50e-6), (1.3e-3, 100e-6, 55e-6), (0.9e-3, 110e-6, 60e-6)]
_LINES = [(1, 2, 1.1, 0.52e-3), (1, 3, 0.9, 0.44e-3), (2, 3, 1.3, 0.67e-3)]
_LOADS = (40.0, 50.0, 60.0)
_SIGMA = {"V": 20.0, "A": 5.0}


def ship_dq(*, observers: bool = False) -> Diagram:
    """Three 13.8 kV generators with primary and secondary voltage control, three lines and three loads.

    With `observers`, a local Kalman filter at each generator, at 10 kHz, feeds a global one for the lines at 100 Hz.
    """
    net = Diagram("ship-dq", frame="dq", frequency=60)
    for k, ((R, L, C), load) in enumerate(zip(_UNITS, _LOADS, strict=True), start=1):
        source, choke = net.add(lib.Inverter(f"gen{k}")), net.add(lib.Line(f"filter{k}", R=R, L=L))
        net.add(lib.Bus(f"bus{k}", C=C))
        outgoing = net.add(lib.CurrentSensor(f"io{k}", sigma=_SIGMA["A"], period=1e-4))
        net.connect(source, choke.a)
        net.connect(f"bus{k}", choke.b, outgoing.a)
        net.connect(outgoing.b, net.add(lib.Bus(f"feeder{k}")), net.add(lib.Load(f"load{k}", R=load)))
        for name, signal, unit in (
            ("v", f"bus{k}.v", "V"),
            ("it", f"filter{k}.i", "A"),
            ("vt", f"gen{k}.voltage", "V"),
        ):
            net.connect(signal, net.add(lib.Sensor(f"{name}{k}", ac=True, sigma=_SIGMA[unit], period=1e-4)))
    for a, b, R, L in _LINES:
        line = join(net, lib.Line(f"line{a}{b}", R=R, L=L), f"feeder{a}", f"feeder{b}")
        net.connect(line.i, net.add(lib.Sensor(f"i{a}{b}", ac=True, sigma=_SIGMA["A"], period=1e-2)))
    _add_control(net)
    if observers:
        _add_observers(net)
    return net


def _add_control(net: Diagram) -> None:
    """Each generator droops its voltage with its current, and one integrator restores the buses' mean voltage."""
    total, mean = net.add(lib.Sum("total", signs="+++")), net.add(lib.Gain("mean", k=1 / 3))
    error = net.add(lib.Sum("error", signs="+-", u1=VOLTAGE))
    secondary = net.add(lib.Integrator("secondary", k=5, initial=VOLTAGE))
    net.connect(total, mean)
    net.connect(mean, error.u2)
    net.connect(error, secondary)
    for k in (1, 2, 3):
        net.connect(f"bus{k}.v_d", total[f"u{k}"])
        droop = net.add(lib.Gain(f"droop{k}", k=1.0, ac=True))
        primary = net.add(lib.Sum(f"primary{k}", signs="+-", ac=True, u1=0))
        net.connect(f"filter{k}.i", droop)
        net.connect(secondary, primary["u1_d"])
        net.connect(droop, primary.u2)
        net.connect(primary, f"gen{k}.voltage")


def _add_observers(net: Diagram) -> None:
    lines = Diagram("lines", frame="dq", frequency=60)
    for k in (1, 2, 3):
        sigma = {"gen.voltage": _SIGMA["V"], "out.current": _SIGMA["A"]}
        local = net.add(lib.Observer(f"local{k}", ship_unit(k), period=1e-4, sigma=sigma))
        for sensor, port in (("v", "v.y"), ("it", "it.y"), ("vt", "gen.voltage"), ("io", "out.current")):
            net.connect(f"{sensor}{k}.y", local[port])
        lines.add(lib.Inverter(f"bus{k}", voltage=VOLTAGE))
    for a, b, R, L in _LINES:
        line = join(lines, lib.Line(f"line{a}{b}", R=R, L=L), f"bus{a}", f"bus{b}")
        lines.connect(line.i, lines.add(lib.Sensor(f"i{a}{b}", ac=True, sigma=_SIGMA["A"])))
    sigma = {f"bus{k}.voltage": _SIGMA["V"] for k in (1, 2, 3)}
    whole = net.add(lib.Observer("global", lines, period=1e-2, interpolate=True, sigma=sigma))
    for k, (a, b, *_) in enumerate(_LINES, start=1):
        net.connect(f"local{k}.bus.v", whole[f"bus{k}.voltage"])
        net.connect(f"i{a}{b}.y", whole[f"i{a}{b}.y"])


def ship_unit(k: int) -> Diagram:
    """Generator k alone, with its terminal voltage and its outgoing current as inputs."""
    R, L, C = _UNITS[k - 1]
    unit = Diagram(f"unit{k}", frame="dq", frequency=60)
    source, choke = unit.add(lib.Inverter("gen", voltage=VOLTAGE)), unit.add(lib.Line("filter", R=R, L=L))
    bus = unit.add(lib.Bus("bus", C=C))
    unit.connect(source, choke.a)
    unit.connect(bus, choke.b, unit.add(lib.CurrentSink("out", current=VOLTAGE / _LOADS[k - 1])))
    for name, signal, kind in (("v", bus.v, "V"), ("it", choke.i, "A")):
        unit.connect(signal, unit.add(lib.Sensor(name, ac=True, sigma=_SIGMA[kind])))
    return unit
