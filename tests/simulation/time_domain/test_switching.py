"""Networks with parts out of service, or with more than one solution."""

import numpy as np
import pytest

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

OMEGA = 100 * np.pi


@pytest.mark.parametrize(
    "inverter",
    [
        lib.GridFollowingInverter("inverter", v_nominal=325, P_set=4000),
        lib.GridFormingInverter("inverter", v_set=325, omega_set=OMEGA, P_set=4000),
    ],
)
def test_the_grid_alone_feeds_the_load_once_an_inverter_has_tripped(inverter):
    net = gl.Diagram(frame="dq", frequency=50)
    grid = net.add(lib.Grid("grid", voltage=325, frequency=50, R=0.1, L=1e-3))
    net.connect(grid, net.add(lib.Load("load", R=15)), net.add(inverter))
    run = gl.simulate(net, until=0.02, events=[gl.Trip("inverter", at=0.01)])
    assert abs(run["inverter.i"][0]) > 5
    assert run["inverter.i"][-1] == 0
    assert run["grid.i"][-1] == pytest.approx(325 / (15.1 + 1e-3j * OMEGA))


def test_an_island_has_a_steady_state_while_the_grid_turns_behind_its_breaker():
    net = gl.Diagram(frame="dq", frequency=50, reference="inverter")
    breaker = net.add(lib.Breaker("breaker", closed=False))
    net.connect(net.add(lib.Grid("grid", voltage=325, frequency=50, R=0.1, L=1e-3)), breaker.a)
    inverter = net.add(lib.GridFormingInverter("inverter", v_set=325, omega_set=OMEGA, mp=1e-4))
    net.connect(breaker.b, net.add(lib.Load("load", R=15)), inverter)
    run = gl.simulate(net, until=1)
    assert np.ptp(run["inverter.P"]) < 1e-3
    assert run["grid.delta"][-1] == pytest.approx(1e-4 * run["inverter.P"][0])


@pytest.mark.parametrize(("R", "v_min"), [(0.05, 1), (1, 100)])
def test_a_constant_power_load_rests_at_the_upper_solution(R, v_min):
    net = gl.Diagram()
    net.connect(net.add(lib.Inverter("supply", voltage=1000)), net.add(lib.Line("cable", R=R, L=1e-4)).a)
    net.connect("cable.b", net.add(lib.Bus("bus", C=0.1)), net.add(lib.ConstantPowerLoad("load", P=1e5, v_min=v_min)))
    assert gl.steady_state(net)["bus.v"] == pytest.approx(500 + np.sqrt(500**2 - 1e5 * R))


def test_an_event_cannot_change_the_dispatch():
    with pytest.raises(gl.GridloomError, match="power flow alone"):
        gl.simulate(cases.nine_bus(), until=1, events=[gl.Set("gen_2_1.P_set", 1, at=0.5)])
