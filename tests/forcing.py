"""Recordings of grids that something forces, made with models that differ from the ones that diagnose them."""

from functools import cache

import numpy as np
from networks import psse_case

import gridloom as gl
from gridloom import library as lib

RATE = 30
DISPATCH = {"gen_2_1.P_set": 6.6, "gen_4_1.P_set": 7.3, "gen_3_1.v_set": 1.01}
OTHER_UNITS = {"gen_1_1.H": 6.1, "gen_3_1.H": 6.5, "gen_2_1.Xd1": 0.32, "exciter_4_1.amplifier.k": 23.0}
PLANTS = [
    f"{kind}_{k}{unit}.{key}"
    for k in range(1, 5)
    for kind, unit, keys in (("bus", "", ("vm", "va")), ("gen", "_1", "PQ"))
    for key in keys
]
LINES = [f"bus_{k}.{key}" for k in (5, 6, 7, 8, 9, 10) for key in ("vm", "va")]
LINES += [
    f"line_{ends}_1.{end}.i"
    for ends, end in (("5_6", "a"), ("6_7", "a"), ("7_8", "a"), ("7_8", "b"), ("8_9", "b"), ("9_10", "b"))
]


class Conductance(gl.Block):
    """A load that a signal sets, and that is zero in the power flow."""

    terminal = gl.Terminal()
    G = gl.Input()

    def equations(self):
        yield gl.Eq(self.terminal.i, self.G * self.terminal.v)

    def powerflow(self, values, vm):
        return gl.Injection()


@cache
def kundur():
    return gl.compile(psse_case("kundur", "full"))


def wave(frequency, size, start=10.0, end=np.inf, drift=0.0, shape=np.sin):
    def at(t):
        return size * shape(2 * np.pi * (frequency + drift * (t - start) / 2) * (t - start)) * (t > start) * (t < end)

    return at


def recording(forces, channels=PLANTS, *, until=50.0, events=(), changes=(), ambient=0.01, seed=0):
    """`forces` has a function of the time for a bus's load, or for an input of a machine. The loads flicker too."""
    net, random = kundur().diagram, np.random.default_rng(seed)
    times = np.arange(0, until + 0.1, 1 / (2 * RATE))
    flicker = {
        bus: np.interp(times, times[::6], ambient * random.normal(size=len(times[::6]))) for bus in ("bus_7", "bus_8")
    }
    for k, (place, force) in enumerate([*flicker.items(), *forces.items()]):
        values = force(times) if callable(force) else force * (times > 0)
        source = net.add(lib.Table(f"force{k}", times=times, values=values))
        if place.startswith("bus"):
            net.connect(place, net.add(Conductance(f"load{k}")).terminal)
            net.connect(source.y, f"load{k}.G")
            continue
        unit, key = place.split(".")
        controller = unit.replace("gen", "governor" if key == "Pm" else "exciter")
        net.graph.remove_edge(controller, unit)
        total = net.add(lib.Sum(f"sum{k}", signs="++"))
        for a, b in ((f"{controller}.{key}", total.u1), (source.y, total.u2), (total.y, place)):
            net.connect(a, b)
    truth = gl.compile(net).replace(DISPATCH | OTHER_UNITS | dict(changes))
    data = gl.simulate(truth, until=until, dt=1 / RATE, events=events, rtol=1e-5, atol=1e-7).to_pandas(*channels)
    data += random.normal(size=data.shape) * [3e-4 if name.startswith("bus") else 3e-3 for name in data]
    angles = [name for name in data if name.endswith(".va")]
    data[angles] = np.angle(np.exp(1j * data[angles]))
    return data
