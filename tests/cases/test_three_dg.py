"""The three-generator study. The figures come from a separate calculation on the paper's data."""

import numpy as np
import pytest
import sympy

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

Lf, Rf, Cf, Ls, Rs, RL = sympy.symbols("lcl1.Lf lcl1.Rf lcl1.Cf lcl1.Ls lcl1.Rs load1.R")
variance, tau, f = sympy.symbols("disturbance.variance disturbance.correlation_time disturbance.frequency")
A = sympy.Matrix([[-Rf / Lf, -1 / Lf, 0], [1 / Cf, 0, -1 / Cf], [0, 1 / Ls, -(Rs + RL) / Ls]])
N = sympy.Matrix([0, 0, RL / Ls])


def same(found, expected):
    return sympy.simplify(found - sympy.Matrix(expected)).is_zero_matrix


def test_equation_13_is_derived_with_its_signs_corrected():
    net = cases.three_dg_dc(observers=False)
    for name in [name for name in net if not name.endswith("1")]:
        net.remove(name)
    net.connect("bus1", net.add(lib.CurrentSource("branches", current=0)))
    linear = gl.linearize(net, outputs=["bus1.v"], symbolic=True)
    assert same(linear.A, A)
    assert same(linear.B, [[1 / Lf, 0], [0, 0], [0, -RL / Ls]])
    assert same(linear.C.row_join(linear.D), [[0, 0, RL, 0, RL]])


@pytest.mark.parametrize(
    ("build", "shaping"),
    [(cases.three_dg_dc, [[-1 / tau]]), (cases.three_dg_ac, [[0, 1], [-((2 * sympy.pi * f) ** 2), 0]])],
    ids=["equation 20", "equation 23"],
)
def test_the_local_models_are_derived(build, shaping):
    linear = gl.linearize(
        build()["obs1"].model, inputs=["inv1.voltage", "disturbance.w"], outputs=["meter1.y"], symbolic=True
    )
    spare = len(shaping) - 1
    expected = sympy.diag(A, sympy.Matrix(shaping))
    expected[:3, 3] = N
    assert same(linear.A, expected)
    assert same(linear.B, [[1 / Lf, 0], [0, 0], [0, 0], [0, sympy.sqrt(2 * variance / tau)], *[[0, 0]] * spare])
    assert same(linear.C, [[0, 0, RL, -RL, *[0] * spare]])


def test_steady_state_and_modes():
    model = gl.compile(cases.three_dg_dc(observers=False))
    point, modes = gl.steady_state(model), gl.linearize(model).modes().eigenvalues
    assert [point[f"bus{k}.v"] for k in (1, 2, 3)] == pytest.approx([364.78936, 365.03326, 363.81375], abs=5e-6)
    branch = [point[f"load{k}.i"] - point[f"lcl{k}.i_s"] for k in (1, 2, 3)]
    assert branch == pytest.approx([-1.463415, -2.926829, 4.390244], abs=5e-7)
    assert len(modes) == 12
    assert modes[:3] == pytest.approx([-84.722, -94.264 + 2342.533j, -94.264 - 2342.533j], abs=7e-4)
    assert modes[-1] == pytest.approx(-1.128845e6, abs=0.5)


def test_gains():
    net = cases.three_dg_dc()
    assert net["obs1"].gain.ravel() == pytest.approx([-215.205, 44.420, -215.237, -237.199], abs=5e-4)
    assert net["obs2"].gain.ravel() == pytest.approx([-54.451, 69.810, -70.710, -252.310], abs=5e-4)


def errors(net, stepped):
    events = [gl.Set(stepped, 402 * size, at=0.5 + 0.1 * k) for k, size in enumerate([1.1, 0.9, 1.2, 1.0, 0.8])]
    run = gl.simulate(net, until=1, dt=1e-4, events=events, noise=False)
    late = (run.time >= 0.5) & (np.arange(len(run.time)) % 1000 >= 500)
    drawn = [(run[f"lcl{k}.i_s"] - run[f"load{k}.i"])[late] for k in (1, 2, 3)]
    return [
        100 * np.linalg.norm(run[f"obs{k}.disturbance.y"][late] - each) / np.linalg.norm(each)
        for k, each in enumerate(drawn, 1)
    ]


@pytest.mark.parametrize(
    ("build", "stepped", "shaping", "expected"),
    [
        (cases.three_dg_dc, "inv1.voltage", lib.RandomWalk("disturbance", variance=1), [97.8, 96.3, 96.1]),
        (cases.three_dg_dc, "inv1.voltage", None, [8.7, 3.4, 8.2]),
        (
            cases.three_dg_ac,
            "ref1.amplitude",
            lib.SinusoidalNoise("disturbance", frequency=50, variance=0.5, correlation_time=1),
            [77.7, 11.8, 78.2],
        ),
        (cases.three_dg_ac, "ref1.amplitude", None, [2.3, 0.1, 2.5]),
    ],
)
def test_error_table(build, stepped, shaping, expected):
    assert errors(build(disturbance=shaping), stepped) == pytest.approx(expected, abs=0.05)


def test_the_dc_bias_vanishes_without_the_pull_to_zero():
    net = cases.three_dg_dc(disturbance=lib.RandomWalk("disturbance", variance=2e4))
    run = gl.simulate(net, until=1, events=[gl.Set("inv1.voltage", 440, at=0.1)], noise=False)
    for k in (1, 2, 3):
        assert run[f"obs{k}.disturbance.y"][-1] == pytest.approx((run[f"lcl{k}.i_s"] - run[f"load{k}.i"])[-1], rel=1e-9)
