"""Samples that a column marks as bad."""

import pytest

import gridloom as gl


def values(frame):
    return {name: column.dropna().tolist() for name, column in frame.items()}


@pytest.mark.parametrize("columns", [None, {"Value": "Value"}])
@pytest.mark.parametrize("name", ["Quality", "Status", "Q", "OPC Quality", "StatusCode"])
def test_one_value_and_its_quality(read, name, columns):
    with pytest.warns(gl.GridloomWarning, match='line 3: "Value" is read as missing'):
        frame = read(f"Time,Value,{name}\n0,230,Good\n1,0,Bad\n2,231,Good\n", columns=columns)
    assert values(frame) == {"Value": [230, 231]}


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("V,V Quality,VA,VA Quality", "Good", "Bad"),
        ("V,Quality,VA,Quality", "Good", "Invalid"),
        ("V,Quality1,VA,Quality2", "No Error", "Error"),
        ("V (V),Status V,VA (V),Status VA", "OK", "Comm Fail"),
        ("V,V_q,VA,VA_q", "GOOD", "BAD"),
        ("V,V.IsGood,VA,VA.IsGood", "True", "False"),
    ],
)
def test_each_channel_has_its_own_quality(read, header, good, bad):
    text = f"Time,{header}\n0,230,{good},5,{good}\n1,0,{bad},6,{good}\n2,231,{good},0,{bad}\n"
    with pytest.warns(gl.GridloomWarning, match="read as missing"):
        assert values(read(text, columns={"v": "V", "a": "VA"})) == {"v": [230, 231], "a": [5, 6]}


@pytest.mark.parametrize(("name", "kept"), [("Quality", [3]), ("A Quality", [3, 6])])
def test_one_quality_for_several_channels(read, name, kept):
    with pytest.warns(gl.GridloomWarning, match="read as missing"):
        frame = read(f"Time,A V,A F,B V,{name}\n0,1,2,3,Good\n1,4,5,6,Bad\n")
    assert values(frame) == {"A V": [1], "A F": [2], "B V": kept}


@pytest.mark.parametrize("flags", ["False,False", "True,True"])
def test_flags_that_are_true_or_false(read, flags):
    rows = [f"{tag},{row}" for tag in "ab" for row in ("0,1,True,False", f"1,0,{flags}", "2,3,True,False")]
    with pytest.warns(gl.GridloomWarning, match="read as missing"):
        frame = read("\n".join(["Tag,Time,Value,Good,Questionable", *rows]))
    assert values(frame[["a", "b"]]) == {"a": [1, 3], "b": [1, 3]}


def test_a_plants_state_is_no_quality(read):
    assert read("t,P,Q,Status\n0,1,2,Running\n1,3,4,Error\n", columns={"p": "P"}).p.tolist() == [1, 3]


def test_a_quality_of_no_known_column_is_reported(read):
    with pytest.warns(gl.GridloomWarning, match="all values are kept"):
        assert values(read("t,P,Q,Pump Status\n0,1,2,Good\n1,3,4,Bad\n")) == {"P": [1, 3], "Q": [2, 4]}
