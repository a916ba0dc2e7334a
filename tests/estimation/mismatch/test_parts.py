from functools import cache

import numpy as np
import pandas as pd
import pytest
from field import FAULT, SIGMA, assert_honest, named, nine_bus, ratios, recorded, trial

import gridloom as gl
from gridloom import library as lib

DENSE = SIGMA | {f"bus_{bus}.{key}": 0.001 for bus in (1, 2, 3) for key in ("vm", "va")}


@cache
def microgrid():
    """Four inverters in a row, each with a load."""
    net = gl.Diagram("chain", frame="dq", frequency=50, reference="dg1")
    for k in range(1, 5):
        droop = {"v_set": 325, "omega_set": 314.16, "mp": 5e-5 * (1 + k / 4), "nq": 5e-4, "omega_c": 30}
        inverter, load = lib.DroopInverter(f"dg{k}", L=3e-3, R=0.3, **droop), lib.Load(f"load{k}", R=20 + 5 * k, L=1e-2)
        meter = net.add(lib.VoltageSensor(f"volts{k}", sigma=0.5))
        net.connect(net.add(inverter).terminal, net.add(lib.Bus(f"bus{k}")), net.add(load), meter)
        net.connect(inverter.i, net.add(lib.Sensor(f"amps{k}", ac=True, sigma=0.05)).u)
    for k in range(1, 4):
        line = net.add(lib.Line(f"line{k}", R=0.4, L=1.5e-3))
        net.connect(line.a, f"bus{k}")
        net.connect(line.b, f"bus{k + 1}")
    return gl.compile(net)


@pytest.mark.parametrize("options", [{}, {"parts": 4}, {"parts": 4, "unknown": ["load3.R"]}], ids=str)
def test_a_microgrids_load_step_is_followed(options):
    truth = gl.simulate(microgrid(), until=0.2, dt=1e-3, events=[gl.Set("load3.R", 15, at=0.1)], seed=1)
    estimate = gl.estimate(microgrid(), truth, **options)
    assert named(estimate) == [("step", "load3.R")]
    assert estimate.rmse(truth, "load3.i", "line2.i", after=0.15).max() < 0.2
    assert np.mean(ratios(estimate, truth, "load3.i_d", "line2.i_d", after=0.11) <= 3) > 0.97


def test_parts_that_talk_to_no_one_own_up_to_what_they_cannot_see():
    truth = gl.simulate(microgrid(), until=0.2, dt=1e-3, events=[gl.Set("load3.R", 15, at=0.1)], seed=1)
    estimate = gl.estimate(microgrid(), truth, parts=4, forcing="learned")
    assert estimate.messages.empty
    assert np.mean(ratios(estimate, truth, "load3.i_d", "line2.i_d", "dg3.P", after=0.11) <= 3) > 0.95


def test_parts_find_a_fault_once_and_are_near_the_central_estimate():
    truth, _ = trial(FAULT)
    parts, central = (gl.estimate(nine_bus(), recorded(truth, DENSE), sigma=DENSE, parts=each) for each in (3, None))
    assert named(parts) == [("fault", "bus_7")]
    assert_honest(parts, truth)
    errors = [np.square(each.rmse(truth, "gen*.delta", after=0.5)).mean() ** 0.5 for each in (parts, central)]
    assert errors[0] < 1.5 * errors[1]


def test_a_bad_channel_is_reported_by_the_part_that_owns_it():
    truth, _ = trial(FAULT)
    data = recorded(truth, DENSE)
    data.loc[1.5:, "line_8_9_1.P"] *= -1
    estimate = gl.estimate(nine_bus(), data, sigma=DENSE, parts=3)
    assert named(estimate) == [("fault", "bus_7"), ("bad-data", "line_8_9_1.P")]
    assert_honest(estimate, truth)


def test_lost_messages_and_a_part_that_is_down_cost_no_honesty():
    truth, _ = trial(FAULT)
    options = {"parts": 3, "loss": 0.2, "outages": {"S2": (2.0, 2.3)}, "seed": 0}
    estimate = gl.estimate(nine_bus(), recorded(truth, DENSE), sigma=DENSE, **options)
    found = ratios(estimate, truth)
    assert estimate.messages.lost.sum() > 0
    assert np.isnan(found).any()
    assert np.mean(found[~np.isnan(found)] <= 3) > 0.97


@pytest.mark.parametrize("options", [{}, {"process_sigma": 1e-3}], ids=str)
def test_parts_step_as_they_run(options):
    data, options = recorded(trial(FAULT, until=1.3)[0], DENSE), options | {"sigma": DENSE, "parts": 3, "check": False}
    whole, estimator = gl.estimate(nine_bus(), data, **options), gl.Estimator(nine_bus(), measured=DENSE, **options)
    points = [estimator.step(time, row.to_numpy()) for time, row in data.iterrows()]
    for name in ("gen_2_1.delta", "bus_7.vm"):
        assert [each[name] for each in points] == pytest.approx(whole[name], abs=1e-6)
    assert estimator.mean == pytest.approx([whole[name][-1] for name in estimator.states], abs=1e-9)
    pd.testing.assert_frame_equal(estimator.findings, whole.findings)


@pytest.mark.parametrize("options", [{"parts": 2}, {"adapt": True}], ids=str)
def test_an_observer_in_a_diagram_follows_a_step_that_it_is_not_told_of(options):
    net = microgrid().diagram
    observer = net.add(lib.Observer("obs", microgrid(), period=1e-3, **options))
    for name in (f"{kind}{k}.y" for kind in ("volts", "amps") for k in range(1, 5)):
        net.connect(name, observer[name])
    run = gl.simulate(net, until=0.12, dt=1e-3, events=[gl.Set("load3.R", 15, at=0.0505)], seed=1)
    assert run["obs.load3.i"][-20:] == pytest.approx(run["load3.i"][-20:], abs=0.5)


def test_a_part_that_takes_its_model_as_it_is_warns_of_its_misfit():
    truth = gl.simulate(microgrid(), until=0.1, dt=1e-3, events=[gl.Set("load3.R", 15, at=0.02)], seed=1)
    with pytest.warns(gl.GridloomWarning, match=r"In part S\d the data misses"):
        gl.estimate(microgrid(), truth, parts=4, process_sigma=0.01)


def test_parts_with_no_angle_between_them_are_warned_of():
    with pytest.warns(gl.GridloomWarning, match="No angle is measured in or next to S"):
        gl.Estimator(nine_bus(), measured="bus_*.vm", sigma=0.002, parts=2)
