import numpy as np
import pytest
from networks import chain, one_generator
from scipy import linalg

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


class Decay(gl.Block):
    u, w, y, k = gl.Input(), gl.Input(1.0), gl.Output(), gl.Parameter(1.0)

    def equations(self):
        yield gl.Eq(gl.der(self.y), 1 - self.k * self.u * self.w * self.y)


@pytest.mark.parametrize("inputs", [None, ["decay.k"]])
def test_a_row_of_a_run_is_linearised_with_the_sources_and_inputs_that_it_has(inputs):
    net, decay = gl.Diagram(), Decay("decay")
    net.connect(net.add(lib.Step("step", before=1, after=3, at=0.5)), net.add(decay).u)
    model = gl.compile(net)
    run = gl.simulate(model, until=1, events=[gl.Set("decay.w", 2, at=0.2)], backend="numpy")
    assert gl.linearize(model, at=run.at(1), inputs=inputs).A[0, 0] == pytest.approx(-6)


def test_a_time_constant_of_zero_is_no_input():
    with pytest.raises(gl.GridloomError, match=r"no linear model at this point: d/dt lag\."):
        gl.linearize(chain(lib.Lag("lag", T=0, u=1)), inputs=["lag.T"])


def test_one_name_or_port_stands_for_a_list():
    lag = lib.Lag("lag", T=1, u=1)
    linear = gl.linearize(chain(lag), inputs=lag.u, outputs=lag.y)
    assert (linear.inputs, linear.outputs) == (("lag.u",), ("lag.y",))
    assert linear.residualize(keep=linear.states[0]).states == linear.states
    with pytest.raises(gl.GridloomError, match="faster_than is 'a'"):
        linear.residualize(faster_than="a")


@pytest.mark.parametrize(("name", "message"), [("step.before", "sets its schedule"), ("delay.period", "sample period")])
def test_a_parameter_that_acts_outside_the_equations_is_no_input(name, message):
    net = chain(lib.Step("step", at=1), lib.UnitDelay("delay", period=0.1))
    with pytest.raises(gl.GridloomError, match=message):
        gl.linearize(net, inputs=[name])


def test_an_output_that_follows_an_inputs_rate_gives_a_warning():
    net = gl.Diagram()
    net.connect(net.add(lib.Inverter("source", voltage=1)), net.add(lib.Bus("bus", C=2, R=1)))
    with pytest.warns(gl.GridloomWarning, match=r"part of source\.terminal\.i that"):
        gl.linearize(net, outputs=["bus.v", "source.terminal.i"])


class Coupled(gl.Block):
    u, x, y, T = gl.Input(1.0), gl.Output(), gl.Variable(), gl.Parameter(1.0)

    def equations(self):
        yield gl.Eq(self.T * gl.der(self.x) + gl.der(self.y), self.u - self.x)
        yield gl.Eq(gl.der(self.y), self.x - 2 * self.y)


def test_a_part_keeps_its_equations_when_a_parameter_becomes_an_input():
    net = chain(Coupled("pair"), lib.Lag("middle", T=2), lib.Lag("last", T=4))
    part = gl.partition(net, groups={"ends": ["pair", "last"], "middle": ["middle"]})["ends"]
    expected = [[-2, 2, 0], [1, -2, 0], [0, 0, -0.25]]
    assert pytest.approx(np.array(expected)) == gl.linearize(part.model, inputs=["pair.T"]).A


def test_a_model_takes_back_the_parameters_that_it_lists():
    model = gl.compile(cases.microgrid3())
    assert model.replace(model.parameters).parameters == model.parameters


@pytest.mark.parametrize(
    "lasting",
    [
        np.diag(np.arange(1.0, 7.0)),
        linalg.block_diag(*([[0, w], [-w, 0]] for w in (314.0, 1.0, 2.0)), [[0, 1], [0, 0]]),
    ],
)
def test_balanced_truncation_keeps_many_modes_that_do_not_decay(lasting):
    A = linalg.block_diag(lasting, -1.0)
    names = {"states": tuple(map(str, range(len(A)))), "inputs": ("u",), "outputs": ("y",)}
    full = gl.LinearModel(A, np.ones((len(A), 1)), np.ones((1, len(A))), np.zeros((1, 1)), **names)
    assert response(full.truncate(len(A)), [0.3, 3]) == pytest.approx(response(full, [0.3, 3]))
