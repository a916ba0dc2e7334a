import numpy as np
import pytest
from networks import chain, series
from scipy import signal

import gridloom as gl
from gridloom import library as lib

DQ = {"frame": "dq", "frequency": 50}


@pytest.mark.parametrize(
    ("block", "numerator", "denominator"),
    [
        (lib.Gain("g", k=3), [3], [1]),
        (lib.Integrator("g", k=3), [3], [1, 0]),
        (lib.Lag("g", k=3, T=2), [3], [2, 1]),
        (lib.Lag("g", k=3, T=2, y_min=-1, y_max=1), [3], [2, 1]),
        (lib.LeadLag("g", T_lead=3, T_lag=2), [3, 1], [2, 1]),
        (lib.LeadLag("g", T_lead=0, T_lag=0), [1], [1]),
        (lib.Washout("g", k=3, T=2), [3, 0], [2, 1]),
        (lib.PI("g", kp=3, ki=2), [3, 2], [1, 0]),
        (lib.TransferFunction("g", numerator=[4, 3, 2], denominator=[2, 5, 7]), [4, 3, 2], [2, 5, 7]),
        (lib.TransferFunction("g", numerator=[4], denominator=[2]), [2], [1]),
        (lib.StateSpace("g", A=[[0, 1], [-2, -3]], B=[0, 1], C=[1, 0]), [1], [1, 3, 2]),
    ],
)
def test_transfer_functions(block, numerator, denominator):
    linear = gl.linearize(chain(lib.Constant("u", value=0), block), outputs=["g.y"])
    assert linear.to_control()(0.7j) == pytest.approx(np.polyval(numerator, 0.7j) / np.polyval(denominator, 0.7j))


def test_a_discrete_transfer_function_filters_like_scipy():
    digital = lib.TransferFunction("g", numerator=[1, 0.5, 0.2], denominator=[1, -0.9, 0.3], period=0.1)
    run = gl.simulate(chain(lib.RandomSteps("u", sigma=1, interval=0.1), digital), until=5, dt=0.1, seed=1)
    assert run["u.y"].std() > 0.5
    assert run["g.y"] == pytest.approx(signal.lfilter([1, 0.5, 0.2], [1, -0.9, 0.3], run["u.y"]))


@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize("count", [5, 700])
def test_a_table_is_integrated_exactly_whatever_its_times(hold, count):
    random = np.random.default_rng(0)
    times, values = np.sort(np.append(random.uniform(0, 1, count - 2), [0, 1])), random.standard_normal(count)
    run = gl.simulate(
        chain(lib.Table("t", times=times, values=values, hold=hold), lib.Integrator("x")),
        until=2,
        dt=0.25,
        start="zero",
    )
    area = np.diff(times) @ values[:-1] if hold else np.trapezoid(values, times)
    assert run["x.y"][[4, 8]] == pytest.approx([area, area + values[-1]], abs=1e-9)


def test_a_step_at_time_zero_gives_the_step_response():
    run = gl.simulate(chain(lib.Step("step", at=0, before=1, after=3), lib.Lag("lag", T=1)), until=1)
    assert run["lag.y"] == pytest.approx(3 - 2 * np.exp(-run.time))


def test_product_and_saturation():
    net = chain(lib.Product("product", u2=3), lib.Saturation("limit", y_min=-1, y_max=2))
    net.connect(net.add(lib.Sine("sine", frequency=1)), "product.u1")
    run = gl.simulate(net, until=1)
    assert run["limit.y"] == pytest.approx(np.clip(3 * np.sin(2 * np.pi * run.time), -1, 2))


def test_first_order_noise_has_its_variance_and_correlation_time():
    y = gl.simulate(
        chain(lib.FirstOrderNoise("n", variance=4, correlation_time=0.1, mean=5)), until=2000, dt=0.005, seed=1
    )["n.y"]
    assert (y.mean(), y.var()) == pytest.approx((5, 4), rel=0.03)
    assert np.corrcoef(y[20:], y[:-20])[0, 1] == pytest.approx(np.exp(-1), abs=0.02)


def test_the_other_shaping_filters_have_their_spectra():
    harmonics = lib.HarmonicNoise("n", frequency=1, orders={0: 4, 1: 1, 5: 0.25}, variance=2, correlation_time=1)
    linear, s = gl.linearize(chain(harmonics), inputs=["n.w0", "n.w1", "n.w5"], outputs=["n.y"]), 3j
    assert linear.to_control()(s)[0] == pytest.approx(
        [4 / s, 2 * s / (s**2 + 4 * np.pi**2), s / (s**2 + 100 * np.pi**2)]
    )
    custom = lib.StateSpaceNoise("n", A=[[-2]], B=[[3]], C=[[5]])
    assert gl.linearize(chain(custom), inputs=["n.w"]).to_control()(s) == pytest.approx(15 / (s + 2))


@pytest.mark.parametrize(("scaling", "size"), [("amplitude", 10), ("power", 10 * np.sqrt(1.5))])
def test_park_and_back(scaling, size):
    net = gl.Diagram(scaling=scaling)
    park, back = net.add(lib.Park("park")), net.add(lib.InversePark("back"))
    net.connect(net.add(lib.Integrator("angle", u=2 * np.pi)), park.angle, back.angle)
    for k, phase in enumerate("abc"):
        net.connect(
            net.add(lib.Sine(phase, amplitude=10, frequency=1, phase=np.pi / 2 + 0.4 - k * 2 * np.pi / 3)), park[phase]
        )
    for axis in ("d", "q", "zero"):
        net.connect(park[axis], back[axis])
    run = gl.simulate(net, until=1, dt=0.1, start="zero")
    assert run["park.d"] + 1j * run["park.q"] == pytest.approx([size * np.exp(0.4j)] * 11)
    assert run["back.b"] == pytest.approx(run["b.y"])


def test_a_transformer_turns_and_scales_without_loss():
    parts = lib.PowerSensor("meter"), lib.Transformer("t", ratio=4, shift=0.5), lib.Load("load", R=2)
    point = gl.steady_state(series(lib.Inverter("v", voltage=400), *parts, **DQ))
    assert point["load.v"] == pytest.approx(100 * np.exp(-0.5j))
    assert (point["meter.P"], point["meter.Q"]) == pytest.approx((1.5 * 100**2 / 2, 0), abs=1e-9)


def test_a_constant_power_load_on_a_dc_bus_takes_the_high_voltage_solution():
    net = series(
        lib.Inverter("v", voltage=100), lib.Line("cable", R=1, L=1e-4), lib.ConstantPowerLoad("load", P=1600, v_min=50)
    )
    assert gl.steady_state(net)["load.i"] == pytest.approx(20)
    assert gl.simulate(net, until=0.5, start="zero")["load.i"][-1] == pytest.approx(20)


def test_a_grid_follower_tracks_its_set_points_and_a_frequency_step():
    inverter = lib.GridFollowingInverter("pv", v_nominal=325, P_set=5e3, Q_set=1e3)
    net = series(inverter, lib.PowerSensor("meter"), lib.Grid("grid", voltage=325, frequency=50, R=0.1, L=1e-3), **DQ)
    run = gl.simulate(net, until=1, events=[gl.Set("pv.P_set", 8e3, at=0.1), gl.Set("grid.frequency", 50.5, at=0.3)])
    assert (run["meter.P"][0], run["meter.Q"][0]) == pytest.approx((5e3, 1e3))
    assert (run["meter.P"][-1], run["meter.Q"][-1], run["pv.omega"][-1]) == pytest.approx(
        (8e3, 1e3, 101 * np.pi), rel=1e-5
    )
    assert run.to_pandas("pv.P", "pv.Q").to_numpy() == pytest.approx(run.to_pandas("meter.P", "meter.Q").to_numpy())


def test_islanding_moves_a_droop_inverter_down_its_line():
    inverter = lib.DroopInverter(
        "dg", v_set=325, omega_set=100 * np.pi, P_set=2e3, mp=1e-4, nq=0, omega_c=30, R=0.2, L=3e-3
    )
    net = series(
        inverter, lib.Breaker("breaker"), lib.Grid("grid", voltage=325, frequency=50, L=1e-3), **DQ, reference="dg"
    )
    net.connect("dg", net.add(lib.Load("load", R=30)))
    run = gl.simulate(net, until=2, events=[gl.Set("breaker.closed", False, at=0.5)])
    power = 1.5 * 325**2 * (1 / (30.2 + 3e-3j * run["dg.omega"][-1])).real
    assert run["dg.P"][[0, -1]] == pytest.approx([2e3, power])
    assert run["dg.omega"][-1] == pytest.approx(100 * np.pi - 1e-4 * (power - 2e3))
    assert not run["grid.i"][250:].any()
