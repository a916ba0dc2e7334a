import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridloom as gl
from gridloom.io.export import results
from gridloom.io.export.results import write_table


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_round_trip_keeps_every_digit_and_name(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(results, "_CELLS_AT_ONCE", 100)
    names = ["=1+1", "+a", "-b.v", "@c", "'=d", "Süd 1.v", 'e, "f"; <g>', "lcl1.i_s.std"]
    random = np.random.default_rng(0)
    values = random.normal(size=(50, len(names))) * 10.0 ** random.integers(-300, 300, size=(50, len(names)))
    values[3, [0, -1]] = np.nan
    frame = pd.DataFrame(values, index=pd.Index(np.arange(50) * 0.1, name="time"), columns=names)
    path = tmp_path / f"run{suffix}"
    write_table(frame, path)
    pd.testing.assert_frame_equal(gl.read_measurements(path), frame, check_exact=True)


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"bus": [1, -2], "=name": ["=A1", None], "x": [-0.5, np.inf], "ok": [True, False]})
    write_table(frame, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "bus,'=name,x,ok\n1,'=A1,-0.5,True\n-2,,inf,False\n"
    write_table(frame, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert list(sheet.values) == [tuple(frame), (1, "=A1", -0.5, True), (-2, None, "inf", False)]
    assert sheet["B1"].data_type == sheet["B2"].data_type == "s"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    class Unprintable:
        def __str__(self):
            raise OSError("No space left on device")

    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(gl.GridloomError, match="No space left"):
        write_table(pd.DataFrame({"a": [1, Unprintable()]}), path)
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("name", "message"), [("a.xlsx", "do not fit a sheet"), ("a.xls", r"\.csv or \.xlsx")])
def test_refusals(tmp_path, name, message):
    with pytest.raises(gl.GridloomError, match=message):
        write_table(pd.DataFrame(np.zeros((1, 20_000))), tmp_path / name)
