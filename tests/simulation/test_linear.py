import numpy as np
import pytest
from networks import chain, one_generator

import gridloom as gl
from gridloom import cases
from gridloom import library as lib


def response(linear, frequencies):
    return np.array(
        [
            linear.C @ np.linalg.solve(1j * w * np.eye(len(linear.A)) - linear.A, linear.B) + linear.D
            for w in frequencies
        ]
    )


def test_modes_of_a_known_oscillator():
    net = chain(
        lib.TransferFunction("g", numerator=[1], denominator=[1, 2 * 0.2 * 10, 100], u=0), lib.Lag("lag", T=0.01)
    )
    modes = gl.linearize(net).modes()
    assert modes.damping == pytest.approx([0.2, 0.2, 1])
    assert modes.frequency[0] == pytest.approx(10 * np.sqrt(0.96) / (2 * np.pi))
    assert modes.participation.to_numpy() == pytest.approx(np.array([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]]))
    assert modes.to_pandas()["states"][2] == "lag.y"
    assert len(modes.plot().axes[0].lines[0].get_xdata()) == 3


def test_exports_have_the_circuits_transfer_function():
    linear, s = gl.linearize(one_generator(), outputs=["load.v"]), 1e5j
    branch = 1 / (s * 2e-6 + 1 / (5.3 + s * 5e-6))
    expected = branch / (branch + 0.2 + s * 10e-6) * 5 / (5.3 + s * 5e-6)
    assert linear.to_control()(s) == pytest.approx(expected)
    assert linear.to_control().output_labels == ["load_v"]
    assert response(linear.to_scipy(), [1e5]).item() == pytest.approx(expected)
    assert linear.to_pandas("B").loc["lcl.i_conv", "inv.voltage"] == pytest.approx(1e5)


def test_singular_perturbation_is_the_model_with_the_fast_element_at_zero():
    full = gl.linearize(one_generator())
    reduced, expected = full.residualize(faster_than=5e5), gl.linearize(one_generator(Ls=0))
    assert reduced.states == expected.states
    assert response(reduced, [0, 1e4, 1e6]) == pytest.approx(response(expected, [0, 1e4, 1e6]))
    assert np.array_equal(full.residualize(keep=reduced.states).A, reduced.A)


@pytest.mark.parametrize("order", [2, 5, 12])
def test_balanced_truncation_stays_within_its_bound_beside_a_free_angle(order):
    full = gl.linearize(cases.pogaku(), inputs=["inv2.P_set", "inv3.v_set"], outputs=["inv1.P", "inv3.Q"])
    reduced, frequencies = full.truncate(order), np.logspace(-2, 5, 400)
    error = np.linalg.norm(response(full, frequencies) - response(reduced, frequencies), 2, axis=(1, 2)).max()
    assert len(reduced.states) == order
    assert reduced.error_bound / (2 * len(full.states)) < error <= reduced.error_bound


def test_balanced_truncation_keeps_an_integrator_whole():
    net = chain(lib.Integrator("x", u=0), lib.Lag("slow", T=1), lib.Lag("fast", T=1e-3))
    full = gl.linearize(net, outputs=["fast.y"])
    reduced = full.truncate(2)
    assert abs(response(full, [10, 100]) - response(reduced, [10, 100])).max() <= reduced.error_bound < 1e-5
    with pytest.raises(gl.GridloomError, match="do not decay"):
        full.truncate(0)


def test_what_the_equations_determine_is_no_input():
    with pytest.raises(gl.GridloomError, match="determine load.v"):
        gl.linearize(one_generator(), inputs=["load.v"])
