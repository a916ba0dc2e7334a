import control
import numpy as np
import pytest
from loops import at_a_bus, converter_on_a_grid, loop, ratio
from numpy.testing import assert_allclose

import gridloom as gl
from gridloom import library as lib


def speeds(response):
    return 2j * np.pi * response.frequencies


def lcl(Rf=0.0):
    net = gl.Diagram("lcl")
    filter_ = net.add(lib.LCLFilter("lcl", Lf=2e-3, Rf=Rf, Cf=1e-5, Ls=1e-3))
    net.connect(net.add(lib.Inverter("inv", voltage=1)), filter_.converter)
    net.connect(net.add(lib.Ground("ground")), filter_.grid)
    return net


def of_state_space(linear, s):
    return linear.C @ np.linalg.solve(s[:, None, None] * np.eye(len(linear.A)) - linear.A, linear.B) + linear.D


def test_an_lcl_filter_with_no_steady_state():
    response = gl.frequency_response(lcl(), inputs="inv.voltage", outputs=["lcl.i_s", "lcl.i_conv"])
    s = speeds(response)
    grid_side = 1 / (3e-3 * s + 2e-11 * s**3)
    assert_allclose(response["lcl.i_s", "inv.voltage"], grid_side, rtol=1e-8)
    assert_allclose(response["lcl.i_conv", "inv.voltage"], grid_side * (1 + 1e-8 * s**2), rtol=1e-8)


def test_the_default_frequencies_show_a_sharp_peak_and_a_notch():
    response = gl.frequency_response(lcl(Rf=1e-3), inputs="inv.voltage", outputs="lcl.i_conv")
    size, f = abs(response.values[:, 0, 0]), response.frequencies
    assert f[0] < 1e-3 / 3e-3 / (2 * np.pi) / 5 < 5 * 1949 < f[-1]
    assert size[f > 1000].max() == pytest.approx(1 / 1e-3, rel=1e-3)  # at resonance only Rf is left
    assert size.min() < 1e-6
    assert len(f) < 500


def test_what_grows_with_frequency_is_kept():
    net = at_a_bus(lib.Inverter("inv", voltage=1), lib.Load("load", R=2), C=1e-4)
    response = gl.frequency_response(net, inputs="inv.voltage", outputs="inv.i")
    assert_allclose(response.values[:, 0, 0], 0.5 + 1e-4 * speeds(response), rtol=1e-13)
    with pytest.warns(gl.GridloomWarning, match="gl.frequency_response"):
        gl.linearize(net, outputs=["inv.i"])


def test_a_second_derivative_of_the_input():
    net = at_a_bus(lib.CurrentSource("source", current=0), lib.Load("coil", R=0, L=1e-3))
    net.connect(net.add(lib.Inverter("amplifier")), net.add(lib.Bus("out", C=1e-6)))
    net.connect("bus.v", "amplifier.voltage")
    response = gl.frequency_response(net, inputs="source.current", outputs="amplifier.i")
    assert_allclose(response.values[:, 0, 0], 1e-9 * speeds(response) ** 2, rtol=1e-13)


@pytest.mark.parametrize(
    ("net", "inputs", "outputs"),
    [
        (converter_on_a_grid(reference="grid"), ["inv.P_set", "grid.voltage", "load.R"], ["bus.vm", "inv.i"]),
        (gl.cases.nine_bus(), ["gen_2_1.Pm"], ["gen_1_1.omega", "bus_5.vm"]),
    ],
    ids=["dq", "phasor"],
)
def test_a_nonlinear_network_agrees_with_its_linear_model(net, inputs, outputs):
    model = gl.compile(net)
    response = gl.frequency_response(model, inputs=inputs, outputs=outputs, frequencies=[0.1, 1.3, 70, 900])
    linear = gl.linearize(model, inputs=inputs, outputs=outputs)
    assert (response.inputs, response.outputs) == (linear.inputs, linear.outputs)
    assert_allclose(response.values, of_state_space(linear, speeds(response)), rtol=1e-7)


def test_another_operating_point():
    net = gl.Diagram()
    net.connect(net.add(lib.Integrator("ramp", u=1)).y, net.add(lib.Saturation("limit", y_max=1)).u)
    run = gl.simulate(net, until=2, dt=0.5, start="zero", backend="numpy")
    found = [
        gl.frequency_response(net, inputs="ramp.u", outputs="limit.y", frequencies=1, at=run.at(t)) for t in (0.5, 2)
    ]
    assert_allclose([each.values.item() for each in found], [1 / (2j * np.pi), 0])


def test_something_is_added_to_a_wired_signal_with_the_loop_closed():
    response = gl.frequency_response(loop(ratio([1], [1, 0]), k=3), inputs="gain.y", outputs=["gain.y", "plant.u"])
    s = speeds(response)
    assert_allclose(response.values[:, :, 0], np.transpose([-3 / (s + 3), s / (s + 3)]), rtol=1e-13)


def test_an_input_takes_what_is_added_alone_and_a_subsystems_port_for_all_behind_it():
    net, pair = gl.Diagram(), gl.Subsystem("pair")
    pair.expose("u", pair.add(lib.Gain("a", k=1)).u, pair.add(lib.Gain("b", k=2)).u)
    net.connect(net.add(lib.Constant("source", value=1)).y, net.add(pair).u, net.add(lib.Gain("c", k=3)).u)
    inputs, outputs = ["source.y", "pair.u", "pair.b.u", "c.u"], ["pair.a.y", "pair.b.y", "c.y"]
    response = gl.frequency_response(net, inputs=inputs, outputs=outputs, frequencies=1)
    assert response.values[0].tolist() == [[1, 1, 0, 0], [2, 2, 2, 0], [3, 0, 0, 3]]
    both = gl.frequency_response(net, inputs=["pair.a.u", "pair.u"], outputs=outputs, frequencies=1)
    assert both.values[0].tolist() == [[1, 1], [0, 2], [0, 0]]


def test_a_wired_dq_signal_and_one_of_its_parts():
    model, f = gl.compile(converter_on_a_grid()), [3, 300]
    whole = gl.frequency_response(model, inputs="inv.power.i_ref", outputs="inv.i", frequencies=f)
    part = gl.frequency_response(model, inputs="inv.current_loop.i_ref_q", outputs="inv.i", frequencies=f)
    assert whole.inputs == ("inv.power.i_ref_d", "inv.power.i_ref_q")
    assert_allclose(part.values[:, :, 0], whole.values[:, :, 1], rtol=1e-12)


def test_a_sampled_loop_ends_at_half_its_rate():
    net = loop(lib.Hold("hold", period=0.1), ratio([1], [1, 1]), k=2)
    response = gl.frequency_response(net, inputs="error.u1", outputs="plant.y")
    expected = control.feedback(2 * control.c2d(control.tf([1], [1, 1]), 0.1))(np.exp(0.1 * speeds(response)))
    assert (response.period, response.frequencies[-1]) == (0.1, pytest.approx(5))
    assert_allclose(response.values[:, 0, 0], expected, rtol=1e-12)
    with pytest.raises(gl.GridloomError, match="ends at 5 Hz"):
        gl.frequency_response(net, inputs="error.u1", outputs="plant.y", frequencies=6)


def test_the_state_of_a_sampled_block_is_discrete_too():
    net = gl.Diagram()
    net.add(lib.StateSpace("sum", A=1, B=1, C=1, period=0.1, u=0))
    response = gl.frequency_response(net, inputs="sum.u", outputs="sum.x1")
    assert_allclose(response.values.ravel(), 1 / np.expm1(0.1 * speeds(response)), rtol=1e-13)


def test_a_sampled_block_beside_the_path_leaves_it_continuous():
    net = loop(ratio([1], [1, 0]))
    net.connect(net.add(lib.Hold("order", u=1, period=1)).y, "error.u1")
    net.connect("plant.y", net.add(lib.Sensor("meter", period=1)).u)
    assert gl.frequency_response(net, inputs="error.u1", outputs="plant.y", frequencies=9).period == 0
    with pytest.warns(gl.GridloomWarning, match="reads meter as continuous"):
        gl.frequency_response(net, inputs="error.u1", outputs="meter.y", frequencies=9)


def test_a_long_line_shows_its_resonances(monkeypatch):
    monkeypatch.setattr("gridloom.analysis.frequency.roots._MOST_DENSE", 50)  # so that it counts as a large model
    monkeypatch.setattr("gridloom.analysis.frequency.roots._KRYLOV", 20)
    net, count = gl.Diagram(), 30
    last = net.add(lib.Inverter("inv", voltage=1)).terminal
    for k in range(count):
        section = net.add(lib.Line(f"line{k}", R=1e-4, L=1e-3, C=1e-6))
        net.connect(last, section.a)
        last = section.b
    net.connect(last, net.add(lib.Bus("end")))
    response = gl.frequency_response(net, inputs="inv.voltage", outputs="end.v")
    s, size = speeds(response), abs(response.values[:, 0, 0])
    passing = abs(s) < 1 / np.sqrt(1e-9)
    expected = 1 / np.cosh(count * 2 * np.arcsinh(np.sqrt((1e-4 + 1e-3 * s) * 1e-6 * s)[passing] / 2))
    assert_allclose(response.values[passing, 0, 0], expected, rtol=1e-7)
    assert size.max() == pytest.approx(2 * np.sqrt(1e3) / (count * 1e-4), rel=1e-2)


def test_the_table():
    net = loop(ratio([1], [1, 3, 3, 1]))
    table = gl.frequency_response(
        net, inputs="error.u1", outputs=["plant.y", "error.y"], frequencies=[0, 0.2, 9]
    ).to_pandas()
    assert list(table) == ["output", "input", "real", "imag", "magnitude", "magnitude_db", "phase_deg"]
    assert table.index.tolist() == [0, 0.2, 9] * 2
    assert table.iloc[0].tolist() == ["plant.y", "error.u1", 0.5, 0, 0.5, pytest.approx(-6.0206), 0]
    assert table["phase_deg"].iloc[2] == pytest.approx(-267, abs=0.1)


def test_a_frequency_on_a_pole_and_slopes_that_vary_are_named():
    with pytest.warns(gl.GridloomWarning, match="pole at 0 Hz"):
        response = gl.frequency_response(lcl(), inputs="inv.voltage", outputs="lcl.i_s", frequencies=[1, 0, 2])
    assert np.isnan(response.values[:, 0, 0]).tolist() == [False, True, False]
    net = at_a_bus(lib.Grid("grid", voltage=1, frequency=50, R=1), lib.Load("load", R=1, L=1))
    with pytest.warns(gl.GridloomWarning, match="vary in time"):
        gl.frequency_response(net, inputs="grid.voltage", outputs="bus.v", frequencies=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": "lcl.v_c"}, "no wire carries it"),
        ({"inputs": "inv.voltag"}, 'Did you mean "inv.voltage"'),
        ({"outputs": []}, "needs inputs and outputs"),
        ({"at": 0.5}, "Give an operating point"),
        *(({"frequencies": each}, "in Hz") for each in ([], [-1], [1j], "50", [[1, 2], [3]], [np.nan])),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.frequency_response(lcl(), **{"inputs": "inv.voltage", "outputs": "lcl.i_s"} | options)
