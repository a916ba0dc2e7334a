"""Estimators on power networks."""

import numpy as np
import pytest
from networks import Pendulum, chain, one_generator, psse_case, series
from scipy import stats
from studies import linear_data, linear_plant

import gridloom as gl
from gridloom import cases
from gridloom import library as lib
from gridloom.cases.ship import ship_unit


def noisy(run, names, sigma, seed=0):
    table = run.to_pandas(*names)
    return table + np.random.default_rng(seed).normal(0, sigma, table.shape)


def test_ship_filters_are_consistent_only_with_the_input_noise():
    run = gl.simulate(cases.ship_dq(), until=0.5, dt=1e-4, seed=3)
    data = {
        "time": run.time,
        "v.y": run["v1.y"],
        "it.y": run["it1.y"],
        "gen.voltage": run["vt1.y"],
        "out.current": run["io1.y"],
    }
    truth = {
        "time": run.time,
        **{
            f"{a}_{axis}": run[f"{b}_{axis}"]
            for a, b in (("bus.v", "bus1.v"), ("filter.i", "filter1.i"))
            for axis in "dq"
        },
    }
    knowing = gl.estimate(ship_unit(1), data, keep_covariance=True, sigma={"gen.voltage": 20, "out.current": 5})
    with pytest.warns(gl.GridloomWarning, match="misses the predictions"):
        naive = gl.estimate(ship_unit(1), data, keep_covariance=True, process_sigma=1.0)
    assert (knowing.rmse(truth).to_numpy() < [5, 5, 20, 20]).all()
    spaced = slice(100, None, 10)  # far enough apart to count as independent
    count = len(run.time[spaced])
    low, high = np.array(stats.chi2.interval(0.95, 4 * count)) / count
    assert low < knowing.nees(truth)[spaced].mean() < high < naive.nees(truth)[spaced].mean() / 100


def test_forward_euler_is_called_out_when_it_is_unstable():
    data = {"time": [0, 1e-4], "v.y": [1e4 + 0j] * 2}
    with pytest.warns(gl.GridloomWarning, match="spectral radius is 1.83"):
        gl.estimate(ship_unit(1), data, integration="euler", process_sigma=1.0)


@pytest.mark.parametrize("window", [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
def test_the_integral_observer_is_exact_on_the_linear_nine_bus_model(window):
    outputs = [f"bus_{bus}.{kind}" for bus in range(1, 10) for kind in ("vm", "va")]
    linear = gl.linearize(cases.nine_bus(), inputs=["motor_5_1.torque"], outputs=outputs)
    net = chain(lib.StateSpace("s", A=linear.A, B=linear.B, C=linear.C, D=linear.D, u=0))
    start = {f"s.x{k + 1}": 0.01 * np.cos(k) for k in range(15)}
    run = gl.simulate(net, until=2, dt=0.01, start=start, events=[gl.Set("s.u", 0.1, at=0.5), gl.Set("s.u", 0, at=1.5)])
    measured = [f"s.y{k + 1}" for k in range(18)]
    estimator = gl.Estimator(net, measured=["s.u", *measured], sigma=1e-3, method="integral", window=window)
    estimate = estimator.run(run)
    assert estimate.percent_error(run, after=window).max() < 1e-4
    G1, G2 = estimator.kernels(0.01)
    rows = run.to_pandas(*measured, "s.u").to_numpy()[-len(G1) :]
    by_kernels = 0.01 * np.einsum("jab,jb->a", np.concatenate([G1, G2], axis=2), rows)
    assert by_kernels == pytest.approx(run.to_pandas(*run.model.states).to_numpy()[-1], abs=1e-9)


def test_an_ekf_tracks_kundur_through_a_fault_and_finds_an_inertia():
    net, fault = psse_case("kundur", "full"), [gl.Fault("bus_8", at=1, clear=1.1, x=0.05)]
    truth, machines = gl.simulate(net, until=8, dt=1 / 60, events=fault), [f"gen_{k}_1" for k in (1, 2, 3, 4)]
    data = noisy(truth, [f"bus_{k}.v" for k in (1, 2, 3, 4)] + [f"{each}.i" for each in machines], 0.005)
    net["gen_3_1.H"] *= 1.3
    start = {f"{each}.delta": truth[f"{each}.delta"][0] + 0.1 * (-1) ** k for k, each in enumerate(machines)}
    options = {"start": start, "start_sigma": dict.fromkeys(start, 0.1), "unknown": ["gen_3_1.H"], "events": fault}
    # No reading depends on an exciter's lead-lag, whose lead is its lag. Its error dies out, so there is no warning.
    estimate = gl.estimate(net, data, method="ekf", sigma=0.005, process_sigma=1e-4, **options)
    assert estimate.rmse(truth, "gen_*.delta", after=0.5).max() < 0.003
    assert estimate.rmse(truth, "gen_*.omega", after=0.5).max() < 1e-4
    assert estimate.rmse(truth, "bus_8.vm", after=0.5).max() < 0.001
    assert estimate["gen_3_1.H"][-1] == pytest.approx(6.175, rel=0.03)


@pytest.mark.parametrize("method", ["ekf", "ukf", "enkf"])
def test_a_known_trip_between_samples_reaches_the_model(method):
    events = [gl.Trip("line_7_8_1", at=0.205), gl.Trip("motor_5_1", at=0.5)]
    truth = gl.simulate(cases.nine_bus(), until=1, dt=0.02, events=events)
    data = noisy(truth, ["bus_*.v_d", "bus_*.v_q"], 0.002)
    estimate = gl.estimate(cases.nine_bus(), data, method=method, sigma=0.002, events=events, seed=0)
    assert estimate.nis[5:].mean() == pytest.approx(18, rel=0.2)
    assert estimate.rmse(truth, "gen_*.delta", "bus_7.vm").max() < 0.003
    assert np.isfinite(estimate.to_pandas().to_numpy()).all()


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_a_stiff_nonlinear_model_is_integrated_between_samples(method):
    model = gl.compile(cases.microgrid3(virtual_resistance=1e6))
    truth = gl.simulate(model, until=0.05, dt=1e-3, start="zero")
    data = noisy(truth, ["dg1.i", "dg2.i"], 0.05)
    estimate = gl.estimate(
        model,
        data,
        method=method,
        sigma=0.05,
        start="zero",
        start_sigma=0.0,
        process_sigma={"dg1.P": 10.0, "dg2.Q": 10.0},
    )
    assert estimate.rmse(truth, "dg1.i", "load1.i", "bus3.v", after=1e-3).max() < 0.01


@pytest.mark.parametrize(
    ("name", "dynamics", "new", "method"),
    [
        ("load.R", 1.0, 4.0, "ekf"),
        ("load.R", 1.0, 4.0, "ukf"),
        ("inv.voltage", 50.0, 380.0, "kf"),
        ("inv.voltage", lib.FirstOrderNoise("sag", variance=1e4, correlation_time=100), 380.0, "kf"),
    ],
)
def test_unknown_parameters_and_inputs(name, dynamics, new, method):
    truth = gl.simulate(one_generator(), until=0.2, dt=1e-3, events=[gl.Set(name, new, at=0.05)])
    estimate = gl.estimate(
        one_generator(), noisy(truth, ["load.v", "lcl.i_s"], 0.1), sigma=0.1, unknown={name: dynamics}, method=method
    )
    assert estimate[name][-50:].mean() == pytest.approx(new, rel=1e-3)


def test_enough_meters_in_the_wrong_place_are_refused_by_name():
    net = gl.Diagram()
    for name in ("first", "second", "third"):
        net.add(lib.Integrator(name, u=0))
    net.connect("first", "second")
    net.connect("second", "third")
    for k in range(3):
        net.connect("first", net.add(lib.Sensor(f"meter{k}", sigma=1)))
    report = gl.observability(net)
    assert (bool(report), report.observable, report.undetectable) == (False, ("first.y",), ("second.y", "third.y"))
    with pytest.raises(gl.GridloomError, match="unobservable.*cannot tell second.y, third.y"):
        gl.Estimator(net)
    assert gl.observability(net, measured=["third.y"])


def test_a_mode_hidden_by_symmetry_is_found():
    report = gl.observability(cases.three_dg_dc(observers=False))
    assert (report.unobservable, report.undetectable) == (("line12.i", "line13.i", "line23.i"), ())


def test_defaults_come_from_the_data_and_the_true_columns_are_not_used():
    truth = gl.simulate(cases.three_dg_dc(), until=0.2, dt=1e-4, seed=0, events=[gl.Set("load2.R", 4.5, at=0.1)])
    estimate = gl.estimate(cases.three_dg_dc(), truth.to_pandas())
    assert estimate.measured == ("meter1.y", "meter2.y", "meter3.y")
    assert estimate.nis.mean() == pytest.approx(3, rel=0.3)
    bare = gl.estimate(
        series(lib.Inverter("v", voltage=1), lib.Load("load", R=1, L=1)),
        {"time": truth.time, "load.i": 1 + (truth["meter1.y"] - truth["bus1.v"])},
    )
    assert bare.nis.mean() == pytest.approx(1, rel=0.2)


def test_snr_is_against_the_columns_rms_value():
    _, data, _ = linear_data()
    by_ratio = gl.estimate(linear_plant(), data, measured=["s.y1"], snr=20, process_sigma=1.0)
    by_sigma = gl.estimate(
        linear_plant(), data, measured=["s.y1"], sigma=np.sqrt(np.mean(data["s.y1"] ** 2)) / 10, process_sigma=1.0
    )
    assert by_ratio["s.x2"] == pytest.approx(by_sigma["s.x2"])


def test_iterating_the_ekf_finds_the_most_likely_state():
    import sympy

    net = chain(lib.RandomWalk("x", variance=0, initial=1), lib.Expression("cube", sympy.Symbol("x") ** 3))
    options = {"method": "ekf", "sigma": 1e-3, "start_sigma": 1.0, "adapt": False}
    once, iterated = (
        gl.estimate(net, {"time": [0], "cube.y": [8]}, iterations=n, **options)["x.y"][0] for n in (1, 20)
    )
    assert (once, iterated) == pytest.approx((10 / 3, 2), rel=1e-5)


def test_the_plot_has_truth_measurement_estimate_and_band():
    net = chain(Pendulum("p", torque=1))
    net.connect("p.angle", net.add(lib.Sensor("meter", sigma=0.1)))
    run = gl.simulate(net, until=1, dt=0.1, seed=0)
    figure = gl.estimate(net, run).plot(truth=run)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["measurement", "truth", "estimate", "±2σ"]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"load.v": [1]}, {}, "no times"),
        ({"time": [1, 1], "load.v": [1, 2]}, {}, "row 2 has 1"),
        ({"time": [0], "lod.v": [1]}, {}, 'Did you mean "load.v"'),
        ({"time": [0], "load.v": ["x"]}, {}, "real numbers"),
        ({"time": [0], "inv.voltage": [1]}, {}, "Nothing .* is measured"),
        ({"time": [0], "load.v": [1]}, {"method": "EKF"}, 'Did you mean "ekf"'),
        ({"time": [0], "load.v": [1]}, {"sigmas": 1}, 'Did you mean "sigma"'),
        ({"time": [0], "load.v": [1]}, {"sigma": -1}, "0 or more"),
        ({"time": [0], "load.v": [1]}, {"window": 1}, "is for integral"),
        ({"time": [0], "load.v": [1]}, {"covariance": [[1, 0]]}, "1×1 matrix"),
        ({"time": [0], "load.v": [1]}, {"method": "pf", "smooth": True}, "no smoother"),
        ({"time": [0], "load.v": [1]}, {"loss": 0.1}, "Give parts"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.estimate(one_generator(), data, **options)
