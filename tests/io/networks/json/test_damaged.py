"""A malformed file gets a refusal that names the place."""

import json
import time
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridloom as gl
from gridloom.io.networks.json import from_document, to_document
from gridloom.io.networks.json.schema import MAX_BLOCKS, MAX_BYTES

FIXTURES = Path(__file__).parents[3] / "fixtures"
TEXT = (FIXTURES / "network-v1.json").read_text()
SEEDED = settings(derandomize=True, deadline=None, max_examples=120, database=None)
STRANGERS = [
    None,
    True,
    -1,
    0,
    1e308,
    10**400,
    "",
    "x",
    "a.b",
    "Bus",
    [],
    [[]],
    ["Pow"],
    {},
    {"$float": "nan"},
    {"$x": 1},
]


class Holder(gl.Block):
    def __init__(self, name, held):
        super().__init__(name)


def document(*blocks):
    return {"format": "gridloom-network", "version": 1, "name": "n", "frame": {"kind": "time"}, "blocks": list(blocks)}


def outcome(read):
    try:
        return read()
    except gl.GridloomError as error:
        return error


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version is 2, and this release reads up to 1. Upgrade"),
        ("gridloom-network", "other", "no Gridloom network"),
        ('"position"', '"positon"', 'block "bus": .*unknown key "positon". Did you mean "position"'),
        ('"type": "Load"', '"type": "os.system"', "block \"load\": the library has no block type 'os.system'"),
        ('"R": 10.0', '"R": -10.0', 'block "load": load.R is negative'),
        ('"R": 10.0', '"R": NaN', 'block "load", "R": a value must be a finite number'),
        ('"R": 10.0', '"R": 10.0, "R": 4', 'has the key "R" twice'),
        ('"R": 10.0', '"R": 10,0', r"line \d+, column \d+: this is not valid JSON"),
        ('"L": 0.001', '"Lx": 0.001', 'block "feeder", block "line": .*no parameter "Lx"'),
        ('"load.terminal"', '"lod.terminal"', r'wire \d: .*no block "lod"'),
        ('"sin"', '"sympify"', 'block "shape": an expression cannot hold "sympify"'),
        ('["Symbol", "x"]', '"x + 1"', "an expression is a whole number or a list"),
        ('["Symbol", "x"]', '["Pow", 9, 999999999]', "exponent is above the limit"),
        ('"type": "Trip"', '"type": "Trap"', 'event 3: there is no event "Trap"'),
        (TEXT[-200:], "", "may be cut off"),
        (TEXT, "", "is empty"),
        (TEXT, "[" * 100_000, "nested more than 64 deep"),
    ],
    ids=lambda text: text[:20],
)
def test_messages(old, new, message, tmp_path):
    path = tmp_path / "net.json"
    path.write_text(TEXT.replace(old, new, 1))
    with pytest.raises(gl.GridloomError, match=f"net.json.*{message}"):
        gl.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_encodings(encoding, tmp_path):
    (tmp_path / "net.json").write_text(TEXT.replace("version 1", "Süd"), encoding=encoding, newline="\r\n")
    assert gl.load(tmp_path / "net.json").name == "Süd"


@SEEDED
@given(start=st.integers(0, len(TEXT)), length=st.sampled_from([0, 1, 7, len(TEXT)]), piece=st.binary(max_size=2))
def test_cut_and_altered_text(start, length, piece, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_bytes(TEXT[:start].encode() + piece + TEXT[start + length :].encode())
    assert isinstance(outcome(lambda: gl.load(path, encoding="utf-8")), gl.Diagram | gl.GridloomError)


def slots(value):
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [slot for key in keys for slot in [(value, key), *slots(value[key])]]


@SEEDED
@pytest.mark.parametrize("name", ["network-v1.json", "values-v1.json"])
@given(random=st.randoms(use_true_random=True))
def test_altered_structure(name, random):
    altered = json.loads((FIXTURES / name).read_text())
    owner, key = random.choice(slots(altered))
    owner[key] = random.choice(STRANGERS)
    if random.random() < 0.2:
        del owner[key]
    assert isinstance(outcome(lambda: from_document(altered, [Holder])), gl.Diagram | gl.GridloomError)


def test_limits_refuse_quickly(tmp_path):
    with (tmp_path / "large.json").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    nested = {"name": "s", "type": "Subsystem"}
    for _ in range(70):
        nested = {"name": "s", "type": "Subsystem", "contents": {"blocks": [nested]}}
    began = time.process_time()
    with pytest.raises(gl.GridloomError, match="limit of 256 MiB"):
        gl.load(tmp_path / "large.json")
    with pytest.raises(gl.GridloomError, match="more than 400,000 blocks"):
        from_document(document(*[{"name": "b", "type": "Bus"}] * (MAX_BLOCKS + 1)))
    with pytest.raises(gl.GridloomError, match="nested more than 64 deep"):
        from_document(document(nested))
    assert time.process_time() - began < 1


@pytest.mark.parametrize("wrap", [lambda x: [x], lambda x: (x,), lambda x: {1: x}, lambda x: Holder("h", x)])
def test_whatever_is_shallow_enough_to_save_also_loads(wrap):
    value, saved = 1, None
    for _ in range(70):
        net = gl.Diagram()
        net.add(Holder("holder", value := wrap(value)))
        if isinstance(result := outcome(lambda net=net: to_document(net)), dict):
            saved = result
    assert "nested more than 64 deep" in str(result)
    assert list(from_document(saved, [Holder])) == ["holder"]
