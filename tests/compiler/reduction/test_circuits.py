"""The constraints that circuits produce, and random circuits against nodal analysis."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import series

import gridloom as gl
from gridloom import library as lib

KINDS = {"R": lib.Resistor, "L": lib.Inductor, "C": lib.Capacitor}


def test_inductors_in_series_are_one_state():
    net = series(lib.Inverter("v", voltage=0), lib.Inductor("a", L=1), lib.Inductor("b", L=3), lib.Load("load", R=2))
    run = gl.simulate(net, until=2, dt=0.1, events=[gl.Set("v.voltage", 8, at=0)])
    assert len(run.model.states) == 1
    assert run["b.i"] == pytest.approx(4 * (1 - np.exp(-run.time / 2)), abs=1e-12)
    assert run["a.b.v"] == pytest.approx(8 - 2 * np.exp(-run.time / 2), abs=1e-12)
    assert str(gl.linearize(net, symbolic=True).A[0]) == "-load.R/(a.L + b.L)"


def capacitors(source):
    net = series(source, lib.Capacitor("top", C=1), lib.Capacitor("bottom", C=3), lib.Ground("ground"))
    net.connect("top.b", net.add(lib.Load("leak", R=1)))
    return net


@pytest.mark.parametrize("method", ["exact", "radau"])
@pytest.mark.parametrize("by_event", [True, False])
def test_a_step_divides_across_capacitors_by_their_charge(method, by_event):
    net = capacitors(lib.Inverter("v", voltage=0))
    if not by_event:
        net.connect(net.add(lib.Step("step", at=1, after=8)), "v.voltage")
    run = gl.simulate(net, until=3, dt=0.5, events=[gl.Set("v.voltage", 8, at=1)] * by_event, method=method)
    assert run["bottom.v"] == pytest.approx(2 * np.exp(-(run.time - 1) / 4) * (run.time >= 1), abs=1e-6)


def test_the_linear_model_of_a_capacitive_divider_has_its_direct_term():
    linear = gl.linearize(capacitors(lib.Inverter("v", voltage=0)), outputs=["bottom.v"])
    assert linear.to_control()(1j) == pytest.approx(1j / (1 + 4j))


def test_a_capacitor_across_a_source_draws_its_derivative():
    run = gl.simulate(series(lib.Grid("grid", voltage=2, frequency=1), lib.Bus("bus", C=3)), until=1)
    assert run.model.states == ()
    assert run["grid.i"] == pytest.approx(-12 * np.pi * np.sin(2 * np.pi * run.time), abs=1e-9)


def test_closing_a_breaker_shares_charge_and_opening_one_shares_flux():
    net = series(lib.Bus("a", C=1), lib.Breaker("switch", closed=False), lib.Bus("b", C=3))
    run = gl.simulate(net, until=2, dt=1, start={"a.v": 8}, events=[gl.Set("switch.closed", True, at=1)])
    assert run["b.v"] == pytest.approx([0, 2, 2])
    net = series(lib.Inverter("v", voltage=4), lib.Line("line", R=1, L=1), lib.Load("load", R=1, L=3))
    net.connect("load", net.add(lib.Breaker("short")).a)
    net.connect("short.b", net.add(lib.Ground("ground")))
    run = gl.simulate(net, until=1, dt=1, events=[gl.Set("short.closed", False, at=1)])
    assert run["line.i"] == pytest.approx([4, 1])


def test_a_line_cut_off_at_both_ends_goes_dead_and_comes_back():
    parts = lib.Breaker("a"), lib.Line("line", R=1, L=1e-3), lib.Breaker("b"), lib.Load("load", R=1)
    events = [gl.Set(f"{name}.closed", state, at=at) for name in "ab" for state, at in ((False, 1), (True, 2))]
    run = gl.simulate(series(lib.Inverter("v", voltage=4), *parts), until=3, dt=1, events=events)
    assert run["line.i"] == pytest.approx([2, 0, 0, 2])


def test_one_network_gives_one_waveform_in_both_frames():
    def run(**frame):
        source = lib.Grid("grid", voltage=325, frequency=50, phase=0.3, L=1e-3)
        net = series(source, lib.Line("line", R=0.5, L=2e-3, C=2e-4), lib.Load("load", R=10, L=5e-3), **frame)
        events = [gl.Set("load.R", 3, at=0.013), gl.Set("grid.frequency", 47, at=0.03)]
        return gl.simulate(net, until=0.06, dt=1e-4, events=events, rtol=1e-9)

    waveform = run()["load.i"]
    for frame in ({}, {"reference": "grid"}):
        turning = run(frame="dq", frequency=50, **frame).three_phase("load.i")
        # A frame's angle is summed from its speed, so a jump in that is placed to half a row.
        assert turning["load.i_a"].to_numpy() == pytest.approx(waveform, abs=0.1 if frame else 1e-8)
        assert abs(turning.sum(axis=1)).max() < 1e-9


@st.composite
def circuits(draw):
    """Node 0 is ground and node 1 the source. A tree keeps the nodes together; more branches close loops."""
    count = draw(st.integers(3, 6))
    pairs = [(k, draw(st.integers(0, k - 1))) for k in range(2, count)]
    pairs += draw(st.lists(st.tuples(*[st.integers(0, count - 1)] * 2).filter(lambda p: p[0] != p[1]), max_size=5))
    values = np.random.default_rng(draw(st.integers(0, 999))).uniform(0.5, 2, len(pairs) + 2)
    kinds = [draw(st.sampled_from("RLC")) for _ in pairs]
    return count, list(zip([*kinds, "R", "R"], [*pairs, (1, 2), (count - 1, 0)], values, strict=True))


def build(count, branches, **frame):
    net = gl.Diagram(**frame)
    nodes = [net.add(lib.Ground("n0")), *(net.add(lib.Bus(f"n{k}")) for k in range(1, count))]
    net.connect(nodes[1], net.add(lib.Grid("source", voltage=1, frequency=0.2)))
    for k, (kind, (a, b), value) in enumerate(branches):
        element = net.add(KINDS[kind](f"e{k}", **{kind: value}))
        net.connect(nodes[a], element.a)
        net.connect(nodes[b], element.b)
    return net


@settings(max_examples=40)
@given(circuits())
def test_random_circuits_match_nodal_analysis(circuit):
    count, branches = circuit
    s, Y = 0.4j * np.pi, np.zeros((count, count), complex)
    for kind, (a, b), value in branches:
        Y[np.ix_([a, b], [a, b])] += {"R": 1 / value, "L": 1 / (s * value), "C": s * value}[kind] * np.array(
            [[1, -1], [-1, 1]]
        )
    expected = np.linalg.solve(Y[2:, 2:], -Y[2:, 1])
    point = gl.steady_state(build(*circuit, frame="dq", frequency=0.2))
    run = gl.simulate(build(*circuit), until=5, dt=0.25)
    for k, phasor in enumerate(expected, start=2):
        assert point[f"n{k}.v"] == pytest.approx(phasor, abs=1e-8)
        assert run[f"n{k}.v"] == pytest.approx((phasor * np.exp(s * run.time)).real, abs=1e-8)


@settings(max_examples=30)
@given(circuits())
def test_random_circuits_conserve_energy_from_a_blank_start(circuit):
    from scipy.integrate import simpson

    run = gl.simulate(build(*circuit), until=4, dt=0.002, start="zero")
    stored, lost = 0 * run.time, 0 * run.time
    for k, (kind, _, value) in enumerate(circuit[1]):
        size = value * run[f"e{k}.v" if kind == "C" else f"e{k}.i"] ** 2
        stored, lost = stored + size / 2 * (kind != "R"), lost + size * (kind == "R")
    assert simpson(run["source.i"] * run["n1.v"] - lost, x=run.time) == pytest.approx(stored[-1] - stored[0], abs=1e-6)
