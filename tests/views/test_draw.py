import os
import re
import subprocess
import sys
from collections import Counter
from itertools import combinations, pairwise
from types import SimpleNamespace
from xml.etree import ElementTree

import pygraphviz
import pytest

import gridloom as gl
from gridloom import library as lib
from gridloom.views.drawing import render
from gridloom.views.drawing.labels import quantity
from gridloom.views.wiring.layout import lay_out

SVG = "{http://www.w3.org/2000/svg}"
HOSTILE = ['say "hi"', "{a|b}", "end\\", '\\"', "\\N\\l", "a:n", "R&D &amp;", "<b>x</b>", "%1", "node", "Ωμέγα 母线"]


class Observer(gl.Block):
    _role = "observer"
    method = "steady-kalman-bucy"
    model = SimpleNamespace(states=["a", "b", "c"])

    def __init__(self, name, inputs):
        for each in inputs:
            self.declare(each, gl.Input())
        for each in ("lcl.i_s", "lcl.v_c"):
            self.declare(each, gl.Output())
        super().__init__(name)


class Generator(gl.Block):
    _role = "generator"
    terminal = gl.Terminal()
    field = gl.Input(1.0)


class Shunt(gl.Block):
    _role = "shunt"
    terminal = gl.Terminal()


class Drawing:
    """The DOT text of a network, parsed."""

    def __init__(self, network, **options):
        self.graph = pygraphviz.AGraph(string=gl.draw(network, **options).source)
        self.texts = [node.attr["label"].removesuffix("\\l").removesuffix("\\r") for node in self.nodes("text")]

    def nodes(self, kind):
        return [node for node in self.graph.nodes() if node.attr["class"] == kind]

    def edges(self, kind):
        return [edge for edge in self.graph.edges() if edge.attr["class"] == kind]

    def pairs(self, kind):
        return {tuple(edge) for edge in self.edges(kind)}

    def box(self, name):
        node = self.graph.get_node(name).attr
        x, y = map(float, node["pos"].split(","))
        width, height = 36 * float(node["width"]), 36 * float(node["height"])
        return x - width, y - height, x + width, y + height

    def segments(self):
        for edge in self.edges("electrical") + self.edges("signal") + self.edges("estimator"):
            points = [tuple(map(float, text.split(","))) for text in edge.attr["pos"].split() if text[0] != "e"]
            for (x0, y0), (x1, y1) in pairwise(points[::3]):
                yield min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


def overlap(a, b):
    return a[0] < b[2] - 0.1 and b[0] < a[2] - 0.1 and a[1] < b[3] - 0.1 and b[1] < a[3] - 0.1


def svg_texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def branch(net, block, start, end):
    net.add(block)
    net.connect(block.a, start)
    net.connect(block.b, end)


def three_generators(ac=False):
    net = gl.Diagram("three generators")
    for k in (1, 2, 3):
        inv = net.add(lib.Inverter(f"inv{k}", voltage=400))
        lcl = net.add(lib.LCLFilter(f"lcl{k}", Lf=10e-6, Rf=0.2, Cf=2e-6, Ls=5e-6))
        meter = net.add(lib.VoltageSensor(f"meter{k}"))
        observer = net.add(Observer(f"obs{k}", [f"meter{k}.y", f"inv{k}.voltage"]))
        net.connect(inv, lcl.converter)
        net.connect(lcl.grid, net.add(lib.Bus(f"bus{k}")), net.add(lib.Load(f"load{k}", R=5)), meter)
        net.connect(meter.y, observer[f"meter{k}.y"])
        net.connect(inv.voltage, observer[f"inv{k}.voltage"])
        if ac:
            net.connect(net.add(lib.Sine(f"ref{k}", frequency=50)), inv.voltage)
    for a, b in ("12", "13", "23"):
        branch(net, lib.Line(f"line{a}{b}", R=0.5), f"bus{a}", f"bus{b}")
    return net


def feedback_loop():
    net = gl.Diagram()
    error = net.add(lib.Sum("error", signs="+-"))
    net.connect(net.add(lib.Step("ref", at=1)), error.u1)
    net.connect(error, net.add(lib.PI("pi", kp=2, ki=10)))
    net.connect("pi", net.add(lib.Lag("plant", T=0.05)))
    net.connect("plant", error.u2)
    return net


def nested():
    plant = gl.Subsystem("plant")
    inverter = plant.add(lib.GridFormingInverter("dg", v_set=381, omega_set=314))
    meter = plant.add(lib.VoltageSensor("meter"))
    plant.connect(inverter.terminal, meter)
    plant.expose("grid", inverter.terminal)
    plant.expose("reading", meter.y)
    net = gl.Diagram(frame="dq", frequency=50)
    net.connect(net.add(plant).grid, net.add(lib.Load("load", R=25)))
    net.connect(plant["reading_d"], net.add(lib.Gain("gain", k=2)))
    return net


def grid(size):
    net = gl.Diagram("ring", frame="phasor", frequency=60)
    for k in range(size):
        net.connect(net.add(lib.Bus(f"bus_{k}")), net.add(lib.Load(f"load_{k}", R=2, L=0.002)))
    for k in range(size):
        branch(net, lib.Line(f"line_{k}", L=0.1), f"bus_{k}", f"bus_{(k + 1) % size}")
    branch(net, lib.Line("twin", L=0.1), "bus_1", "bus_0")
    branch(net, lib.Transformer("tap", L=0.1), "bus_0", "bus_2")
    net.connect(net.add(Generator("gen_0_1")).terminal, "bus_0")
    net.connect(net.add(lib.Constant("exciter_0_1", value=1)), "gen_0_1.field")
    net.connect(net.add(Shunt("shunt_1")), "bus_1")
    return net


@pytest.fixture(scope="module")
def flagship():
    return Drawing(three_generators())


def test_a_bus_bar_stands_for_its_junction(flagship):
    assert flagship.nodes("bus") == ["bus1", "bus2", "bus3"]
    assert {b for a, b in flagship.pairs("electrical") if a == "bus1"} == {
        "lcl1",
        "load1",
        "meter1",
        "line12",
        "line13",
    }
    assert not flagship.nodes("junction")


def test_captions_give_values_and_only_wired_ports(flagship):
    shown = {"lcl1", "LCLFilter", "Lf = 10 µH,  Rf = 0.2 Ω", "converter", "steady-kalman-bucy", "3 states", "meter1.y"}
    assert shown <= set(flagship.texts)
    assert not {"lcl.i_s", "terminal", "L = 0 H"} & set(flagship.texts)


def test_the_legend_lists_only_the_kinds_that_appear(flagship):
    assert {"electrical", "signal", "estimator"} & set(flagship.texts) == {"electrical", "estimator"}


def test_an_undriven_input_is_tapped_at_its_block(flagship):
    assert {("inv1", "obs1"), ("meter1", "obs1")} <= flagship.pairs("estimator")


def test_a_driven_input_is_tapped_at_its_driver_and_kinds_differ_without_colour():
    drawing = Drawing(three_generators(ac=True))
    assert ("ref1", "inv1") in drawing.pairs("signal")
    assert ("ref1", "obs1") in drawing.pairs("estimator")
    assert "voltage = 400 V" not in drawing.texts
    looks = [drawing.edges(kind)[0].attr for kind in ("electrical", "signal", "estimator")]
    assert [(look["dir"], look["style"]) for look in looks] == [("none", ""), ("", ""), ("", "dashed")]


@pytest.mark.parametrize("ac", [False, True])
def test_the_three_generators_are_in_order_with_no_crossing(ac):
    drawing = Drawing(three_generators(ac))
    assert drawing.box("bus1")[1] > drawing.box("bus2")[1] > drawing.box("bus3")[1]
    assert not any(overlap(a, b) for a, b in combinations(drawing.segments(), 2))


@pytest.mark.parametrize("build", [three_generators, feedback_loop, nested, lambda: grid(5)])
def test_wires_are_square_and_nothing_lies_on_a_block(build):
    drawing = Drawing(build(), style="block")
    boxes = [drawing.box(node) for node in drawing.nodes("block")]
    assert not any(overlap(a, b) for a, b in combinations(boxes, 2))
    for segment in drawing.segments():
        assert segment[0] == segment[2] or segment[1] == segment[3]
        assert not any(overlap(segment, box) for box in boxes)


def test_wires_of_different_signals_never_share_a_stretch():
    net = gl.Diagram()
    sums = [net.add(lib.Sum(f"s{k}", signs="++++")) for k in range(5)]
    for target in sums:
        for number, source in enumerate((each for each in sums if each is not target), 1):
            net.connect(source.y, target[f"u{number}"])
    wiring = lay_out(net, depth=0, per_unit=False)
    steps = [{frozenset(step) for cells in each.routes.values() for step in pairwise(cells)} for each in wiring.nets]
    assert sum(len(each.routes) for each in wiring.nets) == 20
    assert not any(first & second for first, second in combinations(steps, 2))


def test_a_huge_block_diagram_warns_before_it_starts():
    with pytest.raises(gl.GridloomWarning, match='1205 blocks.*style="one-line"'):
        gl.draw(grid(400), style="block")


def test_a_loop_reads_from_left_to_right_with_signs():
    drawing = Drawing(feedback_loop())
    assert sorted(drawing.nodes("block"), key=drawing.box) == ["ref", "error", "pi", "plant"]
    assert ("plant", "error") in drawing.pairs("signal")
    assert {"+", "−"} <= set(drawing.texts)


def test_three_terminals_meet_at_a_dot_and_ground_has_a_symbol():
    net = gl.Diagram()
    capacitor = net.add(lib.Capacitor("c", C=1e-6))
    net.connect(net.add(lib.Inverter("inv", voltage=1)), capacitor.a, net.add(lib.Load("load", R=1)))
    net.connect(capacitor.b, net.add(lib.Ground("earth")))
    drawing = Drawing(net)
    assert len(drawing.nodes("junction")) == 1
    assert drawing.nodes("ground") == ["earth"]


@pytest.mark.parametrize(
    ("depth", "opened", "block"),
    [(None, ["plant", "plant.dg"], "plant.dg.lcl"), (1, ["plant"], "plant.dg"), (0, [], "plant")],
)
def test_depth_opens_subsystems(depth, opened, block):
    drawing = Drawing(nested(), depth=depth)
    assert drawing.nodes("subsystem") == opened
    assert block in drawing.nodes("block")
    assert ("plant", "gain") in drawing.pairs("estimator")
    assert "reading_d" in drawing.texts
    for name in opened:
        outer, inner = drawing.box(name), drawing.box(block)
        assert outer[0] < inner[0] < inner[2] < outer[2]
        assert outer[1] < inner[1] < inner[3] < outer[3]


def test_a_subsystem_on_its_own_shows_every_exposed_port():
    assert Drawing(nested()["plant"], depth=0).nodes("port") == ["plant.grid", "plant.reading"]


def test_a_model_is_drawn_as_its_diagram_and_shows_inline():
    net = feedback_loop()
    svg = gl.draw(SimpleNamespace(diagram=net))._repr_svg_()
    assert svg == net._repr_svg_()
    assert svg.startswith("<svg")
    assert "T = 50 ms" in svg_texts(svg)


def test_an_empty_diagram_says_so():
    assert Drawing(gl.Diagram("new")).texts == ["new has no blocks"]


@pytest.mark.parametrize(
    ("value", "unit", "per_unit", "text"),
    [
        (10e-6, "H", False, "10 µH"),
        (999.99, "V", False, "1 kV"),
        (-2.5e6, "W", False, "−2.5 MW"),
        (0.0, "F", False, "0 F"),
        (float("inf"), "Ω", False, "∞ Ω"),
        (1e-20, "F", False, "1e−20 F"),
        (3e3 - 4e3j, "V", False, "(3 − j4) kV"),
        (10.0, "1/s", False, "10/s"),
        (False, "", False, "no"),
        (0.002, "H", True, "0.002"),
        (0.02, "s", True, "20 ms"),
    ],
)
def test_quantities(value, unit, per_unit, text):
    assert quantity(value, unit, per_unit) == text


def test_a_phasor_block_diagram_is_in_per_unit():
    assert "L = 0.002" in Drawing(grid(5), style="block").texts


def test_a_phasor_grid_is_a_one_line_diagram():
    drawing = Drawing(grid(5))
    lines = {edge.attr["id"]: edge for edge in drawing.edges("line")}
    assert len(lines) == 6
    assert tuple(lines["twin"]) == ("bus_1", "bus_0")
    assert set(lines["twin"].attr["pos"].split()) != set(lines["line_0"].attr["pos"].split())
    assert drawing.pairs("transformer") == {("bus_0", "bus_2")}
    assert (drawing.nodes("generator"), drawing.nodes("shunt")) == (["gen_0_1"], ["shunt_1"])
    assert ("bus_3", "load_3") in drawing.pairs("stem")
    assert "exciter" not in drawing.graph.string()


@pytest.mark.parametrize("size", [60, 420])
def test_buses_and_their_names_do_not_overlap(size):
    net = grid(size)
    for k in range(0, size - 9, 4):
        branch(net, lib.Line(f"tie_{k}", L=0.1), f"bus_{k}", f"bus_{k + 9}")
    drawing = Drawing(net)
    assert {f"bus_{k}" for k in range(size)} <= set(drawing.texts)
    boxes = [drawing.box(node) for kind in ("bus", "text", "generator") for node in drawing.nodes(kind)]
    assert not any(overlap(a, b) for a, b in combinations(boxes, 2))


def test_a_large_network_is_one_line_in_any_frame_and_areas_are_opened():
    area = gl.Subsystem("area")
    buses = [area.add(lib.Bus(f"b{k}")) for k in range(21)]
    for k, pair in enumerate(pairwise(buses)):
        branch(area, lib.Line(f"l{k}", R=1), *pair)
    area.expose("feed", buses[0].terminal)
    net = gl.Diagram()
    net.connect(net.add(area), *(net.add(lib.Inverter(f"inv{k}", voltage=1)) for k in range(5)))
    drawing = Drawing(net)
    assert len(drawing.edges("line")) == 20
    assert drawing.pairs("stem") == {("area.b0", "inv0")}
    assert "×5" in drawing.texts


@pytest.mark.parametrize("style", ["block", "one-line"])
def test_hostile_names_stay_text(style, tmp_path):
    net = gl.Diagram('a "title"\n\\')
    buses = [net.add(lib.Bus(name)) for name in HOSTILE]
    for k, name in enumerate(HOSTILE[1:]):
        branch(net, lib.Line(name + name, R=1), buses[k], buses[k + 1])
    for suffix in render.FORMATS:
        gl.draw(net, tmp_path / f"net.{suffix}", style=style)
    assert Counter(HOSTILE) <= Counter(svg_texts((tmp_path / "net.svg").read_bytes()))
    assert len(Drawing(net, style=style).nodes("bus")) == len(HOSTILE)


@pytest.mark.parametrize(
    ("name", "start"), [("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG"), ("new/a.pdf", b"%PDF"), ("a.dot", b"digraph")]
)
def test_each_format_is_written_in_silence_with_no_system_graphviz(name, start, tmp_path, capfd, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert gl.draw(feedback_loop(), tmp_path / name) is None
    assert (tmp_path / name).read_bytes().startswith(start)
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for dot is a shell script")
@pytest.mark.parametrize(("script", "start"), [('echo "system $1"', b"system -Tsvg"), ("exit 1", b"<?xml")])
def test_the_system_dot_is_tried_first(script, start, tmp_path, monkeypatch):
    (tmp_path / "dot").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "dot").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert render.render("digraph { a }", "svg").startswith(start)


def test_the_same_network_gives_the_same_drawing_in_another_process():
    code = "import runpy, sys; t = runpy.run_path(sys.argv[1]); print(ascii(t['gl'].draw(t['nested']()).source))"
    done = subprocess.run([sys.executable, "-c", code, __file__], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == ascii(gl.draw(nested()).source)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"path": "a.jpg"}, '".jpg" is not a diagram format. Give a file name that ends in .svg'),
        ({"path": "a"}, "it has no extension"),
        ({"path": 3}, "it is not a path"),
        ({"style": "oneline"}, 'Did you mean "one-line"?'),
        ({"style": "one-line"}, 'Use style="block"'),
        ({"depth": -1}, "depth is -1"),
        ({"depth": True}, "depth is True"),
        ({"network": "net.json"}, "Give a Diagram"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(gl.GridloomError, match=re.escape(message)):
        gl.draw(**{"network": feedback_loop(), **arguments})


@pytest.mark.parametrize("name", ["file/a.dot", "folder.dot", "x" * 300 + ".dot"], ids=["in a file", "folder", "long"])
def test_an_unwritable_path_is_refused(name, tmp_path):
    (tmp_path / "file").write_text("old")
    (tmp_path / "folder.dot").mkdir()
    with pytest.raises(gl.GridloomError, match="Cannot write .*: .*Choose another path"):
        gl.draw(feedback_loop(), tmp_path / name)
    assert sorted(os.listdir(tmp_path)) == ["file", "folder.dot"]


def test_a_failed_rendering_leaves_the_old_file_whole(tmp_path):
    (tmp_path / "a.svg").write_text("old")
    with pytest.raises(gl.GridloomError, match="Graphviz could not draw"):
        render.write("digraph {", tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text() == "old"
