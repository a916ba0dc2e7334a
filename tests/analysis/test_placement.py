import numpy as np
import pytest
from field import FAULT, nine_bus, recorded, trial
from scipy import linalg

import gridloom as gl
from gridloom import cases
from gridloom import library as lib
from gridloom.analysis.placement.errors import Errors
from gridloom.compiler import compiled
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.pose import pose


def lags():
    """Three chains of two lags. Only a chain's end shows both of its states."""
    net = gl.Diagram("lags")
    for k in range(3):
        first, second = (net.add(lib.Lag(f"{name}{k}", T=T + k)) for name, T in (("first", 0.1), ("second", 0.5)))
        net.connect(net.add(lib.Constant(f"u{k}", value=1.0)).y, first.u)
        net.connect(first.y, second.u)
    return net


def test_the_covariance_is_scipys_solution_of_the_riccati_equation():
    channels = ["first0.y", "second0.y", "second1.y", "second2.y"]
    problem = pose(compiled(lags()), [], Options(adapt=True))
    errors = Errors(problem, channels, 1e-3, problem.states)
    errors._doublings += 10
    H = errors.C / 1e-3
    P = linalg.solve_discrete_are(errors._F.T, H.T, errors._Q, np.eye(4))
    assert errors.covariance(H) == pytest.approx(np.linalg.inv(np.linalg.inv(P) + H.T @ H), rel=1e-4, abs=1e-16)


def test_the_fewest_that_make_it_observable():
    found = gl.place_sensors(lags(), among=["first*.y", "second*.y"])
    assert sorted(found.place) == ["second0.y", "second1.y", "second2.y"]
    assert gl.observability(lags(), measured=list(found.channels.sum()))
    assert sorted(gl.place_sensors(lags(), measured=["second1.y"]).place) == ["second0.y", "second2.y"]
    with pytest.warns(gl.GridloomWarning, match="No place shows second0.y"):
        assert len(gl.place_sensors(lags(), among="first*.y")) == 3


def test_a_chosen_pmu_beats_most_others_in_a_fault_at_another_dispatch():
    pmus, truth = gl.place_sensors(nine_bus(), count=9), trial(FAULT)[0]
    assert pmus.error.is_monotonic_decreasing

    def error(channels):
        sigma = dict.fromkeys(channels, 0.001)
        found = gl.estimate(nine_bus(), recorded(truth, sigma), sigma=sigma, events=[FAULT], check=False)
        return np.prod([np.linalg.norm(found.rmse(truth, f"gen_*.{key}", after=1)) for key in ("delta", "omega")])

    errors = pmus.channels.map(error)
    assert errors[0] <= errors.quantile(0.25)


def test_what_is_measured_is_not_chosen_again():
    first = gl.place_sensors(cases.microgrid8(), count=8)
    second = gl.place_sensors(cases.microgrid8(), count=1, measured=list(first.channels[0]))
    assert second.place[0] == first.place[1]
    assert second.error[0] == pytest.approx(first.error[1], rel=0.05)


def test_the_states_that_count_draw_the_sensor_to_them():
    assert gl.place_sensors(lags(), count=1, states="*2.y").place[0].endswith("2.y")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "whole number"),
        ({"count": 10}, "only 9 places"),
        ({"among": "bus_77"}, "no bus or variable"),
        ({"sigma": 0}, "above 0"),
        ({"states": "bus_1.vm"}, "no state"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.place_sensors(nine_bus(), **options)
