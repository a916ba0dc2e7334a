import random

import numpy as np
import pytest
import sympy
from networks import Pendulum, chain, one_generator, series

import gridloom as gl
from gridloom import library as lib

x, y = sympy.symbols("x y")


def block_with(*equations, **members):
    members = {"y": gl.Output()} | members
    return type("Custom", (gl.Block,), members | {"equations": lambda self: [each(self) for each in equations]})("mine")


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (block_with(), r'Custom "mine": It has too few equations: 0 for 1 unknown \(y\)'),
        (block_with(lambda s: gl.Eq(s.y, 1), lambda s: gl.Eq(s.y, 2)), "too many equations: 2 for 1"),
        (block_with(lambda s: gl.Eq(s.y, x)), "uses the symbol x"),
        (block_with(lambda s: s.y == 1), "no equation"),
        (block_with(lambda s: gl.Eq(s.y, 1 if s.y > 0 else 2)), "Piecewise in place of if"),
        (block_with(lambda s: gl.Eq(gl.ahead(s.y), 1)), "no sample period"),
        (block_with(lambda s: gl.Eq(s.y, sympy.besselj(0, s.time))), "NumPy lacks"),
        (block_with(lambda s: gl.Eq(s.y, 1 / s.k), k=gl.Parameter(0.0)), "division by zero"),
        (block_with(lambda s: gl.Eq(s.y**2, 1), period=gl.Period(1.0)), "must compute y directly"),
        (block_with(lambda s: gl.Eq(s.y.real, 1)), "failed with AttributeError"),
        (block_with(lambda s: gl.Eq(s.y, s.time / 0)), "division by zero"),
        (block_with(lambda s: gl.Eq(sympy.Matrix([s.y]), 1)), "scalar SymPy expressions"),
        (block_with(lambda s: gl.Eq(sympy.Derivative(s.y, s.time), 1)), "Write it with gl.der"),
        (block_with(lambda s: gl.Eq(s.y, 1), y=gl.Output(initial="y_0"), y0=gl.Parameter(1.0)), 'Did you mean "y0"'),
    ],
)
def test_a_faulty_block_is_named(block, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.compile(chain(block))


def test_readable_equations():
    equations = gl.compile(one_generator()).equations()
    assert "d/dt lcl.v_c = (lcl.i_conv - lcl.i_s)/lcl.Cf" in str(equations).splitlines()
    assert r"{C_{f}}^{\text{lcl}}" in equations.latex()
    assert "500000*lcl.i_conv" in str(gl.compile(one_generator()).equations(numeric=True))


def test_symbolic_and_numeric_linearisation_agree_on_a_nonlinear_model():
    model = gl.compile(chain(Pendulum("p", torque=1)))
    angle = np.arcsin(1 / 4)
    symbolic = gl.linearize(model, symbolic=True).A
    values = {sympy.Symbol("p.angle"): angle, sympy.Symbol("p.damping"): 0.3}
    expected = [[0, 1], [-4 * np.cos(angle), -0.3]]
    assert np.array(symbolic.subs(values), float) == pytest.approx(np.array(expected))
    assert pytest.approx(np.array(expected), rel=1e-12) == gl.linearize(model).A


def test_a_parameter_can_be_the_input_of_a_linear_model():
    linear = gl.linearize(one_generator(), inputs=["load.R"], outputs=["lcl.i_s"])
    assert (linear.D - linear.C @ np.linalg.solve(linear.A, linear.B))[0, 0] == pytest.approx(-402 / 5.5**2)


def add_loop(net, name, gain):
    total, feedback = net.add(lib.Sum(f"{name}_sum", u2=1)), net.add(lib.Gain(f"{name}_gain", k=gain))
    net.connect(total, feedback)
    net.connect(feedback, total.u1)


def test_an_algebraic_loop_is_solved_and_only_a_bad_one_is_named():
    net = gl.Diagram()
    add_loop(net, "good", 0.5)
    assert gl.steady_state(net)["good_sum.y"] == pytest.approx(2)
    add_loop(net, "bad", 1)
    with pytest.raises(
        gl.GridloomError, match=r"bad_sum.y -> bad_gain.u -> bad_gain.y -> bad_sum.u1.*bad_gain.k \(1\)"
    ) as caught:
        gl.compile(net)
    assert "good" not in str(caught.value)


def test_a_nonlinear_algebraic_loop_is_solved():
    net = chain(lib.Expression("f", sympy.cos(x)))
    net.connect("f.y", "f.x")
    assert gl.simulate(net, until=1, dt=1)["f.y"] == pytest.approx([0.7390851332] * 2)


def test_feed_through_is_per_port():
    box = gl.Subsystem("box")
    direct, slow = box.add(lib.Gain("direct", k=1)), box.add(lib.Integrator("slow", k=-1, initial=1))
    box.expose("u", direct.u, slow.u)
    box.expose("direct_y", direct.y)
    box.expose("slow_y", slow.y)
    net = chain(box)
    net.connect(box.slow_y, box.u)
    assert gl.simulate(net, until=1, start={})["box.direct_y"][-1] == pytest.approx(np.exp(-1))


@pytest.mark.parametrize("name", ["lambda", "Süd 1", "a\"b'{c}", "# x"])
def test_names_do_not_clash(name):
    class Awkward(gl.Block):
        y = gl.Output()
        E, I, S, gamma, x0, p0, t = (gl.Parameter(float(k)) for k in range(1, 8))

        def equations(self):
            yield gl.Eq(self.t * gl.der(self.y), self.E + self.I * self.S + self.gamma * self.x0 - self.p0 * self.y**3)

    model = gl.compile(chain(Awkward(name)))
    assert gl.simulate(model, until=1)[f"{name}.y"][-1] == pytest.approx((27 / 6) ** (1 / 3))
    assert name not in model.source


@pytest.mark.parametrize(
    ("expression", "slopes"),
    [
        (abs(x), [-1, 1]),
        (sympy.Max(x, 0, 2 * x - 9), [0, 1]),
        (sympy.Heaviside(x) * x**2, [0, 4]),
        (sympy.sign(x) + sympy.floor(x / 3) + sympy.Mod(x, 5), [1, 1]),
        (sympy.Piecewise((x**2, (x > 0) & (x < 3)), (3 * x, True)), [3, 4]),
    ],
)
def test_kinks_and_jumps_have_plain_derivatives(expression, slopes):
    net = chain(lib.Constant("c", value=0), lib.Expression("f", expression))
    model = gl.compile(net)
    found = [gl.linearize(model.replace({"c.value": at}), outputs=["f.y"]).D.item() for at in (-2, 2)]
    assert found == pytest.approx(slopes)
    assert "DiracDelta" not in model.source


def test_a_constant_slope_has_the_right_shape_in_a_batch():
    net = gl.Diagram()
    for k in range(3):
        net.connect(net.add(lib.Constant(f"c{k}", value=k)), net.add(lib.Expression(f"f{k}", x + sympy.floor(x))))
    assert pytest.approx(np.eye(3)) == gl.linearize(net, outputs=["f0.y", "f1.y", "f2.y"]).D


def test_zero_inductance_removes_the_state():
    model = gl.compile(one_generator(Ls=0))
    assert model.states == ("lcl.i_conv", "lcl.v_c")
    expected = np.linalg.eigvals([[-0.2 / 10e-6, -1 / 10e-6], [1 / 2e-6, -1 / (2e-6 * 5.3)]])
    assert np.sort_complex(gl.linearize(model).modes().eigenvalues) == pytest.approx(np.sort_complex(expected))
    assert gl.compile(chain(lib.Constant("c", value=1), lib.Lag("lag", T=0))).states == ()


def test_a_state_dependent_coefficient_of_a_derivative():
    block = block_with(lambda s: gl.Eq(s.J * s.y * gl.der(s.y), 1), y=gl.Output(initial=1.0), J=gl.Parameter(2.0))
    assert gl.simulate(chain(block), until=3, start={})["mine.y"][-1] == pytest.approx(2, rel=1e-6)


def test_instances_with_other_attributes_get_their_own_equations():
    class Power(gl.Block):
        y = gl.Output()

        def __init__(self, name, exponents):
            super().__init__(name)
            self.exponents = exponents

        def equations(self):
            yield gl.Eq(self.y, sum(2**each for each in self.exponents))

    net = chain(Power("a", [1]))
    net.add(Power("b", [2, 3]))
    assert dict(gl.steady_state(net)) == {"a.y": 2, "b.y": 12}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: series(lib.Inverter("a", voltage=1), lib.Inverter("b", voltage=2)),
            "equations of a, b have no unique",
        ),
        (lambda: series(lib.CurrentSource("a", current=1), lib.Bus("open")), "equations of a, open have no unique"),
    ],
)
def test_a_singular_circuit_names_its_blocks(build, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.compile(build())


def test_a_floating_circuit_asks_for_a_ground():
    net = gl.Diagram()
    resistor, capacitor = net.add(lib.Resistor("R", R=1)), net.add(lib.Capacitor("C", C=1))
    net.connect(resistor.a, capacitor.a)
    net.connect(resistor.b, capacitor.b)
    with pytest.raises(gl.GridloomError, match="Nothing ties R, C to ground"):
        gl.compile(net)


def test_a_nonlinear_high_index_model_names_only_its_blocks():
    net = series(lib.Inverter("source"), lib.Bus("bus", C=1))
    net.add(lib.Lag("healthy", T=1, u=1))
    lag, square = net.add(lib.Lag("lag", T=1, u=1)), net.add(lib.Expression("square", x**2))
    net.connect(lag, square)
    net.connect(square, "source.voltage")
    with pytest.raises(gl.GridloomError, match=r"source.*square.*high index") as caught:
        gl.compile(net)
    assert "healthy" not in str(caught.value)


@pytest.mark.parametrize(
    ("equation", "solution"),
    [
        (lambda s: gl.Eq(gl.der(gl.der(s.y)), -s.y), np.cos),
        (lambda s: gl.Eq(gl.der(s.y**2), -(s.y**2)), lambda t: np.exp(-t / 2)),
        (lambda s: gl.Eq(gl.der(2 * s.y + s.time), 0), lambda t: 1 - t / 2),
    ],
)
def test_the_derivative_of_an_expression_starts_from_the_initial_value(equation, solution):
    run = gl.simulate(chain(block_with(equation, y=gl.Output(initial=1.0))), until=1, start={}, backend="numpy")
    assert run["mine.y"] == pytest.approx(solution(run.time), abs=1e-6)


@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        (lambda s: s.x * gl.der(s.x), lambda t: (1 - np.exp(-t)) * np.exp(-t)),
        (lambda s: s.time * gl.der(s.x), lambda t: t * np.exp(-t)),
        (lambda s: sympy.sign(gl.der(s.x) - 0.5), lambda t: np.sign(np.exp(-t) - 0.5)),
        (lambda s: sympy.Piecewise((1, gl.der(s.x) > 0.5), (2, True)), lambda t: 1 + (t > np.log(2))),
        (lambda s: sympy.Piecewise((gl.der(s.x), s.x < 0.5), (0, True)), lambda t: np.exp(-t) * (t < np.log(2))),
    ],
)
def test_an_output_may_read_a_derivative_in_any_way(reading, expected):
    block = block_with(lambda s: gl.Eq(gl.der(s.x), 1 - s.x), lambda s: gl.Eq(s.y, reading(s)), x=gl.Variable())
    run = gl.simulate(chain(block), until=1, dt=0.1, start="zero", backend="numpy")
    assert run["mine.y"] == pytest.approx(expected(run.time), abs=1e-6)


def test_conditions_on_complex_quantities_and_on_switches():
    def outcome(condition):
        net = gl.Diagram(frame="dq", frequency=50)
        members = {"u": gl.Input(1j, ac=True), "on": gl.Parameter(False)}
        net.add(block_with(lambda s: gl.Eq(s.y, sympy.Piecewise((1, condition(s)), (2, True))), **members))
        return gl.steady_state(net)["mine.y"]

    assert outcome(lambda s: sympy.Eq(s.u, 0)) == outcome(lambda s: s.on) == 2
    assert outcome(lambda s: ~s.on) == 1
    with pytest.raises(gl.GridloomError, match="compares a complex quantity"):
        outcome(lambda s: s.u > 1)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_source_whose_slope_is_infinite_at_time_zero(backend):
    net = chain(block_with(lambda s: gl.Eq(gl.der(s.y), s.time**0.3)))
    assert gl.simulate(net, until=1, start="zero", backend=backend)["mine.y"][-1] == pytest.approx(1 / 1.3)


@pytest.mark.parametrize("question", ["truth", "equal", "unequal"])
def test_an_if_on_a_parameter_is_refused(question):
    class Choice(gl.Block):
        y, k = gl.Output(), gl.Parameter(0.0)

        def equations(self):
            answer = self.k == 0 if question == "equal" else self.k != 0 if question == "unequal" else self.k
            yield gl.Eq(self.y, 1 if answer else 2)

    with pytest.raises(gl.GridloomError, match="tests the value of k"):
        gl.compile(chain(Choice("choice")))


def test_the_symbolic_model_of_a_capacitive_divider_has_its_direct_term():
    net, top = gl.Diagram(), lib.Capacitor("top", C=1)
    net.connect(net.add(lib.Inverter("source", voltage=1)), net.add(top).a)
    net.connect(top.b, net.add(lib.Bus("bus", C=2, R=1)))
    linear, s = gl.linearize(net, outputs=["bus.v"], symbolic=True), sympy.Symbol("s")
    C1, C2, R = sympy.symbols("top.C bus.C bus.R")
    transfer = linear.C[0] * linear.B[0] / (s - linear.A[0]) + linear.D[0]
    assert sympy.simplify(transfer - s * R * C1 / (1 + s * R * (C1 + C2))) == 0


@pytest.mark.parametrize(
    ("drive", "slope"),
    [
        (lambda s: (1 - s.k) * s.u, lambda k: 1 - k),
        (lambda s: (1 + sympy.sqrt(1 - s.k)) * s.u, lambda k: 1 + sympy.sqrt(1 - k)),
        (lambda s: s.k * sympy.Mod(s.u, 5), lambda k: k),
    ],
)
def test_a_symbolic_matrix_holds_at_other_parameter_values(drive, slope):
    block = block_with(lambda s: gl.Eq(gl.der(s.y), drive(s) - s.y), u=gl.Input(1.0), k=gl.Parameter(1.0))
    assert sympy.simplify(gl.linearize(chain(block), symbolic=True).B[0] - slope(sympy.Symbol("mine.k"))) == 0


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (lambda s: s.u.subs(s.time, s.time - 0.5), "at another time"),
        (lambda s: s.u - sympy.sin(s.u).subs({s.time: 0}), "at another time"),
        (lambda s: s.u.xreplace({s.time: 2 * s.time}), "at another time"),
        (lambda s: s.u.diff(s.time), "gl.der"),
        (lambda s: sympy.integrate(s.u, s.time), "gl.der"),
        (lambda s: s.u + np.random.normal(), "random number"),
        (lambda s: s.u + np.random.default_rng().normal(), "random number"),
        (lambda s: s.u * int(random.random() < 1e-6), "random number"),
    ],
)
def test_what_cannot_be_meant_is_refused(right, message):
    with pytest.raises(gl.GridloomError, match=message):
        gl.compile(chain(block_with(lambda s: gl.Eq(s.y, right(s)), u=gl.Input(1.0))))


def test_a_function_of_the_time_alone_may_be_shifted_and_differentiated():
    block = block_with(
        lambda s: gl.Eq(s.y, s.u * sympy.sin(s.time).subs(s.time, s.time - 1).diff(s.time)), u=gl.Input(2)
    )
    assert gl.simulate(chain(block), until=1)["mine.y"][-1] == pytest.approx(2)
