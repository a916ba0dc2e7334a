import copy
import pickle

import networkx as nx
import pytest
from networks import chain, one_generator

import gridloom as gl
from gridloom import library as lib


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lib.Load("load", R=-5), r"load\.R is negative: -5 Ω\. Give a value of 0 or more"),
        (lambda: lib.Line("line", L=-1), r"line\.L is negative"),
        (lambda: lib.Load("load", r=5), r'Load "load" has no parameter "r"\. Did you mean "R"'),
        (lambda: lib.Load("load"), r"lacks a parameter\. Give R=\.\.\. \(resistance, in Ω\)"),
        (lambda: lib.Load("load", R="5"), r"load\.R must be a number in Ω"),
        (lambda: lib.Load("load", R=float("nan")), "finite"),
        (lambda: lib.Load("a.b", R=1), "without a dot"),
        (lambda: lib.Breaker("b", closed=0.5), "True or False"),
        (lambda: lib.Saturation("s", y_min=2, y_max=1), "above its y_max"),
        (lambda: lib.Sum("s", signs="+x"), "signs"),
        (lambda: lib.Table("t", times=[0, 0], values=[1, 2]), "rising"),
        (lambda: lib.StateSpace("s", A=[[1, 2]], B=[1], C=[1]), "A is 1×2"),
        (lambda: lib.TransferFunction("t", numerator=[1, 0], denominator=[1]), "not proper"),
        (lambda: lib.Load(R=3), r"Load lacks name\. Call it as Load\(name, R=\.\.\., L=\.\.\., delta"),
        (lambda: lib.Load(name="l", R=3), "takes its name without the keyword"),
        (lambda: lib.Load("l", 3), r'Load "l" got 3 without a keyword\. Call it as Load\(name, R='),
        (lambda: lib.Lag("l", 3), r"Lag\(name, y_min=\.\.\., y_max=.*T=\.\.\.\)"),
        (lambda: lib.GridFollowingInverter("g"), '"g" lacks v_nominal'),
        (lambda: lib.GridFormingInverter("g", v_set=1, omega_set=1, Mp=2), 'no argument "Mp". Did you mean "mp"'),
        (lambda: gl.Fault("b", at=1, R=1), 'Fault "b" has no argument "R". Did you mean "r"'),
        (lambda: gl.Set("a.R", 4, 0.5), r"got 0\.5 without a keyword\. Call it as Set\(name, value, at=\.\.\.\)"),
        (lambda: gl.Trip("a", block="a", at=1), "got block twice"),
        (lambda: gl.Diagram("net", "dq"), "got 'dq' without a keyword"),
        (lambda: gl.Trip(lib.Bus("bus"), at=1), "Give a name"),
        (lambda: gl.Set("load.R", "4", at=1), "cannot be set to '4'"),
        (lambda: lib.Gain("g", k=1, ac="False"), "g.ac is a switch"),
        (lambda: lib.SEXS("e", TA_TB="1", TB=1.0, K=1, TE=1, EMIN=0, EMAX=1), "e.TA_TB must be a number"),
        (lambda: setattr(lib.Load("load", R=5), "r", 4), 'Did you mean "R"'),
        (lambda: setattr(gl.Diagram(), "frequency", 50), "is fixed"),
        (lambda: lib.GridFollowingInverter("g", v_nominal=1).expose("a.b", "pcc.v"), "without a dot"),
        (lambda: gl.export(one_generator(), None), "The path is None"),
        (lambda: gl.Diagram(frame="DQ"), 'Did you mean "dq"'),
        (lambda: gl.Diagram(frame="dq"), "nominal frequency"),
    ],
)
def test_bad_arguments_name_the_cause_and_the_fix(build, message):
    with pytest.raises(gl.GridloomError, match=message):
        build()


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        (("lcl.grid", "gain.u"), "lcl.grid is an electrical terminal and gain.u is a signal"),
        (("gain.u", "load.v"), "Swap the two"),
        (("load.i", "inv.voltage"), "load.i is in A and inv.voltage in V"),
        (("load.v", "gain.k"), "Parameters cannot be wired"),
        (("lcl", "load"), "has 2 terminals"),
        (("lcl.gird", "load"), 'Did you mean "grid"'),
        (("lcl.grid", "nothing"), 'no block "nothing"'),
        (("lcl.grid", lib.Load("stranger", R=1)), "Add it first"),
    ],
)
def test_mismatched_ports_are_refused_and_leave_no_wire(ends, message):
    net = one_generator()
    net.add(lib.Gain("gain", k=1))
    with pytest.raises(gl.GridloomError, match=message):
        net.connect(*ends)
    assert net.graph.number_of_edges() == 2


def test_duplicate_names_and_second_drivers_are_refused():
    net = chain(lib.Constant("a", value=1), lib.Gain("gain", k=2))
    with pytest.raises(gl.GridloomError, match='already has a block named "a"'):
        net.add(lib.Gain("a", k=1))
    with pytest.raises(gl.GridloomError, match="already driven by a.y"):
        net.connect(net.add(lib.Constant("b", value=2)), "gain.u")


def test_all_unconnected_ports_are_listed_at_once():
    net = gl.Diagram()
    net.add(lib.Gain("gain", k=1))
    net.add(lib.Load("load", R=1))
    with pytest.raises(gl.GridloomError, match=r"gain\.u is an unconnected input.*\nload\.terminal is not connected"):
        gl.compile(net)


def test_the_graph_is_networkx():
    graph = one_generator().graph
    assert nx.shortest_path(graph.to_undirected(), "inv", "load") == ["inv", "lcl", "load"]
    assert graph.nodes["load"]["block"].R == 5


def test_a_bad_assignment_changes_nothing_and_a_misspelt_one_is_refused():
    net = one_generator()
    with pytest.raises(gl.GridloomError, match="negative"):
        net["load"].R = -1
    with pytest.raises(gl.GridloomError, match='Did you mean "R"'):
        net["load"].r = 4
    assert net["load.R"] == 5


def test_a_model_keeps_the_values_that_it_was_compiled_with():
    net = one_generator()
    model = gl.compile(net)
    net["load.R"] = 1
    assert gl.steady_state(model)["lcl.i_s"] == pytest.approx(402 / 5.5)
    assert gl.steady_state(model.replace({"load.R": 2}))["lcl.i_s"] == pytest.approx(402 / 2.5)
    assert gl.steady_state(net)["lcl.i_s"] == pytest.approx(402 / 1.5)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
@pytest.mark.parametrize("compiled", [False, True])
def test_diagrams_and_models_can_be_copied_and_pickled(duplicate, compiled):
    network = gl.compile(one_generator()) if compiled else one_generator()
    assert gl.steady_state(duplicate(network))["load.v"] == pytest.approx(402 * 5 / 5.5)


def test_removing_a_block_keeps_the_rest_of_its_junction():
    net = gl.Diagram()
    blocks = [net.add(each) for each in (lib.Bus("bus"), lib.Inverter("inv", voltage=6), lib.Load("load", R=2))]
    net.connect(*blocks)
    net.remove("bus")
    assert gl.steady_state(net)["load.i"] == pytest.approx(3)


def test_nested_subsystems():
    inner = gl.Subsystem("divider")
    top, bottom = inner.add(lib.Resistor("top", R=3)), inner.add(lib.Load("bottom", R=1))
    inner.connect(top.b, bottom)
    inner.expose("feed", top.a)
    outer = gl.Subsystem("unit")
    outer.add(inner)
    source = outer.add(lib.Inverter("source"))
    outer.connect(source, inner.feed)
    outer.expose("level", source.voltage)
    net = gl.Diagram()
    net.add(outer)
    net.add(outer.copy("twin"))
    net["unit.level"], net["twin.level"], net["twin.divider.top.R"] = 8, 8, 1
    net.connect("twin.divider.bottom.v", net.add(lib.Gain("tap", k=10)))
    run = gl.simulate(net, until=1, dt=0.5, events=[gl.Set("unit.level", 4, at=1)])
    assert run["unit.divider.bottom.v"] == pytest.approx([2, 2, 1])
    assert run["tap.y"] == pytest.approx([40, 40, 40])


def test_a_scalar_cannot_drive_a_dq_input():
    net = gl.Diagram(frame="dq", frequency=50)
    net.connect(net.add(lib.Inverter("inv")), net.add(lib.Load("load", R=1)))
    net.connect(net.add(lib.Constant("level", value=1)), "inv.voltage")
    with pytest.raises(gl.GridloomError, match='Wire "inv.voltage_d" and "inv.voltage_q"'):
        gl.compile(net)


def test_a_type_error_inside_a_constructor_is_left_alone():
    class Faulty(gl.Block):
        def __init__(self, name):
            super().__init__(name + 1)

    with pytest.raises(TypeError, match="concatenate"):
        Faulty("block")


@pytest.mark.parametrize(("key", "inner"), [("mp", "droop.mp"), ("kp_voltage", "voltage_loop.kp")])
def test_an_argument_of_a_subsystem_leads_to_its_inner_block(key, inner):
    net = gl.cases.pogaku()
    for reach in (
        lambda: net[f"inv1.{key}"],
        lambda: net.__setitem__(f"inv1.{key}", 1),
        lambda: gl.simulate(net, until=1, events=[gl.Set(f"inv1.{key}", 1, at=0.5)]),
    ):
        with pytest.raises(gl.GridloomError, match=f'Did you mean "inv1.{inner}"'):
            reach()
