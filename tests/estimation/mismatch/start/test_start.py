import numpy as np
import pytest
from field import DISPATCH, FAULT, SIGMA, assert_follows, assert_honest, named, nine_bus, ratios, recorded, trial
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from networks import chain

import gridloom as gl
from gridloom import cases
from gridloom import library as lib


@settings(max_examples=8, phases=[Phase.generate])
@given(st.floats(-3.1, 3.1), st.floats(0.9, 1.1), st.floats(0.9, 1.1), st.integers(0, 100))
def test_the_dispatch_and_the_clock_are_learned(angle, generation, load, seed):
    changes = {"gen_1_1.va_set": angle, "gen_2_1.P_set": 1.63 * generation, "load_7_1.P": 0.85 * load}
    truth, data = trial(changes=changes, seed=seed)
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA)
    assert estimate.findings.empty
    assert np.mean(ratios(estimate, truth) <= 3) > 0.95
    assert estimate.rmse(truth, "gen*.delta", after=0.5).max() < 5e-3


def test_a_frequency_off_nominal():
    truth, data = trial(gl.Set("gen_2_1.Pm", 1.62, at=0), until=30)
    assert truth["gen_1_1.omega"][-1] > 1.001
    estimate = gl.estimate(nine_bus(), data.loc[26:], sigma=SIGMA)
    assert estimate.findings.empty
    assert_follows(estimate, truth, after=27)


def test_a_recording_that_starts_in_a_swing():
    truth, data = trial(FAULT, until=5)
    estimate = gl.estimate(nine_bus(), data.loc[1.3:], sigma=SIGMA)
    assert named(estimate) == []
    assert np.mean(ratios(estimate, truth, after=2.3) <= 3) > 0.97


def test_a_recording_with_no_angle():
    truth, data = trial(FAULT, changes=DISPATCH)
    sigma = {name: each for name, each in SIGMA.items() if not name.endswith(".va")}
    estimate = gl.estimate(nine_bus(), data[list(sigma)], sigma=sigma)
    errors = estimate.errors(truth, "gen*.delta").loc[0.5:]
    assert named(estimate) == [("fault", "bus_7")]
    assert np.abs(errors["gen_2_1.delta"] - errors["gen_1_1.delta"]).max() < 0.02


def test_a_state_whose_error_dies_out_needs_no_warning():
    net = chain(lib.Lag("seen", u=1, T=1), lib.Lag("unseen", T=1))
    assert gl.Estimator(net, measured="seen.y", sigma=0.1).step(0.0, [1.0])["unseen.y"] == pytest.approx(1)


@pytest.mark.parametrize("is_measured", [False, True])
def test_units_on_one_bus_may_divide_their_reactive_power_as_the_case_states(is_measured):
    def grid(*ranges):
        net = cases.nine_bus()
        net.remove("gen_2_1")
        for k, (stated, (least, most)) in enumerate(zip((0.2, -0.15), ranges, strict=True), start=1):
            values = {"P_set": 0.8, "v_set": 1.025, "Xd1": 0.24, "H": 3.2, "D": 3.2, "Q_min": least, "Q_max": most}
            net.connect("bus_2", net.add(lib.GENCLS(f"gen_2_{k}", Q_set=stated, **values)))
        return net

    truth = gl.simulate(grid((-4.8, 5.2), (-5.15, 4.85)), until=3, dt=1 / 30)
    assert truth["gen_2_1.Q"][0] - truth["gen_2_2.Q"][0] == pytest.approx(0.35)
    sigma = SIGMA | {"gen_2_1.Q": 0.01} if is_measured else SIGMA
    estimate = gl.estimate(grid((-5, 5), (-5, 5)), recorded(truth, sigma), sigma=sigma, keep_covariance=True)
    assert estimate.findings.empty
    assert_honest(estimate, truth, "gen_2_*.delta")
    assert (estimate.std["gen_2_1.delta"][-1] < 0.005) == is_measured
    assert np.sqrt(estimate.covariance[-1].diagonal()) == pytest.approx([each[-1] for each in estimate.std.values()])


class Battery(gl.Block):
    terminal = gl.Terminal()
    charge, i = gl.Output(initial=0.65), gl.Output()

    def equations(self):
        yield gl.Eq(self.i, self.terminal.i)
        yield gl.Eq(self.terminal.v, 340 + 75 * self.charge - 10 * self.charge**2 + 0.5 * self.i)
        yield gl.Eq(3600 * gl.der(self.charge), self.i)


def discharging():
    net = gl.Diagram()
    battery, sink = net.add(Battery("battery")), net.add(lib.CurrentSink("load", current=5))
    net.connect(
        battery.terminal, net.add(lib.Bus("bus", C=2e-3)), sink.terminal, net.add(lib.VoltageSensor("volts", sigma=0.1))
    )
    net.connect("battery.i", net.add(lib.Sensor("amps", sigma=0.05)).u)
    return net


def test_a_model_with_no_steady_state_is_estimated_against_its_closed_form():
    time, random = np.arange(200) * 0.5, np.random.default_rng(0)
    charge = 0.55 - 5 * time / 3600
    volts = 340 + 75 * charge - 10 * charge**2 - 2.5 + random.normal(0, 0.1, 200)
    estimate = gl.estimate(discharging(), {"time": time, "volts.y": volts, "amps.y": random.normal(-5, 0.05, 200)})
    assert named(estimate) == []
    assert estimate["battery.charge"][10:] == pytest.approx(charge[10:], abs=2e-3)


def test_a_model_with_no_steady_state_gets_a_local_observer():
    net, start = discharging(), {"battery.charge": 0.65, "bus.v": 382}
    options = {"disturbance": lib.RandomWalk("drawn", variance=100), "period": 1e-3, "method": "ekf", "start": start}
    gl.local_observer(net, "obs", ["battery", "bus", "volts", "amps"], **options)
    run = gl.simulate(net, until=0.2, start=start, seed=0, events=[gl.Set("load.current", 8, at=0.1)])
    assert run["obs.drawn.y"][-50:].mean() == pytest.approx(8 - 5, abs=0.1)
    assert run["obs.battery.charge"][-1] == pytest.approx(0.65 - 1.3 / 3600, abs=1e-3)


def test_a_run_of_a_battery_starts_at_its_charge_and_not_empty():
    net = gl.Diagram()
    net.connect(net.add(Battery("battery")).terminal, net.add(lib.Load("load", R=40)).terminal)
    point = gl.simulate(net, until=1).at(0)
    assert (point["battery.charge"], point["load.v"]) == pytest.approx((0.65, 384.525 * 40 / 40.5))


def test_magnitudes_alone_do_not_prove_the_dispatch():
    truth, _ = trial(changes={"gen_2_1.P_set": 1.58, "gen_3_1.P_set": 0.88})
    sigma = {f"bus_{bus}.vm": 0.002 for bus in range(1, 10)}
    estimate = gl.estimate(nine_bus(), recorded(truth, sigma), sigma=sigma, keep_covariance=True)
    assert estimate.findings.empty
    assert ratios(estimate, truth, "gen_2_1.P", "gen_3_1.P").max() < 3
