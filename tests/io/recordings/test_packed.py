"""Compressed files and archives."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import gridloom as gl
from gridloom.io.text import decoding, packing

TEXT = b"time,v\n0,1.5\n0.5,2.5\n"
CFG = b"S,R,1999\n1,1A,0D\n1,v,,,,0.5,0,0,-9,9,1,1,P\n50\n1\n2,2\n0/0/0,0:0:0\n0/0/0,0:0:0\nASCII\n1\n"
DAT = b"1,0,3\n2,500000,5\n"
VALUES = {0: 1.5, 0.5: 2.5}


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:xz") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return stream.getvalue()


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def workbook(stream):
    book = openpyxl.Workbook()
    for row in (["time", "v"], *VALUES.items()):
        book.active.append(row)
    book.save(stream)


PACKERS = {".gz": gzip.compress, ".xz": lzma.compress, ".bz2": bz2.compress}
ARCHIVES = {".zip": zipped, ".tar.xz": tarred}
FILES = {
    "a.csv": TEXT,
    "a.txt": TEXT.decode().encode("utf-16"),
    "a.xlsx": saved(workbook),
    "a.cff": b"--- file type: CFG ---\n" + CFG + b"--- file type: DAT ASCII ---\n" + DAT,
    "a.mat": saved(lambda stream: scipy.io.savemat(stream, {"t": [0, 0.5], "v": [1.5, 2.5]})),
    "a.parquet": saved(pd.DataFrame({"time": [0, 0.5], "v": [1.5, 2.5]}).to_parquet),
}


def packed(folder, name, data, suffix):
    path = folder / (name + suffix)
    path.write_bytes(PACKERS[suffix](data) if suffix in PACKERS else ARCHIVES[suffix]({name: data}))
    return path


@pytest.mark.parametrize("suffix", [*PACKERS, *ARCHIVES])
@pytest.mark.parametrize("name", FILES)
def test_any_format_in_any_packing(tmp_path, name, suffix):
    for path in (packed(tmp_path, name, FILES[name], suffix), tmp_path):
        assert gl.read_measurements(path)["v"].to_dict() == VALUES


def test_the_content_tells_the_packing(read):
    assert read(gzip.compress(TEXT))["v"].to_dict() == VALUES


def test_comtrade_pairs(tmp_path):
    (tmp_path / "both.zip").write_bytes(zipped({"x/A.CFG": CFG, "x/a.dat": DAT, "x/a.hdr": b"", "__MACOSX/x/._a": b""}))
    pair = packed(tmp_path, "b.cfg", CFG, ".gz"), packed(tmp_path, "b.dat", DAT, ".xz")
    for path in (tmp_path / "both.zip", *pair, tmp_path):
        assert gl.read_measurements(path)["v"].to_dict() == VALUES


@pytest.mark.parametrize("suffix", ARCHIVES)
def test_an_archive_is_a_folder(tmp_path, suffix):
    path = tmp_path / f"all{suffix}"
    later = gzip.compress(b"time,v\n1,3.5\n")
    path.write_bytes(ARCHIVES[suffix]({"day/a.csv": TEXT, "../b.csv.gz": later, "README.txt": b"Hi", "a.png": b""}))
    with pytest.warns(gl.GridloomWarning, match="a.png left out"):
        assert gl.read_measurements(path)["v"].to_dict() == VALUES | {1: 3.5}
    assert gl.read_measurements(path / "day" / "a.csv")["v"].to_dict() == VALUES
    with pytest.raises(gl.GridloomError, match="no such file.*day/a.csv"):
        gl.read_measurements(path / "c.csv")
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_need_not_be_a_recording_does_not_stop_a_folder(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT)
    (tmp_path / "log.out").write_bytes(b"All done.\n")
    with pytest.warns(gl.GridloomWarning, match="log.out is left out"):
        assert gl.read_measurements(tmp_path)["v"].to_dict() == VALUES


@pytest.mark.parametrize("suffix", [*PACKERS, *ARCHIVES])
def test_the_limit_is_on_the_unpacked_size(tmp_path, monkeypatch, suffix):
    path = packed(tmp_path, "a.csv", TEXT + b"\n" * 2**22, suffix)
    monkeypatch.setattr(decoding, "MAX_BYTES", 2**20)
    with pytest.raises(gl.GridloomError, match="unpacks to more than the limit of 1 MiB"):
        gl.read_measurements(path)


def test_the_limit_is_for_all_files_together(tmp_path):
    files = {f"{k}.csv.gz": gzip.compress(bytes(2**19)) for k in range(3)}
    with pytest.raises(gl.GridloomError, match="limit of 1 MiB"):
        packing.unpacked(zipped(files), Path("a.zip"), 2**20)
    assert packing.unpacked(gzip.compress(bytes(2**20)), Path("a"), 2**20) == {Path("a"): bytes(2**20)}


def test_much_is_counted_before_it_is_kept(monkeypatch):
    monkeypatch.setattr(packing, "_KEPT_UNCOUNTED", 2**20)
    data = gzip.compress(bytes(2**26), 1)
    tracemalloc.start()
    with pytest.raises(gl.GridloomError, match="limit"):
        packing.unpacked(data, Path("a"), 2**26 - 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25
    assert packing.unpacked(data, Path("a"), 2**26)[Path("a")] == bytes(2**26)


def test_an_entry_larger_than_it_states_is_refused(read):
    data = zipped({"a.csv": TEXT + b"\n" * 5000})
    with pytest.raises(gl.GridloomError, match="cannot be unpacked"):
        read(data.replace(struct.pack("<I", len(TEXT) + 5000), struct.pack("<I", len(TEXT))))


def test_packing_in_packing_ends(read):
    data = TEXT
    for _ in range(5):
        data = gzip.compress(data)
    with pytest.raises(gl.GridloomError, match="packed more than 4 times"):
        read(data)


@pytest.mark.filterwarnings("ignore::gridloom.errors.GridloomWarning")
@settings(max_examples=150)
@given(suffix=st.sampled_from([*PACKERS, *ARCHIVES]), at=st.integers(6, 400), byte=st.binary(max_size=1))
def test_damage_is_refused_or_does_no_harm(tmp_path_factory, suffix, at, byte):
    path = packed(tmp_path_factory.getbasetemp(), "hurt.csv", TEXT, suffix)
    data = path.read_bytes()
    path.write_bytes(data[:at] + (byte + data[at + 1 :] if byte else b""))
    try:
        frame = gl.read_measurements(path)
    except gl.GridloomError:
        return
    assert frame["v"].to_dict() == VALUES
