import numpy as np
import pytest
from networks import chain, series

import gridloom as gl
from gridloom import library as lib


def test_a_run_starts_with_some_states_given_and_the_rest_at_rest():
    net = series(lib.Bus("store", C=10), lib.Line("cable", R=1, L=0.1), lib.ConstantPowerLoad("load", P=1600, v_min=5))
    run = gl.simulate(net, until=0.1, start=gl.steady_state(net, hold={"store.v": 100}), events=[])
    assert (run["store.v"][0], run["load.i"][0]) == pytest.approx((100, 20))


@pytest.mark.parametrize("limit", [None, 99])
def test_the_rest_may_be_periodic(limit):
    net = chain(lib.Sum("sum"), lib.Lag("lag", T=1, y_max=limit))
    net.connect(net.add(lib.Sine("wave", frequency=1)), "sum.u1")
    net.connect(net.add(lib.Integrator("drift", u=1e-9)), "sum.u2")
    point = gl.steady_state(net, hold={"drift.y": 3})
    assert (point["drift.y"], point["lag.y"]) == pytest.approx((3, 3 + (1 / (1 + 2j * np.pi)).imag))


def test_holding_leaves_the_usual_steady_state_as_it_is():
    model = gl.compile(chain(lib.Lag("first", u=1, T=1), lib.Lag("second", T=1)))
    found = [gl.steady_state(model, hold=hold)["second.y"] for hold in ({"first.y": 5}, None, {"first.y": 7})]
    assert found == pytest.approx([5, 1, 7])


def test_only_states_can_be_held():
    with pytest.raises(gl.GridloomError, match="Only states can be held, not gain.y"):
        gl.steady_state(chain(lib.Lag("lag", u=1, T=1), lib.Gain("gain", k=2)), hold={"gain.y": 1})
