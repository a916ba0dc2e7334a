"""Steady states that Newton's method alone does not find, or finds the wrong one of."""

import numpy as np
import pytest
import sympy
from circuits import bridge, buck
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import chain
from scipy import signal

import gridloom as gl
from gridloom import library as lib

OMEGA = 100 * np.pi


def moving(law, name="block", initial=0.0, **values):
    """A block with y' = law(block)."""
    members = {"u": gl.Input(0.0), "y": gl.Output(initial=initial)}
    members["equations"] = lambda self: [gl.Eq(gl.der(self.y), law(self))]
    return type("Moving", (gl.Block,), members)(name, **values)


def hard_rate(block):
    return sympy.Max(-2, sympy.Min(2, (block.u - block.y) / 1e-3))


@pytest.mark.parametrize("law", [hard_rate, lambda block: 2 * sympy.tanh((block.u - block.y) / 1e-3)])
def test_rate_limiters_rest_at_their_inputs(law):
    net, inputs = gl.Diagram(), [1, -5, 325, 1e4]
    for k, u in enumerate(inputs):
        net.add(moving(law, f"rate{k}", u=u))
    point = gl.steady_state(net)
    assert [point[f"rate{k}.y"] for k in range(4)] == pytest.approx(inputs)


def pade(order, delay):
    terms = [sympy.binomial(order, k) * sympy.factorial(2 * order - k) * delay**k for k in range(order, -1, -1)]
    bottom = np.array(terms, float) / float(terms[0])
    return bottom * (-1.0) ** np.arange(order, -1, -1), bottom


FAST = [pade(*each) for each in ((8, 1e-3), (7, 1e-3), (6, 1e-3), (5, 1e-4), (4, 1e-4), (3, 1e-5))]
FAST += [signal.butter(n, 2 * np.pi * f, analog=True) for n, f in ((8, 1e3), (8, 100), (6, 2e3), (4, 1e4), (8, 1e-3))]
FAST += [signal.butter(n, omega, analog=True) for n, omega in ((6, 1e-3), (6, 1e-4), (8, 1e-3))]


@pytest.mark.parametrize(("top", "bottom"), FAST)
def test_a_badly_scaled_filter_rests_at_its_gain(top, bottom):
    net = chain(lib.TransferFunction("filter", numerator=top, denominator=bottom, u=1))
    assert gl.steady_state(net)["filter.y"] == pytest.approx(1)
    assert gl.simulate(net, until=0.01, dt=1e-5)["filter.y"] == pytest.approx(1)


@pytest.mark.parametrize(("top", "bottom"), FAST[::3])
def test_a_badly_scaled_filter_follows_a_step_in_a_nonlinear_model(top, bottom):
    net = chain(lib.TransferFunction("filter", numerator=top, denominator=bottom, u=1), moving(lambda s: s.u - s.y**3))
    pace = abs(np.roots(bottom)).mean()
    run = gl.simulate(net, until=20 / pace, start="zero")
    scaled = [np.array(each) * pace ** np.arange(len(each) - 1, -1, -1) / bottom[-1] for each in (top, bottom)]
    assert run["filter.y"] == pytest.approx(signal.step(scaled, T=run.time * pace)[1], abs=1e-4)


@pytest.mark.parametrize("exponent", [-30, -14, -11, -9, -5, 0, 12])
def test_whether_a_model_rests_does_not_depend_on_its_units(exponent):
    size = 10.0**exponent
    assert gl.steady_state(chain(lib.Lag("a", T=1, u=size), lib.Lag("b", T=2)))["b.y"] == pytest.approx(
        size, abs=0, rel=1e-9
    )
    with pytest.raises(gl.GridloomError, match="No steady state"):
        gl.steady_state(chain(lib.Lag("a", T=1, u=size), lib.Integrator("b")))


@pytest.mark.parametrize("ratio", [3, 1.8, 1.76, 1.75, 1.74, 1.73, 1.72, 1.71])
def test_an_inverter_on_a_weak_grid_rests_at_the_upper_solution(ratio):
    volts, power = 325.0, 1e4
    Z, Y = 1.5 * volts**2 / power / ratio * (0.1 + 1j), 1 / 200 + 5e-6j * OMEGA
    net = gl.Diagram(frame="dq", frequency=50)
    grid = net.add(lib.Grid("grid", voltage=volts, frequency=50, L=Z.imag / OMEGA, R=Z.real))
    inverter = net.add(lib.GridFollowingInverter("inverter", v_nominal=volts, P_set=power))
    net.connect(grid.terminal, inverter.terminal, net.add(lib.Bus("bus", C=5e-6, R=200)))
    behind, drop = abs(volts / (1 + Z * Y)), power / 1.5 * Z / (1 + Z * Y)
    half = drop.real + behind**2 / 2
    assert abs(gl.steady_state(net)["bus.v"]) == pytest.approx(np.sqrt(half + np.sqrt(half**2 - abs(drop) ** 2)))


@pytest.mark.parametrize(("R", "v_min"), [(0.05, 1), (1, 100)])
def test_a_constant_power_load_rests_at_the_upper_solution(R, v_min):
    net = gl.Diagram()
    net.connect(net.add(lib.Inverter("supply", voltage=1000)), net.add(lib.Line("cable", R=R, L=1e-4)).a)
    net.connect("cable.b", net.add(lib.Bus("bus", C=0.1)), net.add(lib.ConstantPowerLoad("load", P=1e5, v_min=v_min)))
    assert gl.steady_state(net)["bus.v"] == pytest.approx(500 + np.sqrt(500**2 - 1e5 * R))


@pytest.mark.parametrize(
    ("law", "initial", "stable"),
    [(lambda s: s.y - s.y**3, 0.0, "1"), (lambda s: -sympy.sin(s.y), 3.0, "(0|6.28|.*e-)")],
)
def test_an_unstable_steady_state_beside_a_stable_one_is_pointed_out(law, initial, stable):
    with pytest.warns(gl.GridloomWarning, match=f'unstable, and there is a stable one.*"block.y": -?{stable}'):
        point = gl.steady_state(chain(moving(law, initial=initial)))
    assert point["block.y"] == pytest.approx(np.pi * bool(initial))


def test_an_only_steady_state_may_be_unstable_without_a_word():
    assert gl.steady_state(chain(moving(lambda s: s.y + s.y**3 - 2)))["block.y"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("circuit", "name", "period", "periods"), [(bridge, "C.v", 0.02, 10), (buck, "out.v", 5e-5, 400)]
)
def test_a_circuit_with_switches_starts_where_a_long_run_ends(circuit, name, period, periods):
    settled = gl.simulate(circuit(), until=periods * period, dt=period / 20, start="zero")[name][-21:]
    assert gl.simulate(circuit(), until=period, dt=period / 20)[name] == pytest.approx(settled, rel=1e-5)


def test_a_square_wave_into_a_lag_starts_in_its_periodic_state():
    block = moving(lambda s: sympy.sign(sympy.sin(2 * sympy.pi * s.time)) - s.y)
    assert gl.steady_state(chain(block))["block.y"] == pytest.approx(-np.tanh(0.25))


def test_a_sawtooth_that_charges_without_end_starts_from_rest_with_a_warning():
    with pytest.warns(gl.GridloomWarning, match="No periodic steady state"):
        run = gl.simulate(chain(moving(lambda s: sympy.Mod(s.time, 1))), until=2)
    assert run["block.y"][-1] == pytest.approx(1)


def test_a_machine_that_the_power_flow_turns_over_is_resized_or_pointed_out():
    def against_the_grid(**values):
        net = gl.Diagram(frame="phasor", frequency=60)
        line = net.add(lib.Line("line", R=0, L=0.01))
        net.connect(net.add(lib.GENCLS("grid", slack=True, v_set=1.05, H=4, D=2, Xd1=0.3, rating=100)).terminal, line.a)
        net.connect(net.add(lib.GENCLS("small", P_set=0.1, H=4, D=2, Xd1=0.3, **values)).terminal, line.b)
        return gl.linearize(net).to_pandas("A")

    with pytest.warns(gl.GridloomWarning, match='"small" absorbs so much'):
        assert np.linalg.eigvals(against_the_grid()).real.max() > 1
    assert np.linalg.eigvals(against_the_grid(auto_rating=True)).real.max() < 1e-6


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_a_saddle_is_pointed_out_in_any_unit(size):
    with pytest.warns(gl.GridloomWarning, match=r"unstable.*1e[-+]09"):
        gl.steady_state(chain(moving(lambda s: s.y - s.y**3 / size**2)))


def test_an_equation_may_divide_by_an_unknown_that_starts_at_zero():
    assert gl.steady_state(chain(moving(lambda s: 3e4 / s.y - s.y / 3)))["block.y"] == pytest.approx(300)


@settings(max_examples=40)
@given(st.integers(2, 9), st.floats(-4, 6), st.floats(-6, 6))
def test_a_filter_of_any_speed_rests_at_an_input_of_any_size(order, speed, size):
    top, bottom = signal.butter(order, 10**speed, analog=True)
    net = chain(lib.TransferFunction("filter", numerator=top, denominator=bottom, u=10**size))
    assert gl.steady_state(net)["filter.y"] == pytest.approx(10**size, rel=1e-8, abs=0)
