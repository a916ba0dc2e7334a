import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import at_a_bus, converter_on_a_grid
from numpy.testing import assert_allclose

import gridloom as gl
from gridloom import library as lib

F = np.array([0.5, 20, 70, 3e3, 1e6])
S = 2j * np.pi * F
EYE, TURN = np.eye(2), np.array([[0, -1], [1, 0]])


def impedance(net, terminal="bus", **options):
    return gl.impedance(net, terminal, frequencies=F, **options).values


def coil(R, L):
    return (R + S * L)[:, None, None] * EYE + 100 * np.pi * L * TURN


def test_an_inductive_network_keeps_its_reactance():
    net = at_a_bus(lib.Grid("grid", voltage=325, frequency=50, R=0.1, L=1e-3), lib.Load("load", R=5, L=0.02))
    grid, load = 0.1 + 1e-3 * S, 5 + 0.02 * S
    assert_allclose(impedance(net).ravel(), 1 / (1 / grid + 1 / load), rtol=1e-13)
    assert_allclose(impedance(net, "load", side="block").ravel(), load, rtol=1e-13)
    assert_allclose(impedance(net, net["load"].terminal, side="rest").ravel(), grid, rtol=1e-13)


def test_a_tank_peaks_at_its_resonance():
    found = gl.impedance(at_a_bus(lib.Load("coil", R=1e-3, L=1e-3), C=1e-6), "bus")
    s = 2j * np.pi * found.frequencies
    assert_allclose(found["v", "i"], 1 / (1e-6 * s + 1 / (1e-3 + 1e-3 * s)), rtol=1e-10)
    assert abs(found.values).max() == pytest.approx(1e-3 / (1e-3 * 1e-6), rel=1e-4)


@pytest.mark.parametrize("reference", [None, "grid"])
def test_the_dq_frame_has_the_cross_terms(reference):
    assert_allclose(
        impedance(converter_on_a_grid(reference=reference), "grid", side="block"), coil(0.1, 5e-3), rtol=1e-12
    )


def test_the_phasor_frame_has_the_reactance_at_the_nominal_frequency():
    net = at_a_bus(lib.Grid("grid", voltage=1, frequency=50, R=0.01, L=0.2), frame="phasor", frequency=50)
    assert_allclose(impedance(net), [0.01 * EYE + 0.2 * TURN] * len(F), rtol=1e-13)


def test_the_two_sides_are_in_parallel_also_in_a_mesh():
    for net, terminal in ((converter_on_a_grid(), "inv"), (gl.cases.nine_bus(), "line_7_8_1.a")):
        model = gl.compile(net)
        both, block, rest = (np.linalg.inv(impedance(model, terminal, side=each)) for each in ("both", "block", "rest"))
        assert_allclose(block + rest, both, rtol=1e-9)


def test_a_converter_on_a_stiff_grid_is_the_inverse_of_its_admittance():
    model = gl.compile(converter_on_a_grid(L=0)).replace({"grid.R": 0})
    linear = gl.linearize(model, inputs=["grid.voltage", "grid.phase"], outputs=["inv.i"])
    flowing = linear.C @ np.linalg.solve(S[:, None, None] * np.eye(len(linear.A)) - linear.A, linear.B) + linear.D
    assert_allclose(impedance(model, "inv", side="block") @ flowing, [-np.diag([1, 325])] * len(F), atol=1e-7)
    assert not impedance(model).any()
    assert not impedance(model, "inv", side="rest").any()


def test_the_axes_do_not_swing_with_the_reference():
    found = []
    for reference in ("dg", "grid"):
        unit = lib.DroopInverter(
            "dg", v_set=325, omega_set=100 * np.pi + 1, mp=1e-4, nq=1e-3, omega_c=30, L=2e-3, R=0.2
        )
        net = at_a_bus(
            unit,
            lib.Grid("grid", voltage=325, frequency=50, R=0.3, L=2e-3),
            frame="dq",
            frequency=50,
            reference=reference,
        )
        found.append(np.linalg.det(impedance(net, "dg", side="block")))  # the axes differ by a fixed angle
    assert_allclose(*found, rtol=1e-7)


def test_a_controller_that_measures_at_the_bus_belongs_to_its_side():
    net = at_a_bus(lib.CurrentSink("sink"), lib.Inverter("stiff", voltage=10))
    net.connect("bus.v", net.add(lib.Lag("control", k=0.5, T=0.01)).u)
    net.connect("control.y", "sink.current")
    assert_allclose(impedance(net, "sink", side="block").ravel(), 2 * (1 + 0.01 * S), rtol=1e-13)


def test_a_constant_power_load_has_a_negative_resistance():
    net = at_a_bus(lib.Inverter("source", voltage=400), lib.ConstantPowerLoad("load", P=8e3, v_min=100, T=0))
    assert_allclose(impedance(net, "load", side="block"), -20, rtol=1e-12)


def test_an_open_terminal_and_a_dead_island():
    net = at_a_bus(lib.Load("load", R=2), lib.CurrentSource("source", current=1))
    breaker, line = net.add(lib.Breaker("breaker", closed=False)), net.add(lib.Line("line", R=1, L=1e-3))
    net.connect("bus", breaker.a)
    net.connect(breaker.b, line.a)
    net.connect(line.b, net.add(lib.Bus("far")))
    assert_allclose(impedance(net), 2)
    for terminal, side in (("far", "both"), ("breaker.a", "block"), ("source", "block"), ("load", "rest")):
        with pytest.raises(gl.GridloomError, match=f"{terminal} is infinite"):
            impedance(net, terminal, side=side)


@pytest.mark.parametrize(
    ("terminal", "side", "message"),
    [
        ("bus_55", "both", 'Did you mean "bus_5"'),
        ("bus_5", "block", "is a bus, and has no sides"),
        ("line_7_8_1", "both", "Name one of line_7_8_1.a, line_7_8_1.b"),
        ("bus_5", "left", 'no side "left"'),
    ],
)
def test_bad_arguments(terminal, side, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.impedance(gl.cases.ieee5() if side == "left" else gl.cases.nine_bus(), terminal, side=side)


def sizes(low, high, otherwise):
    return st.just(otherwise) | st.floats(low, high).map(lambda exponent: 10**exponent)


SECTIONS = st.tuples(st.floats(0.01, 10), sizes(-5, -1, 0.0), sizes(-1, 3, np.inf), sizes(-8, -3, 0.0))


@settings(max_examples=20)
@given(st.lists(SECTIONS, min_size=1, max_size=6), st.data())
def test_random_ladders_against_nodal_analysis(sections, data):
    net, n = gl.Diagram(), len(sections)
    last, nodal = net.add(lib.Inverter("source", voltage=1)), np.zeros((len(F), n + 1, n + 1), complex)
    for k, (R, L, shunt, C) in enumerate(sections):
        line, bus = net.add(lib.Line(f"line{k}", R=R, L=L)), net.add(lib.Bus(f"bus{k}", R=shunt, C=C))
        net.connect(last, line.a)
        net.connect(line.b, last := bus)
        nodal[:, k : k + 2, k : k + 2] += np.array([[1, -1], [-1, 1]]) / (R + S * L)[:, None, None]
        nodal[:, k + 1, k + 1] += 1 / shunt + S * C
    k, model, inverse = data.draw(st.integers(0, n - 1)), gl.compile(net), np.linalg.inv(nodal[:, 1:, 1:])
    assert_allclose(impedance(model, f"bus{k}").ravel(), inverse[:, k, k], rtol=1e-7)
    passed = gl.frequency_response(model, inputs="source.voltage", outputs=f"bus{k}.v", frequencies=F)
    assert_allclose(passed.values.ravel(), -inverse[:, k, 0] * nodal[:, 1, 0], rtol=1e-7)


def test_three_phases_each_with_its_own_load():
    load = lib.Load("load", R=(5, 6, 7), L=0.02)
    net = at_a_bus(lib.Grid("grid", voltage=325, frequency=50, R=0.1, L=1e-3), load, frame="abc", frequency=50)
    phases = 1 / (1 / (0.1 + 1e-3 * S[:, None]) + 1 / (np.array([5, 6, 7]) + 0.02 * S[:, None]))
    assert gl.impedance(net, "bus", frequencies=1).outputs == ("v_a", "v_b", "v_c")
    assert_allclose(impedance(net), phases[:, :, None] * np.eye(3), rtol=1e-13)


def test_a_sampled_controller_is_named():
    net = at_a_bus(lib.CurrentSink("sink"), lib.Load("load", R=1), C=1e-3)
    net.connect("bus.v", net.add(lib.Hold("hold", period=1e-4)).u)
    net.connect("hold.y", "sink.current")
    meter = net.add(lib.CurrentSensor("meter", period=1e-4))
    net.connect("bus", meter.a)
    net.connect(meter.b, net.add(lib.Load("metered", R=3)))
    assert_allclose(impedance(net, "meter.a", side="block"), 3)
    with pytest.warns(gl.GridloomWarning, match="reads hold as continuous"):
        impedance(net)


def test_three_wires_behind_a_delta():
    net = at_a_bus(lib.Grid("grid", voltage=325, frequency=50, R=2), frame="abc", frequency=50)
    transformer = net.add(lib.Transformer("transformer", R=1, delta=True))
    net.connect("bus", transformer.b)
    net.connect(transformer.a, net.add(lib.Load("load", R=5, grounded=False)))
    model, common = gl.compile(net), np.full((3, 3), 1 / 3)
    # The delta shorts the zero sequence behind the transformer's own resistance.
    assert_allclose(impedance(model), [(np.eye(3) - common) * 1.5 + common * 2 / 3] * len(F), rtol=1e-12)
    with pytest.raises(gl.GridloomError, match="zero-sequence impedance is infinite"):
        impedance(model, "load")
