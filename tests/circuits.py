"""Blocks and circuits that switch."""

import sympy

import gridloom as gl
from gridloom import library as lib


class TwoPole(gl.Block):
    a, b = gl.Terminal(), gl.Terminal()
    v, i = gl.Output(unit="V"), gl.Output(unit="A")

    def equations(self):
        yield gl.Eq(self.v, self.a.v - self.b.v)
        yield gl.Eq(self.a.i, self.i)
        yield gl.Eq(self.b.i, -self.i)
        yield gl.Eq(self.i, self.current())


class Diode(TwoPole):
    on, off, drop = gl.Parameter(0.01), gl.Parameter(1e6), gl.Parameter(0.0)

    def current(self):
        beyond = self.v - self.drop
        return sympy.Piecewise((beyond / self.on, beyond > 0), (beyond / self.off, True))


class Shockley(TwoPole):
    def current(self):
        return 1e-12 * (sympy.exp(self.v / 0.025864) - 1)


class Chopper(TwoPole):
    period, duty = gl.Parameter(), gl.Parameter()

    def current(self):
        is_on = sympy.Mod(self.time, self.period) < self.duty * self.period
        return sympy.Piecewise((self.v / 0.01, is_on), (self.v / 1e6, True))


class DeadZone(gl.Block):
    u, y = gl.Input(), gl.Output()
    low, high = gl.Parameter(), gl.Parameter()

    def equations(self):
        yield gl.Eq(self.y, self.u - sympy.Max(self.low, sympy.Min(self.high, self.u)))


def bridge(kind=Diode):
    net = gl.Diagram("bridge")
    grid = net.add(lib.Grid("grid", voltage=325, frequency=50, R=0.5, L=1e-3))
    diodes = [net.add(kind(f"d{k}")) for k in range(4)]
    store, load = net.add(lib.Capacitor("C", C=470e-6)), net.add(lib.Resistor("R", R=100))
    net.connect(grid.terminal, diodes[0].a, diodes[2].b)
    net.connect(net.add(lib.Ground("ground")), diodes[1].a, diodes[3].b)
    net.connect(diodes[0].b, diodes[1].b, store.a, load.a)
    net.connect(diodes[2].a, diodes[3].a, store.b, load.b)
    return net


def buck():
    """Its current is zero for half of each period."""
    net = gl.Diagram("buck")
    switch, diode = net.add(Chopper("switch", period=5e-5, duty=0.3)), net.add(Diode("diode"))
    choke = net.add(lib.Inductor("L", L=1e-4))
    net.connect(net.add(lib.Inverter("source", voltage=48)), switch.a)
    net.connect(switch.b, diode.b, choke.a)
    net.connect(net.add(lib.Ground("ground")), diode.a)
    net.connect(choke.b, net.add(lib.Bus("out", C=47e-6, R=20)))
    return net


def doubler(kind=Diode):
    net = gl.Diagram("doubler")
    pump, low, high = net.add(lib.Capacitor("pump", C=1e-4)), net.add(kind("low")), net.add(kind("high"))
    net.connect(net.add(lib.Grid("grid", voltage=100, frequency=50, R=1)).terminal, pump.a)
    net.connect(pump.b, low.b, high.a)
    net.connect(net.add(lib.Ground("ground")), low.a)
    net.connect(high.b, net.add(lib.Bus("out", C=1e-4, R=2000)))
    return net


def charger(volts):
    """A resistor and a Shockley diode in front of a loaded capacitor."""
    net = gl.Diagram("charger")
    resistor, diode = net.add(lib.Resistor("R", R=10)), net.add(Shockley("d"))
    net.connect(net.add(lib.Inverter("source", voltage=volts)), resistor.a)
    net.connect(resistor.b, diode.a)
    net.connect(diode.b, net.add(lib.Bus("out", C=1e-4, R=100)))
    return net
