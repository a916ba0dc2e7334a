"""Starts, schedules, ticks and events, on a first-order circuit whose response is known."""

import numpy as np
import pandas as pd
import pytest

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

EXACT = {"process_sigma": 1e-7, "start_sigma": 1e-7}


def circuit(source=None, period=0.0, L=0.1):
    net = gl.Diagram("rl")
    supply = net.add(lib.Inverter("supply", voltage=1.0) if source is None else lib.Inverter("supply"))
    if source is not None:
        net.connect(net.add(source).y, supply.voltage)
    net.connect(supply.terminal, net.add(lib.Load("load", R=1.0, L=L)).terminal)
    net.connect("load.i", net.add(lib.Sensor("meter", sigma=0.01, period=period)).u)
    return net


def readings(run, rows=slice(None)):
    return {"time": run.time[rows], "meter.y": run["meter.y"][rows]}


def test_a_start_from_a_run_leaves_its_noise_behind():
    net = circuit(lib.FirstOrderNoise("wobble", variance=1.0, correlation_time=0.1))
    run = gl.simulate(net, until=1, seed=1)
    quiet = gl.simulate(net, until=1, start=run.at(1), noise=False)
    assert quiet["wobble.y"] == pytest.approx(run["wobble.y"][-1] * np.exp(-10 * quiet.time))
    blind = gl.estimate(net, {"time": [0, 1], "meter.y": [np.nan, np.nan]}, start=run.at(1))
    assert blind["wobble.y"][-1] == pytest.approx(quiet["wobble.y"][-1])


def test_a_start_from_a_run_takes_the_schedules_from_their_beginning():
    net = circuit(lib.Step("step", at=0.5))
    again = gl.simulate(net, until=1, dt=0.25, start=gl.simulate(net, until=1).at(1))
    assert again["step.y"].tolist() == [0, 0, 1, 1, 1]
    with pytest.raises(gl.GridloomError, match="no row near 5 s"):
        again.at(5)


@pytest.mark.parametrize("method", ["kf", "ukf"])
@pytest.mark.parametrize("interpolate", [False, True])
def test_a_step_between_two_samples_acts_at_its_own_time(method, interpolate):
    times = np.linspace(0, 1, 11)
    current = np.maximum(1 - np.exp(-10 * (times - 0.41)), 0)
    data = {"time": times, "meter.y": current}
    found = gl.estimate(circuit(lib.Step("step", at=0.41)), data, method=method, interpolate=interpolate, **EXACT)
    assert found["load.i"] == pytest.approx(current, abs=1e-9)


@pytest.mark.parametrize("spacing", [0.3, 0.1, 0.025])
@pytest.mark.parametrize("smooth", [False, True])
def test_difference_equations_move_once_a_tick_whatever_the_rows(spacing, smooth):
    net = gl.Diagram()
    plant = net.add(lib.StateSpace("plant", A=[[0.2]], B=[[1]], C=[[1]], period=0.1, u=0.0))
    net.connect(plant.y, net.add(lib.Sensor("meter", sigma=0.01)).u)
    times = spacing * np.arange(12)
    expected = 0.2 ** np.floor(times / 0.1 + 1e-9)
    options = {"start": {"plant.x1": 1.0}, "events": [gl.Set("plant.u", 0.0, at=0.05)], "smooth": smooth}
    found = gl.estimate(net, {"time": times, "meter.y": expected}, **options, **EXACT)
    assert found["plant.x1"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("unknown", [(), "load.R"])
def test_data_that_begins_late_meets_the_periodic_state_of_its_time(unknown):
    times = 0.013 + np.arange(5) * 1e-4
    current = (100 * np.exp(100j * np.pi * times) / (1 + 1j * np.pi)).imag
    net = circuit(lib.Sine("wave", frequency=50, amplitude=100), L=0.01)
    found = gl.estimate(net, {"time": times, "meter.y": current}, unknown=unknown, **EXACT)
    assert found["load.i"] == pytest.approx(current, abs=1e-3)


def test_a_held_reading_counts_once():
    net = circuit(lib.Sine("wave", frequency=5, amplitude=10), period=0.02)
    run = gl.simulate(net, until=1, dt=1e-3, seed=1)
    found = gl.estimate(net, run)
    assert found.innovations["meter.y"].notna().sum() == 51
    assert found.rmse(run)["load.i"] < 0.01


@pytest.mark.parametrize("method", ["kf", "ukf"])
def test_a_state_that_a_breaker_gives_back_has_its_process_noise_again(method):
    net = gl.Diagram()
    net.connect(net.add(lib.Inverter("supply", voltage=1.0)).terminal, net.add(lib.Breaker("breaker")).a)
    net.connect("breaker.b", net.add(lib.Load("load", R=1, L=0.1)).terminal)
    net.connect("load.i", net.add(lib.Sensor("meter", sigma=0.01)).u)
    data = {"time": np.linspace(0, 2, 201), "meter.y": np.ones(201)}
    events = [gl.Set("breaker.closed", False, at=0.3), gl.Set("breaker.closed", True, at=0.6)]
    plain, switched = (
        gl.estimate(net, data, method=method, events=iter(each), process_sigma=1.0, check=False)
        for each in ([], events)
    )
    assert switched.std["load.i"][40] == 0
    assert switched.std["load.i"][-1] == pytest.approx(plain.std["load.i"][-1])


def test_the_diagrams_own_events_are_known_unless_others_are_given():
    net = circuit()
    net.events.append(gl.Set("load.R", 2, at=0.2))
    data = readings(gl.simulate(net, until=2, dt=0.01, noise=False))
    assert gl.estimate(net, data, **EXACT)["load.i"][-1] == pytest.approx(0.5)
    with pytest.warns(gl.GridloomWarning, match="misses the predictions by about 50 times"):
        assert gl.estimate(net, data, events=[], **EXACT)["load.i"][-1] == pytest.approx(1.0)


def test_an_observers_sine_keeps_its_phase_when_it_is_retuned():
    net, model = (circuit(lib.Sine("wave", frequency=5, amplitude=10)) for _ in range(2))
    observer = net.add(lib.Observer("observer", model, period=0.005, method="kf", **EXACT))
    net.connect("meter.y", observer["meter.y"])
    events = [gl.Set(name, 6, at=0.5) for name in ("wave.frequency", "observer.wave.frequency")]
    run = gl.simulate(net, until=1, dt=0.005, events=events, noise=False)
    assert run["observer.load.i"] == pytest.approx(run["load.i"], abs=1e-6)


def test_dates_count_from_the_first_that_an_estimator_saw():
    table = pd.DataFrame({"meter.y": np.ones(10)}, pd.date_range("2020-01-01", periods=10, freq="100ms", tz="UTC"))
    estimator = gl.Estimator(circuit())
    estimator.step(table.index[0], [1.0])
    estimator.run(table[1:5])
    assert estimator.run(table[5:]).time == pytest.approx([0.5, 0.6, 0.7, 0.8, 0.9])


@pytest.mark.parametrize(
    "options",
    [{"unknown": "nope.R"}, {"events": gl.Set("nope.R", 1, at=0)}, {"process_sigma": {"nope.i": 1.0}}],
)
def test_parts_refuse_a_name_that_none_of_them_has(options):
    model = gl.compile(cases.three_dg_dc(observers=False))
    data = {"time": [0.0, 1e-4], **dict.fromkeys(model.states, np.zeros(2))}
    with pytest.raises(gl.GridloomError, match="nope"):
        gl.estimate(model, data, sigma=0.1, parts=2, **options)


@pytest.mark.parametrize("values", [["one"], [1j]])
def test_a_step_takes_real_numbers(values):
    with pytest.raises(gl.GridloomError, match="finite value or NaN"):
        gl.Estimator(circuit()).step(0, values)


def test_a_state_that_is_algebraic_for_a_while_keeps_a_deviation():
    net = circuit()
    events = [gl.Set("load.L", 0, at=0.3), gl.Set("load.L", 0.1, at=0.6)]
    run = gl.simulate(net, until=1, dt=0.01, events=events, seed=0)
    found = gl.estimate(net, run, events=events, process_sigma=0.1, unknown={"supply.voltage": 1.0})
    # With no inductance the current is the voltage over 1 Ω.
    assert found.std["load.i"][40] == pytest.approx(found.std["supply.voltage"][40])
