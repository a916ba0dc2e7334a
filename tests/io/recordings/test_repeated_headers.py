"""Files that were joined end to end."""

import openpyxl
import pytest

import gridloom as gl
from gridloom.io.recordings.tables import large_text


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        ("time,V (kV),P\n", ","),
        ("\ufefftime,V (kV),P\r\n", ","),
        ("Feeder 7\n\ntime;V;P\ns;kV;W\n", ";"),
        ("time V (kV) P\n", " "),
    ],
)
def test_a_copy_of_the_header_is_skipped(read, header, separator):
    parts = ["0,1,5\n1,2,6\n", "", "2,3,7\n", "3,4,8\n", ""]
    frame = read("".join(header + rows.replace(",", separator) for rows in parts))
    assert frame.to_dict("list") == {"V": [1e3, 2e3, 3e3, 4e3], "P": [5, 6, 7, 8]}
    assert frame.index.tolist() == [0, 1, 2, 3]


def test_a_copy_is_not_counted_as_a_sample(read):
    assert read("x,y\n1,2\n3,4\nx,y\n5,6\n", time="[1 s]").x.to_dict() == {0: 1, 1: 3, 2: 5}


def test_a_copy_far_down_a_large_file(read, monkeypatch):
    monkeypatch.setattr(large_text, "HEAD_BYTES", 64)
    text = "".join("time,x\n" * (k % 50 == 0) + f"{k},{k}\n" for k in range(100))
    assert read(text).x.tolist() == list(range(100))


def test_a_copy_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "x"], [0, 1], [1, 2], ["time", "x"], [2, 3]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert gl.read_measurements(tmp_path / "a.xlsx").x.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("time,V,P", "time,P,V"),
        ("time,V,P", "P,time,V"),
        ("time,V,P", ",P,V"),
        ("time,V,P\ns,kV,MW", "time,V,P\ns,V,MW"),
        ("time,V,P", "time,V,P\n,kV,MW"),
        (",Gen A,Gen B\ntime,P,P", ",Gen B,Gen A\ntime,P,P"),
    ],
)
def test_a_header_that_differs_is_refused(read, first, second):
    with pytest.raises(gl.GridloomError, match="second header differs from the first"):
        read(f"{first}\n0,1,5\n1,2,6\n{second}\n2,3,7\n3,4,8\n")
