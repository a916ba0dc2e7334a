import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from field import FAULT, SIGMA, assert_follows, assert_honest, events_of, named, nine_bus, recorded, trial
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import chain
from scipy import stats
from scipy.optimize import least_squares

import gridloom as gl
from gridloom import library as lib
from gridloom.estimation.mismatch import thresholds
from gridloom.estimation.mismatch.detection.monitor import Monitor
from gridloom.estimation.mismatch.robust.frozen_channels import FrozenChannels
from gridloom.estimation.mismatch.robust.outliers import without_outliers


def test_spikes_go_and_the_good_samples_of_a_fault_stay():
    (truth, data), random = trial(FAULT), np.random.default_rng(1)
    is_spike = random.random(data.shape) < 0.01
    is_spike[[0, 31, 32], [2, 3, 7]] = True  # in the first row, and in the fault's first two
    data += is_spike * random.choice([-1, 1], data.shape) * random.uniform(20, 100, data.shape) * list(SIGMA.values())
    data[(random.random(data.shape) < 0.02) & ~is_spike] = np.nan
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA)
    spikes, put = estimate.findings.query("start == end"), zip(*np.nonzero(is_spike), strict=True)
    assert named(estimate) == [("fault", "bus_7")]
    assert set(zip(spikes.start, spikes.place, strict=True)) == {(data.index[i], data.columns[j]) for i, j in put}
    assert_follows(estimate, truth)


@pytest.mark.parametrize(
    ("channel", "wrong", "when", "kind", "value"),
    [
        ("bus_6.va", lambda z: z + 0.1, (0, np.nan), "offset", 0.1),
        ("bus_6.va", lambda z: z + 2.094, (0, np.nan), "offset", 2.094),
        ("bus_4.va", lambda z: z - 0.05, (1.5, 2.5), "offset", -0.05),
        ("line_8_9_1.P", lambda z: -z, (0, np.nan), "bad-data", -1),
        ("line_8_9_1.P", lambda z: 1.2 * z, (0, np.nan), "bad-data", 1.2),
        ("line_8_9_1.P", lambda z: 100 * z, (0, np.nan), "bad-data", 100),  # in MW
        ("bus_8.vm", lambda z: 3**0.5 * z, (0, np.nan), "bad-data", 3**0.5),
        ("bus_8.vm", lambda z: 0 * z, (2, np.nan), "bad-data", 0),
        ("line_4_5_1.P", lambda z: 0 * z + z.iloc[0], (0.5, 2), "bad-data", None),
        ("line_4_5_1.Q", lambda z: z + np.random.default_rng(0).normal(size=len(z)), (1.5, np.nan), "bad-data", None),
    ],
)
def test_a_bad_channel_is_named_and_does_no_harm(channel, wrong, when, kind, value):
    truth, data = trial(FAULT)
    rows = (data.index >= when[0]) & ~(data.index >= when[1])
    data.loc[rows, channel] = wrong(data.loc[rows, channel])
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA)
    assert sorted(named(estimate)) == sorted([("fault", "bus_7"), (kind, channel)])
    found = events_of(estimate).set_index("place").loc[channel]
    assert (found.start, found.end) == pytest.approx(when, abs=0.1, nan_ok=True)
    assert value is None or found.value == pytest.approx(value, abs=0.01, rel=0.01)
    assert_follows(estimate, truth)


def test_a_whole_bad_frame_and_a_long_gap():
    truth, data = trial(FAULT)
    data.iloc[60] += np.random.default_rng(0).normal(size=len(SIGMA))
    estimate = gl.estimate(nine_bus(), data.drop(data.index[70:85]), sigma=SIGMA)
    assert named(estimate) == [("fault", "bus_7")]
    assert np.abs(estimate.errors(truth, "gen*.delta").loc[2.02:].to_numpy()).max() < 0.01


@pytest.mark.parametrize("options", [{}, {"method": "ekf", "iterations": 10, "gate": 4}])
def test_a_gross_error_in_a_snapshot_against_least_squares(options):
    net = gl.Diagram(frame="phasor", frequency=50)
    line = net.add(lib.Line("line", R=0.02, L=0.1))
    net.connect(net.add(lib.Inverter("grid", voltage=1.0)).terminal, line.a)
    net.connect(line.b, net.add(lib.Bus("bus")), net.add(lib.ZIPLoad("load", P=0.5, Q=0.2, power_share=1)))

    def readings(load):
        v = 1 + 0j
        for _ in range(60):
            v = 1 - (0.02 + 0.1j) * (i := np.conj(complex(*load) / v))
        return np.array([abs(v), i.real, -i.imag, -load[0], -load[1]])

    z = readings([0.6, 0.25]) + np.array([0.001, 0.1, 0.001, 0, 0.001])
    data = pd.DataFrame([z], [0.0], ["bus.vm", "line.P", "line.Q", "line.P_b", "line.Q_b"])
    estimate = gl.estimate(net, data, sigma=0.002, unknown=["load.P", "load.Q"], **options)
    best = least_squares(lambda load: np.delete(readings(load) - z, 1), [0.5, 0.2]).x
    assert list(estimate.rejected.channel) == list(estimate.findings.place) == ["line.P"]
    assert [estimate["load.P"][0], estimate["load.Q"][0]] == pytest.approx(best, abs=1e-4)


@given(st.integers(0, 10_000), st.integers(0, 59))
def test_an_error_that_only_the_other_channels_show(seed, channel):
    random = np.random.default_rng(seed)
    wide = 100 * random.normal(size=(60, 3))
    value = wide @ random.normal(size=3) + random.normal(size=60) + 12 * (np.arange(60) == channel)
    found = without_outliers(value, wide @ wide.T + np.eye(60), 6.0)
    assert np.flatnonzero(~found.used).tolist() == [channel]


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.lists(st.integers(1, 199), max_size=5, unique=True))
def test_a_frozen_channel_is_found_however_the_rows_come(seed, cuts):
    times, Z = np.arange(200.0), np.random.default_rng(seed).normal(size=(200, 3))
    Z[80:120, 0], Z[:, 1] = Z[80, 0], np.round(Z[:, 1] / 2)  # the second repeats by its coarse steps alone
    frozen, pieces = FrozenChannels(3), zip(*(np.split(each, sorted(cuts)) for each in (times, Z)), strict=True)
    mask = np.vstack([frozen.mask(*each) for each in pieces])
    assert frozen.spells == [(0, 80.0, 120.0, Z[80, 0])]
    assert mask[86:120, 0].all()
    assert mask.sum() == mask[81:120, 0].sum()


def test_the_thresholds_have_their_stated_rates():
    level = thresholds.largest_deviation(16, 1e-7)
    assert 1 - (1 - 2 * stats.norm.sf(level)) ** 16 == pytest.approx(1e-7, rel=1e-3)
    assert stats.chi2.sf(thresholds.largest_sum(16), 16) == pytest.approx(thresholds.FALSE_ALARM)
    chances = stats.binom.sf(thresholds.most_spikes(100) - np.arange(2), 100, thresholds.SPIKE_RATE)
    assert chances[0] < thresholds.FALSE_ALARM < chances[1]


def test_noise_raises_alarms_no_more_often_than_stated():
    deviations = np.random.default_rng(0).normal(size=(500_000, 4))
    _, alarms = Monitor.fresh(4).after(deviations, np.square(deviations).sum(axis=1), np.zeros(deviations.shape))
    tests = 8  # three lengths for the channels alone and together, the excess of noise, and the row by itself
    assert np.count_nonzero(np.diff(alarms > 0, prepend=False) & (alarms > 0)) <= stats.poisson.isf(0.001, tests / 2)


def test_a_stream_keeps_its_spikes_and_little_else():
    net, random = chain(lib.Lag("lag", u=1, T=1), lib.Gain("twin", k=2)), np.random.default_rng(0)
    stream, sizes = gl.Estimator(net, measured=["lag.y", "twin.y"], sigma=0.01), []
    tracemalloc.start()
    for k in range(768):
        stream.step(0.1 * k, random.normal([1 + (k % 100 == 50), 2], 0.01))
        if k % 256 == 255:
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert stream.findings.start.tolist() == pytest.approx(np.arange(5, 76, 10))
    assert sizes[2] - sizes[1] < 20_000


def test_zeros_in_all_channels_are_a_dropout():
    truth, data = trial(FAULT)
    data.iloc[60:66] = 0.0
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA)
    found = estimate.findings.query("kind == 'bad-data'")
    assert sorted(found.place) == sorted(SIGMA)
    assert found[["start", "end", "value"]].to_numpy() == pytest.approx(np.tile([2.0, 2.2, 0.0], (len(SIGMA), 1)))
    assert named(estimate)[0] == ("fault", "bus_7")
    assert_follows(estimate, truth)


@pytest.mark.parametrize(("seed", "rounding"), [(0, 0.0), (0, 1e-12), (1, 0.0)])
def test_a_sigma_that_is_too_small_is_put_right(seed, rounding):
    truth, data = trial(FAULT, until=4, seed=seed)
    data += rounding
    estimate = gl.estimate(nine_bus(), data, sigma={name: each / 4 for name, each in SIGMA.items()})
    found = estimate.findings.query("kind == 'bad-data'").set_index("place").value
    assert [each for each in named(estimate) if each[0] != "bad-data"] == [("fault", "bus_7")]
    assert np.median([found[name] / each for name, each in SIGMA.items()]) == pytest.approx(1, abs=0.2)
    assert_honest(estimate, truth, after=2)


@pytest.mark.parametrize(("suffix", "factor"), [(".vm", 230), (".va", 180 / np.pi)])
def test_other_units_are_pointed_out_at_the_first_row(suffix, factor):
    data = recorded(trial(until=0.1)[0], {f"bus_{k}{key}": 0.001 for k in range(1, 10) for key in (".vm", ".va")})
    data[[name for name in data if name.endswith(suffix)]] *= factor
    with pytest.raises(gl.GridloomWarning, match=rf"bus_1{suffix}.* times the model's values"):
        gl.estimate(nine_bus(), data, sigma=0.001)
