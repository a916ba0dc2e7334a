"""Recordings of a grid that differs from the estimator's model, and how an estimate of it is judged."""

from functools import cache

import numpy as np

import gridloom as gl
from gridloom import cases

# Three PMUs, none at a plant.
SIGMA = {f"bus_{bus}.{key}": 0.001 for bus in (4, 6, 8) for key in ("vm", "va")}
SIGMA |= {f"line_{ends}_1.{key}": 0.01 for ends in ("4_5", "6_7", "8_9") for key in "PQ"}
DISPATCH = {"gen_2_1.P_set": 1.55, "gen_3_1.P_set": 0.9, "load_9_1.P": 1.0, "gen_2_1.v_set": 1.03}
FAULT = gl.Fault("bus_7", at=1.01, clear=1.11, x=0.1)


@cache
def nine_bus():
    return gl.compile(cases.nine_bus())


def recorded(truth, sigma=SIGMA, seed=0):
    data = truth.to_pandas(*sigma)
    data += np.random.default_rng(seed).normal(size=data.shape) * list(sigma.values())
    angles = [name for name in data if name.endswith(".va")]
    data[angles] = np.angle(np.exp(1j * data[angles]))
    return data


def trial(*events, changes=DISPATCH, until=3.0, seed=0):
    """The truth and the recording of the nine-bus grid at another dispatch."""
    truth = gl.simulate(nine_bus().replace(changes), until=until, dt=1 / 30, events=events)
    return truth, recorded(truth, seed=seed)


def events_of(estimate):
    """The findings that are more than one bad sample."""
    return estimate.findings.query("start != end")


def named(estimate):
    return [(each.kind, each.place) for each in events_of(estimate).itertuples()]


def ratios(estimate, truth, *names, after=0.5):
    """The errors in deviations."""
    errors = estimate.errors(truth, *(names or ("gen*.delta", "gen*.omega"))).loc[after:]
    return abs(errors.to_numpy()) / np.transpose([estimate.std[name][estimate.time >= after] for name in errors])


def assert_honest(estimate, truth, *names, after=0.5):
    """The deviations cover the errors, and not by being huge."""
    found = ratios(estimate, truth, *names, after=after)
    assert np.mean(found <= 3) >= 0.97
    assert np.median(found) >= 0.2


def assert_follows(estimate, truth, after=0.5):
    assert_honest(estimate, truth, after=after)
    assert estimate.rmse(truth, "gen*.delta", after=after).max() < 5e-3
    assert estimate.rmse(truth, "gen*.omega", after=after).max() < 1e-4
