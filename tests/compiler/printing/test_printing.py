import math

import numpy as np
import pytest
import sympy
from networks import chain, one_generator, psse_case, series

import gridloom as gl
from gridloom import cases
from gridloom import library as lib
from gridloom.cases.microgrids import join
from gridloom.compiler.model import compiled
from gridloom.compiler.printing.symbols import latex_name


def ring():
    net = gl.Diagram(frame="dq", frequency=50, reference="inv1", scaling="power")
    for k in range(1, 5):
        inverter = net.add(lib.GridFormingInverter(f"inv{k}", v_set=381, omega_set=100 * math.pi))
        net.connect(inverter, net.add(lib.Bus(f"bus{k}")), net.add(lib.Load(f"load{k}", R=20 + k)))
    for k in range(1, 5):
        join(net, lib.Line(f"line{k}", R=0.3, L=1e-3), f"bus{k}", f"bus{k % 4 + 1}")
    return net


def filtered():
    return chain(
        lib.Constant("c", value=2),
        lib.TransferFunction("tf", numerator=[1, 3], denominator=[1, 2, 5]),
        lib.Saturation("sat", y_min=-1, y_max=1),
    )


@pytest.mark.parametrize("build", [cases.microgrid8, lambda: cases.microgrid8(virtual_resistance=1e3), ring])
@pytest.mark.parametrize("count", [2, 4])
def test_no_line_of_a_part_is_longer_than_its_blocks_own_equation(build, count):
    for part in gl.partition(build(), parts=count):
        layout = compiled(part.model).system.layout
        for name, kind, lines in part.model.equations().blocks:
            written = layout.group_of[layout.index_of[name]].trace.equations if kind else []
            own = max((sympy.count_ops(left) + sympy.count_ops(right) + 1 for left, right in written), default=0)
            terminals = max(map(len, layout.netlist.junctions))
            assert max(sympy.count_ops(line.rhs) for line in lines) <= (
                max(own, terminals) if kind in ("", "Bus") else own
            )
        assert max(map(len, str(part.model.equations()).splitlines())) < 210


@pytest.mark.parametrize(
    "build",
    [one_generator, ring, filtered, cases.microgrid3, cases.ship_dq, cases.ieee14, lambda: psse_case("kundur", "full")],
)
@pytest.mark.filterwarnings("ignore:The circuit ties")
def test_the_printed_lines_hold_in_a_run(build):
    """Away from rest, with derivatives from differences in time."""
    model = compiled(build())
    model = compiled(gl.simulate(model.public, until=1e-6).model)
    rest = gl.steady_state(model.public)
    start = {name: rest[name] * 1.002 + 1e-3 for name in model.states}
    middle = 1e-3 if model.frame.kind == "phasor" else 2e-5
    times = middle * np.array([1 - 1e-3, 1, 1 + 1e-3])
    run = gl.simulate(model.public, times=times, start=start, noise=False, events=[], rtol=1e-11, atol=1e-12)
    known = {sympy.Symbol(name): value for name, value in model.parameters.items()} | {
        sympy.Symbol("frame.omega0"): model.frame.nominal_speed
    }
    checked = 0
    for name, _, lines in model.public.equations().blocks:
        for line in lines if name not in model.periods else ():
            rates = {each: np.gradient(run[str(each.expr)], times)[1] for each in line.atoms(sympy.Derivative)}
            left, right = (sympy.sympify(side.xreplace(rates)) for side in line.args)
            values = {x: known[x] if x in known else run[x.name][1] for x in right.free_symbols}
            if ".aux" in str(left):
                known[left] = right.xreplace(values)
                continue
            size = sum(abs(term.xreplace(values)) for term in sympy.Add.make_args(right))
            left = left.xreplace({x: run[x.name][1] for x in left.free_symbols})
            assert abs(left - right.xreplace(values)) <= 1e-4 * size + 1e-6, line
            checked += 1
    assert checked >= len(model.states)


def test_blocks_are_headed_and_roles_are_marked():
    groups = {"S1": ["dg1", "line1", "load1"], "S2": ["dg2", "line2", "load1"]}
    equations = gl.partition(cases.microgrid3(virtual_resistance=1e6), groups=groups)["S2"].model.equations()
    lines = str(equations).splitlines()
    assert lines[0].startswith("# Forcing terms: dg1.P, line1.i_d, line1.i_q. Shared states: load1.i_d,")
    assert "bus3.v_d = bus3.R*(line1.i_d + line2.i_d - load1.i_d)" in lines
    assert lines[lines.index("# line2 (Line). States: i_d, i_q") + 1] == (
        "d/dt line2.i_d = dg1.omega*line2.i_q + (bus2.v_d - bus3.v_d - line2.R*line2.i_d)/line2.L"
    )
    latex = equations._repr_latex_()
    for marked in (
        r"{\boldsymbol{\delta}}^{\text{dg2}}",
        r"{\boxed{P}}^{\text{dg1}}",
        r"{\overline{i_{d}}}^{\text{load1}}",
        r"{\underline{\omega_{\mathrm{set}}}}^{\text{dg2}}",
    ):
        assert marked in latex


def test_as_a_sequence_they_are_solved_for_the_states():
    model = gl.compile(cases.microgrid3())
    rates = [each for each in model.equations() if each.lhs.is_Derivative]
    assert sorted(str(each.lhs.expr) for each in rates) == sorted(model.states)
    assert not any(each.rhs.has(sympy.Symbol("bus3.v_d")) for each in rates)


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("g.Xd1", r"{X_{d1}}^{\text{g}}"),
        ("g.psi_kd", r"{\psi_{kd}}^{\text{g}}"),
        ("frame.omega0", r"{\omega_{0}}^{\text{frame}}"),
        ("a_1.terminal.i_q", r"{i_{q}}^{\text{a\_1}}"),
        ("inv.voltage", r"{\text{voltage}}^{\text{inv}}"),
        ("5% $^.kp", r"{k_{p}}^{\text{5\% \$-}}"),
    ],
)
def test_symbols(name, latex):
    assert latex_name(name) == latex


def test_sampled_and_tied_states_are_what_they_are():
    lines = str(gl.compile(chain(lib.Constant("c", value=1), lib.UnitDelay("z", period=0.1))).equations()).splitlines()
    assert lines[-2:] == ["# z (UnitDelay, sampled). States: y", "z.y.next = c.y"]
    net = series(lib.Inverter("inv", voltage=1), lib.Inductor("choke", L=1), lib.Load("load", R=1, L=1))
    assert "# load (Load). Tied states: i" in str(gl.compile(net).equations())


def test_a_second_derivative_is_solved_for():
    class Spring(gl.Block):
        x = gl.Output()
        m = gl.Parameter(2.0)

        def equations(self):
            yield gl.Eq(self.m * gl.der(gl.der(self.x)), -gl.der(self.x) - self.x)

    assert str(gl.compile(chain(Spring("s"))).equations()).splitlines()[1:] == [
        "d/dt s.state1 = (-(d/dt s.x) - s.x)/s.m",
        "d/dt s.x = s.state1",
    ]
