import numpy as np
import pandas as pd
import pytest
from field import FAULT, nine_bus, trial
from forcing import LINES, PLANTS, kundur, recording, wave
from hypothesis import given, settings
from hypothesis import strategies as st

import gridloom as gl
from gridloom import cases
from gridloom.analysis.diagnosis.result import grounds_of
from gridloom.analysis.diagnosis.screening import Screened
from gridloom.analysis.diagnosis.spectrum import Envelope, peaks
from gridloom.analysis.recording import read
from gridloom.compiler import compiled


def square(angle):
    return np.sign(np.sin(angle))


def swings(found):
    return found.findings.query("kind == 'oscillation'")


@pytest.fixture(scope="module")
def forced():
    return recording({"gen_3_1.Pm": wave(0.9, 0.01, start=3)}, until=36)


@pytest.mark.parametrize(
    ("place", "force", "channels", "source", "frequency"),
    [
        ("gen_3_1.Pm", wave(0.9, 0.01), PLANTS, "governor_3_1", 0.9),
        ("gen_2_1.Efd", wave(0.65, 0.3), LINES, "exciter_2_1", 0.65),  # at the inter-area mode, and with no PMU
        ("bus_7", wave(1.3, 0.1), LINES, "bus_7", 1.3),
        ("bus_8", wave(0.4, 0.3, shape=square), LINES, "bus_8", 0.4),
    ],
    ids=["governor", "exciter", "load", "square wave"],
)
def test_a_source_is_named_with_its_frequency_and_start(place, force, channels, source, frequency):
    found = gl.diagnose(kundur(), recording({place: force}, channels))
    first = found.findings.iloc[0]
    assert list(found.findings) == ["start", "end", "kind", "place", "value", "confidence"]
    assert (first.kind, first.place, len(found.oscillations)) == ("oscillation", source, 1)
    assert first.value == pytest.approx(frequency, abs=0.005)
    assert first.start == pytest.approx(10, abs=1 / frequency)
    assert np.isnan(first.end)
    assert set(found.findings.kind) <= {"oscillation", "bad-data"}


def test_a_drifting_source_is_one_finding():
    found = gl.diagnose(kundur(), recording({"gen_1_1.Pm": wave(0.55, 0.01, drift=0.005)}))
    assert swings(found).place.tolist() == ["governor_1_1"]
    assert 0.55 < swings(found).value.item() < 0.75


@pytest.mark.parametrize("other", [0.9, 0.8])
def test_two_sources_are_both_named(other):
    found = gl.diagnose(kundur(), recording({"gen_1_1.Pm": wave(0.9, 0.01), "gen_4_1.Efd": wave(other, 0.5)}))
    assert sorted(found.oscillations.source) == [("exciter_4_1",), ("governor_1_1",)]


def test_a_wrong_inertia_is_not_taken_for_the_source_at_a_resonance():
    data = recording({"gen_2_1.Efd": wave(0.62, 0.3)}, changes={"gen_1_1.H": 7.2, "gen_3_1.H": 5.5}, ambient=0)
    assert gl.diagnose(kundur(), data).oscillations.source.tolist() == [("exciter_2_1",)]


def test_a_reversed_channel_is_reported_and_is_no_source(forced):
    found = gl.diagnose(kundur(), forced.assign(**{"gen_2_1.P": -forced["gen_2_1.P"]}))
    assert found.oscillations.source.tolist() == [("governor_3_1",)]
    assert "gen_2_1.P" in found.findings.place.tolist()


def test_a_gap_in_all_channels_is_told_and_hides_nothing(forced):
    found = gl.diagnose(kundur(), forced.drop(forced.index[500:590])).findings
    assert found.place[0] == "governor_3_1"
    assert found.query("place == ''")[["start", "end"]].values.tolist() == [pytest.approx([500 / 30, 589 / 30])]


@pytest.mark.parametrize(("part", "factor", "message"), [(".va", 180 / np.pi, "in degrees"), (".vm", 20, "per unit")])
def test_other_units_are_refused(forced, part, factor, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.diagnose(kundur(), forced * [factor if name.endswith(part) else 1 for name in forced])


def test_twin_units_are_listed_together():
    net = cases.nine_bus()
    half = {"rating": net["gen_3_1.rating"] / 2, "P_set": net["gen_3_1.P_set"] / 2}
    for key, value in half.items():
        net[f"gen_3_1.{key}"] = value
    net.connect("bus_3", net.add(net["gen_3_1"].copy("gen_3_2")))
    rest = gl.steady_state(net)["gen_3_2.Pm"]
    events = [gl.Set("gen_3_2.Pm", rest + 0.05 * np.sin(4.4 * t), at=t) for t in np.arange(0, 20, 0.1)]
    data = gl.simulate(net, until=20, dt=1 / 30, events=events).to_pandas("bus_*.vm", "bus_*.va")
    found = gl.diagnose(net, data + np.random.default_rng(0).normal(scale=2e-4, size=data.shape))
    assert sorted(found.oscillations.source[0][:2]) == ["gen_3_1.Pm", "gen_3_2.Pm"]
    assert "cannot tell apart" in repr(found)


def test_a_ringing_mode_has_its_damping_and_no_source():
    found = gl.diagnose(kundur(), recording({}, events=[gl.Fault("bus_8", at=5.01, clear=5.11, x=0.05)], until=30))
    (mode,) = found.oscillations.itertuples()
    # ANDES's eigenvalue for the case is −0.1395 + 4.065j.
    assert (mode.frequency, mode.damping, mode.source) == (
        pytest.approx(0.647, abs=0.01),
        pytest.approx(0.034, abs=0.003),
        (),
    )
    assert found.findings.query("kind != 'bad-data'")[["kind", "place"]].values.tolist() == [
        ["oscillation", ""],
        ["fault", "bus_8"],
    ]


def test_noise_from_two_loads_is_no_source():
    assert gl.diagnose(kundur(), recording({}, ambient=0.05)).oscillations.source.map(len).sum() == 0


def test_events_during_an_oscillation_are_found_by_their_jumps():
    events = [gl.Fault("bus_9", at=16.01, clear=16.11, x=0.1), gl.Trip("line_7_8_2", at=32.01)]
    found = gl.diagnose(kundur(), recording({"gen_3_1.Pm": wave(0.9, 0.01, start=1)}, LINES, events=events))
    fault, trip = (found.findings.query("kind == @kind").iloc[0] for kind in ("fault", "trip"))
    assert (fault.place, trip.place[:8], found.findings.place[0]) == ("bus_9", "line_7_8", "governor_3_1")
    assert [fault.start, fault.end, trip.start] == pytest.approx([16.01, 16.11, 32.01], abs=1 / 30)
    assert fault.value == pytest.approx(0.1, rel=0.2)


def test_a_deep_fault_at_a_pmu_is_one_event():
    events = [gl.Fault("bus_7", at=20.01, clear=20.08, x=0.002)]
    found = gl.diagnose(kundur(), recording({"gen_3_1.Pm": wave(0.9, 0.01, start=1)}, LINES, events=events, until=25))
    assert found.findings.query("kind in ('fault', 'trip', 'step')")[["kind", "place"]].values.tolist() == [
        ["fault", "bus_7"]
    ]


def test_bad_channels_are_reported_and_do_not_mislead(forced):
    data = forced.copy()
    data.iloc[500, 2] += 1.0
    data.loc[20:, "bus_4.vm"] = data["bus_4.vm"].loc[20:].iloc[0]
    data.loc[25:, "gen_2_1.Q"] += 0.5
    data[np.random.default_rng(1).random(data.shape) < 0.02] = np.nan
    found = gl.diagnose(kundur(), data).findings
    assert found.place[0] == "governor_3_1"
    told = {(each.kind, each.place, round(each.start)) for each in found.itertuples()}
    assert {("bad-data", "gen_1_1.P", 17), ("bad-data", "bus_4.vm", 20), ("offset", "gen_2_1.Q", 25)} <= told


def test_the_clock_and_an_off_nominal_frequency_do_not_matter(forced):
    data, angles = forced.copy(), [name for name in forced if name.endswith(".va")]
    data[angles] = np.angle(np.exp(1j * data[angles].add(2.5 + 0.3 * data.index, axis=0)))
    assert gl.diagnose(kundur(), data).oscillations.source.tolist() == [("governor_3_1",)]


def test_the_energy_flows_out_of_the_source_and_is_drawn(forced, tmp_path):
    found = gl.diagnose(kundur(), forced)
    flows = grounds_of(found).oscillations[0].flows
    assert flows[max(flows, key=lambda name: flows[name][1])][0] == "bus_3"
    gl.draw(found, tmp_path / "map.svg")
    assert "energy of the oscillation" in (tmp_path / "map.svg").read_text(encoding="utf-8")
    assert "governor_3_1" in found.plot(path=tmp_path / "spectrum.png").axes[1].get_title("left")


def test_a_set_point_of_a_microgrid_is_a_source():
    net, times = cases.microgrid3(), np.arange(0, 2, 0.005)
    events = [gl.Set("dg2.v_set", 110.25 + 0.3 * np.sin(2 * np.pi * 11 * t), at=t) for t in times]
    grid = gl.compile(net).replace({"load1.R": 6.0})
    data = gl.simulate(grid, until=2, dt=0.002, events=events).to_pandas("bus*.v", "dg*.i")
    found = gl.diagnose(net, data + np.random.default_rng(0).normal(scale=0.01, size=data.shape))
    assert (found.findings.place[0], round(found.findings.value[0])) == ("dg2.v_set", 11)


def test_events_are_the_estimators():
    found = gl.diagnose(nine_bus(), trial(FAULT, until=4.5)[1]).findings.query(
        "kind not in ('bad-data', 'oscillation')"
    )
    assert found[["kind", "place"]].values.tolist() == [["fault", "bus_7"]]


def test_a_still_or_short_recording_is_called_so():
    data = trial(until=5)[1]
    assert "no excitation" in repr(gl.diagnose(nine_bus(), data))
    with pytest.warns(gl.GridloomWarning, match="too short"):
        gl.diagnose(nine_bus(), data[:2.0])
    with pytest.raises(gl.GridloomError, match="too short: 16 rows"):
        gl.diagnose(nine_bus(), data[:0.5])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.4, 3), st.floats(-0.01, 0.04).filter(lambda each: abs(each) > 0.003), st.floats(0, 6))
def test_the_damping_of_a_damped_sine(frequency, damping, phase):
    times = np.arange(0, 20 / frequency, 1 / 30)
    speed = 2 * np.pi * frequency
    series = np.exp(-damping * speed * times) * np.cos(speed * np.sqrt(1 - damping**2) * times + phase)
    assert Envelope(series + 0j, frequency, 1 / 30, []).ringing(1e-6)[1] == pytest.approx(damping, rel=0.05)


@pytest.mark.parametrize("damping", [0.01, 0.04])
def test_the_damping_of_a_mode_that_noise_drives(damping):
    from scipy import signal

    pole = np.exp((-damping + 1j) * 2 * np.pi * 0.7 / 10)
    series = signal.lfilter([1], np.poly([pole, pole.conjugate()]).real, np.random.default_rng(0).normal(size=20000))
    assert Envelope(series + 0j, 0.7, 0.1, []).random_damping(0.0) == pytest.approx(damping, rel=0.3)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(100, 1500))
def test_noise_has_no_peak_no_jump_and_next_to_no_spike(seed, rows):
    names = [f"bus_{k}.vm" for k in range(1, 10)]
    values = 1 + 1e-3 * np.random.default_rng(seed).normal(size=(rows, 9))
    data = pd.DataFrame(values, pd.Index(np.arange(rows) / 30, name="time"), names)
    screened = Screened(compiled(nine_bus()), read(compiled(nine_bus()), data).table)
    assert not screened.jumps
    assert len(screened.findings) <= 1
    assert not peaks(screened.departures(slice(None)), screened.step, screened.noise, 8)
