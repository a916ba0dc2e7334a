"""The exported script rebuilds the diagram."""

import ast

import numpy as np
import pytest
import sympy
from scipy import stats

import gridloom as gl
from gridloom import library as lib
from gridloom.cli.common import built_in
from gridloom.editor.catalogue import Catalogue
from gridloom.editor.script import to_script
from gridloom.io.networks.json import to_document
from gridloom.io.networks.own_blocks import blocks_in

AWKWARD = ['"); raise SystemExit("', "'''\"\"\"", "back\\", "{x}", "class", "net", "<img src=x>", "Ω # note"]


def script_of(diagram, blocks=()):
    return to_script(Catalogue(blocks), to_document(diagram))


def rebuilt(diagram, blocks=()):
    namespace = {"__name__": "exported"}
    exec(script_of(diagram, blocks), namespace)
    return namespace["build"]()


@pytest.mark.parametrize("case", built_in())
def test_rebuilds_each_case(case):
    diagram = built_in()[case]()
    assert to_document(rebuilt(diagram)) == to_document(diagram)


def test_reads_like_handwritten_code():
    diagram = gl.cases.pogaku()
    diagram["inv2.lcl.Lf"] = 0.002
    diagram.events = [gl.Set("load1.R", 20, at=0.5), gl.Fault("bus1", at=1, clear=1.1), gl.Trip("line2", at=2)]
    diagram.graph.nodes["bus1"]["position"] = (20.0, 40.0)
    lines = [line.strip() for line in script_of(diagram).splitlines()]
    assert {
        'net.add(lib.Load("load1", R=25.0))',
        'net.connect("bus1.terminal", "line1.a")',
        'block["lcl.Lf"] = 0.002',
        'gl.Fault("bus1", at=1, clear=1.1),',
        '"bus1": (20, 40),',
    } <= set(lines)
    assert to_document(rebuilt(diagram)) == to_document(diagram)


def test_no_name_breaks_out():
    diagram = gl.Diagram('"""\nraise SystemExit\n\u2028\r')
    for name in AWKWARD:
        inner = gl.Subsystem(name)
        inner.expose("u", inner.add(lib.Expression(name, 2 * sympy.Symbol(name) + sympy.Symbol("x"), **{name: 3})).x)
        inner.graph.nodes[name]["position"] = (1.0, 2.0)
        diagram.add(inner)
        diagram.events.append(gl.Trip(name, at=1))
    assert not any(isinstance(node, ast.Raise) for node in ast.walk(ast.parse(script_of(diagram))))
    assert to_document(rebuilt(diagram)) == to_document(diagram)


def test_rebuilds_arguments_of_every_kind():
    diagram, x = gl.cases.three_dg_dc(observers=False), sympy.Symbol("x", real=True)
    plant = diagram.copy()
    diagram.add(lib.StateSpace("plant", A=np.array([[-1.0]]), B=[[1]], C=((2,),)))
    diagram.add(lib.HarmonicNoise("hum", orders={1: 1.0, 5: 0.2}, variance=1, correlation_time=1, frequency=50))
    diagram.add(lib.Expression("f", sympy.Piecewise((sympy.sin(x) / 3, x > 0), (sympy.pi, True))))
    diagram.add(lib.Constant("phasor", ac=True, value=1 - 2j))
    noise = {"meter1.y": stats.laplace(scale=0.5), "meter2.y": lib.RandomWalk("drift", variance=1)}
    observer = diagram.add(lib.Observer("pf", plant, method="pf", period=1e-3, sigma=noise, check=False))
    observer["load1.R"] = 6
    assert to_document(rebuilt(diagram)) == to_document(diagram)


def test_an_observer_keeps_its_starting_point():
    diagram = gl.cases.microgrid3()
    diagram.connect("dg1.P", diagram.add(lib.Sensor("meter", sigma=1)))
    start = gl.steady_state(diagram)
    diagram.add(lib.Observer("observer", diagram.copy(), start=start, process_sigma=1))
    assert rebuilt(diagram)["observer"].gain == pytest.approx(diagram["observer"].gain, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("name", ["script_blocks.py", "script-blocks.py"])
def test_imports_a_users_blocks(tmp_path, monkeypatch, name):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / name).write_text("import gridloom as gl\nclass Own(gl.Block):\n    k = gl.Parameter()\n")
    (own,) = blocks_in(tmp_path / name)
    diagram = gl.Diagram()
    diagram.add(own("own", k=2))
    assert to_document(rebuilt(diagram, [own])) == to_document(diagram)
