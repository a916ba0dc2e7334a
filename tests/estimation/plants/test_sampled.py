"""Estimators on models with sampled controllers, against a hand-written filter and against runs."""

import pickle

import numpy as np
import pytest
from sampled import DECAY, GAIN, L, R, T, current_loop, divider

import gridloom as gl
from gridloom import library as lib

K, SIGMA, DRIFT = 15.0, 0.05, 3.0
BUILT_UP = DRIFT**2 * (1 - DECAY**2) * L / (2 * R)
NOISE = {"process_sigma": {"load.i": DRIFT}, "start_sigma": {"load.i": 0.3, "delay.y": 2.0}}
EXACT = {"process_sigma": 0.0, "start_sigma": 0.0, "sigma": 1.0}
PI = {"A": [[1]], "B": [[1]], "C": [[0.3]], "D": [[3]]}


def by_hand(count, seed=0):
    """The loop with noise in its current and in its sensor: the true [i, v], the readings, and the references."""
    random, x, rows = np.random.default_rng(seed), np.array([0.2, -1.0]), []
    for k in range(count):
        reading, reference = x[0] + SIGMA * random.normal(), np.sin(k / 7)
        rows.append([*x, reading, reference])
        x = np.array([DECAY * x[0] + GAIN * x[1] + np.sqrt(BUILT_UP) * random.normal(), K * (reference - reading)])
    rows = np.array(rows)
    return dict(zip(["time", "load.i", "delay.y", "meter.y", "error.u1"], [T * np.arange(count), *rows.T], strict=True))


def kalman_by_hand(readings, references):
    """Filtered and smoothed [i, v], with their deviations. A reading is an input of the controller if it is known."""
    x, P, steps = np.zeros(2), np.diag([0.3, 2.0]) ** 2, []
    for z, reference in zip(readings, references, strict=True):
        F, Q, drive = np.array([[DECAY, GAIN], [-K, 0]]), np.diag([BUILT_UP, (K * SIGMA) ** 2]), K * reference
        if not np.isnan(z):
            gain = P[0] / (P[0, 0] + SIGMA**2)
            x, P = x + gain * (z - x[0]), P - np.outer(gain, P[0])
            F[1, 0], Q[1, 1], drive = 0.0, 0.0, K * (reference - z)
        ahead, spread = F @ x + [0, drive], F @ P @ F.T + Q
        steps.append((x, P, P @ F.T @ np.linalg.pinv(spread), ahead, spread))
        x, P = ahead, spread
    smoothed = [steps[-1][:2]]
    for x, P, gain, ahead, spread in steps[-2::-1]:
        smoothed.append((x + gain @ (smoothed[-1][0] - ahead), P + gain @ (smoothed[-1][1] - spread) @ gain.T))
    return [np.array([[*x, *np.sqrt(P.diagonal())] for x, P, *_ in each]) for each in (steps, smoothed[::-1])]


def columns(table, rows=slice(None)):
    return {name: table[name][rows] for name in ("time", "meter.y", "error.u1")}


def bent(net):
    """With a nonlinear term that changes nothing, so that the nonlinear plant serves."""
    square = net.add(lib.Product("square"))
    for port in (square.u1, square.u2):
        net.connect("error.y", port)
    net.connect(square.y, net.add(lib.Hold("spare", period=T)).u)
    return net


@pytest.mark.parametrize("sensing", [T, 0.0])
@pytest.mark.parametrize("method", ["auto", "ekf", "ukf"])
@pytest.mark.parametrize("every", [1, 5])
def test_filter_and_smoother_are_the_hand_written_ones(method, every, sensing):
    table, net = by_hand(41), current_loop(K, sigma=SIGMA, sensing=sensing)
    kept = np.arange(41) % every == 0
    expected = kalman_by_hand(np.where(kept, table["meter.y"], np.nan), table["error.u1"][::every].repeat(every)[:41])
    for smooth in (False, True):
        model = net if method == "auto" or smooth else bent(net)
        found = gl.estimate(model, columns(table, kept), method=method, smooth=smooth, **NOISE)
        assert found.states == ("load.i", "delay.y")
        # The nonlinear plant takes a Runge-Kutta step, and a known voltage keeps 1e-4 of the sensor's deviation.
        assert found.to_pandas().to_numpy()[:, :3] == pytest.approx(expected[smooth][kept, :3], abs=2e-6)
        assert found.std["delay.y"] == pytest.approx(expected[smooth][kept, 3], abs=2e-4 * K * SIGMA)


def test_rows_between_ticks_that_repeat_a_held_reading_add_nothing():
    table = by_hand(30)
    data = {name: each.repeat(3) for name, each in columns(table).items()} | {"time": np.arange(90) * T / 3}
    found = gl.estimate(current_loop(K, sigma=SIGMA), data, smooth=True, **NOISE).to_pandas().to_numpy()
    assert found[::3, :3] == pytest.approx(kalman_by_hand(table["meter.y"], table["error.u1"])[1][:, :3], abs=1e-7)


@pytest.mark.parametrize("method", ["enkf", "pf", "bootstrap-pf"])
def test_clouds_approach_the_hand_written_filter(method):
    table = by_hand(60)
    expected = kalman_by_hand(table["meter.y"], table["error.u1"])[0][5:]
    found = gl.estimate(current_loop(K, sigma=SIGMA), columns(table), method=method, particles=4000, seed=0, **NOISE)
    assert np.std((found["load.i"][5:] - expected[:, 0]) / expected[:, 2]) < 0.15
    assert found.std["load.i"][5:].mean() == pytest.approx(expected[:, 2].mean(), rel=0.05)


def test_it_is_consistent_where_the_continuous_reading_is_not():
    table, net = by_hand(4000), current_loop(K, sigma=SIGMA)
    found = gl.estimate(net, columns(table), **NOISE)
    assert found.nis.mean() == pytest.approx(1, abs=0.07)
    assert np.std((found["load.i"] - table["load.i"]) / found.std["load.i"]) == pytest.approx(1, abs=0.05)
    with pytest.warns(gl.GridloomWarning, match='reads meter, delay as continuous.*method="auto"'):
        rough = gl.estimate(net, columns(table), method="steady-kf", **NOISE)
    assert np.std((rough["load.i"] - table["load.i"]) / rough.std["load.i"]) > 2


def test_a_sigma_stands_in_for_that_of_a_sensor_in_the_loop():
    table = columns(by_hand(20))
    own, given = (gl.estimate(current_loop(K, sigma=each), table, sigma=SIGMA, **NOISE) for each in (SIGMA, 1.0))
    plain = gl.estimate(current_loop(K, sigma=SIGMA), table, **NOISE)
    assert given.to_pandas().to_numpy() == pytest.approx(plain.to_pandas().to_numpy())
    assert own.nis == pytest.approx(plain.nis)


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("every", [40, 100, 750])
def test_predictions_follow_a_run_through_rates_events_and_schedules(every, nonlinear):
    net = current_loop(lib.StateSpace("control", **PI, period=2 * T), delay=3 * T)
    net.connect(net.add(lib.Step("step", at=8 * T)).y, "error.u1")
    events = [gl.Set("load.R", 2, at=12 * T), gl.Set("delay.period", T, at=18.5 * T), gl.Trip("control", at=40 * T)]
    if nonlinear:
        bent(net)
    # A run's times are exact to a share of its dt, so this one is fine.
    run = gl.simulate(net, until=60 * T, dt=T / 100, start={"control.x1": 1.0}, events=events, rtol=1e-12)
    data = {"time": run.time[::every], "load.i": run["load.i"][::every]}
    found = gl.estimate(net, data, start={"control.x1": 1.0}, events=events, integration="implicit", **EXACT)
    assert found.method == ("ekf" if nonlinear else "kf")
    for name in ("load.i", "control.x1", "control.y", "delay.y", "meter.y", "error.y"):
        assert found[name] == pytest.approx(run[name][::every], abs=1e-6 if nonlinear else 1e-10), name


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("reads", ["upper.v", "lower.v"])
def test_states_jump_with_a_held_source(reads, nonlinear):
    net, events = bent(divider(reads)) if nonlinear else divider(reads), [gl.Set("error.u1", 1, at=2 * T)]
    run = gl.simulate(net, until=10 * T, dt=T / 2, events=events, rtol=1e-10)
    found = gl.estimate(net, {"time": run.time, "lower.v": run["lower.v"]}, events=events, **EXACT)
    for name in ("upper.v", "lower.v"):
        assert found[name] == pytest.approx(run[name], abs=1e-7)


@pytest.mark.parametrize("method", ["kf", "ekf"])
def test_ticks_read_sinusoids_and_interpolated_inputs(method):
    net = current_loop(K, sensing=0.0, delay=T)
    total = net.add(lib.Sum("total", signs="++", u2=0.0))
    net.connect(net.add(lib.Sine("wave", frequency=300)).y, total.u1)
    net.connect(total.y, "error.u1")
    if method == "ekf":
        bent(net)
    ramp = [gl.Set("total.u2", 0.1 * k, at=k * T) for k in range(1, 31)]
    run = gl.simulate(net, until=30 * T, dt=2.5 * T, start="zero", events=ramp, method="radau", rtol=1e-12)
    data = {"time": run.time, "load.i": run["load.i"], "total.u2": 0.1 * run.time / T}
    found = gl.estimate(net, data, start="zero", interpolate=True, **EXACT)
    assert found.method == method
    assert found["load.i"] == pytest.approx(run["load.i"], abs=1e-7)


@pytest.mark.parametrize("nonlinear", [False, True])
def test_an_inputs_error_lasts_until_the_next_row(nonlinear):
    net = bent(current_loop(K)) if nonlinear else current_loop(K)
    data = {"time": T * np.array([0, 3]), "load.i": [np.nan] * 2, "error.u1": [0.0] * 2}
    noise = EXACT | {"sigma": {"load.i": 1.0, "error.u1": 0.1}}
    found = gl.Estimator(net, measured=["load.i", "error.u1"], **noise).run(data)
    assert found.std["load.i"] == pytest.approx([0, 0.1 * K * GAIN * (1 + DECAY)], rel=1e-5)


def test_a_dq_loop_tells_an_unknown_inductance():
    net = current_loop(K, "dq", sigma=SIGMA, reference=5.0)
    run = gl.simulate(net, until=100 * T, dt=T, start="zero", seed=0)
    net["load.L"] = 1.2 * L
    found = gl.estimate(net, run, start={"load.i": 0, "delay.y": 0}, unknown=["load.L"], process_sigma={"load.i": 0.01})
    assert set(found.states) == {"load.i_d", "load.i_q", "delay.y_d", "delay.y_q", "load.L"}
    assert abs(found["load.L"][-1] - L) < 3 * found.std["load.L"][-1] < 0.01 * L


def test_a_discrete_states_noise_comes_at_its_ticks():
    data = {"time": T * np.array([0, 0.5, 1, 1.5]), "load.i": np.full(4, np.nan)}
    estimator = gl.Estimator(current_loop(K), measured=["load.i"], **EXACT | {"process_sigma": {"delay.y": 100.0}})
    found = estimator.run(data, keep_covariance=True)
    assert found.std["delay.y"] == pytest.approx([0, 0, 1, 1])
    assert found.std["supply.voltage"] == pytest.approx([0, 0, 1, 1])
    assert found.covariance[-1] == pytest.approx(estimator.covariance)
    assert (estimator.states, estimator.mean.shape) == (("load.i", "delay.y"), (2,))


def test_steps_and_a_pickled_copy_give_what_a_table_does():
    table, net = by_hand(20), current_loop(K, sigma=SIGMA)
    whole = gl.estimate(net, columns(table), **NOISE)
    estimator = gl.Estimator(net, measured=["meter.y", "error.u1"], **NOISE)
    for k, time in enumerate(table["time"]):
        estimator = pickle.loads(pickle.dumps(estimator)) if k == 10 else estimator
        assert estimator.step(time, [table["meter.y"][k], table["error.u1"][k]])["load.i"] == pytest.approx(
            whole["load.i"][k]
        )


def test_the_defaults_follow_the_ticks():
    table = by_hand(300)
    found = gl.estimate(current_loop(K, sigma=SIGMA), columns(table))
    assert found.rmse(table, after=10 * T)["load.i"] < SIGMA


def test_an_observer_in_the_loop_knows_the_delay_in_its_model():
    def plant():
        net = gl.Diagram()
        net.connect(net.add(lib.Inverter("supply")).terminal, net.add(lib.Load("load", R=R, L=L)).terminal)
        net.connect("load.i", net.add(lib.Sensor("meter", period=T, sigma=SIGMA)).u)
        net.connect(net.add(lib.UnitDelay("delay", period=T, u=0.0)).y, "supply.voltage")
        return net

    net = plant()
    observer = net.add(lib.Observer("observer", plant(), period=T, **NOISE))
    net.connect(observer["load.i"], net.add(lib.Sum("error", signs="+-", u1=0.0)).u2)
    net.connect("error.y", net.add(lib.Gain("control", k=K)).u)
    for source, target in [
        ("control.y", "delay.u"),
        ("control.y", observer["delay.u"]),
        ("meter.y", observer["meter.y"]),
    ]:
        net.connect(source, target)
    run = gl.simulate(net, until=30 * T, dt=T, noise=False, events=[gl.Set("error.u1", 1, at=3 * T)])
    assert observer.method == "kf"
    assert run["load.i"].max() > 1
    assert run["observer.load.i"] == pytest.approx(run["load.i"], abs=1e-10)
    with pytest.warns(gl.GridloomWarning, match='Observer "fixed" reads delay as continuous'):
        lib.Observer("fixed", plant(), period=T, method="steady-kf", **NOISE)


@pytest.mark.parametrize("options", [{"adapt": True}, {"method": "kalman-bucy"}, {"parts": 1}])
def test_other_ways_name_the_blocks_that_they_read_as_continuous(options):
    with pytest.warns(gl.GridloomWarning, match="reads meter, delay as continuous"):
        gl.Estimator(current_loop(K, sigma=SIGMA), **options)
