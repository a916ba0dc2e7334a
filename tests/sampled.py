"""Circuits with sampled controllers."""

import numpy as np

import gridloom as gl
from gridloom import library as lib

R, L, T = 0.5, 2e-3, 1e-4
DECAY = np.exp(-R / L * T)
GAIN = (1 - DECAY) / R
"""The R-L load over one period: i ← DECAY·i + GAIN·v."""


def current_loop(control, frame="time", *, sensing=T, delay=T, sigma=0.0, reference=0.0):
    """An R-L load whose current a gain, or another `control` block, sets with a period of computing delay."""
    net, kind = (gl.Diagram(frame="dq", frequency=50), {"ac": True}) if frame == "dq" else (gl.Diagram(), {})
    net.connect(net.add(lib.Inverter("supply")).terminal, net.add(lib.Load("load", R=R, L=L)).terminal)
    net.connect("load.i", net.add(lib.Sensor("meter", period=sensing, sigma=sigma, **kind)).u)
    net.connect("meter.y", net.add(lib.Sum("error", signs="+-", u1=reference, **kind)).u2)
    net.connect("error.y", net.add(lib.Gain("control", k=control, **kind) if np.isscalar(control) else control).u)
    net.connect("control.y", net.add(lib.UnitDelay("delay", period=delay, **kind)).u)
    net.connect("delay.y", "supply.voltage")
    return net


def divider(reads):
    """Two capacitors in series across a held source, which is controlled from what it `reads`."""
    net = gl.Diagram()
    net.connect(net.add(lib.Inverter("supply")).terminal, net.add(lib.Capacitor("upper", C=1e-4)).a)
    net.connect("upper.b", net.add(lib.Capacitor("lower", C=3e-4)).a, net.add(lib.Load("load", R=2.0)).terminal)
    net.connect("lower.b", net.add(lib.Ground("ground")).terminal)
    net.connect(reads, net.add(lib.Sensor("meter", period=T)).u)
    net.connect("meter.y", net.add(lib.Sum("error", signs="+-", u1=0.0)).u2)
    net.connect("error.y", net.add(lib.Hold("hold", period=T)).u)
    net.connect("hold.y", "supply.voltage")
    return net
