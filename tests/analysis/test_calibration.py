from functools import cache

import numpy as np
import pandas as pd
import pytest
from forcing import DISPATCH, kundur
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import load_quietly, packaged, series

import gridloom as gl
from gridloom import cases
from gridloom import library as lib
from gridloom.analysis.calibration.fit import Fit
from gridloom.blocks import excerpt

FAULT = gl.Fault("bus_8", at=1.01, clear=1.11, x=0.05)
PLANT = {"bus_1.vm": 0.001, "bus_1.va": 0.001, "gen_1_1.P": 0.01, "gen_1_1.Q": 0.01}
TRUE = {"gen_1_1.H": 6.5, "gen_1_1.Xd1": 0.3, "exciter_1_1.KA": 20.0}
RAW, DYR = "cases/kundur/kundur.raw", "cases/kundur/kundur_full.dyr"


@cache
def run():
    """The rest of this grid is not that of the case."""
    grid = kundur().replace(DISPATCH | {"gen_3_1.H": 5.0, "load_7_2.P": 11.0})
    return gl.simulate(grid, until=7, dt=1 / 30, events=[FAULT])


def noisy(run, sigma, seed=0):
    data = run.to_pandas(*sigma)
    levels = [next(each for name, each in sigma.items() if column.startswith(name)) for column in data]
    return data + np.random.default_rng(seed).normal(size=data.shape) * levels


def assert_found(fit, true, within=0.05):
    for name, value in true.items():
        found, std = fit.parameters.loc[name, ["value", "std"]]
        assert abs(found - value) < 3 * std
        assert abs(found / value - 1) < within or any(name in each for each in fit.undetermined)


@pytest.fixture(scope="module")
def wrong_dyr(tmp_path_factory):
    text, path = packaged("andes", DYR).read_bytes(), tmp_path_factory.mktemp("case") / "wrong.dyr"
    for old, new in ((b"6.5000", b"8.4500"), (b"1.7000      0.30000", b"1.7000      0.39000"), (b"20.000", b"14.000")):
        text = text.replace(old, new, 1)
    path.write_bytes(b"/ a remark, caf\xe9\r\n" + text)
    return path


@pytest.fixture(scope="module")
def wrong(wrong_dyr):
    return load_quietly(packaged("andes", RAW), dyr=wrong_dyr, dialect="andes")


@pytest.fixture(scope="module")
def fit(wrong):
    data = noisy(run(), PLANT)
    data["bus_1.va"] = np.angle(np.exp(1j * (data["bus_1.va"] + 2.5)))
    data.iloc[100, 0] += 0.05
    data.iloc[[50, 51, 120], [1, 2]] = np.nan
    return gl.calibrate(wrong, data, parameters=[*TRUE, "exciter_1_1.VRMAX"], sigma=PLANT)


def test_a_plant_is_corrected_through_a_fault_that_it_is_not_told_of(fit, wrong):
    assert_found(fit, TRUE)
    assert fit.parameters["std"]["gen_1_1.H"] < 0.01 * 6.5
    assert fit.misfit == pytest.approx(1, abs=0.15)
    assert fit.network["exciter_1_1.amplifier.k"] == fit.parameters.value["exciter_1_1.KA"]
    assert wrong["gen_1_1.H"] == fit.parameters.start["gen_1_1.H"] == 8.45


def test_a_limit_that_is_never_reached_keeps_its_start(fit):
    assert ("exciter_1_1.VRMAX",) in fit.undetermined
    assert fit.parameters.value["exciter_1_1.VRMAX"] == 5.2


def test_the_copy_of_the_dyr_differs_in_the_values_alone(fit, wrong_dyr, tmp_path):
    fit.write_dyr(wrong_dyr, tmp_path / "new.dyr")
    old, new = (path.read_bytes().split(b" ") for path in (wrong_dyr, tmp_path / "new.dyr"))
    assert sum(a != b for a, b in zip(filter(None, old), filter(None, new), strict=True)) == 3
    again = gl.compile(load_quietly(packaged("andes", RAW), dyr=tmp_path / "new.dyr", dialect="andes"))
    assert again.parameters == pytest.approx(gl.compile(fit.network).parameters, rel=1e-5)
    with pytest.raises(gl.GridloomError, match="would replace"):
        fit.write_dyr(wrong_dyr, wrong_dyr)


def test_the_corrected_network_is_saved_and_plotted(fit, tmp_path):
    gl.save(fit.network, tmp_path / "net.json")
    assert gl.compile(gl.load(tmp_path / "net.json")).parameters == gl.compile(fit.network).parameters
    before, after = (np.nanstd(line.get_ydata()) for line in fit.plot(path=tmp_path / "fit.png").axes[1].lines)
    assert after < before / 2


def test_the_plant_alone_is_fitted_from_beyond_its_transformer(wrong):
    sigma = {"bus_5.vm": 0.001, "bus_5.va": 0.001, "line_1_5_1.b.i": 0.01}
    plant = excerpt(wrong, ["bus_1", "bus_5", "line_1_5_1", "gen_1_1", "exciter_1_1", "governor_1_1"], None)
    plant["gen_1_1.P_set"] = 5.0
    assert_found(gl.calibrate(plant, noisy(run(), sigma), parameters=list(TRUE), sigma=sigma), TRUE)


def test_an_unrecorded_plant_and_a_frozen_channel_do_not_spoil_the_rest(wrong):
    data = noisy(run(), PLANT)
    data.loc[4:, "gen_1_1.Q"] = 1.2
    with pytest.warns(gl.GridloomWarning) as caught:
        fit = gl.calibrate(wrong, data, parameters=[*TRUE, "gen_3_1.H"], sigma=PLANT)
    assert [str(each.message)[:23] for each in caught] == ["Left out, as frozen: ge", "gen_3_1.H is not fitted"]
    assert_found(fit, TRUE)


def test_the_wrong_parameters_are_ranked_first(wrong):
    ranked = gl.calibrate(wrong, noisy(run(), PLANT), sigma=PLANT)
    assert ranked.parameters.index[:2].tolist() == ["gen_1_1.H", "gen_1_1.Xd1"]
    assert ranked.parameters.evidence.is_monotonic_decreasing
    assert ranked.network["gen_1_1.H"] == pytest.approx(6.5, rel=0.02)


@pytest.mark.parametrize("is_told", [False, True])
def test_an_inverters_droop_and_filter(is_told):
    net, step = cases.microgrid3(), gl.Set("load1.R", 4, at=0.1005)
    true = {name: net[name] for name in ("dg2.mp", "dg2.L")}
    sigma = {"bus1.v": 0.1, "bus2.v": 0.1, "dg1.i": 0.02, "dg2.i": 0.02}
    data = noisy(gl.simulate(net, until=0.6, dt=1e-3, events=[step]), sigma)
    wrong = gl.compile(net).replace({"dg2.mp": 1.3 * true["dg2.mp"], "dg2.L": 0.7 * true["dg2.L"]})
    fit = gl.calibrate(wrong, data, parameters=list(true), sigma=sigma, events=[step] * is_told)
    assert_found(fit, true)
    assert ("played back" in repr(fit)) != is_told


def test_an_inverter_that_is_unstable_at_an_ideal_source():
    net = cases.pogaku()
    true = {"inv2.droop.mp": 9.4e-5, "inv2.lcl.Cf": 50e-6}
    sigma = {"bus1.v": 0.2, "bus2.v": 0.2, "inv1.i": 0.02, "inv2.i": 0.02, "inv2.lcl.v_c": 0.2, "inv2.omega": 1e-3}
    data = noisy(gl.simulate(net, until=0.06, dt=2e-4, events=[gl.Set("load1.R", 15, at=0.01)]), sigma)
    wrong = gl.compile(net).replace({name: 1.3 * value for name, value in true.items()})
    assert_found(gl.calibrate(wrong, data, parameters=list(true), sigma=sigma), true)


def circuit(R=2.0, L=0.1):
    return series(lib.Inverter("source", voltage=0), lib.Resistor("extra", R=1.0), lib.Load("load", R=R, L=L))


def step_response(R, L, seed=0, volts=6.0):
    """In closed form."""
    times = np.linspace(0, 0.3, 151)
    current = volts / (R + 1) * (1 - np.exp(-(R + 1) / L * np.maximum(times - 0.02, 0)))
    noise = 0.01 * np.random.default_rng(seed).normal(size=len(times))
    return pd.DataFrame({"time": times, "source.voltage": volts * (times >= 0.02), "load.i": current + noise})


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(1, 4), st.floats(0.05, 0.2), st.integers(0, 100))
def test_a_circuit_is_fitted_to_its_closed_form_with_a_recorded_input(R, L, seed):
    fit = gl.calibrate(circuit(), step_response(R, L, seed), parameters=["load.R", "load.L"])
    assert fit.parameters.value.tolist() == pytest.approx([R, L], rel=0.03)


def test_the_deviations_are_honest():
    fits = (
        gl.calibrate(circuit(), step_response(3, 0.08, seed), parameters=["load.R", "load.L"], sigma=0.01)
        for seed in range(40)
    )
    scores = np.array([(each.parameters.value - [3, 0.08]) / each.parameters["std"] for each in fits])
    assert np.sqrt(np.mean(scores**2, axis=0)) == pytest.approx([1, 1], abs=0.3)


def test_two_recordings_tell_more_than_one():
    one, two = (
        gl.calibrate(
            circuit(),
            [step_response(3, 0.08, seed) for seed in range(count)],
            parameters=["load.R", "load.L"],
            sigma=0.01,
        )
        for count in (1, 2)
    )
    assert two.parameters["std"].tolist() == pytest.approx(one.parameters["std"].to_numpy() / np.sqrt(2), rel=0.1)


def test_resistors_in_series_cannot_be_told_apart():
    fit = gl.calibrate(circuit(), step_response(3, 0.08), parameters=["load.R", "extra.R", "load.L"])
    assert fit.undetermined == [("load.R", "extra.R")]
    assert fit.network["load.R"] + fit.network["extra.R"] == pytest.approx(4, rel=0.01)


def test_a_bound_holds_and_a_misfit_is_told():
    with pytest.warns(gl.GridloomWarning) as caught:
        fit = gl.calibrate(circuit(), step_response(3, 0.08), parameters={"load.R": (1, 2.5), "load.L": None})
    assert fit.network["load.R"] == pytest.approx(2.5, rel=1e-3)
    assert "not to be trusted" in str(caught[0].message)
    assert "at a bound" in str(caught[1].message)


def test_the_slopes_are_those_of_differences_through_a_trip(monkeypatch):
    compared, solve = [], Fit._solve

    def comparing(self):
        solve(self)
        differences = [
            (self._residuals(self.x + 0.01 * e) - self._residuals(self.x - 0.01 * e)) / 0.02
            for e in np.eye(len(self.x))
        ]
        compared.append(
            np.linalg.norm(self._jacobian(self.x).T - differences, axis=1) / np.linalg.norm(differences, axis=1)
        )

    monkeypatch.setattr(Fit, "_solve", comparing)
    events, sigma = [FAULT, gl.Trip("line_7_8_1", at=1.11)], {"bus_7.vm": 0.001, "bus_9.va": 0.001, "gen_2_1.P": 0.01}
    data = noisy(gl.simulate(kundur(), until=3, dt=1 / 30, events=events), sigma)
    gl.calibrate(kundur(), data, parameters=["gen_2_1.H", "gen_1_1.Xq", "governor_3_1.R"], sigma=sigma, events=events)
    assert compared[0].max() < 0.02


def test_a_still_or_short_recording_is_called_so(wrong):
    data = noisy(run(), PLANT)
    with pytest.warns(gl.GridloomWarning, match="no excitation"):
        fit = gl.calibrate(wrong, data[:0.99], parameters=list(TRUE))
    assert fit.parameters.value.tolist() == fit.parameters.start.tolist()
    assert len(fit.undetermined) == 3
    with pytest.raises(gl.GridloomError, match="too short: 10 rows"):
        gl.calibrate(wrong, data.iloc[:10], parameters=list(TRUE))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["gen_1_1.h"]}, 'Did you mean "gen_1_1.H"'),
        ({"parameters": []}, "parameters is empty"),
        ({"parameters": ["gen_1_1.slack"]}, "only a finite real number"),
        ({"parameters": {"gen_1_1.H": (1, 2)}}, "starts at 8.45, outside"),
        ({"parameters": {"gen_1_1.H": 3}}, r"Give \(least, most\)"),
        ({"parameters": ["exciter_1_1.KA", "exciter_1_1.amplifier.k"]}, "each set"),
        ({"parameters": ["gen_2_1.H"], "playback": True}, "Nothing can be played back to gen_2_1"),
        ({"parameters": ["gen_1_1.H"], "sigma": -1}, "above 0"),
        ({"parameters": ["gen_1_1.H"], "events": [[], []]}, "2 lists of events for 1"),
    ],
)
def test_refusals(wrong, options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.calibrate(wrong, noisy(run(), {"bus_1.vm": 0.001, "gen_1_1.P": 0.01}), **options)
