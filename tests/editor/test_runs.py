"""Runs and analyses, through the server."""

import time

import pytest

import gridloom as gl
from gridloom import library as lib
from gridloom.io.networks.json import to_document


def outcome(server, diagram, **settings):
    server.call("run", document=to_document(diagram), settings=settings)
    while (progress := server.call("progress"))["state"] == "running":
        time.sleep(0.02)
    return progress


def test_thinning_keeps_a_spike_and_zooming_gives_every_row(server):
    diagram = gl.Diagram()
    diagram.connect(diagram.add(lib.Constant("level", value=0)), diagram.add(lib.Lag("lag", T=1)))
    diagram.events = [gl.Set("level.value", 9, at=0.51237), gl.Set("level.value", 0, at=0.51238)]
    assert outcome(server, diagram, until="1", dt="10u")["state"] == "finished"
    whole = server.call("signals", names=["level.y"])["curves"]["level.y"]
    assert len(whole["time"]) < 5000
    assert max(whole["values"]) == 9
    near = server.call("signals", names=["level.y"], span=[0.51, 0.52])["curves"]["level.y"]
    assert len(near["time"]) == pytest.approx(1002, abs=1)


def test_a_run_that_diverges_keeps_its_rows_and_names_the_block(server):
    diagram = gl.Diagram()
    diagram.connect(diagram.add(lib.Integrator("growth", k=100, initial=1)), diagram.add(lib.Offset("plus", offset=1)))
    diagram.connect("plus", "growth")
    found = outcome(server, diagram, until="100", start="zero")
    assert (found["state"], found["problem"]["blocks"]) == ("failed", ["growth"])
    assert 0 < found["end"] < 100


def test_warnings_reach_the_page(server):
    diagram = gl.cases.three_dg_dc(observers=False)
    diagram.events = [gl.Set("load1.R", 4, at=5)]
    assert "before the events at 5 s" in outcome(server, diagram, until="1m")["notes"][0]


def test_a_local_observer_is_the_librarys(server):
    blocks = ["inv1", "lcl1", "bus1", "load1", "meter1"]
    settings = {"name": "obs1", "blocks": blocks, "variance": "1k", "correlation_time": "0.1"}
    found = server.call("observe", document=to_document(gl.cases.three_dg_dc(observers=False)), settings=settings)
    wanted = to_document(gl.cases.three_dg_dc())
    assert found["entry"] in wanted["blocks"]
    assert found["wires"] == [wire for wire in wanted["wires"] if wire[1].startswith("obs1.")]


def test_modes_and_equations(server):
    diagram = gl.Diagram()
    diagram.add(lib.Lag("lag", T=0.5, u=1))
    assert server.call("modes", document=to_document(diagram))["modes"][0]["real"] == pytest.approx(-2)
    ((left, right),) = server.call("equations", document=to_document(diagram), numeric=True)["equations"]
    y, u = (["msubsup", ["mi", name], ["mtext", ""], ["mtext", "lag"]] for name in "yu")
    twice = [["mrow", ["mn", "2"], ["mspace"], each] for each in (u, y)]
    assert (left[-1], right) == (y, ["mrow", twice[0], ["mo", "−"], twice[1]])


def test_a_spreadsheet_opens_again(server):
    document = to_document(gl.cases.microgrid3())
    server.call("export", kind="spreadsheet", name="net.xlsx", content=document)
    opened = server.call("open", source="net.xlsx")["document"]
    assert {each["name"] for each in opened["blocks"]} == {each["name"] for each in document["blocks"]}


def test_a_draft_outlives_a_damaged_file(server):
    draft = {"document": to_document(gl.Diagram()), "time": 1}
    server.call("keep", source="net.json", draft=draft)
    (server.folder / "net.json").write_text("{")
    assert server.call("open", source="net.json")["draft"] == draft
    server.call("keep", source="net.json", draft=None)
    assert [each.name for each in server.folder.iterdir()] == ["net.json"]


def test_an_equivalent_opens_with_its_terminals(server):
    gl.save(gl.reduce(gl.cases.microgrid8(), keep=["bus1", "bus2", "bus3"], order=5), server.folder / "west.json")
    document = server.call("open", source="west.json")["document"]
    assert "bus2" in str(server.call("shapes", entries=document["blocks"][-1:])["shapes"])
    assert server.call("check", document=document)["problems"] == []
