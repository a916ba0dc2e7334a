import numpy as np
import pytest
import sympy
from networks import Pendulum, chain, series

import gridloom as gl
from gridloom import library as lib


class Drag(gl.Block):
    u = gl.Input()
    x = gl.Output()

    def equations(self):
        yield gl.Eq(gl.der(self.x), self.u - self.x**2)


def loop(**limits):
    net = gl.Diagram()
    error = net.add(lib.Sum("error", signs="+-", u1=1))
    controller, plant = net.add(lib.PI("pi", kp=1, ki=1, **limits)), net.add(Drag("plant"))
    net.connect(error, controller.u)
    net.connect(controller, plant)
    net.connect(plant, error.u2)
    return net


def test_a_pi_loop_around_a_nonlinear_plant():
    assert gl.steady_state(loop())["plant.x"] == pytest.approx(1, abs=1e-12)
    assert gl.steady_state(loop(y_min=0, y_max=0.25))["plant.x"] == pytest.approx(0.5, abs=1e-12)


def test_a_guess_chooses_among_steady_states():
    net = chain(Pendulum("p"))
    assert gl.steady_state(net)["p.angle"] == 0
    with pytest.warns(gl.GridloomWarning, match="unstable"):
        assert gl.steady_state(net, guess={"p.angle": 3})["p.angle"] == pytest.approx(np.pi)


def test_failure_lists_the_worst_residuals_by_name():
    net = chain(lib.Lag("calm", T=1, u=2), lib.Integrator("runaway"))
    with pytest.raises(gl.GridloomError, match=r"d/dt runaway\.y: 2\n") as caught:
        gl.steady_state(net)
    assert "calm" not in str(caught.value)


def test_an_island_in_a_fixed_frame_is_told_to_follow_a_source():
    inverter = lib.DroopInverter("dg", v_set=100, omega_set=377, mp=1e-3, nq=0, omega_c=30, L=1e-3)
    with pytest.raises(gl.GridloomError, match=r"(?s)d/dt dg\.delta.*reference="):
        gl.steady_state(series(inverter, lib.Load("load", R=10), frame="dq", frequency=60))


def test_sources_at_two_frequencies_and_an_offset_add_up():
    net = chain(lib.Sum("sum"), lib.Lag("lag", T=0.1))
    net.connect(net.add(lib.Sine("a", frequency=1, offset=3)), "sum.u1")
    net.connect(net.add(lib.Sine("b", frequency=np.e, amplitude=2, phase=1)), "sum.u2")
    run = gl.simulate(net, until=1)
    waves = [
        size * np.exp(1j * (w * run.time + phase)) / (1 + 0.1j * w)
        for size, w, phase in ((1, 2 * np.pi, 0), (2, 2 * np.pi * np.e, 1))
    ]
    assert run["lag.y"] == pytest.approx(3 + sum(waves).imag, abs=1e-10)


def test_an_undamped_resonance_has_no_steady_state():
    net = series(lib.Grid("grid", voltage=1, frequency=1 / (2 * np.pi), L=1), lib.Bus("bus", C=1))
    with pytest.raises(gl.GridloomError, match="grows without end"):
        gl.steady_state(net)


def test_a_nonlinear_model_starts_in_its_periodic_state():
    rectifier = lib.Expression("rectifier", abs(sympy.Symbol("u")))
    run = gl.simulate(
        chain(lib.Sine("sine", frequency=50), rectifier, lib.Lag("lag", T=2)), until=0.02, dt=1e-5, rtol=1e-9
    )
    assert run["lag.y"][-1] == pytest.approx(run["lag.y"][0], rel=1e-7)
    assert run["lag.y"][:-1].mean() == pytest.approx(2 / np.pi, rel=1e-5)


@pytest.mark.parametrize(("C", "R"), [(1, 1), (1e-3, 1), (1e-6, 0.1)])
def test_capacitors_that_charge_without_end_have_no_steady_state(C, R):
    net = gl.Diagram()
    link = net.add(lib.Resistor("link", R=R))
    net.connect(net.add(lib.Bus("a", C=C)), link.a, net.add(lib.CurrentSource("source", current=1)))
    net.connect(net.add(lib.Bus("b", C=C)), link.b)
    with pytest.raises(gl.GridloomError, match="No steady state"):
        gl.steady_state(net)


def test_a_guess_goes_by_name():
    with pytest.raises(gl.GridloomError, match="Give values by name"):
        gl.steady_state(loop(), guess=[1])
