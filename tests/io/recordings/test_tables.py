import datetime
import inspect
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gridloom as gl
from gridloom.io.recordings.tables import large_text
from gridloom.io.text import decoding, sheets

CLEAN = "time,Süd 1.v (kV),lcl1.i_s.std\n0.5,1.25,-3\n1.5,2.5,4000\n2.5,3.75,5\n"
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = "time;Süd 1.v (kV);lcl1.i_s.std\n0,5;1,25;-3\n1,5;2,5;4000\n2,5;3,75;5\n"


def assert_clean(frame):
    index = pd.Index([0.5, 1.5, 2.5], name="time")
    expected = pd.DataFrame({"Süd 1.v": [1250.0, 2500, 3750], "lcl1.i_s.std": [-3.0, 4000, 5]}, index=index)
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)
    assert frame.attrs == {"units": {"Süd 1.v": "V"}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert_clean(read(CLEAN.encode(encoding)))


ROWS = "".join(f"{second},1\r\n" for second in range(1, 500))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize(
    ("title", "first", "last"),
    [("", "2", "2"), ('A "title"\n\n', "2", "2"), ('"Two\nlines"\n', "2", "2"), ("", "2\xa0", "2"), ("", "2", "2\xa0")],
)
def test_large_files(read, monkeypatch, encoding, title, first, last):
    monkeypatch.setattr(large_text, "HEAD_BYTES", 200)
    frame = read(f"{title}t,Süd\r\n0,{first}\r\n{ROWS}500,{last}".encode(encoding))
    assert frame["Süd"].to_dict() == dict.fromkeys(range(500), 1) | {0: 2, 500: 2}


@pytest.mark.parametrize("ending", ["500,1,2\n", '500,"1\n', "500,x\n", "500"])
def test_large_files_name_the_right_line(read, monkeypatch, ending):
    monkeypatch.setattr(large_text, "HEAD_BYTES", 200)
    expect = pytest.raises(gl.GridloomError, match="line 504:")
    with expect if "," in ending else pytest.warns(gl.GridloomWarning, match="line 504:"):
        read(f"Title\n\nt,a\n\n{ROWS}{ending}")


SPELLINGS = {
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   ").replace("Süd 1.v (kV)", '"Süd 1.v (kV)"'),
    "decimal comma": COMMAS,
    "quoted decimal comma": "\n".join('"' + line.replace(";", '","') + '"' for line in COMMAS.splitlines()),
    "quoted thousands points": CLEAN.replace("0.5,1.25", '"0,5","1,25"')
    .replace("1.5,2.5,4000", '"1,5","2,5",4.000')
    .replace("2.5,3.75", '"2,5","3,75"'),
    "thousands points": COMMAS.replace("4000", "4.000"),
    "thousands commas": CLEAN.replace("4000", '"4,000"'),
    "thousands spaces": COMMAS.replace("4000", "4\u202f000,0"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "titles": "Export, station 4\nRate,30\n2024-01-01\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "padding": CLEAN.replace(",", " , "),
    "letter case": CLEAN.replace("time", "TIME").replace("kV", "KV"),
    "comment mark": "# " + CLEAN,
    "units row": CLEAN.replace(" (kV),lcl1.i_s.std", ",lcl1.i_s.std\ns,kV,"),
    "units row with none for time": CLEAN.replace(" (kV),lcl1.i_s.std", ",lcl1.i_s.std\n-,kV,"),
    "minus sign": CLEAN.replace("-", "−"),
    "newest first": "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_of_one_table(read, name):
    assert_clean(read(SPELLINGS[name]))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Ток А", "cp1251"), ("母線電圧 でんあつ", "cp932"), ("母线电压", "gbk")]
)
def test_a_guessed_code_page_is_reported(read, name, encoding):
    content = f"time,{name}\n0,1\n".encode(encoding)
    with pytest.warns(gl.GridloomWarning, match=f"line 1.*{name}.*encoding="):
        assert list(read(content)) == [name]
    assert list(read(content, encoding=encoding)) == [name]


@pytest.mark.parametrize(
    ("header", "name", "value", "unit"),
    [
        ("a [Deg]", "a", math.pi / 90, "rad"),
        ("a (°)", "a", math.pi / 90, "rad"),
        ("a [Arms]", "a", 2, "A"),
        ("a(mV)", "a", 2e-3, "V"),
        ("a (MW)", "a", 2e6, "W"),
        ("a (MVAr)", "a", 2e6, "var"),
        ("a (µF)", "a", 2e-6, "F"),
        ("a (p.u.)", "a", 2, "pu"),
        ("a [bar]", "a", 2, "bar"),
        ("x[0]", "x[0]", 2, None),
        ("V (bus 2)", "V (bus 2)", 2, None),
    ],
)
def test_units(read, header, name, value, unit):
    frame = read(f"time,{header}\n0,2\n")
    assert frame[name].iloc[0] == pytest.approx(value, rel=1e-15)
    assert frame.attrs["units"].get(name) == unit


def test_names_that_differ_only_in_brackets_stay_apart(read):
    assert list(read("t,U (A),U (B),W (kV),W (deg)\n0,1,2,3,4\n")) == ["U (A)", "U (B)", "W (V)", "W (rad)"]
    with pytest.warns(gl.GridloomWarning, match="a#2"):
        assert read("t,a,a\n0,1,2\n").iloc[0].to_dict() == {"a": 1, "a#2": 2}


def test_columns_can_be_changed_one_by_one(read):
    frame = read("t,a\n0,1.5\n", columns={"x": "a", "y": "a"})
    frame.iloc[0, 0] = 7
    assert frame.iloc[0].to_dict() == {"x": 7, "y": 1.5}


def test_missing_cells_and_truth_values(read):
    frame = read("t,a,b\n0,NULL,True\n1,,FALSE\n2, n/A ,\n3,#N/A,true\n4,7,False\n")
    assert_array_equal(frame, [[np.nan, 1], [np.nan, 0], [np.nan, np.nan], [np.nan, 1], [7, 0]])


@pytest.mark.parametrize(
    ("first", "second", "start"),
    [
        ("2024-03-15 12:00:00.25", "2024-03-15T12:00:01.75", "2024-03-15 12:00:00.25"),
        ("15/03/2024 12:00:00,25", "15/03/2024 12:00:01,75", "2024-03-15 12:00:00.25"),
        ("3/15/24 11:59:59 AM", "3/15/24 12:00:00.5 PM", "2024-03-15 11:59:59"),
        ("01.02.2024 00:00:00", "01.02.2024 00:00:01.5", "2024-02-01"),
        ("15-Mar-2024 12:00:00", "15 March 2024 12:00:01.5", "2024-03-15 12:00"),
        ("2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00.5+0200", "2024-03-31 00:59:59Z"),
        ("1700000000.1", "1700000001.6", "2023-11-14 22:13:20.1Z"),
        ("1700000000100", "1700000001600", "2023-11-14 22:13:20.1Z"),
        ("1700000000000001", "1700000001500001", "2023-11-14 22:13:20.000001Z"),
        ("1700000000000000001", "1700000001500000001", "2023-11-14 22:13:20.000000001Z"),
        ("23:59:59", "00:00:00.5", None),
    ],
)
def test_times(read, first, second, start):
    frame = read(f";a\n{first};1\n\n{second};2\n")
    assert list(frame.index) == [0, 1.5]
    assert frame.attrs.get("start") == (start and pd.Timestamp(start))


def test_date_and_time_in_two_columns(read):
    frame = read("Date,Time,a\n2024-03-15,23:59:59,1\n2024-03-16,00:00:01,2\n")
    assert frame["a"].to_dict() == {0: 1, 2: 2}
    assert list(frame) == ["a"]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("t,a\n01/02/2024,1\n02/02/2024,2\n", 'line 2: "01/02/2024".*dayfirst=', {"dayfirst": True}, {0: 1, 86400: 2}),
        ("t;a\n0;7\n1;1.234\n", 'line 3: "1.234".*decimal=', {"decimal": ","}, {0: 7, 1: 1234}),
        ("t\ta\n0\t1,234\n", 'line 2: "1,234".*decimal=', {"decimal": ","}, {0: 1.234}),
        ("k,a\n500,1\n", "line 1.*time=", {"time": "K [ms]"}, {0.5: 1}),
        ("date,a\n45000.5,1\n45001,2\n", r"line 2.*45000.5.*\[excel\]", {"time": "date [excel]"}, {0: 1, 43200: 2}),
        ("t,a (mw)\n0,1\n", "line 1.*milli or mega", {"columns": {"a": "a [MW]"}}, {0: 1e6}),
        ("t,a,b\n0,1,2\n1,3,x\n", 'line 3: "x" in column "b".*columns=', {"columns": {"a": "A"}}, {0: 1, 1: 3}),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(read, content, message, options, expected):
    with pytest.raises(gl.GridloomError, match=message):
        read(content)
    assert read(content, **options)["a"].to_dict() == expected


def test_a_late_cell_settles_the_decimal_mark(read):
    rows = "".join(f"{second};1,234\n" for second in range(400))
    assert_array_equal(read(f"t;a\n{rows}400;0,5\n")["a"].iloc[[0, -1]], [1.234, 0.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("time,a\n", "no header with rows of values"),
        ("0,1\n1,2\n", "no header"),
        ("time\n0\n1\n", "no column beside the time"),
        ("t,a\n0,1\n2,1\n1,1\n", 'line 4: the time "1" is not after "2"'),
        ("t,a\n0,1\n0,2\n", "line 3: the time"),
        ("t,a\n0,1\nnoon,1\n2,1\n", 'line 3: "noon"'),
        ("t,a\nnoon,1\n1,1\n2,1\n", 'line 2: "noon"'),
        ("t,a\n0,1\n1,2,5\n", "line 3: the row has more cells"),
        ("t,a\n" + "".join(f"{n},1\n" for n in range(400)) + "400,1,5\n", "line 402: the row has more cells"),
        ('t,a\n0,1\n1,"2\n', "line 3: a quotation mark"),
        ("t,a,b\n0,1,(12.5)\n", "line 2.*minus sign"),
        ("t,a\n2024-01-01 12:00+01:00,1\n2024-01-01 12:01,2\n", "line 3.*no UTC offset"),
        ("t,a\n0,1\n1,2\n\nt,b,c\n0,1,2\n", "line 5"),
        ("t,a\n0,12 kV\n", "line 2.*Move it to the header"),
        ("t,a\n2024-02-30,1\n", 'line 2: "2024-02-30"'),
        ("t,a\n0,1\0\n1,2\n", "line 2: a zero byte"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
        (b"PK\x03\x04 and no more", "cut off"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_refusals(read, content, message):
    with pytest.raises(gl.GridloomError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("3.5,4", "line 5: the file ends inside this row"),
        ("Total,7.5,4002\n", "line 5.*no time"),
        (",1,2\n", "line 5.*no time"),
        ("2.5,3.75,5\n", "line 5.*copy"),
    ],
)
def test_rows_that_are_left_out_are_reported(read, ending, message):
    with pytest.warns(gl.GridloomWarning, match=message):
        assert_clean(read(CLEAN + ending))


def test_text_columns_and_infinities_are_reported(read):
    with pytest.warns(gl.GridloomWarning, match='"north" in column "site"'):
        assert list(read("site,t,a\nnorth,0,1\nnorth,1,2\n")) == ["a"]
    with pytest.warns(gl.GridloomWarning, match="line 3: infinite"):
        assert_array_equal(read("t,a\n0,1\n1,inf\n")["a"], [1, np.nan])


def test_near_misses_get_suggestions(read, tmp_path):
    with pytest.raises(gl.GridloomError, match='Did you mean "Süd 1.v"'):
        read(CLEAN, columns={"bus.v": "Sud 1.v"})
    with pytest.raises(gl.GridloomError, match='Did you mean "data.csv"'):
        gl.read_measurements(tmp_path / "date.csv")


@pytest.mark.parametrize(
    "options",
    [{"columns": ["a"]}, {"time": 0}, {"frequency": 0}, {"decimal": ";"}, {"dayfirst": "no"}, {"encoding": "hex"}],
)
def test_bad_options(read, options):
    with pytest.raises(gl.GridloomError, match=next(iter(options))):
        read(CLEAN, **options)


def test_every_option_is_documented():
    for name in inspect.signature(gl.read_measurements).parameters:
        assert f"{name}: " in gl.read_measurements.__doc__


def test_size_limit(tmp_path):
    path = tmp_path / "large.csv"
    path.write_bytes(bytes(2**20 + 1))
    with pytest.raises(gl.GridloomError, match="limit of 1 MiB"):
        decoding.read_bytes(path, 2**20)


def test_workbooks(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    book.active.append(["Notes on the export"])
    sheet = book.create_sheet("PMU")
    start = datetime.datetime(2024, 3, 15, 12)
    for row in (
        [None, "Export"],
        [],
        [None, "Timestamp", "V (kV)", "ok"],
        [None, start, 1.234, True],
        [],
        [None, start + datetime.timedelta(milliseconds=20), "2,5", None],
    ):
        sheet.append(row)
    book.save(path)
    frame = gl.read_measurements(path)
    assert_allclose(frame.reset_index(), [[0, 1234, 1], [0.02, 2500, np.nan]], rtol=1e-15)
    assert frame.attrs["start"] == start

    book.copy_worksheet(sheet)["C6"] = "oops"
    book.save(path)
    with pytest.raises(gl.GridloomError, match='sheet="PMU"'):
        gl.read_measurements(path)
    with pytest.raises(gl.GridloomError, match='sheet "PMU Copy", row 6: "oops"'):
        gl.read_measurements(path, sheet="pmu copy")
    monkeypatch.setattr(sheets, "MAX_WORKBOOK_CELLS", 10)
    with pytest.raises(gl.GridloomError, match="limit of 10 cells"):
        gl.read_measurements(path)


def test_a_lone_min_is_minutes_for_the_time_only(read):
    with pytest.raises(gl.GridloomError, match="minutes or a minimum"):
        read("time (min),Va (min)\n0,2\n1,2\n")
    assert read("time (min),Va (min)\n0,2\n1,2\n", columns={"v": "Va [kV]"})["v"].to_dict() == {0: 2000, 60: 2000}


@pytest.mark.parametrize("names", [["Va (min)", "Va (max)"], ["V [Avg]", "V [min]"], ["V (a)", "V (b)"]])
def test_statistics_and_phases_are_no_units(read, names):
    frame = read(f"time,{','.join(names)}\n0,2,2\n")
    assert (frame.iloc[0].to_dict(), frame.attrs["units"]) == (dict.fromkeys(names, 2), {})
