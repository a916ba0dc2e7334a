"""Whatever happens to a file or a formula, the reader gives a sound result or a GridloomError."""

import io
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridloom as gl

pytestmark = pytest.mark.filterwarnings("ignore::gridloom.errors.GridloomWarning", "error::RuntimeWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)

CONFIG = (
    "S,R,2013\n2,1A,1D\n1,VA,A,,kV,0.5,1,0,-9,9,400,5,S\n1,T,,,0\n50\n2\n1000,2\n500,3\n"
    "01/02/2024,12:00:00.250000\n01/02/2024,12:00:00.251000\n{}\n1\n"
)
ASCII = b"1,0,5,1\n2,1000,6,0\n3,3000,7,1\n"
FLOATS = b"".join(struct.pack("<IIfH", number + 1, 1000 * number, 1.5, 1) for number in range(3))
RECORDINGS = {
    "seconds": {"a.csv": 'Title\ntime,"Süd (kV)",ok\ns,kV,-\n0.5,1.5,True\n1.5,,False\n2.5,3e2,True\n'.encode()},
    "dates": {"a.csv": b"Date;Time;a\r\n15/03/2024;1:00:00,5 PM;1,5\r\n16/03/2024;1:00:01 PM;1.002,5\r\n"},
    "stamps": {"a.csv": "t\ta\n2024-03-15T12:00:00+01:00\t1\n2024-03-15T12:00:01Z\t2\n".encode("utf-16")},
    "epoch": {"a.csv": b",a [Deg]\n1700000000000000001,1\n1700000001000000001,2\n"},
    "spaces": {"a.txt": b"t [ms]  a\n0  1\n1  2\n"},
    "long": {
        "a.csv": b"Tag,SOC,FRACSEC,Value,Status\na,1700000000,0.5,1,Good\nb,1700000000,0.5,2,Bad\na,1700000001,0,3,\n"
    },
    "counted": {"a.csv": b"X,CH1,Start,Increment,\nSequence,Volt,-1e-3,2e-5\n0,1.0,\n1,1.1,\n"},
    "header rows": {"a.csv": b"Date,Time,G,G\n,,U,P\n,,kV,MW\n030424,101559,1,2\n030424,101600,3,4\n"},
    "ascii": {"a.cfg": CONFIG.format("ASCII").encode(), "a.dat": ASCII},
    "float32": {"a.cfg": CONFIG.format("FLOAT32").encode(), "a.dat": FLOATS},
    "combined": {
        "a.cff": f"--- file type: CFG ---\n{CONFIG.format('ASCII')}--- file type: DAT ASCII ---\n".encode() + ASCII
    },
}
PIECES = [bytes([byte]) for byte in b',;\t"\n\r .-:/()[]0e\0\x1a\xff'] + [b"", b"9" * 20, b"1e999", b"nan", b"\n\n"]
edits = st.lists(
    st.tuples(
        st.integers(0, 2000), st.sampled_from([0, 1, 1, 3, 9, 10**6]), st.sampled_from(PIECES) | st.binary(max_size=3)
    ),
    min_size=1,
    max_size=3,
)


def altered(data, changes):
    for where, length, piece in changes:
        where %= len(data) + 1
        data = data[:where] + piece + data[where + length :]
    return data


def check(path, **options):
    try:
        frame = gl.read_measurements(path, **options)
    except gl.GridloomError:
        return
    assert frame.size
    assert (frame.dtypes == "float64").all()
    assert frame.columns.is_unique
    assert np.isfinite(frame.index).all()
    assert (np.diff(frame.index) > 0).all()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("name", RECORDINGS)
@seeded
@given(changes=edits, victim=st.integers(0, 1))
def test_altered_files(folder, name, changes, victim):
    files = RECORDINGS[name]
    for number, (file, data) in enumerate(files.items()):
        (folder / file).write_bytes(altered(data, changes) if number == victim % len(files) else data)
    check(folder / next(iter(files)))


@pytest.mark.parametrize("name", RECORDINGS)
def test_files_cut_off_at_every_byte(tmp_path, name):
    files = RECORDINGS[name]
    for file, data in files.items():
        for length in range(len(data) + 1):
            (tmp_path / file).write_bytes(data[:length])
            check(tmp_path / next(iter(files)))
    assert len(gl.read_measurements(tmp_path / next(iter(files)))) >= 2


@pytest.fixture(scope="module")
def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "a (kV)"], [0, 1.5], [1, True]):
        book.active.append(row)
    book.save(stream)
    with zipfile.ZipFile(stream) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@seeded
@given(changes=edits, inside=st.booleans())
def test_altered_workbooks(folder, workbook, changes, inside):
    path = folder / "a.xlsx"
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in workbook.items():
            archive.writestr(name, altered(data, changes) if inside and "sheet1" in name else data)
    if not inside:
        path.write_bytes(altered(path.read_bytes(), changes))
    check(path)


@seeded
@given(changes=edits)
def test_altered_formulas(folder, changes):
    (folder / "b.csv").write_text("t,a,b\n0,1,2\n1,3,4\n")
    formula = altered(b'scale(positive(polar(a, "b" [deg]), rect(a, b), dq(a, a, b)), 2)', changes)
    check(folder / "b.csv", columns={"v": formula.decode("latin-1")}, frequency=50)


def test_a_formula_that_was_never_calculated_is_refused(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["time", "v"], [0, 1], [1, "=B2*2"]):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(gl.GridloomError, match="no value, in cell B3"):
        gl.read_measurements(tmp_path / "data.xlsx")
