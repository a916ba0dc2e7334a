import tracemalloc

import numpy as np
import pytest
import sympy
from filterpy.kalman import KalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter, rts_smoother
from networks import Pendulum, chain
from scipy import linalg, stats
from scipy.integrate import solve_ivp
from studies import (
    CLOUDS,
    GAUSSIAN,
    A,
    B,
    C,
    D,
    Q,
    R,
    ieee14,
    ieee14_by_hand,
    ieee14_data,
    linear_data,
    linear_plant,
    overall,
)

import gridloom as gl
from gridloom import library as lib
from gridloom.estimation.filters.particle import resample

NOISE = {"covariance": R, "process_covariance": Q, "start_sigma": 0.3}
STATES = ["s.x1", "s.x2", "s.x3"]


def by_filterpy(data, F, G, noise):
    peer, means, covariances = KalmanFilter(3, 2, 1), [], []
    peer.F, peer.B, peer.H, peer.Q, peer.R, peer.P, peer.x = F, G, C, noise, R, 0.09 * np.eye(3), np.zeros(3)
    for k, u in enumerate(data["s.u"]):
        if k:
            peer.predict(data["s.u"][k - 1 : k])
        peer.update(np.array([data["s.y1"][k], data["s.y2"][k]]) - D[:, 0] * u)
        means.append(peer.x.copy())
        covariances.append(peer.P.copy())
    return np.array(means), np.array(covariances)


@pytest.mark.parametrize(("method", "backend"), [("kf", "numba"), ("kf", "numpy"), ("ekf", "numba"), ("ukf", "numba")])
def test_on_a_linear_model_with_a_full_q_all_equal_filterpys_kalman_filter(method, backend):
    _, data, matrices = linear_data(1000)
    means, covariances = by_filterpy(data, *matrices)
    estimate = gl.estimate(linear_plant(), data, method=method, backend=backend, keep_covariance=True, **NOISE)
    assert estimate.to_pandas(*STATES).to_numpy() == pytest.approx(means, abs=1e-10)
    assert estimate.covariance == pytest.approx(covariances, abs=1e-12)
    assert estimate.std["s.y2"] == pytest.approx(np.sqrt(covariances[:, 1:, 1:].sum(axis=(1, 2))))


@pytest.mark.parametrize("method", ["kf", "ukf"])
def test_the_smoother_equals_filterpys(method):
    _, data, (F, G, noise) = linear_data()
    data["s.u"] = 0 * data["s.u"]
    means, covariances = by_filterpy(data, F, G, noise)
    means, covariances, *_ = rts_smoother(means, covariances, [F] * 200, [noise] * 200)
    estimate = gl.estimate(linear_plant(), data, method=method, smooth=True, **NOISE)
    assert estimate.to_pandas(*STATES).to_numpy() == pytest.approx(means, abs=1e-10)
    assert estimate.std["s.x3"] == pytest.approx(np.sqrt(covariances[:, 2, 2]))


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_the_ukf_equals_filterpys_on_ieee14(backend):
    (rates, readings), (_, data, options) = ieee14_by_hand(), ieee14_data(1, steps=15)
    points = MerweScaledSigmaPoints(32, alpha=np.sqrt(3 / 32), beta=2, kappa=0)
    peer = UnscentedKalmanFilter(
        32, 20, 0.01, lambda x: readings(x[:, None])[:, 0], lambda x, dt: x + dt * rates(x[:, None])[:, 0], points
    )
    peer.x, peer.P, peer.Q, peer.R = (
        np.array(list(options["start"].values())),
        *(1e-4 * np.eye(n) for n in (32, 32, 20)),
    )
    estimate = gl.estimate(ieee14(), data, method="ukf", backend=backend, **options | {"start_sigma": 0.01}).to_pandas()
    for k in range(1, 16):
        peer.predict()
        peer.update(np.array([column[k] for name, column in data.items() if name != "time"]))
        assert estimate.iloc[k].to_numpy() == pytest.approx([*peer.x, *np.sqrt(peer.P.diagonal())], abs=1e-9)


@pytest.mark.parametrize(("method", "figure"), [("ekf", 0.0240), ("pf", 0.0244), ("enkf", 0.0240)])
def test_ieee14_reaches_the_reference_errors(method, figure):
    # The ensemble has no figure of its own. It tends to the EKF's, and with 500 members is still an eighth above it.
    errors, members = [], {"particles": 2000} if method == "enkf" else {}
    for seed in range(12):
        truth, data, options = ieee14_data(seed)
        errors.append(overall(gl.estimate(ieee14(), data, method=method, seed=seed, **options, **members), truth))
    assert np.mean(errors) == pytest.approx(figure, rel=0.1)


def test_the_bootstrap_filter_warns_when_it_collapses():
    _, data, options = ieee14_data(0)
    with pytest.warns(gl.GridloomWarning, match="collapsed"):
        assert np.median(gl.estimate(ieee14(), data, method="bootstrap-pf", seed=0, **options).effective_size) < 3
    assert np.median(gl.estimate(ieee14(), data, method="pf", seed=0, **options).effective_size) > 100


@pytest.mark.parametrize("method", CLOUDS)
def test_large_clouds_approach_the_kalman_filter(method):
    _, data, _ = linear_data(60)
    exact, cloud = (
        gl.estimate(linear_plant(), data, **NOISE, **each)
        for each in ({}, {"method": method, "particles": 20000, "seed": 1})
    )
    for name in STATES:
        assert abs(cloud[name] - exact[name]).max() < 0.15 * exact.std[name].max()
        assert cloud.std[name] == pytest.approx(exact.std[name], rel=0.1)


@pytest.mark.parametrize("scheme", ["systematic", "stratified", "residual"])
def test_resampling_is_unbiased_and_of_low_variance(scheme):
    random, weights = np.random.default_rng(0), np.array([0.5, 0.0, 0.27, 0.2, 0.03])
    counts = np.array([np.bincount(resample(weights, scheme, random, "numba"), minlength=5) for _ in range(4000)])
    assert counts.mean(axis=0) == pytest.approx(5 * weights, abs=0.04)
    assert (counts.var(axis=0) <= 5 * weights * (1 - weights) + 0.02).all()


@pytest.mark.parametrize("method", GAUSSIAN + CLOUDS)
def test_every_filter_uses_what_is_there(method):
    truth, data, _ = linear_data(400)
    data["s.y1"][:10] = data["s.y2"][:10] = data["s.y2"][1::2] = data["s.y1"][100:140] = np.nan
    rows = np.sort(np.random.default_rng(0).choice(400, 360, replace=False))
    rows = np.union1d(rows, np.flatnonzero(np.diff(data["s.u"], prepend=1)))
    uneven = {name: column[rows] for name, column in data.items()}
    options = {"seed": 0, "particles": 3000} if method in CLOUDS else {"window": 1.0} if method == "integral" else {}
    estimate = gl.estimate(linear_plant(), uneven, method=method, keep_covariance=True, **NOISE, **options)
    blind = gl.estimate(linear_plant(), uneven | {"s.y1": np.nan * rows, "s.y2": np.nan * rows}, **NOISE)
    assert overall(estimate, truth) < (1.0 if method == "integral" else 0.6) * overall(blind, truth)
    assert 2 < estimate.nees(truth).mean() < 4.2
    assert estimate.innovations.isna().to_numpy().tolist() == np.isnan([uneven["s.y1"], uneven["s.y2"]]).T.tolist()


@pytest.mark.parametrize("method", GAUSSIAN + CLOUDS)
def test_stepping_equals_running_and_takes_no_more_memory_as_it_goes(method):
    _, data, _ = linear_data(300)
    if method in ("steady-kf", "luenberger"):
        data["s.y1"][0] = data["s.y2"][0] = np.nan  # a stream's first sample comes before its period is known
    options = {"measured": ["s.u", "s.y1", "s.y2"], "method": method, "seed": 0, **NOISE}
    whole, stream, sizes = (
        gl.Estimator(linear_plant(), **options).run(data),
        gl.Estimator(linear_plant(), **options),
        [],
    )
    tracemalloc.start()
    for k, time in enumerate(data["time"]):
        point = stream.step(time, {name: data[name][k] for name in stream.measured})
        sizes += [tracemalloc.get_traced_memory()[0]] * (k in (150, 299))
    tracemalloc.stop()
    assert [point[name] for name in [*STATES, "s.y2"]] == pytest.approx([whole[name][-1] for name in [*STATES, "s.y2"]])
    assert sizes[1] - sizes[0] < 20_000


def test_the_steady_filter_has_the_riccati_solution_from_its_first_row():
    _, data, (F, _, noise) = linear_data()
    prior = linalg.solve_discrete_are(F.T, C.T, noise, R)
    posterior = prior - prior @ C.T @ np.linalg.solve(C @ prior @ C.T + R, C @ prior)
    assert gl.estimate(linear_plant(), data, method="steady-kf", **NOISE).std["s.x2"] == pytest.approx(
        np.sqrt(posterior[1, 1])
    )


def test_kalman_bucy_solves_its_differential_equations():
    _, data, _ = linear_data(20)
    data["s.u"], time, weight = np.ones(20), data["time"], np.linalg.inv(R * 0.05)

    def rates(t, state):
        x, P = state[:3], state[3:].reshape(3, 3)
        miss = np.array([np.interp(t, time, data[name]) for name in ("s.y1", "s.y2")]) - C @ x - D[:, 0]
        return [*(A @ x + B[:, 0] + P @ C.T @ weight @ miss), *(A @ P + P @ A.T + Q - P @ C.T @ weight @ C @ P).ravel()]

    peer = solve_ivp(
        rates, (0, time[-1]), [0, 0, 0, *(0.09 * np.eye(3)).ravel()], t_eval=time, rtol=1e-10, atol=1e-12, max_step=0.01
    ).y
    estimate = gl.estimate(linear_plant(), data, method="kalman-bucy", **NOISE)
    assert estimate["s.x3"] == pytest.approx(peer[2], abs=1e-7)
    assert estimate.std["s.x1"] == pytest.approx(np.sqrt(peer[3]), abs=1e-8)


def test_the_luenberger_observers_error_has_its_poles():
    run = gl.simulate(linear_plant(), until=1, dt=0.05, start={"s.x1": 1, "s.x3": -2})
    poles = np.array([-5, -3 + 4j, -3 - 4j])
    estimate = gl.estimate(linear_plant(), run, measured=["s.y1"], sigma=1.0, method="luenberger", poles=poles)
    error = estimate.errors(run)["s.x2"].to_numpy()
    assert abs(np.convolve(error, np.poly(np.exp(poles * 0.05)), "valid")).max() < 1e-10 < abs(error[5])


def test_noisy_inputs_give_the_textbook_filter_with_its_cross_term():
    _, data, (F, G, noise) = linear_data()
    M, H, d = 0.25, C[1:], D[1:]
    x, P, expected = np.zeros(3), 0.09 * np.eye(3), []
    for u, z in zip(data["s.u"], data["s.y2"], strict=True):
        S, miss = H @ P @ H.T + 0.09 + d * M @ d.T, z - H @ x - d[0] * u
        expected.append(x + (P @ H.T / S) @ miss)
        gain = (F @ P @ H.T + G * M @ d.T) / S
        x, P = F @ x + G[:, 0] * u + gain @ miss, F @ P @ F.T + noise + G * M @ G.T - gain * S @ gain.T
    for method in ("kf", "ukf"):
        options = {"sigma": {"s.y2": 0.3, "s.u": 0.5}, "process_covariance": Q, "start_sigma": 0.3, "method": method}
        assert gl.estimate(linear_plant(), data, **options).to_pandas(*STATES).to_numpy() == pytest.approx(
            np.array(expected), abs=1e-10
        )


@pytest.mark.parametrize("method", ["kf", "kalman-bucy", "ekf", "ukf", *CLOUDS])
def test_angles_wrap(method):
    data = {"time": [0.0, 1e-3], "p.angle": np.radians([-179.0, -179.0])}
    options = {
        "start": {"p.angle": np.radians(179)},
        "start_sigma": 0.03,
        "sigma": 0.03,
        "process_sigma": 1e-3,
        "seed": 0,
    }
    estimate = gl.estimate(chain(Pendulum("p")), data, method=method, **options)
    assert np.degrees(estimate.innovations["p.angle"].iloc[0]) == pytest.approx(2, abs=0.2)
    assert 179.8 < np.degrees(estimate["p.angle"][-1]) < 180.6


def test_a_wrapping_reading_has_the_right_mean():
    net = gl.Diagram(frame="dq", frequency=50)
    net.connect(net.add(lib.Inverter("v", voltage=-1)), net.add(lib.Bus("bus")))
    net.connect(net.add(lib.RandomWalk("q", variance=1e-4)), "v.voltage_q")
    estimate = gl.estimate(
        net, {"time": [0.0], "bus.va": [-np.pi + 0.01]}, method="ukf", sigma=1e-4, start={"q.y": 1e-3}
    )
    assert estimate["q.y"][0] == pytest.approx(-0.01, rel=0.01)


def test_the_covariance_stays_positive_with_exact_readings_and_over_a_million_steps():
    _, data, _ = linear_data(2000)
    exact = gl.estimate(linear_plant(), data, method="ukf", sigma=0.0, process_covariance=Q, keep_covariance=True)
    assert np.linalg.eigvalsh(exact.covariance).min() > -1e-15
    assert exact["s.x1"] == pytest.approx(data["s.y1"])
    random = np.random.default_rng(0)
    gappy = {"time": np.arange(10**6) * 0.05, "s.y1": np.where(random.random(10**6) < 0.3, np.nan, 0.0)}
    estimator = gl.Estimator(linear_plant(), measured=["s.y1"], sigma=0.0, process_covariance=Q)
    assert np.isfinite(estimator.run(gappy).std["s.x3"]).all()
    assert np.linalg.eigvalsh(estimator.covariance).min() > -1e-15


@pytest.mark.parametrize("method", ["kf", "ukf", "pf"])
def test_bad_data_is_left_out_and_reported(method):
    truth, data, _ = linear_data()
    data["s.y2"][50] += 30
    estimate = gl.estimate(linear_plant(), data, method=method, gate=5, seed=0, **NOISE)
    assert estimate.rejected[["time", "channel", "value"]].to_numpy().tolist() == [[2.5, "s.y2", data["s.y2"][50]]]
    assert abs(estimate.errors(truth)).to_numpy().max() < 1


def test_a_particle_filter_gains_from_knowing_heavy_tails():
    net, density = chain(lib.RandomWalk("x", variance=0.01)), stats.cauchy(scale=0.1)
    truth = gl.simulate(net, until=300, dt=1, seed=0)
    data = {"time": truth.time, "x.y": truth["x.y"] + density.rvs(301, random_state=0)}
    knowing, gaussian = (
        gl.estimate(net, data, method=each, sigma={"x.y": density}, seed=0) for each in ("bootstrap-pf", "kf")
    )
    assert overall(knowing, truth) < 0.15 < overall(gaussian, truth) / 3


def test_coloured_noise_is_given_by_a_shaping_filter():
    colour = lib.FirstOrderNoise("drift", variance=1, correlation_time=20)
    net = chain(lib.SinusoidalNoise("wave", frequency=1, variance=1, correlation_time=50))
    truth, noise = (gl.simulate(each, until=200, dt=0.05, seed=0) for each in (net, chain(colour)))
    data = {"time": truth.time, "wave.y": truth["wave.y"] + noise["drift.y"]}
    knowing, white = (gl.estimate(net, data, sigma={"wave.y": each}, keep_covariance=True) for each in (colour, 1.0))
    assert knowing.rmse(truth)["wave.y"] < white.rmse(truth)["wave.y"]
    assert knowing.nees(truth).mean() == pytest.approx(2, rel=0.3)


def test_a_sensor_on_an_angle_wraps_too():
    net = chain(Pendulum("p"))
    net.connect("p.angle", net.add(lib.Sensor("meter", sigma=0.1)))
    estimate = gl.estimate(net, {"time": [0.0], "meter.y": [2 * np.pi + 0.05]})
    assert estimate.innovations["meter.y"].iloc[0] == pytest.approx(0.05)


def drifting(expression):
    net = chain(lib.RandomWalk("x", variance=1e-8), lib.Expression("f", expression(sympy.Symbol("u"))))
    return net, {"method": "pf", "seed": 0, "start_sigma": 1.0, "check": False, "particles": 2000}


def test_the_guided_filter_survives_a_precise_reading_of_a_still_state():
    net, options = drifting(lambda u: u + 1e-5 * sympy.sin(u))
    found = gl.estimate(net, {"time": [0, 1], "f.y": [np.nan, 3.0]}, sigma=1e-3, **options)
    assert (found["x.y"][-1], found.std["x.y"][-1]) == pytest.approx((3, 1e-3), abs=1e-4)


def test_the_guided_filter_keeps_both_roots_of_a_square():
    net, options = drifting(lambda u: u**2)
    estimator = gl.Estimator(net, measured=["f.y"], sigma=0.1, **options)
    estimator.run({"time": [0, 1, 2], "f.y": [np.nan, 2.25, np.nan]})
    particles = estimator._tracker.filter.X[0]
    assert abs(particles) == pytest.approx(1.5, abs=0.2)
    assert 0.3 < (particles > 0).mean() < 0.7
