"""The other cases. The figures come from separate calculations on the published data."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gridloom as gl
from gridloom import cases
from gridloom.cases.ship import ship_unit


def with_conjugates(values):
    return np.sort_complex([*values, *(np.conj(each) for each in values if np.imag(each))])


def modes_of(network):
    return gl.linearize(network).modes().eigenvalues


@pytest.mark.parametrize("name", [name for name in cases.__all__ if name != "three_dg_ac"])
def test_every_case_starts_flat(name):
    run = gl.simulate(getattr(cases, name)(), until=1, dt=0.1, noise=False)
    states = run.to_pandas(*run.model.states).to_numpy()
    assert (np.ptp(states, axis=0) < 1e-8 * np.maximum(abs(states[0]), 1)).all()


@pytest.mark.parametrize(
    ("build", "lossless", "shipped", "reactive"),
    [
        (cases.microgrid3, 549.69, 549.78, [704, 655]),
        (cases.microgrid8, 379.91, 379.92, [474.6, 459.5, 472.4, 465.4, 454.9]),
    ],
)
def test_microgrids_share_power_and_show_their_growing_mode(build, lossless, shipped, reactive):
    units = [f"dg{k + 1}" for k in range(len(reactive))]
    point = gl.steady_state(build(line_resistance=0))
    assert [point[f"{unit}.P"] for unit in units] == pytest.approx([lossless] * len(units), rel=1e-4)
    assert [point[f"{unit}.Q"] for unit in units] == pytest.approx(reactive, rel=1e-3)
    assert modes_of(build(line_resistance=0))[0] == pytest.approx(0.7 + 377.07j, abs=0.03)
    assert gl.steady_state(build(virtual_resistance=1e6))["dg2.P"] == pytest.approx(shipped, abs=0.006)
    assert modes_of(build()).real.max() == 0


@pytest.mark.parametrize(("build", "count"), [(cases.microgrid3, 16), (cases.microgrid8, 51)])
def test_exact_reduction_agrees_with_virtual_resistors(build, count):
    exact, virtual = (
        gl.simulate(build(**options), until=1, start="zero") for options in ({}, {"virtual_resistance": 1e6})
    )
    assert len(virtual.model.states) == count
    for name in ("dg1.P", "dg2.Q", "line2.i", "bus3.v"):
        assert abs(exact[name] - virtual[name])[1:].max() < 1e-3 * abs(exact[name]).max()


def test_the_three_bus_transient_agrees_with_equations_written_by_hand():
    omega0 = 377.045
    L, R, Ll, Rl = np.array([0.401 + 0.0226, 0.423 + 0.0339]) / omega0, 0.01, 7.88 / omega0, 6.552
    inertia = np.diag(L) + Ll

    def rates(t, x):
        delta, P, Q, i = np.array([0, x[0]]), x[1:3], x[3:5], x[5:7] + 1j * x[7:]
        omega, source = omega0 - 1.8e-5 * P, (110.25 - 1e-4 * Q) * np.exp(1j * delta)
        power, change = (
            1.5 * source * i.conj(),
            np.linalg.solve(inertia, source - R * i - Rl * i.sum()) - 1j * omega[0] * i,
        )
        return [omega[1] - omega[0], *37.7 * (power.real - P), *37.7 * (power.imag - Q), *change.real, *change.imag]

    run = gl.simulate(cases.microgrid3(), until=0.3, start="zero", rtol=1e-9)
    peer = solve_ivp(rates, (0, 0.3), np.zeros(9), "Radau", run.time, rtol=1e-10, atol=1e-10).y
    assert run["dg2.P"] == pytest.approx(peer[2], abs=1e-5)
    assert run["dg1.i"] == pytest.approx(peer[5] + 1j * peer[7], abs=1e-7)


def test_pogaku():
    point = gl.steady_state(cases.pogaku())
    assert [point[f"inv{k}.P"] for k in (1, 2, 3)] == pytest.approx([4346.8] * 3, abs=0.05)
    assert point["inv1.omega"] == pytest.approx(313.7507, abs=5e-5)
    assert [point[f"inv{k}.v_out.y"] for k in (1, 2, 3)] == pytest.approx([380.976, 381.693, 380.229], abs=5e-4)


def test_ship_modes_and_its_secondary_control():
    assert np.sort(modes_of(ship_unit(1)).imag) == pytest.approx(
        [-15284.110, -14530.127, 14530.127, 15284.110], abs=5e-4
    )
    assert modes_of(ship_unit(1)).real == pytest.approx([-6.1111] * 4, abs=5e-5)
    lines = cases.ship_dq(observers=True)["global"].model
    assert abs(modes_of(lines) - (-2115.385 + 376.991j)).min() < 7e-4
    run = gl.simulate(cases.ship_dq(), until=4, events=[gl.Set("load1.R", 20, at=1)], noise=False)
    mean = sum(run[f"bus{k}.v_d"] for k in (1, 2, 3)) / 3
    assert mean[255] < mean[0] - 50
    assert mean[-1] == pytest.approx(13.8e3 * np.sqrt(2 / 3), rel=1e-7)


def test_nine_bus():
    point = gl.steady_state(cases.nine_bus())
    assert [point[f"motor_{bus}_1.slip"] for bus in (5, 7, 9)] == pytest.approx(
        [0.0300787, 0.0013028, 0.0100685], abs=5e-8
    )
    expected = [0, -0.3387, -8.1676, -8.6145, -11.6675, -0.2680 + 8.6104j, -0.2721 + 13.2969j, -5.8389 + 23.5738j]
    expected += [-79.2982 + 22.4138j, -128.7275 + 40.0481j]
    assert np.sort_complex(modes_of(cases.nine_bus())) == pytest.approx(with_conjugates(expected), abs=7e-5)


def test_ieee14():
    modes = modes_of(cases.ieee14())
    assert len(modes) == 32
    assert modes[0] == pytest.approx(-0.196, abs=5e-4)
    assert modes[-1] == pytest.approx(-147.9, abs=0.05)
