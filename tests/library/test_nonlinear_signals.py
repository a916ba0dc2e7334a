import operator
import runpy

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from networks import chain
from scipy import interpolate, special

import gridloom as gl
from gridloom import library as lib

U = sympy.Symbol("u")
POINTS, VALUES = [-2, -0.5, 0.1, 1], [3, -1, 0, 2]
GRID = {"rows": [-1, 0, 2], "columns": [-2, 1], "values": [[1, 2], [0, 5], [-3, 4]]}


def swept(block, *inputs, **options):
    """A run in which each input is a sinusoid of its own, and the output is also integrated."""
    net = chain(block, lib.Integrator("area"))
    for k, port in enumerate(inputs):
        net.connect(net.add(lib.Sine(f"u{k}", amplitude=3, frequency=1 + 0.7 * k, phase=0.1 + k)), block[port])
    run = gl.simulate(net, until=1, dt=0.1, start="zero", **options)
    fine = np.arange(0.5, 1e6) / 1e6
    return run, lambda t: [3 * np.sin(2 * np.pi * (1 + 0.7 * k) * t + 0.1 + k) for k in range(len(inputs))], fine


def bilinear(a, b):
    table = interpolate.RegularGridInterpolator((GRID["rows"], GRID["columns"]), np.array(GRID["values"], float))
    return table((a.clip(-1, 2), b.clip(-2, 1)))


@pytest.mark.parametrize(
    ("block", "inputs", "function"),
    [
        (lib.DeadZone("f", u_min=-1, u_max=0.5), "u", lambda u: u - u.clip(-1, 0.5)),
        (lib.Quantizer("f", step=0.4), "u", lambda u: 0.4 * np.round(u / 0.4)),
        (lib.Lookup("f", points=POINTS, values=VALUES), "u", lambda u: np.interp(u, POINTS, VALUES)),
        (lib.Lookup2D("f", **GRID), "u1 u2", bilinear),
        (lib.Min("f", count=3), "u1 u2 u3", lambda *u: np.min(u, axis=0)),
        (lib.Max("f"), "u1 u2", np.maximum),
        (lib.Compare("f", relation="<="), "u1 u2", operator.le),
        (lib.And("f"), "u1 u2", lambda a, b: (a > 0.5) & (b > 0.5)),
        (lib.Or("f"), "u1 u2", lambda a, b: (a > 0.5) | (b > 0.5)),
        (lib.Xor("f"), "u1 u2", lambda a, b: (a > 0.5) ^ (b > 0.5)),
        (lib.Not("f"), "u", lambda u: u <= 0.5),
        (
            lib.Selector("f", count=3, u0=7),
            "choice u1 u2",
            lambda k, a, b: np.choose(np.rint(k).astype(int), [7, a, b], mode="clip"),
        ),
        (lib.Expression("f", sympy.erf(U) + sympy.erfc(2 * U)), "u", lambda u: special.erf(u) + special.erfc(2 * u)),
        (lib.Expression("f", sympy.LambertW(U + 2.65)), "u", lambda u: special.lambertw(u + 2.65).real),
        (
            lib.Expression("f", sympy.LambertW(U / 17 - 0.19, -1)),
            "u",
            lambda u: special.lambertw(u / 17 - 0.19, -1).real,
        ),
    ],
    ids=lambda each: type(each).__name__ if isinstance(each, gl.Block) else "",
)
def test_static_blocks_and_their_integrals(block, inputs, function):
    run, signals, fine = swept(block, *inputs.split())
    assert run["f.y"] == pytest.approx(1.0 * function(*signals(run.time)))
    assert run["area.y"][-1] == pytest.approx(function(*signals(fine)).mean(), abs=1e-5)


@pytest.mark.parametrize(
    ("block", "slope"),
    [
        (lib.Lookup("f", points=POINTS, values=VALUES), 1 / 0.6),
        (lib.Expression("f", sympy.LambertW(U)), 1),
        (lib.Expression("f", sympy.erf(U)), 2 / np.sqrt(np.pi)),
        (lib.Expression("f", U * gl.lookup(U, POINTS, VALUES)), -1 / 6),
    ],
)
def test_functions_are_linearised_saved_and_exported(block, slope, tmp_path):
    gl.save(chain(lib.Constant("u", value=0), block, lib.Lag("lag", T=1)), tmp_path / "net.json")
    net = gl.load(tmp_path / "net.json")
    assert gl.linearize(net).B.item() == pytest.approx(slope)
    gl.export(net, tmp_path / "model.py")
    gl.export(net, tmp_path / "model.tex")
    module = runpy.run_path(tmp_path / "model.py")
    rate = module["derivatives"](0, np.zeros(1), np.array([0.05]))
    assert rate == pytest.approx(gl.steady_state(gl.compile(net).replace({"u.value": 0.05}))["f.y"])


def test_a_long_table_needs_no_long_code():
    points = np.linspace(-4, 4, 5000)
    run, signals, fine = swept(lib.Lookup("f", points=points, values=np.tanh(points)), "u", rtol=1e-8)
    assert run["area.y"][-1] == pytest.approx(np.tanh(*signals(fine)).mean(), abs=1e-6)


@given(st.floats(0.5, 5), st.floats(0.5, 5))
def test_a_rate_limiter_ramps(rise, fall):
    net = chain(lib.Pulse("u", at=1, width=3), lib.RateLimiter("limit", rate_min=-fall, rate_max=rise))
    run = gl.simulate(net, until=7, dt=0.07)
    expected = np.clip(rise * (run.time - 1), 0, 1) - np.clip(fall * (run.time - 4), 0, 1)
    assert run["limit.y"] == pytest.approx(expected, abs=1e-5)


def test_a_rate_limiter_with_one_limit_rests_at_its_input():
    run = gl.simulate(
        chain(lib.Step("u", at=0.5, before=4, after=2), lib.RateLimiter("limit", rate_max=1)), until=1, dt=0.3
    )
    assert run["limit.y"] == pytest.approx([4, 4, 2, 2])


def test_a_relay_makes_a_thermostat_cycle_and_remembers_through_events():
    net = chain(lib.Relay("relay", u_on=0.6, u_off=0.4, y_on=0, y_off=1), lib.Lag("room", T=1, initial=0.4))
    net.connect("room", "relay")
    events = [gl.Set("room.k", 1, at=at) for at in (0.2, 0.6)]
    run = gl.simulate(net, until=4, dt=0.03, start={}, events=events)
    since = run.time % (2 * np.log(1.5))
    assert run["room.y"] == pytest.approx(np.minimum(1 - 0.6 * np.exp(-since), 0.9 * np.exp(-since)), abs=1e-5)


@pytest.mark.parametrize("initial", [False, True])
def test_a_relay_starts_as_it_is_told_within_its_band(initial, tmp_path):
    net = chain(lib.Relay("relay", u=0.5, u_on=1, u_off=0, initial=initial), lib.Lag("lag", T=1))
    assert gl.simulate(net, until=1)["lag.y"] == pytest.approx(float(initial))
    with pytest.raises(gl.GridloomError, match="cannot hold relay"):
        gl.export(net, tmp_path / "model.py")


def test_ramps_and_pulses():
    net = chain(lib.Pulse("pulse", at=0.1, width=0.05, period=0.2, low=-1, high=3), lib.Integrator("area"))
    net.add(lib.Ramp("ramp", slope=2, at=0.35, before=1))
    run = gl.simulate(net, until=0.9, dt=0.1, start="zero")
    assert run["area.y"] == pytest.approx([0, -0.1, 0, -0.1, 0, -0.1, 0, -0.1, 0, -0.1])
    assert run["ramp.y"] == pytest.approx(1 + 2 * np.maximum(run.time - 0.35, 0))


@pytest.mark.parametrize("gains", [{"ki": 3, "kd": 0.5, "T": 0.1}, {"ki": 3}, {"kd": 0.5, "T": 0.1}])
def test_a_pid_has_its_transfer_function(gains):
    linear, s = gl.linearize(chain(lib.PID("pid", u=0, kp=2, y_min=-9, y_max=9, **gains))), 4j
    expected = 2 + gains.get("ki", 0) / s + gains.get("kd", 0) * s / (1 + 0.1 * s)
    assert linear.to_control()(s) == pytest.approx(expected)
    assert len(linear.states) == ("ki" in gains) + ("kd" in gains)


def test_a_pid_leaves_its_limit_as_soon_as_the_error_turns():
    net = chain(lib.Step("error", at=20, before=1, after=-0.1), lib.PID("pid", kp=2, ki=3, y_max=1))
    run = gl.simulate(net, until=21, dt=0.5, start="zero")
    assert run["pid.y"][39:] == pytest.approx([1, 0.8, 0.65, 0.5], abs=1e-5)


def test_a_delay_is_exported_in_pades_form_with_a_word(tmp_path):
    with pytest.warns(gl.GridloomWarning, match="delay in Padé's form"):
        gl.export(chain(lib.Delay("delay", u=1, time=0.1, order=2)), tmp_path / "model.py")
    assert runpy.run_path(tmp_path / "model.py")["STATES"] == ["delay.x1", "delay.x2"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lib.Lookup("f", points=[0, 0], values=[1, 2]), 'Lookup "f": .* rising points'),
        (lambda: lib.Lookup("f", points=[0], values=[1]), "two points or more"),
        (lambda: lib.Lookup2D("f", **GRID | {"columns": [0, 1, 2]}), "3×3 points and 3×2 values"),
        (lambda: gl.lookup((U, U), [POINTS], VALUES), "1 lists of points, for 2"),
        (lambda: lib.DeadZone("f", u_min=1, u_max=0), "Swap them"),
        (lambda: lib.Relay("f", u_on=0, u_off=1), "Swap them"),
        (lambda: lib.RateLimiter("f"), "needs a limit"),
        (lambda: lib.RateLimiter("f", rate_min=1), "0 or less"),
        (lambda: lib.Pulse("f", width=50, period=1), "is in seconds"),
        (lambda: lib.PID("f", kp=1, kd=1), "no filter"),
        (lambda: lib.Compare("f", relation="=>"), "no relation"),
        (lambda: lib.Min("f", count=1), "2 or more"),
        (lambda: lib.Delay("f", time=-1), "negative"),
        (lambda: lib.Delay("f", time=1, order=0), "1 or more"),
        (lambda: gl.compile(chain(lib.Constant("u", value=1), lib.Expression("f", sympy.LambertW(U, 2)))), "branch 2"),
    ],
)
def test_bad_arguments_are_refused(build, message):
    with pytest.raises(gl.GridloomError, match=message):
        build()


def test_a_dead_zone_of_no_width_has_a_slope_of_one():
    net = gl.Diagram()
    net.add(lib.DeadZone("zone", u_min=0, u_max=0, u=0))
    assert gl.linearize(net, inputs=["zone.u"], outputs=["zone.y"]).D.item() == 1


def test_a_limited_pi_is_exported(tmp_path):
    net = gl.Diagram()
    net.add(lib.PID("pid", kp=2, ki=1, y_min=-1, y_max=1, u=0))
    gl.export(net, tmp_path / "pi.py")
    module = runpy.run_path(str(tmp_path / "pi.py"))
    assert module["derivatives"](0.0, np.zeros(len(module["X0"])), np.array([0.1]))[0] == pytest.approx(0.1)


def test_an_estimator_says_that_it_forgets_a_relay():
    net = gl.Diagram()
    net.connect(net.add(lib.Relay("relay", u_on=21, u_off=19, y_on=0, y_off=30)), net.add(lib.Lag("room", T=1)))
    net.connect("room.y", "relay.u")
    data = gl.simulate(net, until=0.5, dt=0.02, start="zero").to_pandas("room.y")
    with pytest.warns(gl.GridloomWarning, match="does not remember"):
        gl.estimate(net, data, sigma=0.01, start={"room.y": 0}, adapt=False, backend="numpy")


def test_an_averaged_pwm_on_a_switch_is_pointed_out():
    net = gl.Diagram()
    net.connect(net.add(lib.Inverter("supply", voltage=48)).terminal, net.add(lib.Switch("switch")).a)
    net.connect("switch.b", net.add(lib.Load("load", R=10)).terminal)
    net.connect(net.add(lib.PWM("pwm", duty=0.3, switched=False)).y, "switch.gate")
    with pytest.warns(gl.GridloomWarning, match="HalfBridge"):
        gl.compile(net)
