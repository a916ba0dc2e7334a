"""Named parameters and orientations in files, in the editor's calls and in scripts."""

import json

import pytest

import gridloom as gl
from gridloom.editor import parameters
from gridloom.editor.catalogue import Catalogue
from gridloom.editor.fields import set_field
from gridloom.editor.script import to_script
from gridloom.io.networks.json import from_document, to_document

TEXTS = {"net": "2*pi*f", "f": "50", "n": "3"}
FIELDS = {
    "Gain": ("k", "sqrt(net) + 1m"),
    "Load": ("R", "f, 2*f, 1k"),
    "TransferFunction": ("denominator", "[1, net, net^2]"),
    "Max": ("count", "n"),
    "Inductor": ("L", "1/net"),
}


@pytest.fixture
def document():
    blocks = []
    for kind, (name, text) in FIELDS.items():
        options = {"options": {"numerator": [1], "denominator": [1, 1]}} if kind == "TransferFunction" else {}
        entry = {"name": kind.lower(), "type": kind, "orientation": "up"} | options
        blocks.append(set_field(Catalogue(), entry, name, text, TEXTS)["entry"])
    return to_document(from_document(to_document(gl.Diagram(frame="abc")) | {"blocks": blocks, "parameters": TEXTS}))


def test_they_survive_the_library_and_a_scripts_value_wins(document, server):
    net, path = from_document(document), server.folder / "net.json"
    gl.save(net, path)
    gl.save(gl.load(path).copy(), path)
    assert json.loads(path.read_text()) == document == server.call("open", source="net.json")["document"]
    net["gain.k"] = 7
    gl.save(net, path)
    opened = server.call("open", source="net.json")
    gain, load, *_ = opened["document"]["blocks"]
    assert (gain["values"], "formulas" in gain, "formulas" in load) == ({"k": 7}, False, True)
    assert "gain.k = sqrt(net) + 1m" in opened["notes"][0]


def test_a_script_follows_its_variables_as_the_editor_does(document):
    names = {}
    exec(to_script(Catalogue(), document).replace("f = 50", "f = 60"), names)
    changed = document | parameters.define(Catalogue(), document["blocks"], TEXTS, "f", "f = 60")
    built = to_document(names["build"]())["blocks"]
    assert built == [{key: x for key, x in each.items() if key != "formulas"} for each in changed["blocks"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = x + 1", "x → x"),
        ("x = nett", 'Did you mean "net"'),
        ("x = 1/(f - 50)", "divides by zero"),
        ("x = 9^9^9", "overflows"),
        ("x = open('made', 'w')", "no value"),
        ("x = f.real", "no value"),
        ("x = [1, 2]", "not one finite number"),
        ("f = 1", "already a parameter"),
        ("pi = 3", "already has a meaning"),
        ("2x = 3", "no name"),
        ("x", "Write a name"),
    ],
)
def test_a_bad_definition_is_refused(text, cause):
    with pytest.raises(gl.GridloomError, match=cause):
        parameters.define(Catalogue(), [], TEXTS, None, text)


@pytest.mark.parametrize(
    ("network", "block", "cause"),
    [
        ({"settings": []}, {}, '"settings" must be an object'),
        ({"settings": {"a": [float("nan")]}}, {}, "JSON cannot hold nan"),
        ({"parameters": {"a": 1}}, {}, '"a" must be text'),
        ({}, {"formulas": {"k": None}}, 'block "gain", "formulas": "k" must be text'),
        ({}, {"orientation": "rihgt"}, 'Did you mean "right"'),
    ],
)
def test_the_reader_checks_them(network, block, cause):
    gain = {"name": "gain", "type": "Gain", "values": {"k": 1}}
    with pytest.raises(gl.GridloomError, match=cause):
        from_document(to_document(gl.Diagram()) | {"blocks": [gain | block]} | network)


def test_tables_say_what_they_leave_out(tmp_path):
    net = from_document(to_document(gl.cases.microgrid3()) | {"parameters": TEXTS, "settings": {"run": {}}})
    net.graph.nodes["dg1"]["orientation"] = "left"
    with pytest.warns(gl.GridloomWarning, match="named parameters, the editor's settings, the orientation"):
        gl.save(net, tmp_path / "net.csv")
