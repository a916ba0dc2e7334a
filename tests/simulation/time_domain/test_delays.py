import math

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import chain, series
from scipy import optimize

import gridloom as gl
from gridloom import library as lib


def loop(k, time, **options):
    """x' = −k·x(t − time), from a past of 1."""
    net = chain(lib.Integrator("x", k=-k, initial=1), lib.Delay("delay", time=time, initial=1, **options))
    net.connect("delay", "x")
    return net


def by_steps(k, time, t):
    return sum((-k) ** j * np.maximum(t - (j - 1) * time, 0) ** j / math.factorial(j) for j in range(40))


@given(st.floats(0.1, 1.5), st.floats(1e-3, 10), st.integers(1, 5))
def test_a_delayed_loop_matches_its_closed_form(gain, time, order):
    run = gl.simulate(loop(gain / time, time, order=order), until=9.7 * time, start={})
    assert run["x.y"] == pytest.approx(by_steps(gain / time, time, run.time), abs=1e-6)
    assert run["delay.y"] == pytest.approx(by_steps(gain / time, time, run.time - time), abs=1e-6)


@pytest.mark.parametrize(("method", "error"), [("trapezoidal", 1e-4), ("backward-euler", 2e-2)])
def test_fixed_steps_have_it_too(method, error):
    run = gl.simulate(loop(1, 0.737), until=5, dt=0.01, start={}, method=method)
    assert run["x.y"] == pytest.approx(by_steps(1, 0.737, run.time), abs=error)


def test_uncompiled_code_agrees():
    run = gl.simulate(loop(1, 1), until=3, dt=0.5, start={}, backend="numpy")
    assert run["x.y"] == pytest.approx(by_steps(1, 1, run.time), abs=1e-6)


def test_the_stability_limit_is_a_quarter_turn():
    model = gl.compile(loop(1, 0.2))
    limit = optimize.brentq(lambda k: gl.linearize(model.replace({"x.k": -k})).modes().eigenvalues[0].real, 5, 10)
    assert limit == pytest.approx(np.pi / 0.4, rel=1e-5)
    for share in (0.995, 1.005):
        x = gl.simulate(model.replace({"x.k": -share * limit}), until=40, dt=0.01, start={})["x.y"]
        assert (abs(x[-400:]).max() > abs(x[400:800]).max()) == (share > 1)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 9])
def test_a_linear_model_has_pades_form(order):
    linear = gl.linearize(chain(lib.Delay("delay", u=0, time=0.3, order=order)))
    assert len(linear.states) == order
    assert linear.to_control()(17j) == pytest.approx(control.tf(*control.pade(0.3, order))(17j))


@pytest.mark.parametrize("source", [lib.Step("u", at=0), lib.Pulse("u", at=0.013, width=0.031, period=0.1)])
def test_jumps_pass_through_a_chain_of_delays_whole(source):
    run = gl.simulate(chain(source, lib.Delay("a", time=0.25), lib.Delay("b", time=0.15)), until=1, dt=0.005)
    assert run["b.y"] == pytest.approx(np.append(np.zeros(80), run["u.y"][:-80]), abs=1e-9)


def test_an_echo_with_no_state_keeps_its_jumps():
    net = chain(lib.Sum("sum"), lib.Delay("delay", time=0.1), lib.Gain("loss", k=-0.9))
    net.connect("loss", "sum.u2")
    net.connect(net.add(lib.Step("step", at=0)), "sum.u1")
    run = gl.simulate(net, until=2, dt=0.05)
    assert run["sum.y"] == pytest.approx((1 - (-0.9) ** (np.arange(41) // 2 + 1)) / 1.9, abs=1e-8)


def test_a_sampled_signal_may_be_delayed_by_any_share_of_its_period():
    blocks = lib.Ramp("u", slope=1), lib.Hold("hold", period=0.1), lib.Delay("delay", time=0.237), lib.Integrator("x")
    run = gl.simulate(chain(*blocks), until=1.237, dt=1.237, start="zero")
    assert run["x.y"][-1] == pytest.approx(0.45, abs=1e-9)


def test_a_periodic_start_has_a_periodic_past():
    net = chain(lib.Sine("u", frequency=50), lib.Delay("delay", time=0.005), lib.Lag("lag", T=0.01))
    run = gl.simulate(net, until=0.04)
    wave = np.exp(100j * np.pi * (run.time - 0.005))
    assert run["delay.y"] == pytest.approx(wave.imag, abs=1e-6)
    assert run["lag.y"] == pytest.approx((wave / (1 + 1j * np.pi)).imag, abs=1e-5)
    assert gl.simulate(net, until=0.004, start="zero")["delay.y"] == pytest.approx(0)


def test_a_periodic_start_that_pade_cannot_follow_is_pointed_out():
    with pytest.warns(gl.GridloomWarning, match="delay in Padé's form"):
        run = gl.simulate(chain(lib.Sine("u", frequency=50), lib.Delay("delay", time=0.033)), until=0.1)
    assert run["delay.y"] == pytest.approx(np.sin(100 * np.pi * (run.time - 0.033)), abs=1e-6)


def test_the_past_outlasts_events_and_the_time_may_change():
    events = [gl.Set("delay.time", 0.5, at=1), gl.Set("delay.time", 0, at=2), gl.Set("delay.time", 0.1, at=2.5)]
    run = gl.simulate(chain(lib.Ramp("u", slope=1), lib.Delay("delay", time=0.2)), until=3, dt=0.05, events=events)
    time = np.select([run.time < 1, run.time < 2, run.time < 2.5], [0.2, 0.5, 0], 0.1)
    assert run["delay.y"] == pytest.approx(np.maximum(run.time - time, 0), abs=1e-9)


def test_a_run_of_many_steps_makes_room_for_its_past():
    run = gl.simulate(chain(lib.Sine("u", frequency=1), lib.Delay("delay", time=2e-4)), until=1, start="zero")
    assert run["delay.y"][1:] == pytest.approx(np.sin(2 * np.pi * (run.time[1:] - 2e-4)), abs=1e-7)


@pytest.mark.parametrize("frame", ["dq", "abc"])
def test_an_ac_signal_is_delayed_part_by_part(frame):
    net = series(lib.Grid("grid", voltage=1, frequency=50), lib.Load("load", R=1, L=0.01), frame=frame, frequency=50)
    net.connect("load.i", net.add(lib.Delay("delay", time=0.003, ac=True)))
    run = gl.simulate(net, until=0.03, dt=1e-3, events=[gl.Set("load.R", 3, at=0.01)])
    assert run["delay.y"][3:] == pytest.approx(run["load.i"][:-3], abs=1e-6)


def test_an_estimator_follows_a_delayed_loop_through_pades_form():
    net = loop(1.2, 1)
    net.connect("delay", net.add(lib.Sensor("meter", sigma=0.01)))
    run = gl.simulate(net, until=20, dt=0.02, start={}, seed=0)
    estimate = gl.estimate(net, run, start="zero", start_sigma=1, process_sigma=1e-3)
    assert abs(estimate["x.y"] - run["x.y"])[300:].max() < 0.01


def test_what_cannot_be_delayed_is_refused():
    net = series(lib.Inverter("source"), lib.Bus("bus", C=1))
    net.connect(net.add(lib.Delay("delay", u=1, time=1)), "source")
    with pytest.raises(gl.GridloomError, match="delay fixes a state"):
        gl.simulate(net, until=1)
    with pytest.raises(gl.GridloomError, match="Exact steps cannot follow a Delay"):
        gl.simulate(loop(1, 1), until=1, method="exact")
    with pytest.raises(gl.GridloomError, match="too short beside dt"):
        gl.simulate(loop(1, 1e-15), until=1)
