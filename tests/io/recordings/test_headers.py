"""Headers of several rows or of none, and notes around the values."""

import math

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridloom as gl

DEG = math.pi / 180
ROWS = "0,110,30\n20,111,31\n40,112,32\n"
SI = [[0, 110e3, 30 * DEG], [0.02, 111e3, 31 * DEG], [0.04, 112e3, 32 * DEG]]


def assert_table(frame, names, rows):
    assert list(frame) == names
    assert_allclose(frame.reset_index(), rows, rtol=1e-14, atol=1e-18)


@pytest.mark.parametrize(
    "header",
    [
        "Time,U,A1\nms,kV,deg\nTime,Bus voltage,Bus angle",
        "Time,U,A1\nms,kV,deg\nsince the trigger,Bus voltage,Bus angle",
        "Time,U,A1\n,Bus voltage,Bus angle\n[ms],[kV],[deg]",
        "Time [ms],U,A1\nDescription,Bus voltage,Bus angle\nUnit,kV,deg",
        "ms,kV,deg\nTime,U,A1",
        "Time (ms),U (kV),A1 (deg)\nsince the trigger,Bus voltage,Bus angle",
        "Site,North,2024\nTime,U,A1\nms,kV,deg\n------,------,------",
        "Time (ms),U,A1\n,Voltage (kV),Angle (deg)",
        "Time in ms,U in kV,A1 in deg",
        "Time / ms,U / kV,A1 / deg",
        "'Time [ms]','U [kV]','A1 [deg]'",
        "Model,XY3\nHorizontal Units,ms\nVertical Units,kV,deg\nVertical Scale,5,2\nLabel,,\nTIME,U,A1",
    ],
)
def test_names_units_and_descriptions_in_any_order(read, header):
    assert_table(read(f"{header}\n{ROWS}"), ["U", "A1"], SI)


@pytest.mark.parametrize(
    "header",
    [
        "Time U A1\nms kV deg",
        "Time U A1\n(ms) (kV) (deg)",
        "# Time [ms] U [kV] A1 [deg]",
        "% Time / ms U / kV A1 / deg",
        "Time in ms   U in kV   A1 in deg",
    ],
)
def test_headers_set_apart_by_spaces(read, header):
    assert_table(read(f"{header}\n{ROWS.replace(',', ' ')}"), ["U", "A1"], SI)


def test_any_row_of_the_header_can_name_a_column(read):
    text = f"Time,U,A1\nms,kV,deg\nTime,Bus voltage,Bus angle\n{ROWS}"
    assert_table(read(text, columns={"v": "Bus voltage", "a": "a1"}), ["v", "a"], SI)


@pytest.mark.parametrize(
    "header",
    [
        "Time,G1,G1,G2,G2\nT,U,P,U,P\nsec,kV,MW,kV,MW\n1900-01-01 00:00:00,x:1,x:1,x:2,x:2",
        "Time,G1,,G2,\n,U,P,U,P\ns,kV,MW,kV,MW",
        ",G1,,G2,\nTime,U (kV),P (MW),U (kV),P (MW)",
        'All calculations,G1,G1,G2,G2\n"b:tnow in s","U in kV","P in MW","U in kV","P in MW"',
        "unit,G1,G1,G2,G2\nwhat,U (kV),P (MW),U (kV),P (MW)\ntime,,,,",
    ],
)
def test_rows_are_joined_until_the_names_differ(read, tmp_path, header):
    text, names = f"{header}\n0,20,1,21,2\n0.5,22,3,23,4\n", ["G1 U", "G1 P", "G2 U", "G2 P"]
    expected = [[0, 20e3, 1e6, 21e3, 2e6], [0.5, 22e3, 3e6, 23e3, 4e6]]
    assert_table(read(text), names, expected)
    assert_table(read(text.replace("\n", ",\n")), names, expected)
    book = openpyxl.Workbook()
    for line in text.replace('"', "").splitlines():
        book.active.append([cell or None for cell in line.split(",")])
    book.save(tmp_path / "a.xlsx")
    assert_table(gl.read_measurements(tmp_path / "a.xlsx"), names, expected)


def test_a_known_unit_among_unknown_ones(read):
    assert_table(read("Time,p,q,U\n,bar,l/min,kV\n0,1,2,3\n"), ["p", "q", "U"], [[0, 1, 2, 3e3]])


def test_levels_of_names_are_no_units(read):
    assert list(read(",N,N,S\n,v,p,v\ntime,,,\n0.5,1,2,3\n")) == ["N v", "N p", "S v"]


def test_objects_above_their_variables(read):
    frame = read('Results;Gen;Bus\n"b:tnow in s";"m:I in A";"m:u in p.u."\n0,000000;5,5;1,0\n0,010000;6,5;0,9\n')
    assert_table(frame, ["Gen m:I", "Bus m:u"], [[0, 5.5, 1], [0.01, 6.5, 0.9]])


LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2024/03/04\nTime\t10:15:00.5\n"
    "***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t3\t3\t\nDate\t2024/03/04\t2024/03/04\t\n"
    "Time\t10:15:00.5\t10:15:00.5\t\nY_Unit_Label\tVolts\tVolts\t\nX_Dimension\tTime\tTime\t\n"
    "X0\t-1.0E-3\t-1.0E-3\t\nDelta_X\t0.0005\t0.0005\t\n***End_of_Header***\t\t\t\nX_Value\tCH1\tCH2\tComment\n"
    "{}\t1.5\t20\n{}\t1.6\t21\n{}\t1.7\t22\n"
)
COUNTED = "0,1.5,20,\n1,1.6,21,\n2,1.7,22,\n"
SCOPES = {
    "a start and an increment": f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.0e-03,5.0e-04\n{COUNTED}",
    "notes in the header's cells": "CH1(V),CH2(V),t0 = -1e-3s, tInc = 5e-4,\n1.5,20,,\n1.6,21,,\n1.7,22,,\n",
    "notes above": f"Sample rate: 2 kHz\nStart time (ms),-1\nIndex,CH1 (V),CH2 (V)\n{COUNTED}",
    "units as words": "x-axis,CH1,CH2\nsecond,Volt,Volt\n-1E-03,1.5,20\n-.5E-03,1.6,21\n+0E+00,1.7,22\n",
    "labels over an empty column": "Size,3,3\nTraceName,CH1,CH2\nVUnit,V,V\nHUnit,s,s\nHResolution,5e-4,5e-4\n"
    "HOffset,-1e-3,-1e-3\n,1.5,20\n,1.6,21\n,1.7,22\n",
    "a column of times": LABVIEW.format(-0.001, -0.0005, 0),
    "an empty column of times": LABVIEW.format("", "", ""),
    "decimal commas": LABVIEW.format("", "", "").replace(".", ","),
    "notes beside": "Record Length,3,,-0.001,1.5,,Record Length,3,,-0.001,20,\n"
    "Sample Interval,5e-4,,-0.0005,1.6,,Sample Interval,5e-4,,-0.0005,21,\n"
    "Source,CH1,,0.0,1.7,,Source,CH2,,0.0,22,\n",
}


@pytest.mark.parametrize("name", SCOPES)
def test_instruments(read, name):
    frame = read(SCOPES[name])
    assert_table(frame, ["CH1", "CH2"], [[-1e-3, 1.5, 20], [-5e-4, 1.6, 21], [0, 1.7, 22]])
    assert frame.attrs["units"] == ({} if name == "notes beside" else {"CH1": "V", "CH2": "V"})


def test_notes_beside_the_values_with_units(read):
    notes = ['"Record Length",4,"Points"', '"Sample Interval",0.5,s', "Vertical Units,mV,", ",,"]
    frame = read("".join(f"{note},{k / 2},{k + 1}\n" for k, note in enumerate(notes)))
    assert_table(frame, ["column 5"], [[0, 1e-3], [0.5, 2e-3], [1, 3e-3], [1.5, 4e-3]])


def test_a_count_read_as_seconds_against_the_stated_step_is_reported(read):
    text = SCOPES["a start and an increment"]
    assert read(text, time="X").index[0] == -1e-3
    with pytest.warns(gl.GridloomWarning, match="states a step of 0.0005 s"):
        read(text, time="X [s]")


@pytest.mark.parametrize("title", ["", "\n", "Feeder study\n", "Study\n\n"])
@pytest.mark.parametrize("separator", [" ", ",", ", ", ";", "\t"])
def test_no_header(read, separator, title):
    text = title + "0.0|1.0|-0.5\n0.001|0.9|-0.25\n".replace("|", separator)
    with pytest.warns(gl.GridloomWarning, match='no header.*time="column 1 '):
        assert_table(read(text), ["column 2", "column 3"], [[0, 1, -0.5], [0.001, 0.9, -0.25]])
    assert list(read(text, time="column 1 [ms]").index) == [0, 1e-6]


@pytest.mark.parametrize("header", [",7,12", " 7 12", "7,12"])
def test_numbers_as_names(read, header):
    rows = "0,1.01,0.99\n0.1,1.02,0.98\n".replace(",", "," if "," in header else " ")
    with pytest.warns(gl.GridloomWarning, match="read as the time in seconds"):
        assert_table(read(f"{header}\n{rows}"), ["7", "12"], [[0, 1.01, 0.99], [0.1, 1.02, 0.98]])


def test_names_from_the_list_beside_the_files(tmp_path):
    lines = [f'PGB({k}) Output Desc="V{k}" Group="Main" Max=2.0 Min=-2.0 Units="kV"' for k in range(1, 12)]
    (tmp_path / "case.inf").write_text("\n".join(lines))
    (tmp_path / "case_01.out").write_text(f"A study\n0.0 {'1.0 ' * 10}\n0.5 {'2.0 ' * 10}\n")
    (tmp_path / "case_02.out").write_text("A study\n0.0 3.0\n0.5 4.0\n")
    expected = [[0, *[1e3] * 10, 3e3], [0.5, *[2e3] * 10, 4e3]]
    assert_table(gl.read_measurements(tmp_path), [f"V{k}" for k in range(1, 12)], expected)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("'Time' '7|NORTH END 230.' '9|O'NEIL 500.' \n0.0  1.5 2.5\n", ["7|NORTH END 230.", "9|O'NEIL 500."]),
        ("Time '7|NORTH END' '9|SOUTH, END'\n0.0 1.5 2.5\n", ["7|NORTH END", "9|SOUTH, END"]),
        ("'Time','a, b','c d'\n0.0,1.5,2.5\n", ["a,b", "c d"]),
        ("time,V(1,2),V(3)\n0.0,1.5,2.5\n", ["V(1,2)", "V(3)"]),
        ("'Time' '7|N 1''9|S 2'\n0.0 1.5 2.5\n", ["7|N 1", "9|S 2"]),
        ("Time   Bus 1   Bus 2\n0.0 1.5 2.5\n", ["Bus 1", "Bus 2"]),
    ],
)
def test_names_that_hold_the_separator(read, text, names):
    assert_table(read(text), names, [[0, 1.5, 2.5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time Bus 1 Bus 2\n0 1.5 2.5\n", "line 1: the header has 5 cells here, and the rows have 3"),
        ("Time U A1\nkV deg\n0 1.5 2.5\n", "line 2: the header has 2 cells here"),
        ("Stamp,U,A1\nkV,deg\n2024-03-04,1.5,2.5\n", "line 2: the header has 2 cells here"),
        ("t a b\n0 1 2\n1 3\n2 4 5\n", "line 3: the row has 2 of 3 cells"),
        ("stamp,a\n0,1,5\n", "line 2: the row has more cells"),
    ],
)
def test_a_header_that_cannot_fit_its_rows_is_refused(read, text, message):
    with pytest.raises(gl.GridloomError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,North, 1,South\n0,1,2\n", "4 names, and the rows have 3 cells"),
        ("time,North, 1,South\n0,1,2,\n", "4 names, and the rows have 3 cells"),
        ("time,a,b\nScale,10,20\n0,1,2\n", 'line 2: this row of the header, "Scale 10 20", is not used'),
        ("Stamp Bus 1\n1709547300 1.5\n", 'no header, as "Stamp Bus 1" does not fit it'),
        ("Units,kV\ntime,a,b\n0,1,2\n", "line 1: this row of the header"),
        ("0,1\n1,2\ntime,a\n2,3\n", "line 1, 2: left out, because it is above the header"),
    ],
)
def test_a_header_in_doubt_is_reported(read, text, message):
    with pytest.warns(gl.GridloomWarning, match=message):
        read(text)


@settings(max_examples=60)
@given(
    below=st.permutations(["ms|kV|deg", "|North bus|Its angle"]),
    titles=st.lists(st.sampled_from(["Export of bay 4", "Rate|30", "2024-03-04", "", "Operator|nobody"]), max_size=3),
    separator=st.sampled_from(",;\t"),
)
def test_titles_and_the_order_of_rows_change_nothing(tmp_path_factory, below, titles, separator):
    path = tmp_path_factory.getbasetemp() / "ordered.csv"
    path.write_text("\n".join([*titles, "Time|U|A1", *below, ROWS.replace(",", "|")]).replace("|", separator))
    assert_table(gl.read_measurements(path), ["U", "A1"], SI)


@pytest.mark.parametrize("names", ["V(a) V(out) V(s)", "V(s)", "I(R1) V(kv) I(V)", "v(n001) i(vdc) i(ma)"])
def test_spices_probes_are_names(read, names):
    ones = " 1" * len(names.split())
    text = f"time(s) {names}\n0{ones}\n1{ones}\n".replace(" ", "\t")
    frame = read(text)
    assert (frame.iloc[0].to_dict(), frame.attrs["units"]) == (dict.fromkeys(names.split(), 1), {})
    chosen = read(text, columns={name: name for name in names.split()})
    assert chosen.equals(frame)
    assert not chosen.attrs["units"]


@pytest.mark.parametrize(("name", "value", "unit"), [("V(V)", 1, "V"), ("V(kV)", 1e3, "V"), ("I(A)", 1, "A")])
def test_a_unit_that_fits_its_letter_stays_one_beside_probes(read, name, value, unit):
    frame = read(f"time(ms),V(out),{name}\n0,1,1\n1000,1,1\n")
    assert (frame.loc[1, name[0]], frame.attrs["units"]) == (value, {name[0]: unit})
