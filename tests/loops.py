"""Feedback loops and small circuits, for the tests of frequency responses."""

import gridloom as gl
from gridloom import library as lib


def ratio(numerator, denominator, name="plant", **values):
    return lib.TransferFunction(name, numerator=numerator, denominator=denominator, **values)


def loop(*blocks, k=1.0):
    """The `blocks` in a row after the gain `k`, with unit negative feedback."""
    net = gl.Diagram("loop")
    error = last = net.add(lib.Sum("error", signs="+-", u1=1.0))
    for block in (lib.Gain("gain", k=k), *blocks):
        net.connect(last.y, net.add(block).u)
        last = block
    net.connect(last.y, error.u2)
    return net


def at_a_bus(*blocks, C=0.0, **frame):
    net = gl.Diagram("bus", **frame)
    net.connect(net.add(lib.Bus("bus", C=C)).terminal, *(net.add(block).terminal for block in blocks))
    return net


def converter_on_a_grid(L=5e-3, reference=None):
    inverter = lib.GridFollowingInverter("inv", v_nominal=325, P_set=2e4)
    grid = lib.Grid("grid", voltage=325, frequency=50, R=0.1, L=L)
    return at_a_bus(inverter, grid, lib.Load("load", R=50), frame="dq", frequency=50, reference=reference)
