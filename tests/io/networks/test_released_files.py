"""Files that a release saved open whole. With a release installed, run this file with a new folder to add its own."""

import json
import sys
from pathlib import Path

import pytest
import sympy

import gridloom as gl
from gridloom import library as lib

RELEASES = sorted((Path(__file__).parents[2] / "fixtures" / "released").glob("*"))


def grid():
    net = gl.Diagram("Süd, 2 buses", frame="phasor", frequency=50)
    a, b = net.add(lib.Bus("a")), net.add(lib.Bus("b", vm_start=0.98))
    for name, kind, values in (("line", lib.Line, {"C": 0.02}), ("trafo", lib.Transformer, {"ratio": 1.02})):
        branch = net.add(kind(name, R=0.01, L=0.3, **values))
        net.connect(a, branch.a)
        net.connect(b, branch.b)
    net.connect(a, net.add(lib.GENCLS("slack", H=50, Xd1=0.05, D=20, slack=True, v_set=1.03)))
    windings = {"Xd": 1.8, "Xq": 1.7, "Xd1": 0.3, "Xq1": 0.55, "Xd2": 0.25, "Xl": 0.2}
    times = {"Td01": 8, "Tq01": 0.4, "Td02": 0.03, "Tq02": 0.05}
    net.connect(b, net.add(lib.GENROU("gen", H=4, P_set=0.7, S10=0.1, S12=0.3, **windings, **times)))
    net.connect(b, net.add(lib.ZIPLoad("load", P=0.4, Q=0.1, current_share=0.3)), net.add(lib.Shunt("bank", B=0.05)))
    net.connect(b, net.add(lib.VoltageSensor("pmu", sigma=0.001, period=0.02)))
    net.graph.nodes["b"]["position"] = (240, -12.5)
    net.events = [gl.Fault("b", at=0.02, clear=0.06, x=0.4), gl.Trip("line", at=0.06), gl.Set("load.P", 0.5, at=0.1)]
    return net


def controlled():
    """With what tables cannot hold: subsystems, an expression and a schedule."""
    net, u = grid(), sympy.Symbol("u")
    exciter = net.add(lib.EXDC2("avr", TR=0.02, KA=20, TA=0.05, VRMAX=8, VRMIN=-8, KE=1, TE=0.4, KF=0.1, TF=1))
    governor = net.add(lib.TGOV1("governor", R=0.05, T1=0.5, VMAX=2, VMIN=0, T2=1, T3=4))
    net.connect("gen.vm", exciter.vm)
    net.connect("gen.omega", exciter.omega, governor.omega)
    net.connect(exciter.Efd, "gen.Efd")
    net.connect(governor.Pm, "gen.Pm")
    net["governor.valve.T"] = 0.3
    shaper = net.add(gl.Subsystem("shaper"))
    shaper.connect(shaper.add(lib.Table("plan", times=[0, 1], values=[1, 3])), shaper.add(lib.Expression("f", u**2)))
    shaper.expose("y", "f.y")
    net.connect(shaper.y, net.add(lib.TransferFunction("lag", numerator=[2], denominator=[0.1, 1])))
    return net


def observed():
    """With an observer, its own network and its operating point."""
    net = gl.Diagram("observed")
    inverter, meter = net.add(lib.Inverter("inv", voltage=402)), net.add(lib.VoltageSensor("meter", sigma=0.5))
    lcl = net.add(lib.LCLFilter("lcl", Lf=1e-3, Rf=0.2, Cf=2e-5, Ls=5e-4, Rs=0.3))
    net.connect(inverter, lcl.converter)
    net.connect(lcl.grid, net.add(lib.Bus("bus")), meter, net.add(lib.Load("load", R=5, L=1e-3)))
    drawn, start = lib.RandomWalk("drawn", variance=1e5), gl.steady_state(net)
    gl.local_observer(net, "obs", ["inv", "lcl", "bus", "meter"], disturbance=drawn, start=start, period=1e-3)
    net.events = [gl.Set("load.R", 4, at=0.1)]
    return net


FILES = {"grid.json": grid, "grid.csv": grid, "grid.xlsx": grid, "grid": grid}
FILES |= {"controlled.json": controlled, "observed.json": observed}


def outcome(net):
    run = gl.simulate(net, until=0.2, noise=False, rtol=1e-9, atol=1e-11)
    return {name: float(run[name][-1]) for name in run.model.states}


def contents(net):
    model, places = gl.compile(net), dict(net.graph.nodes(data="position"))
    kinds = {name: type(block) for name, block in net.blocks.items()}
    return net.name, net.frame, net.events, places, kinds, model.parameters, set(model.variables)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_file_opens_whole_and_runs_as_it_did(release, name):
    net, then = gl.load(release / name), json.loads((release / "outcomes.json").read_text(encoding="utf-8"))[name]
    assert contents(net) == contents(FILES[name]())
    assert outcome(net) == pytest.approx(then, rel=1e-6, abs=1e-8)


def test_there_is_a_release_to_check():
    assert "0.1.0" in [folder.name for folder in RELEASES]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name, build in FILES.items():
        gl.save(build(), folder / name)
    outcomes = {name: outcome(gl.load(folder / name)) for name in FILES}
    (folder / "outcomes.json").write_text(json.dumps(outcomes, indent=1) + "\n", encoding="utf-8")
