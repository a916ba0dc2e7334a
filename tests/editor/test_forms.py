"""The palette, what a field accepts, and where problems are shown."""

import math

import pytest
import sympy

import gridloom as gl
from gridloom import library as lib
from gridloom.editor.catalogue import Catalogue
from gridloom.editor.fields import set_field
from gridloom.editor.literals import parse_formula, parse_literal, parse_number
from gridloom.editor.problems import blamed, check
from gridloom.editor.shapes import describe, palette
from gridloom.io.networks.json import to_document


class Tap(gl.Block):
    """A user's block with an argument of its own."""

    k = gl.Parameter(unit="V", above=0)

    def __init__(self, name, /, *, count: int, **values):
        for number in range(count):
            self.declare(f"y{number}", gl.Output())
        super().__init__(name, **values)


def typed(entry, catalogue=None, **texts):
    for name, text in texts.items():
        entry = set_field(catalogue or Catalogue(), entry, name, text)["entry"]
    return entry


def test_the_palette_has_every_block_with_its_ports():
    items = {item["entry"]["type"]: item for item in palette(Catalogue([Tap]))}
    assert items.keys() == {*lib.__all__, "Subsystem", "user:Tap"}
    assert [name for name, item in items.items() if not item["shape"]["members"]] == ["Observer", "Subsystem"]
    assert items["user:Tap"]["group"] == "Your blocks"
    fields = {each["name"]: each for each in items["GridFormingInverter"]["shape"]["fields"]}
    assert (fields["v_set"]["required"], fields["Lf"]["default"], fields["Lf"]["unit"]) == (True, "0.00135", "H")


def test_a_users_constructor_gets_its_arguments():
    catalogue = Catalogue([Tap])
    entry = typed({"name": "tap", "type": "user:Tap"}, catalogue, k="2 kV", count="3")
    assert [each["name"] for each in describe(catalogue, entry)["members"]] == ["y0", "y1", "y2"]
    assert catalogue.block(typed(entry, catalogue, k="5")).k == 5


def test_arguments_change_a_blocks_ports():
    entry = typed({"name": "sum", "type": "Sum"}, signs="+-+", u3="1")
    assert entry["values"] == {"u3": 1}
    assert "values" not in typed(entry, signs="+-")
    limited = typed({"name": "pi", "type": "PI"}, y_min="-1", y_max="wired")
    assert "y_max" in [each["name"] for each in describe(Catalogue(), limited)["members"]]
    with pytest.raises(gl.GridloomError, match="Give a . or a - for each input"):
        typed(entry, signs="+x")


def test_matrices_can_grow_one_at_a_time():
    entry = next(item["entry"] for item in palette(Catalogue()) if item["entry"]["type"] == "StateSpace")
    entry = typed(entry, A="[[0, 1], [-2, -3]]", B="[[0], [1]]", C="[[1, 0]]", period="1m")
    assert Catalogue().block(entry).period == 1e-3


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("50 uF", "F", 50e-6),
        ("1.35m", "H", 1.35e-3),
        ("5 m", "m", 5),
        ("0.1/s", "1/s", 0.1),
        ("40 1/s²", "1/s²", 40),
        ("2*pi*60", "rad/s", 120 * math.pi),
        ("-1e-3", "", -1e-3),
        ("2^3/sqrt(4)", "", 4),
        ("1+2j", "V", 1 + 2j),
        ("inf", "Ω", math.inf),
    ],
)
def test_numbers(text, unit, value):
    assert parse_number(text, unit) == pytest.approx(value)


@pytest.mark.parametrize("parse", [parse_number, parse_literal, parse_formula])
@pytest.mark.parametrize("text", ["", "1,,5", "9**9**9**9", "[0]*10**12", "open('x')", "(1).real", "(" * 999])
def test_text_is_never_run(parse, text):
    with pytest.raises(gl.GridloomError):
        parse(text)


def test_a_formula():
    k, u = sympy.symbols("k u")
    assert parse_formula("k*sin(u) + max(u, 0)^2 - 1/2") == k * sympy.sin(u) + sympy.Max(u, 0) ** 2 - sympy.S.Half


def test_each_unfinished_block_has_its_own_problem():
    inner = {"name": "group", "type": "Subsystem", "contents": {"blocks": [{"name": "lag", "type": "Lag"}]}}
    document = to_document(gl.Diagram()) | {"blocks": [{"name": "load", "type": "Load"}, inner]}
    assert [each["blocks"] for each in check(Catalogue(), document)["problems"]] == [["load"], ["group.lag"]]


def test_a_loop_is_blamed_on_its_blocks_alone():
    diagram = gl.Diagram()
    first, second = (diagram.add(lib.Gain(name, k=1)) for name in ("gain1", "gain10"))
    diagram.connect(first, second)
    diagram.connect(second, first)
    diagram.add(lib.Constant("a", value=1))
    (problem,) = check(Catalogue(), to_document(diagram))["problems"]
    assert problem["blocks"] == ["gain1", "gain10"]
    assert blamed('There is no "gain". Did you mean "gain1"?', diagram)["blocks"] == []
