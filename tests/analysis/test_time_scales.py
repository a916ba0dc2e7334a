import pickle

import numpy as np
import pytest
from networks import psse_case, series

import gridloom as gl
from gridloom import cases
from gridloom import library as lib
from gridloom.cases.microgrids import join

DROOP = tuple(f"dg{k}.{name}" for k in range(1, 6) for name in ("delta", "P", "Q"))


def test_a_microgrid_keeps_its_droop_states_however_they_are_named():
    net = cases.microgrid8()
    for named in (
        {"faster_than": 200},
        {"keep": ["*.delta", "*.P", "*.Q"]},
        {"drop": ["*.i"]},
        {"drop": ["line*", "load*", "dg*.i"]},
    ):
        assert gl.residualize(net, **named).states == DROOP


def test_it_is_the_singular_perturbation_and_stays_nonlinear():
    net = cases.microgrid8()
    slow = gl.residualize(net, keep=DROOP)
    assert pytest.approx(gl.linearize(net).residualize(keep=DROOP).A, rel=1e-6, abs=1e-6) == gl.linearize(slow).A
    events = [gl.Set("load1.R", 0.5, at=0.1), gl.Set("load1.L", 1e-3, at=0.1)]
    true, run = (gl.simulate(each, until=12, events=events) for each in (net, slow))
    for name in ("dg1.P", "line3.i", "bus8.v"):
        assert run[name][[0, -1]] == pytest.approx(true[name][[0, -1]], rel=1e-4)
    assert abs(run["dg1.P"] - true["dg1.P"])[20:].max() < 0.02 * np.ptp(true["dg1.P"])
    assert "d/dt line1.i_d" not in str(slow.equations())


def test_of_tied_inductors_the_large_one_stays():
    net = gl.Diagram()
    net.connect(net.add(lib.Bus("bus")), net.add(lib.Load("load", R=1, L=1)))
    for k in (1, 2):
        join(net, lib.Line(f"line{k}", R=1, L=1e-5), net.add(lib.Inverter(f"inv{k}", voltage=1)).name, "bus")
    slow = gl.residualize(net, faster_than=100)
    assert slow.states == ("load.i",)
    assert pytest.approx(np.array([[-1.5]])) == gl.linearize(slow).A


def test_inductors_in_series_go_together():
    net = series(lib.Inverter("inv", voltage=1), lib.Inductor("choke", L=1e-3), lib.Load("load", R=2, L=1e-3))
    assert gl.residualize(net, drop=["choke.i"]).states == ()
    assert pytest.approx(np.array([[-1000.0]])) == gl.linearize(gl.residualize(net, keep=["load.i"])).A


def test_a_part_drops_states_and_estimates():
    part = gl.partition(cases.microgrid3(), groups={"S1": ["dg1", "load1"], "S2": ["dg2"]})["S2"]
    slow = pickle.loads(pickle.dumps(gl.residualize(part.model, faster_than=200)))
    assert slow.states == ("dg2.delta", "dg2.P", "dg2.Q")
    run = gl.simulate(part.model, until=10, events=[gl.Set("dg1.P", 600, at=1)])
    estimate = gl.estimate(slow, run, measured=["dg2.i", "dg1.P"], sigma=0.01)
    assert estimate["dg2.P"][-1] == pytest.approx(run["dg2.P"][-1], abs=0.1)


def test_machines_lose_their_dampers_and_ride_through_a_fault():
    net = psse_case("kundur", "full")
    slow = gl.residualize(net, faster_than=20)
    assert not [name for name in slow.states if "psi" in name]
    events = [gl.Fault("bus_7", at=0.5, clear=0.6, x=0.05)]
    true, run = (gl.simulate(each, until=4, events=events)["gen_1_1.omega"] for each in (net, slow))
    assert abs(run - true).max() < 0.1 * np.ptp(true)
    with pytest.raises(gl.GridloomError, match="they would hold gen_1_1.omega still"):
        gl.residualize(net, drop=["gen_1_1.delta"])


def test_states_that_are_not_fast_are_told():
    with pytest.warns(gl.GridloomWarning, match="lost a mode that grows"):
        gl.residualize(cases.microgrid3(line_resistance=0), faster_than=200)
    with pytest.warns(gl.GridloomWarning, match="those states"):
        gl.residualize(cases.microgrid3(), drop=["dg2.P"])


def test_refusals(tmp_path):
    net = cases.microgrid3()
    with pytest.raises(gl.GridloomError, match="give one of"):
        gl.residualize(net)
    with pytest.raises(gl.GridloomError, match='no state "dg1.omega"'):
        gl.residualize(net, drop=["dg1.omega"])
    with pytest.raises(gl.GridloomError, match="do not settle by themselves"):
        gl.residualize(net, drop=["dg1.delta"])
    with pytest.raises(gl.GridloomError, match="cannot hold the states"):
        gl.save(gl.residualize(net, faster_than=200), tmp_path / "slow.json")
