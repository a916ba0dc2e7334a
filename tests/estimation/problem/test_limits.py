import numpy as np
import pytest
from networks import chain

import gridloom as gl
from gridloom import library as lib


@pytest.mark.parametrize("method", ["auto", "ukf"])
@pytest.mark.parametrize("seed", range(3))
def test_a_state_leaves_its_limit_when_the_data_says_so(method, seed):
    time = np.arange(50) * 0.1
    readings = np.clip(0.6 * (time - 3), 0, 0.6) + np.random.default_rng(seed).normal(0, 0.05, 50)
    net, start = chain(lib.Integrator("valve", u=0, y_min=0, y_max=1)), {"start": {"valve.x": 0.1}, "start_sigma": 0.2}
    found = gl.estimate(net, {"time": time, "valve.y": readings}, method=method, sigma=0.05, process_sigma=0.2, **start)
    step = 0.2**2 * 0.1
    settled = np.sqrt((np.sqrt(step**2 + 4 * step * 0.05**2) - step) / 2)  # of a random walk that is measured directly
    assert found.std["valve.x"][-1] == pytest.approx(settled, rel=0.01)
    assert found["valve.y"][-1] == pytest.approx(0.6, abs=3 * settled)
    assert found["valve.y"].min() >= 0


@pytest.mark.parametrize("guess", [0.026, 0.05])
@pytest.mark.parametrize("options", [{}, {"start_sigma": {"lag.y": 0.3}}, {"adapt": False, "check": False}], ids=str)
def test_an_unknown_stays_within_its_bounds(guess, options):
    time, w = np.arange(200) * 0.01, 2 * np.pi
    readings = np.imag(np.exp(1j * w * time) / (1 + 0.02j * w)) + np.random.default_rng(0).normal(0, 0.01, 200)
    net = chain(lib.Sine("source", frequency=1), lib.Lag("lag", T=guess))
    found = gl.estimate(net, {"time": time, "lag.y": readings}, sigma=0.01, unknown=["lag.T"], **options)
    assert found["lag.T"].min() > 0
    assert "adapt" in options or found["lag.T"][-1] == pytest.approx(0.02, abs=0.001)
