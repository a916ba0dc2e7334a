import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from field import FAULT, SIGMA, assert_follows, assert_honest, events_of, named, nine_bus, ratios, recorded, trial
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from networks import chain, one_generator, psse_case, series

import gridloom as gl
from gridloom import cases
from gridloom import library as lib


@pytest.mark.parametrize(
    ("event", "kind", "place", "value"),
    [
        (FAULT, "fault", "bus_7", 0.1),
        (gl.Fault("bus_5", at=1.01, clear=1.31, r=0.3), "fault", "bus_5", 0.3),
        (gl.Fault("bus_9", at=1.02, clear=1.05, x=0.05), "fault", "bus_9", 0.05),  # one row shows it
        (gl.Fault("bus_3", at=1.01, clear=1.09, x=0.02), "fault", "bus_3", 0.02),  # behind a transformer
        (gl.Trip("line_5_6_1", at=1.01), "trip", "line_5_6_1", np.nan),
        (gl.Trip("line_8_9_1", at=1.01), "trip", "line_8_9_1", np.nan),  # its own meters read zero
        (gl.Trip("motor_5_1", at=1.01), "trip", "motor_5_1", np.nan),
        (gl.Set("gen_3_1.Pm", 1.2, at=1.01), "step", "gen_3_1.Pm", 0.3),
    ],
    ids=str,
)
def test_an_event_is_named_timed_and_followed(event, kind, place, value):
    truth, data = trial(event)
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA)
    (found,) = events_of(estimate).itertuples()
    assert (found.kind, found.place) == (kind, place)
    assert (found.start, found.end) == pytest.approx((1.01, getattr(event, "clear", np.nan)), abs=0.05, nan_ok=True)
    assert found.value == pytest.approx(value, rel=0.1, nan_ok=True)
    assert len(estimate.findings) == 1
    assert_honest(estimate, truth)
    assert_follows(estimate, truth, after=1.5)  # a set point's step takes some rows to show


@pytest.mark.parametrize("options", [{}, {"method": "ukf"}, {"smooth": True}], ids=str)
def test_a_fault_that_a_trip_clears(options):
    truth, data = trial(FAULT, gl.Trip("line_7_8_1", at=1.11))
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA, **options)
    assert named(estimate) == [("fault", "bus_7"), ("trip", "line_7_8_1")]
    assert_follows(estimate, truth)


def test_a_known_event_is_no_finding():
    truth, data = trial(FAULT, gl.Trip("line_5_6_1", at=2.01))
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA, events=[FAULT])
    assert named(estimate) == [("trip", "line_5_6_1")]
    assert_follows(estimate, truth)


def test_machines_with_controllers_and_a_parallel_circuit():
    model = gl.compile(psse_case("kundur", "full"))
    grid = model.replace(
        {"gen_2_1.P_set": 6.7, "gen_4_1.v_set": 1.01, "gen_3_1.H": 1.1 * model.parameters["gen_3_1.H"]}
    )
    truth = gl.simulate(grid, until=4, dt=1 / 30, events=[gl.Trip("line_7_8_2", at=2.01)])
    sigma = {f"bus_{k}.{key}": 0.001 for k in range(1, 5) for key in ("vm", "va")}
    sigma |= {f"gen_{k}_1.{key}": 0.01 for k in range(1, 5) for key in "PQ"}
    estimate = gl.estimate(model, recorded(truth, sigma), sigma=sigma)
    (found,) = events_of(estimate).itertuples()
    assert (found.kind, found.place[:-2], found.confidence) == ("trip", "line_7_8", pytest.approx(1, abs=0.01))
    assert_follows(estimate, truth, after=1)


def test_what_no_disturbance_explains_widens_the_deviations():
    wobble = [gl.Set("gen_3_1.Pm", 0.9 + 0.3 * np.sin(9 * t), at=t) for t in np.arange(1, 4, 0.05)]
    truth, data = trial(*wobble, until=4)
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA)
    assert "unexplained" in set(estimate.findings.kind)
    assert all(place.startswith("gen_3_1") for _, place in named(estimate))
    assert np.mean(ratios(estimate, truth) <= 3) > 0.95


def test_a_fault_that_shows_the_loads_to_be_modelled_wrongly():
    truth, data = trial(FAULT, changes={f"load_{bus}_1.current_share": 1.0 for bus in (5, 7, 9)})
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA)
    assert events_of(estimate).start.min() == pytest.approx(1.01, abs=0.1)
    assert "bad-data" not in set(events_of(estimate).kind)
    assert_honest(estimate, truth)


@settings(max_examples=2, phases=[Phase.generate])
@given(st.integers(0, 1000))
def test_a_quiet_grid_gives_no_finding(seed):
    truth, data = trial(changes={}, until=60, seed=seed)
    estimate, plain = (gl.estimate(nine_bus(), data, sigma=SIGMA, adapt=each) for each in (None, False))
    assert estimate.findings.empty
    assert (estimate.rmse(truth, "gen*", after=1) <= 1.2 * plain.rmse(truth, "gen*", after=1) + 1e-9)[
        [name for name in estimate.states if name.startswith("gen")]
    ].all()


@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(2, 45))
def test_no_row_depends_on_a_later_one(count):
    _, data = trial(FAULT, until=1.6)
    whole, first = (gl.estimate(nine_bus(), each, sigma=SIGMA).to_pandas() for each in (data, data.iloc[:count]))
    assert first.to_numpy() == pytest.approx(whole.iloc[:count].to_numpy(), abs=1e-9)


@pytest.mark.parametrize("duplicate", [lambda each: each, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_steps_give_what_a_run_gives(duplicate):
    _, data = trial(FAULT, until=1.5)
    whole, estimator = gl.estimate(nine_bus(), data, sigma=SIGMA), gl.Estimator(nine_bus(), measured=SIGMA, sigma=SIGMA)
    for k, (time, row) in enumerate(data.iterrows()):
        estimator = duplicate(estimator) if k == 32 else estimator  # in the middle of the fault
        point = estimator.step(time, row.to_numpy())
    assert point["gen_2_1.delta"] == pytest.approx(whole["gen_2_1.delta"][-1], abs=1e-6)
    pd.testing.assert_frame_equal(estimator.findings, whole.findings, atol=1e-4)


def test_process_noise_turns_it_off_and_one_option_decides():
    _, data = trial(FAULT, until=1.5)

    def run(**options):
        return gl.estimate(nine_bus(), data, sigma=SIGMA, check=False, **options)

    assert run(process_sigma=1e-3).findings.empty
    assert run(process_sigma=1e-3).to_pandas().equals(run(process_sigma=1e-3, adapt=False).to_pandas())
    assert run(adapt=False).findings.empty
    assert run(unknown={"gen_2_1.Pm": 0.01}).findings.empty
    assert named(run(process_sigma=1e-4, adapt=True)) == [("fault", "bus_7")]
    with pytest.raises(gl.GridloomError, match='"pf" takes this model as it is'):
        run(method="pf", adapt=True)


def test_a_step_of_a_circuit_against_its_closed_form():
    time, random = np.arange(400) * 1e-3, np.random.default_rng(0)
    current = np.where(time < 0.2003, 2.0, 10 / 3 + (2 - 10 / 3) * np.exp(-3 * (time - 0.2003) / 0.05))
    net = series(lib.Inverter("source", voltage=10), lib.Line("line", R=1, L=0.05), lib.Load("load", R=4))
    data = {"time": time, "line.i": current, "load.v": current * np.where(time < 0.2003, 4, 2)}
    data |= {name: data[name] + random.normal(0, 0.01, 400) for name in ("line.i", "load.v")}
    estimate = gl.estimate(net, data, sigma=0.01)
    (found,) = events_of(estimate).itertuples()
    assert (found.kind, found.start) == ("step", pytest.approx(0.2003, abs=1e-3))
    assert found.value == pytest.approx(
        {"load.R": -2, "line.b": 1 / 2 - 1 / 4}[found.place], rel=0.01
    )  # the same thing
    assert estimate["line.i"][210:] == pytest.approx(current[210:], abs=0.01)


def test_a_fault_that_falls_on_a_row_of_a_stiff_circuit():
    model = gl.compile(cases.three_dg_dc(observers=False))
    truth = gl.simulate(model, until=0.04, dt=1e-4, seed=0, events=[gl.Fault("bus2", at=0.01, clear=0.02, r=0.5)])
    (found,) = events_of(gl.estimate(model, truth)).itertuples()
    assert (found.kind, found.place) == ("fault", "bus2")
    assert (found.start, found.end, found.value) == pytest.approx((0.01, 0.02, 0.5), rel=0.02)


def test_a_load_step_in_waveforms():
    model = gl.compile(cases.three_dg_ac(observers=False))
    truth = gl.simulate(model, until=0.06, dt=1e-4, seed=0, events=[gl.Set("load2.R", 4, at=0.0253)])
    estimate = gl.estimate(model, truth)
    assert named(estimate) in ([("step", "load2.R")], [("step", "bus2")])
    assert np.mean(ratios(estimate, truth, "lcl*.i_s", after=0.03) <= 3) > 0.97


class Pump(gl.Block):
    """A user's own block, of which the library knows nothing."""

    flow = gl.Input(2.0)
    level = gl.Output(initial=4.0)

    def equations(self):
        yield gl.Eq(gl.der(self.level), self.flow - self.level**0.5)


def test_a_users_own_block():
    net = chain(Pump("pump"), lib.Lag("gauge", T=0.5))
    truth = gl.simulate(net, until=20, dt=0.05, events=[gl.Set("pump.flow", 2.5, at=8.02)])
    estimate = gl.estimate(net, recorded(truth, sigma := {"pump.level": 0.01, "gauge.y": 0.01}), sigma=sigma)
    (found,) = events_of(estimate).itertuples()
    assert (found.kind, found.place) == ("step", "pump.flow")
    assert (found.start, found.value) == pytest.approx((8.02, 0.5), abs=0.1)
    assert_honest(estimate, truth, "pump.level", after=9)


@pytest.mark.parametrize("unknown", [["load.R"], {"load.R": 1.0}])
def test_a_named_unknown_goes_before_another_change_at_its_place(unknown):
    truth = gl.simulate(one_generator(), until=0.2, dt=1e-3, events=[gl.Set("load.R", 4, at=0.05)])
    data = recorded(truth, {"load.v": 0.1, "lcl.i_s": 0.1})
    estimate = gl.estimate(one_generator(), data, sigma=0.1, unknown=unknown, adapt=True)
    assert named(estimate) == [("step", "load.R")]
    assert estimate["load.R"][-1] == pytest.approx(4, abs=0.03)


def test_the_plot_marks_what_was_found():
    truth, data = trial(FAULT, until=1.5)
    figure = gl.estimate(nine_bus(), data, sigma=SIGMA).plot("gen_2_1.omega", truth=truth)
    assert [each.get_text() for each in figure.axes[0].texts] == ["fault bus_7"]
    assert "finding" in [each.get_text() for each in figure.legends[0].texts]
