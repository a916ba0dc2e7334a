"""Tables with a row for each point and time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gridloom as gl

T0, T1 = "2024-03-04 10:15:00", "2024-03-04 10:15:01"


def by_point(frame):
    return {name: column.dropna().to_dict() for name, column in frame.items()}


@pytest.mark.parametrize(
    "text",
    [
        f"Timestamp,TagName,Value\n{T0},7,1\n{T0},9,2\n{T1},7,3\n{T1},9,4\n",
        f"Point ID;Time;Value\n7;{T0};1\n7;{T1};3\n9;{T0};2\n9;{T1};4\n",
        f"Row,HistorianID,Time,Value,Quality\nx,7,{T1},3,Good\nx,9,{T1},4,Good\nx,7,{T0},1,Good\nx,9,{T0},2,Good\n",
        "time,variable,value\n0,7,1\n1,7,3\n0,9,2\n1,9,4\n",
        ",time,variable,value\n0,0,7,1\n1,1,7,3\n2,0,9,2\n3,1,9,4\n",
        "time,bus,vm\n0,7,1\n0,9,2\n1,7,3\n1,9,4\n",
    ],
)
def test_each_point_is_a_column(read, text):
    assert by_point(read(text)) == {"7": {0: 1, 1: 3}, "9": {0: 2, 1: 4}}


def test_points_keep_their_own_times(read):
    frame = read(f"Timestamp,PointID,Value\n{T0}.000,11,1\n{T0}.250,12,2\n{T1}.000,11,3\n{T1}.500,12,4\n")
    assert by_point(frame) == {"11": {0: 1, 1: 3}, "12": {0.25: 2, 1.5: 4}}


def test_units_numbers_and_descriptions(read):
    rows = [
        f"{time},{point},{k + 1},{unit}"
        for k, time in enumerate((T0, T1))
        for point, unit in (("5,U", "kV"), ("6,P", "MW"))
    ]
    text = "\n".join(["Time,PointID,Tag,Value,Units", *rows])
    assert by_point(read(text)) == {"U": {0: 1e3, 1: 2e3}, "P": {0: 1e6, 1: 2e6}}
    assert by_point(read(text, columns={"p": "6"})) == {"p": {0: 1e6, 1: 2e6}}
    with pytest.raises(gl.GridloomError, match="values in kV, V"):
        read(text.replace("2,kV", "2,V"))


def test_several_keys_and_several_values(read):
    rows = [f"{t},{pmu},{phase},{t + k},{-k}" for t in (0, 1) for k, (pmu, phase) in enumerate(["Na", "Nb", "Sa"])]
    frame = read("\n".join(["time,PMU,Phase,Mag (kV),Ang", *rows]))
    assert list(frame) == ["N a Mag", "N a Ang", "N b Mag", "N b Ang", "S a Mag", "S a Ang"]
    assert_array_equal(frame, [[0, 0, 1e3, -1, 2e3, -2], [1e3, 0, 2e3, -1, 3e3, -2]])


@pytest.mark.parametrize(("cells", "message"), [("0,Bad", 'quality is "Bad"'), ("I/O Timeout,Good", "I/O Timeout")])
def test_bad_values_are_missing(read, cells, message):
    with pytest.warns(gl.GridloomWarning, match=f"line 4.*{message}"):
        frame = read(f"Tag,Time,Value,Status\na,{T0},1,Good\nb,{T0},2,Good\na,{T1},{cells}\nb,{T1},4,Good\n")
    assert by_point(frame) == {"a": {0: 1}, "b": {0: 2, 1: 4}}


def test_a_point_of_words_is_left_out_alone(read):
    with pytest.warns(gl.GridloomWarning, match='"OPEN" in column "cb"'):
        assert by_point(read("t,tag,value\n0,cb,OPEN\n0,v,1.5\n1,cb,SHUT\n1,v,2.5\n")) == {"v": {0: 1.5, 1: 2.5}}


@pytest.mark.parametrize("header", ["Zeit,Messstelle,Wert", "t,Src,value"])
@pytest.mark.parametrize("late", [0, 0.5])
def test_a_key_with_an_unknown_name_is_reported(read, header, late):
    with pytest.warns(gl.GridloomWarning, match="name of each row's point"):
        frame = read(f"{header}\n0,31,1\n{late},32,2\n1,31,3\n{1 + late},32,4\n")
    assert by_point(frame) == {"31": {0: 1, 1: 3}, "32": {late: 2, 1 + late: 4}}


@pytest.mark.filterwarnings("ignore:.*has no header")
@pytest.mark.parametrize("header", ["", "When,Ch,Data\n"])
def test_values_that_jump_with_a_column_show_it_to_be_the_key(read, header):
    with pytest.warns(gl.GridloomWarning, match="name of each row's point"):
        frame = read(f"{header}{T0}.0,31,1.5\n{T0}.5,32,200\n{T1}.0,31,1.6\n{T1}.5,32,201\n")
    assert by_point(frame) == {"31": {0: 1.5, 1: 1.6}, "32": {0.5: 200, 1.5: 201}}


def test_the_advice_for_repeated_times_makes_a_long_table(read):
    rows = "0,31,1\n0,32,2\n1,31,3\n1,32,4\n"
    with pytest.raises(gl.GridloomError, match='tells them apart "Tag"'):
        read(f"t,a,b\n{rows}")
    assert by_point(read(f"t,Tag,b\n{rows}")) == {"31": {0: 1, 1: 3}, "32": {0: 2, 1: 4}}


@pytest.mark.parametrize(
    "text",
    [
        "t,id,iq\n0,0,1\n1,5,2\n2,0,3\n3,5,4\n",
        "t,id,value\n0,1,1\n1,2,2\n2,3,3\n3,4,4\n",
        "t,signal,v\n0,2,1\n1,3,2\n2,2,3\n3,3,4\n",
        "t,breaker,value\n0,0,1\n1,1,2\n2,0,3\n3,1,4\n",
        "t,TermID,v\n0,1,1\n1,1,2\n2,1,3\n3,1,4\n",
    ],
)
def test_whole_numbers_alone_make_no_long_table(read, text):
    assert list(read(text)) == text.split("\n")[0].split(",")[1:]


def test_a_file_for_each_point(tmp_path):
    (tmp_path / "a.csv").write_text("t,PointID,Value\n0,11,1\n2,11,2\n")
    (tmp_path / "b.csv").write_text("t,PointID,Value\n1,12,3\n3,12,4\n")
    assert by_point(gl.read_measurements(tmp_path)[["11", "12"]]) == {"11": {0: 1, 2: 2}, "12": {1: 3, 3: 4}}
    assert gl.read_measurements(tmp_path / "a.csv")["Value"].to_dict() == {0: 1, 2: 2}


@settings(max_examples=40)
@given(seed=st.integers(0, 999), order=st.permutations(["time", "tag", "value"]), by=st.sampled_from(["time", "tag"]))
def test_a_melted_table_reads_as_the_wide_one(tmp_path_factory, seed, order, by):
    random, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "melted.csv"
    wide = pd.DataFrame(random.normal(size=(6, 3)), pd.Index(np.arange(6) / 4, name="time"), ["a", "b", "c"])
    wide.iloc[1:] = wide.iloc[1:].mask(random.random((5, 3)) < 0.3)
    long = wide.reset_index().melt("time", var_name="tag").dropna().sort_values(by, kind="stable")
    long[order].to_csv(path, index=False)
    assert by_point(gl.read_measurements(path)) == by_point(wide)


@pytest.mark.parametrize(("a", "b"), [("V", "F"), ("4001", "4002")])
@pytest.mark.parametrize("chosen", [False, True])
def test_points_in_no_order_are_told_by_their_values(read, a, b, chosen):
    text = f"Time,KKS,Value\n0,{a},230\n0.3,{b},60\n0.5,{b},60.1\n1.1,{a},231\n1.4,{a},232\n2,{b},60\n"
    with pytest.warns(gl.GridloomWarning, match="name of each row's point"):
        frame = read(text, columns={a: a, b: b} if chosen else None)
    assert by_point(frame) == {a: {0: 230, 1.1: 231, 1.4: 232}, b: {0.3: 60, 0.5: 60.1, 2: 60}}


@pytest.mark.parametrize("value", ["Value", "Volts"])
@pytest.mark.parametrize("chosen", [False, True])
def test_labels_that_may_be_points_are_reported(read, value, chosen):
    text = f"Time,KKS,{value}\n0,a,1\n1,a,2\n2,b,3\n3,b,4\n4,b,5\n5,a,6\n"
    with pytest.warns(gl.GridloomWarning, match='mixed in one column. Head it "Tag"'):
        read(text, columns={"x": value} if chosen else None)
    assert by_point(read(text.replace("KKS", "Tag"))) == {"a": {0: 1, 1: 2, 5: 6}, "b": {2: 3, 3: 4, 4: 5}}
    assert read(text.replace("KKS", "State"), columns={"x": value}).x.tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("value", ["Value", "I"])
def test_a_state_makes_no_long_table(read, value):
    text = f"Time,CB,{value}\n0,OPEN,0\n1,CLOSED,90\n2,CLOSED,91\n3,OPEN,0\n4,OPEN,1\n5,CLOSED,92\n"
    assert read(text, columns={"x": value}).x.tolist() == [0, 90, 91, 0, 1, 92]
    with pytest.warns(gl.GridloomWarning, match='"CB" is text'):
        assert list(read(text)) == [value]
