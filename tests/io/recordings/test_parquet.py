"""Parquet files."""

import decimal
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

import gridloom as gl
from gridloom.io.text import decoding

START = pd.Timestamp("2024-03-04 10:15")
STAMPS = pd.date_range(START, periods=3, freq="2s")


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        path = tmp_path / "data.parquet"
        table.to_parquet(path) if isinstance(table, pd.DataFrame) else pq.write_table(table, path)
        return gl.read_measurements(path, **options)

    return read


@pytest.mark.parametrize("is_index", [False, True])
@pytest.mark.parametrize(
    ("times", "start"),
    [
        (pd.RangeIndex(0, 6, 2), None),
        (pd.Index([0, 2, 4], dtype="float32"), None),
        (STAMPS - START, None),
        (STAMPS.as_unit("ms"), START),
        (STAMPS.astype(str), START),
        (STAMPS.tz_localize("UTC").tz_convert("Asia/Tokyo"), START.tz_localize("UTC")),
        (pd.Index(STAMPS.as_unit("ns").asi8 + 1, dtype="Int64"), START.tz_localize("UTC") + pd.Timedelta(1)),
    ],
)
def test_kinds_of_time(read, times, start, is_index):
    table = pd.DataFrame({"U (kV)": [1.5, np.nan, 2]}, times.rename("time"))
    frame = read(table if is_index else table.reset_index())
    assert_array_equal(frame.reset_index(), [[0, 1500], [2, np.nan], [4, 2000]])
    assert frame.attrs.get("start") == start


def test_kinds_of_values(read):
    columns = {"n": pd.array([1, None, 3], "Int64"), "ok": pd.array([True, None, False]), "site": "North"}
    table = pd.DataFrame(columns | {"d": [decimal.Decimal("1.234"), None, decimal.Decimal(2)]}, STAMPS)
    with pytest.warns(gl.GridloomWarning, match='row 1: "North" in column "site"'):
        assert_array_equal(read(table), [[1, 1, 1.234], [np.nan] * 3, [3, 0, 2]])


def test_units_from_the_metadata_and_names_on_two_levels(read):
    schema = pa.schema([("t", pa.float64()), pa.field("u", pa.float64(), metadata={"unit": "kV"})])
    assert read(pa.table({"t": [0.0], "u": [2.0]}, schema))["u"].to_dict() == {0: 2000}
    table = pd.DataFrame({("N", "u"): 1.0, ("S", "u"): 2.0}, STAMPS)
    assert read(table).iloc[0].to_dict() == {"N u": 1, "S u": 2}
    table = pd.DataFrame({"a": 180.0}, STAMPS)
    table.attrs["units"] = {"a": "deg"}
    assert read(table)["a"].iloc[0] == np.pi


def test_a_long_table(read):
    index = pd.MultiIndex.from_product([STAMPS, pd.Categorical(["a", "b"])], names=["time", "tag"])
    frame = read(pd.DataFrame({"value": np.arange(6.0)}, index))
    assert frame.to_dict("list") == {"a": [0, 2, 4], "b": [1, 3, 5]}


def test_the_limit_is_on_the_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_BYTES", 2**20)
    with pytest.raises(gl.GridloomError, match="unpacks to more than the limit of 1 MiB"):
        read(pa.table({"t": np.zeros(2**18)}))


def test_a_cut_off_file_and_a_missing_package(tmp_path, monkeypatch):
    path = tmp_path / "a.parquet"
    path.write_bytes(pd.DataFrame({"v": 1.0}, STAMPS).to_parquet()[:-9])
    with pytest.raises(gl.GridloomError, match="cut off"):
        gl.read_measurements(path)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(gl.GridloomError, match=r"gridloom\[parquet\]"):
        gl.read_measurements(path)
