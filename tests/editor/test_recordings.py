"""Uploads, channel matching, long work, advice and misfits, through the server."""

import base64
import itertools
import queue
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridloom as gl
from gridloom import library as lib
from gridloom.cli import main
from gridloom.editor.folder import Folder
from gridloom.editor.jobs import Jobs
from gridloom.editor.uploads import Uploads
from gridloom.io.networks.json import to_document
from gridloom.simulation import tell_progress

NINE_BUS = to_document(gl.cases.nine_bus())


def upload(server, name, data, batch="a"):
    server.call("upload", batch=batch, name=name, offset=0, content=base64.b64encode(data).decode())
    return server.call("uploaded", batch=batch)["files"][0]


def ended(ask):
    while (answer := ask())["state"] == "running":
        time.sleep(0.02)
    return answer


@pytest.mark.parametrize("name", ["../out.csv", "..", "/tmp/out.csv", "a\\b.csv", ".hidden", "", "a\0.csv", "x" * 300])
def test_an_upload_stays_in_the_workspace(server, name):
    for batch, file in ((name, "a.csv"), ("a", name)):
        status, answer = server.attempt("upload", batch=batch, name=file, offset=0, content="AAAA")
        assert (status, "file" in answer["error"]) == (422, True)
    assert not [each for each in server.folder.parent.rglob("*") if each.is_file()]


def test_links_do_not_lead_an_upload_or_a_recording_out(server):
    outside = server.folder.parent / "outside"
    outside.mkdir()
    (outside / "a.csv").write_text("time,x\n0,1\n1,2\n")
    (server.folder / "uploads").symlink_to(outside)
    (server.folder / "tags").mkdir()
    (server.folder / "tags/a.csv").symlink_to(outside / "a.csv")
    assert server.attempt("upload", batch="a", name="b.csv", offset=0, content="AAAA")[0] == 403
    for source in ("tags", "tags/a.csv", "../outside/a.csv"):
        assert server.attempt("recording", document=NINE_BUS, settings={"source": source})[0] == 403
    assert [each.name for each in outside.iterdir()] == ["a.csv"]


@given(st.lists(st.lists(st.binary(max_size=9), min_size=1, max_size=3), min_size=1, max_size=3))
def test_uploads_arrive_whole_and_replace_nothing(tmp_path_factory, drops):
    root = tmp_path_factory.mktemp("folder")
    uploads, stored = Uploads(Folder(root)), []
    for pieces in drops:
        for k, piece in enumerate(pieces):
            uploads.add("drop", "a.csv", len(b"".join(pieces[:k])), base64.b64encode(piece).decode())
        stored += uploads.finish("drop")["files"]
    assert [(root / each).read_bytes() for each in stored] == [b"".join(each) for each in drops]
    assert len(set(stored)) == len({b"".join(each) for each in drops})


@pytest.mark.parametrize("data", [b"", b"time,x\n", b"time,bus_1.vm\n0,1\n1,one\n", b"a;b\nc;d\n"])
def test_a_bad_upload_gets_the_command_lines_message(server, data, monkeypatch, capsys):
    source = upload(server, "bad.csv", data)
    monkeypatch.chdir(server.folder)
    with pytest.raises(SystemExit):
        main(["estimate", "nine-bus", source])
    said = capsys.readouterr().err
    _, answer = server.attempt("recording", document=NINE_BUS, settings={"source": source})
    assert " ".join((answer.get("error") or answer["notes"][0]).split()) in " ".join(said.split())


@pytest.mark.parametrize(
    ("column", "value", "variable", "factor"),
    [
        ("BUS 7 V_ANG", 170.0, "bus_7.va", "pi/180"),
        ("Bus05 kV", 228.0, "bus_5.vm", "1/230"),
        ("G2_MW", 163.0, "gen_2_1.P", "1/100"),
        ("gen3 speed", 1.0, "gen_3_1.omega", ""),
        ("BUS_4_VM", 1.0, "bus_4.vm", ""),
    ],
)
def test_a_channel_gets_a_suggestion(server, column, value, variable, factor):
    table = pd.DataFrame({"time": range(5), column: value + 1e-3 * np.arange(5), "weather": [3, 1, 4, 1, 5]})
    source = upload(server, "a.csv", table.to_csv(index=False).encode())
    first, weather = server.call("recording", document=NINE_BUS, settings={"source": source})["channels"]
    assert first["suggestions"][0] == {"variable": variable, "factor": factor, "is_sure": True}
    assert not any(each["is_sure"] for each in weather["suggestions"])


def test_an_estimate_in_parts_is_a_job_with_the_librarys_result(server):
    net = gl.cases.three_dg_dc()
    run = gl.simulate(net, until=0.02, dt=1e-4, seed=0)
    table, document = run.to_pandas("meter*.y"), to_document(net)
    settings = {"source": upload(server, "a.csv", table.to_csv().encode()), "parts": "3"}
    begun = server.call("begin", name="estimate", arguments={"document": document, "settings": settings})
    answer = ended(lambda: server.call("follow", job=begun["job"])) if begun["state"] == "running" else begun
    assert "in 3 parts" in answer["summary"][0]
    wanted = gl.estimate(net, table, parts=3)
    name = wanted.states[0]
    curve = server.call("signals", source="estimate", names=[name])["curves"][name]
    assert curve["values"] == pytest.approx(wanted[name], abs=1e-7)
    assert curve["band"]["high"] == pytest.approx(wanted[name] + 2 * wanted.std[name], abs=1e-7)


def test_advice_names_the_pages_controls(server):
    net = gl.Diagram()
    net.connect(net.add(lib.Constant("level", value=1)), net.add(lib.Integrator("tank")))
    server.call("run", document=to_document(net), settings={"until": "1"})
    message = ended(lambda: server.call("progress"))["problem"]["message"]
    assert 'Start to "zero"' in message
    assert "start=" not in message


@pytest.mark.parametrize("is_misfit", [True, False])
def test_an_observer_that_misses_a_load_step_is_reported(server, is_misfit):
    net = gl.cases.microgrid3()
    for name in ("dg1", "dg2"):
        net.connect(f"{name}.i", net.add(lib.Sensor(f"{name}_meter", sigma=0.02, ac=True)))
    net.events = [gl.Set("load1.R", 5, at=0.3)] * is_misfit
    document = to_document(net)
    added = server.call("observe", document=document, settings={"name": "watch"})
    document |= {"blocks": [*document["blocks"], added["entry"]], "wires": document["wires"] + added["wires"]}
    server.call("run", document=document, settings={"until": "1.5", "seed": "1"})
    misfits = ended(lambda: server.call("progress"))["misfits"]
    assert [each["blocks"] for each in misfits] == [["watch"]] * is_misfit


def test_an_abandoned_job_ends_at_its_next_report():
    jobs, ended_at = Jobs(), queue.Queue()

    def work():
        try:
            for second in itertools.count():
                tell_progress(second)
                time.sleep(0.001)
        finally:
            ended_at.put(second)

    begun = jobs.begin(work)
    assert begun["state"] == "running"
    jobs.stop(begun["job"])
    assert ended_at.get(timeout=60) >= (begun["time"] or 0)
    assert jobs.follow(begun["job"]) == {"state": "stopped"}
