import gc
from functools import cache

import numpy as np
import pytest
from devices import AS_READ, lags
from field import FAULT, SIGMA, nine_bus, trial
from sampled import T, current_loop

import gridloom as gl
from gridloom.errors import collected_warnings
from gridloom.estimation.live.engine import Setup
from gridloom.estimation.live.follower import Follower
from gridloom.estimation.live.ledger import Ledger
from gridloom.estimation.live.snapshot import Row
from gridloom.estimation.tracking.findings import Finding, as_table

NOISY = {"process_sigma": 0.01}


class Followed:
    def __init__(self, model, names, **options):
        self.rows, self.found = [], []
        self.follower = Follower(
            Setup(model, options), names, 1.0, self.rows.append, lambda news, _: self.found.extend(news)
        )

    def take(self, *rows):
        with collected_warnings() as self.notes:
            for time, values in rows:
                list(self.follower.take(Row(time, np.array(values, float), period=1 / 30)))
            list(self.follower.advance())
            self.follower.flush()
        return np.array([row.numbers.ravel() for row in self.rows])


def test_a_late_reading_of_a_sampled_loop_gives_what_a_table_does():
    net = current_loop(15.0, sigma=0.05)
    run = gl.simulate(net, until=20 * T, dt=T, seed=0)
    rows = [(time, [value]) for time, value in zip(run.time, run["meter.y"], strict=True)]
    late = [*rows[:10], (rows[10][0], [np.nan]), *rows[11:13], rows[10], *rows[13:]]
    expected = gl.estimate(net, run.to_pandas("meter.y"), **NOISY).to_pandas().to_numpy()
    assert Followed(gl.compile(net), ["meter.y"], **NOISY).take(*late) == pytest.approx(expected)


@cache
def recording():
    data = trial(FAULT, until=2.0)[1]
    data.iloc[50, 0] += 0.1
    return data


def shuffled(data, seed=0):
    """After the first, each half of each row comes on time or, one in ten, up to a quarter of a second late."""
    random, is_first = np.random.default_rng(seed), np.arange(data.shape[1]) < 6
    pieces = [
        (t, np.where(half, row, np.nan))
        for t, row in zip(data.index, data.to_numpy(), strict=True)
        for half in (is_first, ~is_first)
    ]
    delays = random.uniform(0, 0.25, len(pieces)) * (random.random(len(pieces)) < 0.1)
    delays[:2], delays[20:22] = 0, 0.2
    return [pieces[k] for k in np.argsort([t for t, _ in pieces] + delays, kind="stable")]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"parts": 2},
        {"parts": 2, "events": [FAULT], "loss": 0.1, "seed": 1, **NOISY},
        {"method": "ekf", "events": [FAULT, gl.Trip("gen_3_1", at=1.51)], **NOISY},
        {"method": "enkf", "events": [FAULT], "particles": 40, "seed": 1, **NOISY},
        *({"method": method, **NOISY} for method in ("kf", "steady-kf", "kalman-bucy")),
        {"method": "integral", "window": 0.5, **NOISY},
    ],
    ids=lambda options: " ".join(f"{options.get('method', '')} {' '.join(options)}".split()),
)
def test_late_readings_lead_to_the_estimates_of_the_whole_table(options):
    data, options = recording(), {"sigma": SIGMA, "check": False, **options}
    live = Followed(nine_bus(), list(data), **options)
    numbers = live.take(*shuffled(data))
    with collected_warnings():
        whole = gl.estimate(nine_bus(), data, **options)
    states = list(live.follower.readout.places)
    std = np.transpose([whole.std[name] for name in states])
    assert [row.time for row in live.rows] == list(data.index)
    assert (abs(numbers - np.hstack([whole.to_pandas(*states), std])) <= 0.01 * np.hstack([std, std]) + 1e-12).all()
    assert as_table(live.found)[["start", "kind", "place"]].equals(whole.findings[["start", "kind", "place"]])


def test_it_makes_no_difference_that_compiled_code_takes_the_rows_of_a_table_that_fit():
    data = trial(FAULT, changes={}, until=6.0)[1]
    live, whole = Followed(nine_bus(), list(data), sigma=SIGMA), gl.estimate(nine_bus(), data, sigma=SIGMA)
    numbers, expected = live.take(*zip(data.index, data.to_numpy(), strict=True)), whole.to_pandas().to_numpy()
    assert (abs(numbers - expected) <= 1e-3 * np.tile(np.hsplit(expected, 2)[1], 2)).all()


def test_a_noise_that_is_not_stated_comes_from_the_first_rows_and_a_channel_joins_when_it_has_some():
    values = 1 + np.random.default_rng(0).normal(0, 0.1, (300, 2))
    values[:100, 1] = np.nan
    live = Followed(lags(), ["one.y", "two.y"], **AS_READ | {"sigma": None})
    numbers = live.take(*zip(np.arange(300) / 30, values, strict=True))
    assert len(numbers) == 300
    assert numbers[[0, -1], [2, 3]] == pytest.approx(0.1, rel=0.4)
    assert numbers[50, 3] > 1
    assert ["Too few samples" in live.notes[0], "now bring two.y" in live.notes[1]] == [True, True]


def test_it_starts_anew_after_a_long_gap_and_after_diverging():
    live = Followed(lags(), ["one.y"], **AS_READ)
    readings = [(0, 1), (0.1, 2), (1000, 3), (1000.1, 1.7e308), (1000.2, -1.7e308), (1000.3, 4)]
    assert live.take(*((t, [z]) for t, z in readings))[[0, 1, 2, -1], 0] == pytest.approx([1, 2, 3, 4])
    assert "No frame came for 1000 s, so the estimator starts anew" in live.notes[0]
    assert "diverged" in live.notes[1]


def test_a_lasting_misfit_is_told_once():
    live = Followed(lags(), ["one.y", "two.y"], sigma=1e-3, process_sigma=1e-3, backend="numpy")
    live.take(*((k / 30, [(-1) ** k, 1]) for k in range(100)))
    assert sum("not to be trusted" in note for note in live.notes) == 1


@pytest.mark.parametrize("options", [{"sigma": 0.01}, {"sigma": 0.01, "process_sigma": 0.01, "check": False}])
def test_nothing_piles_up(options):
    follower = Follower(Setup(lags(), options), ["one.y", "two.y"], 1.0, lambda row: None, lambda *_: None)
    random, counts = np.random.default_rng(0), []
    for k in range(1920):
        list(follower.take(Row(k / 30, random.normal(1, 0.01, 2) + (k % 64 == 50))))
        if k % 640 == 639:
            gc.collect()
            counts.append(len(gc.get_objects()))
    assert counts[2] - counts[1] < 64


def test_a_finding_is_told_once_and_again_when_it_changes():
    ledger, trip = Ledger(), Finding(1.0, np.nan, "trip", "line", np.nan, 1.0)
    spike, ended = Finding(2.0, 2.0, "bad-data", "bus.vm", 0.1, 1.0), trip._replace(end=3.0)
    assert ledger.news([trip, spike], 0.5) == []
    assert ledger.news([trip, spike], 2.0) == [trip, spike]
    assert ledger.news([trip, spike], 3.0) == []
    assert ledger.news([ended, spike], 4.0) == [ended]
    assert ledger.news([spike], 5.0) == [ended._replace(kind="withdrawn")]
