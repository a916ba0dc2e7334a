"""Discrete linear models, against closed forms, SciPy, python-control and runs."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled import DECAY, GAIN, L, R, T, current_loop, divider
from scipy import io, optimize, signal

import gridloom as gl
from gridloom import library as lib
from gridloom.editor import analysis


def radius(linear):
    return abs(np.linalg.eigvals(linear.A)).max()


def stepped(net, linear, count, size=1.0):
    """The outputs after a step of the first input from rest: in a run, and in the linear model."""
    name, period = linear.inputs[0], linear.period
    run = gl.simulate(net, until=count * period, dt=period, noise=False, events=[gl.Set(name, size, at=period)])
    ran = np.column_stack([run[each] - run[each][0] for each in linear.outputs])[1:]
    return ran, signal.dlsim(linear.to_scipy(), np.eye(1, len(linear.inputs)).repeat(count, 0) * size)[1]


def test_a_current_loop_has_its_closed_form():
    linear = gl.linearize(current_loop(4.0), inputs=["error.u1"], outputs=["load.i", "delay.y", "meter.y"])
    assert (linear.period, linear.states) == (T, ("load.i", "delay.y"))
    assert "discrete with a period of 0.0001 s" in repr(linear)
    assert pytest.approx(np.array([[DECAY, GAIN], [-4, 0]]), rel=1e-12) == linear.A
    assert pytest.approx(np.array([[0], [4]])) == linear.B
    assert pytest.approx(np.array([[1, 0], [0, 1], [1, 0]])) == linear.C
    assert not linear.D.any()
    assert linear.to_control().dt == linear.to_scipy().dt == T


@pytest.mark.parametrize("frame", ["time", "dq"])
def test_the_stability_limit_agrees_with_runs_on_both_sides(frame):
    model = gl.compile(current_loop(1.0, frame))
    limit = optimize.brentq(lambda k: radius(gl.linearize(model.replace({"control.k": k}))) - 1, 5, 40, xtol=1e-11)
    # The poles are the roots of z² − a·z + k·b, where a and b are complex in the dq frame.
    impedance = R + 2j * np.pi * 50 * L * (frame == "dq")
    a = np.exp(-impedance / L * T)
    closed = optimize.brentq(lambda k: abs(np.roots([1, -a, k * (1 - a) / impedance])).max() - 1, 5, 40, xtol=1e-11)
    assert limit == pytest.approx(closed if frame == "dq" else 1 / GAIN, rel=1e-9)
    for share in (0.99, 1.01):
        near = model.replace({"control.k": share * limit})
        current = abs(gl.simulate(near, until=2000 * T, dt=T, start={"load.i": 1.0})["load.i"])
        growth = np.log(np.linalg.norm(current[-300:]) / np.linalg.norm(current[-1300:-1000])) / (1000 * T)
        assert growth == pytest.approx(gl.linearize(near).modes().eigenvalues[0].real, rel=0.01)
        assert (growth > 0) == (share > 1)
        assert gl.linearize(near, period=0).modes().eigenvalues[0].real < 0


def test_a_continuous_model_is_held_as_scipy_holds_it():
    model = gl.cases.three_dg_dc(observers=False)
    smooth, held = gl.linearize(model), gl.linearize(model, period=1e-4)
    expected = signal.cont2discrete((smooth.A, smooth.B, smooth.C, smooth.D), 1e-4)
    assert (smooth.period, smooth.to_scipy().dt, held.states) == (0, None, smooth.states)
    for name, matrix in zip("ABCD", expected, strict=False):
        assert getattr(held, name) == pytest.approx(matrix, abs=1e-10)


@settings(max_examples=12)
@given(
    ticks=st.tuples(*[st.sampled_from([1, 2, 3, 1.5])] * 3),
    k=st.floats(0.5, 4),
    pole=st.floats(-0.9, 0.9),
    direct=st.sampled_from([0, 0.5]),
    periods=st.integers(1, 2),
)
def test_any_rates_agree_with_a_run(ticks, k, pole, direct, periods):
    control = lib.StateSpace("control", A=[[pole]], B=[[1]], C=[[k / 10]], D=[[k * direct]], period=ticks[0] * T)
    model = gl.compile(current_loop(control, sensing=ticks[1] * T, delay=ticks[2] * T))
    common = np.lcm.reduce([round(2 * each) for each in ticks]) * T / 2
    assert gl.linearize(model).period == pytest.approx(common)
    names = {"inputs": ["error.u1"], "outputs": ["load.i", "control.y", "control.x1", "meter.y", "error.y"]}
    ran, expected = stepped(model, gl.linearize(model, **names, period=periods * common), 8)
    assert ran == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("reads", ["upper.v", "lower.v"])
def test_states_jump_with_a_held_source(reads):
    net = divider(reads)
    ran, expected = stepped(net, gl.linearize(net, inputs=["error.u1"], outputs=["upper.v", "lower.v", "hold.y"]), 20)
    assert ran == pytest.approx(expected, abs=1e-10)


def test_a_sensor_in_a_loop_without_dynamics_is_a_delay():
    net = gl.Diagram()
    net.add(lib.Sum("error", signs="+-", u1=0.0))
    net.connect("error.y", net.add(lib.Gain("gain", k=0.5)).u)
    net.connect("gain.y", net.add(lib.Sensor("meter", period=T)).u)
    net.connect("meter.y", "error.u2")
    linear = gl.linearize(net)
    assert linear.states == ("meter.y",)
    assert linear.modes().eigenvalues == pytest.approx([(np.log(0.5) + 1j * np.pi) / T])
    ran, expected = stepped(net, linear, 6)
    assert ran == pytest.approx(expected)


def test_a_term_of_held_values_is_linearised_at_the_steady_state():
    net = gl.Diagram()
    net.add(lib.Hold("hold", u=3.0, period=T))
    square = net.add(lib.Product("square"))
    net.connect("hold.y", square.u1)
    net.connect("hold.y", square.u2)
    net.connect(square.y, net.add(lib.Lag("lag", T=T)).u)
    assert pytest.approx(6 * (1 - np.exp(-1))) == gl.linearize(net).B[0, 0]


def test_a_sensor_that_only_watches_is_continuous():
    net = current_loop(4.0)
    net.connect("load.i", net.add(lib.Sensor("logger", period=np.pi * T)).u)
    assert gl.linearize(net).period == T
    net = gl.Diagram()
    net.connect(net.add(lib.Lag("lag", T=1, u=0.0)).y, net.add(lib.Sensor("logger", period=T)).u)
    assert gl.linearize(net).period == 0


def observed_loop(method):
    def plant():
        net = gl.Diagram()
        net.connect(net.add(lib.Lag("lag", T=10 * T, u=0.0)).y, net.add(lib.Sensor("meter", sigma=0.1)).u)
        return net

    net = plant()
    observer = net.add(lib.Observer("observer", plant(), period=T, method=method, process_sigma=10.0))
    net.add(lib.Sum("error", signs="+-", u1=0.0))
    for source, target in [("meter.y", observer["meter.y"]), (observer["lag.y"], "error.u2"), ("error.y", "lag.u")]:
        net.connect(source, target)
    return net


def test_an_observer_in_a_loop_acts():
    net = observed_loop("steady-kf")
    ran, expected = stepped(net, gl.linearize(net, inputs=["error.u1"], outputs=["lag.y", "observer.lag.y"]), 20)
    assert ran == pytest.approx(expected, abs=1e-10)
    with pytest.warns(gl.GridloomWarning, match="holds the outputs of observer constant"):
        gl.linearize(observed_loop("ukf"))


def test_poles_at_zero_and_on_the_negative_axis(tmp_path):
    net = gl.Diagram()
    net.add(lib.StateSpace("block", A=np.diag([0, -2.0, 1, 0.5]), B=[1, 1, 1, 1], C=[[1, 1, 1, 1]], period=T, u=0.0))
    modes = gl.linearize(net).modes()
    assert modes.eigenvalues.real == pytest.approx([np.log(2) / T, 0, -np.log(2) / T, -np.inf])
    assert modes.frequency == pytest.approx([0.5 / T, 0, 0, 0])
    assert modes.damping == pytest.approx([-np.log(2) / np.hypot(np.log(2), np.pi), 0, 1, 1])
    assert list(modes.to_pandas().states) == ["block.x2", "block.x3", "block.x4", "block.x1"]
    assert "1 at −∞" in modes.plot(path=tmp_path / "modes.svg").axes[0].get_title("left")
    json.dumps(analysis.modes(net), allow_nan=False)


def test_reductions_stay_discrete():
    def response(linear, z):
        return (linear.C @ np.linalg.solve(z * np.eye(len(linear.A)) - linear.A, linear.B) + linear.D)[0, 0]

    net = gl.Diagram()
    net.add(lib.StateSpace("f", A=np.diag([0.99, 0.5, -0.3, 0]), B=[1, 1, 1, 1], C=[[1, 1, 0.1, 0.1]], period=T, u=0.0))
    full = gl.linearize(net)
    slow, small = full.residualize(faster_than=0.1 / T), full.truncate(2)
    assert (slow.states, slow.period, small.period) == (("f.x1",), T, T)
    assert response(slow, 1) == pytest.approx(response(full, 1))
    error = max(abs(response(small, z) - response(full, z)) for z in np.exp(1j * np.linspace(0, np.pi, 200)))
    assert small.error_bound / 4 < error <= small.error_bound < 0.5
    with pytest.raises(gl.GridloomError, match="2 modes do not decay"):
        gl.linearize(current_loop(30.0), outputs=["load.i"]).truncate(1)


def test_exports_have_the_period_or_say_that_they_lack_it(tmp_path):
    net = current_loop(4.0)
    for name, load in (("loop.npz", np.load), ("loop.mat", io.loadmat)):
        gl.export(net, tmp_path / name)
        assert load(tmp_path / name)["period"] == T
    with pytest.warns(gl.GridloomWarning, match="reads (meter|delay).* as continuous"):
        gl.export(net, tmp_path / "loop.py")
    with pytest.warns(gl.GridloomWarning, match="as continuous.*no common multiple"):
        gl.export(current_loop(4.0, sensing=np.pi * T), tmp_path / "loop.npz")
    assert np.load(tmp_path / "loop.npz")["period"] == 0
    with pytest.warns(gl.GridloomWarning, match="reads (meter|delay).* as continuous"):
        assert gl.linearize(net, symbolic=True).period == 0


def test_other_analyses_name_the_blocks_that_they_read_as_continuous():
    for analysis_of in (gl.observability, lambda net: gl.residualize(net, faster_than=1e9)):
        with pytest.warns(gl.GridloomWarning, match="reads meter, delay as continuous"):
            analysis_of(current_loop(4.0))


@pytest.mark.parametrize(
    ("sensing", "options", "message"),
    [
        (np.pi * T, {}, "meter .0.000314159265 s.*no common multiple"),
        (T, {"period": 1.5 * T}, "repeat every 0.0001 s"),
        (T, {"period": 0.1 * T}, "repeat every 0.0001 s"),
        (T, {"period": -1}, "period"),
        (T, {"period": T, "symbolic": True}, "symbolic model is continuous"),
        (T, {"period": 10.0}, "overflows"),
    ],
)
def test_refusals(sensing, options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.linearize(current_loop(30.0, sensing=sensing), **options)
