"""MATLAB's .mat files."""

import sys

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import gridloom as gl
from gridloom.io.text import decoding

T, A, B = np.array([0, 0.5, 1, 1.5]), np.array([5.0, 3, 4, 1]), np.array([9.0, 7, 8, 6])


def as_scipy(value):
    if isinstance(value, dict):
        return {name: as_scipy(each) for name, each in value.items()}
    if isinstance(value, list) and isinstance(value[0], dict):
        return np.array([tuple(each.values()) for each in value], [(name, object) for name in value[0]])
    return np.array(value, object) if isinstance(value, list) else value


def put(group, name, value):
    """As MATLAB lays a variable out in HDF5."""

    def references(values):
        store = group.file.require_group("#refs#")
        return np.array([[put(store, str(len(store)), each).ref] for each in values], h5py.ref_dtype)

    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, each in value.items():
            put(node, field, each)
    elif isinstance(value, list) and isinstance(value[0], dict):
        node, kind = group.create_group(name), "struct"
        for field in value[0]:
            node[field] = references([each[field] for each in value])
    elif isinstance(value, list):
        node, kind = group.create_dataset(name, data=references(value)), "cell"
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value] or [0, 0], "u2")), "char"
        if not value:
            node.attrs["MATLAB_empty"] = 1
    else:
        data = np.atleast_2d(value).T
        data = np.rec.fromarrays([data.real, data.imag], names="real,imag") if np.iscomplexobj(data) else data
        node, kind = group.create_dataset(name, data=data, compression="gzip"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


@pytest.fixture(params=["5", "7", "7.3"])
def read(request, tmp_path):
    def read(variables, **options):
        path = tmp_path / "data.mat"
        if request.param == "7.3":
            with h5py.File(path, "w", userblock_size=512) as file:
                for name, value in variables.items():
                    put(file, name, value)
        else:
            scipy.io.savemat(path, as_scipy(variables), do_compression=request.param == "7")
        return gl.read_measurements(path, **options)

    return read


def signal(values, label="", block="model/Scope"):
    return {"values": values, "dimensions": 1.0, "label": label, "blockName": block}


LAYOUTS = {
    "vectors": ({"t": T, "a": A[:, None], "b": B, "gain": 2.0, "note": "run 1"}, ["a", "b"]),
    "a torque beside the time": ({"T": A, "t": T, "b": B}, ["T", "b"]),
    "a matrix beside the time": ({"tout": T[:, None], "yout": np.c_[A, B]}, ["yout(1)", "yout(2)"]),
    "a matrix in rows": ({"time": T, "y": np.array([A, B])}, ["y(1)", "y(2)"]),
    "a matrix with names": ({"data": np.c_[T, A, B], "names": ["time", "a", "b"]}, ["a", "b"]),
    "a struct": ({"run": {"time": T, "a": A, "bus": {"b": B}}}, ["a", "bus.b"]),
    "two structs": ({"x": {"t": T, "v": A}, "y": {"t": T, "v": B}}, ["x.v", "y.v"]),
    "a phasor": ({"t": T, "v": A + 1j * B}, ["v_d", "v_q"]),
    "structure with time": ({"log": {"time": T, "signals": [signal(A, "a"), signal(B, "", "m/b")]}}, ["a", "b"]),
    "a wide signal": ({"log": {"time": T, "signals": {"values": np.c_[A, B], "label": ""}}}, ["log(1)", "log(2)"]),
    "time last": ({"log": {"time": T, "signals": signal(np.array([[A], [B]]), "m")}}, ["m(1)", "m(2)"]),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    variables, names = LAYOUTS[name]
    frame = read(variables)
    assert sorted(frame) == names
    assert_array_equal(frame[names].reset_index().T, [T, A, B])


@pytest.mark.parametrize("matrix", [np.c_[T, A, B], np.array([T, A, B])])
def test_a_lone_matrix_has_the_time_first(read, matrix):
    with pytest.warns(gl.GridloomWarning, match='time="column 1 '):
        assert_array_equal(read({"m": matrix}).reset_index().T, [T, A, B])
    assert_array_equal(read({"m": matrix}, time="column 1 [ms]").index, T / 1000)


def test_a_stated_step_and_a_named_time(read):
    assert read({"v": A, "fs": 2.0})["v"].to_dict() == dict(zip(T, A, strict=True))
    with pytest.raises(gl.GridloomError, match=r'time="x \[UNIT\]"'):
        read({"v": A, "x": T * 1000})
    assert read({"v": A, "x": T * 1000}, time="x [ms]")["v"].to_dict() == dict(zip(T, A, strict=True))


def test_signals_with_their_own_times_and_units(read):
    fast, slow = {"Time": T, "Data": A, "Name": "u", "Units": "kV"}, {"Time": T[::2], "Data": B[:2], "Name": "p"}
    with pytest.warns(gl.GridloomWarning, match="no time has its length: gains"):
        frame = read({"fast": fast, "slow": slow, "gains": np.ones(3)})
    assert_array_equal(frame[["u", "p"]].T, [A * 1000, [9, np.nan, 7, np.nan]])


def test_version_4(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"t": T, "v": A}, format="4")
    assert_array_equal(gl.read_measurements(tmp_path / "a.mat")["v"], A)


def test_objects_are_refused_with_how_to_save_them(tmp_path):
    old = scipy.io.matlab.MatlabObject(np.array([(A,)], [("Data", object)]), "timeseries")
    scipy.io.savemat(tmp_path / "a.mat", {"x": old})
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        put(file, "x", A).attrs["MATLAB_class"] = np.bytes_("timeseries")
    for name in ("a.mat", "b.mat"):
        with pytest.raises(gl.GridloomError, match=r"x \(timeseries\).*save plain arrays"):
            gl.read_measurements(tmp_path / name)


def test_links_to_other_files_are_not_followed(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        put(file, "b", B)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        put(file, "t", T)
        put(file, "a", A)
        file["b"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "b")
    assert list(gl.read_measurements(tmp_path / "a.mat")) == ["a"]


def test_the_limit_is_on_the_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_BYTES", 2**20)
    with pytest.raises(gl.GridloomError, match="limit of 1 MiB"):
        read({"t": np.zeros(2**18)})


@pytest.mark.parametrize("kind", [0, 14, 200])
def test_a_damaged_type_is_refused(tmp_path, kind):
    scipy.io.savemat(path := tmp_path / "a.mat", {"t": T, "v": A})
    path.write_bytes(path.read_bytes().replace(b"\x09\0\0\0\x20", bytes([kind, 0, 0, 0, 32])))
    with pytest.raises(gl.GridloomError, match="damaged"):
        gl.read_measurements(path)


def test_a_cut_off_file_and_a_missing_package(tmp_path, monkeypatch):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"t": T, "v": A})
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(gl.GridloomError, match="cut off"):
        gl.read_measurements(path)
    h5py.File(path, "w", userblock_size=512).close()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(gl.GridloomError, match=r"gridloom\[hdf5\]"):
        gl.read_measurements(path)
