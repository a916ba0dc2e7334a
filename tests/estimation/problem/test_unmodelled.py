import numpy as np
import pytest
from field import FAULT, SIGMA, assert_honest, named, nine_bus, recorded, trial
from networks import series

import gridloom as gl
from gridloom import cases
from gridloom import library as lib


def test_a_machine_that_is_nothing_like_its_model():
    truth, data = trial(FAULT, changes={"gen_3_1.H": 9.0, "gen_3_1.Xd1": 0.4, "gen_3_1.P_set": 0.6})
    estimate = gl.estimate(nine_bus(), data, sigma=SIGMA, unmodelled=["gen_3_1"])
    assert "gen_3_1.delta" not in estimate.states
    assert named(estimate) == [("fault", "bus_7")]
    assert_honest(estimate, truth, "gen_1_1.delta", "gen_2_1.delta", "gen_2_1.omega")
    assert estimate.rmse(truth, "gen_3_1.P", after=0.5).max() < 0.03


@pytest.mark.parametrize("parts", [None, 2])
def test_whatever_its_current_does_is_no_finding(parts):
    net = cases.nine_bus()
    net.connect("bus_5", net.add(lib.CurrentSink("furnace", current=0.0)).terminal)
    flicker = [gl.Set("furnace.current", 0.2 * np.sin(7 * t), at=t) for t in np.arange(0.51, 3, 0.1)]
    truth = gl.simulate(net, until=3, dt=1 / 30, events=flicker)
    estimate = gl.estimate(nine_bus(), recorded(truth), sigma=SIGMA, unmodelled="load_5_*", parts=parts)
    assert named(estimate) == []
    assert_honest(estimate, truth)


def test_an_unknown_current_against_ohms_law():
    net = series(lib.Inverter("source", voltage=10), lib.Line("line", R=1, L=0.01), lib.Load("load", R=4))
    net.connect("line.b", net.add(lib.Bus("bus", C=1e-3)))
    time, random = np.arange(500) * 1e-3, np.random.default_rng(0)
    current, slope = 2 + np.sin(20 * time), 20 * np.cos(20 * time)
    data = {"time": time, "line.i": current, "bus.v": 10 - current - 0.01 * slope}
    data |= {name: data[name] + random.normal(0, 0.001, 500) for name in ("line.i", "bus.v")}
    drawn = current - 1e-3 * (-slope + 4 * np.sin(20 * time))
    assert gl.estimate(net, data, sigma=0.001, unmodelled="load")["load.i"][50:] == pytest.approx(drawn[50:], abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unmodelled": "gen_3"}, r'no block "gen_3".*gen_3_1'),
        ({"unmodelled": "gen_3_1", "adapt": False}, "Drop adapt=False"),
        ({"unmodelled": "gen_3_1", "method": "pf"}, "cannot adapt"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.Estimator(nine_bus(), measured=SIGMA, sigma=SIGMA, **options)
