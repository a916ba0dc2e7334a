import numpy as np
import pytest
from field import FAULT, nine_bus

import gridloom as gl


def write(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.txt").write_text(text)
    return folder


def test_times_that_are_rounded_differently_are_one_row(tmp_path):
    data = gl.read_measurements(write(tmp_path, a="t,x\n0,1\n0.033333,2\n0.066667,3", b="t,y\n0,4\n0.0667,6\n0.1,7"))
    assert data.index.tolist() == [0, 0.033333, 0.066667, 0.1]
    assert data.fillna(0).to_numpy().T.tolist() == [[1, 2, 3, 0], [4, 0, 6, 7]]


def test_a_channel_goes_on_in_the_next_file_by_its_dates(tmp_path):
    rows = "time,x\n2024-05-01 10:00:0{},{}\n2024-05-01 10:00:0{},{}".format
    data = gl.read_measurements(write(tmp_path, a=rows(2, 3, 3, 4), b=rows(0, 1, 1, 2)))
    assert (data.index.tolist(), data.x.tolist(), data.attrs["start"].second) == ([0, 1, 2, 3], [1, 2, 3, 4], 0)
    with pytest.raises(gl.GridloomError, match="count time in different ways"):
        gl.read_measurements(write(tmp_path, c="t,y\n0,1\n1,2"))


def test_other_values_under_one_name_stay_apart(tmp_path):
    write(tmp_path, a="t,x,z\n0,1,5\n1,2,6", b="t,x,z\n0,1,5\n1,3,6", README="Two files.")
    assert sorted(gl.read_measurements(tmp_path)) == ["a: x", "b: x", "z"]


def test_a_folder_without_a_recording_is_refused(tmp_path):
    with pytest.raises(gl.GridloomError, match="holds no recording"):
        gl.read_measurements(tmp_path)


def tsat(folder, run):
    def table(names, columns):
        rows = (" ".join(f"{each:.6f}" for each in row) for row in np.transpose([run.time, *columns]))
        return "\n".join([" ".join(f"'{name}'" for name in ["Time", *names]), *rows])

    buses, lines = ["4|BIG BEND    230.", "7|O NEIL 230."], ["4|A  B 230.|5|C 230.|1 ", "7|D 230.|6|E 230.|1 "]
    v, i = [run["bus_4.v"], run["bus_7.v"]], [run["line_4_5_1.a.i"], run["line_6_7_1.b.i"]]
    volts = {"BusVolMag": table(buses, np.abs(v)), "BusVolAng": table(buses, np.angle(v, deg=True))}
    return write(folder, **volts, LinCurMag=table(lines, np.abs(i)), LinCurAng=table(lines, np.angle(i, deg=True)))


def test_tsats_tables_are_matched_and_serve_an_estimate(tmp_path):
    run = gl.simulate(nine_bus(), until=2, dt=1 / 30, events=[FAULT])
    data = gl.read_measurements(tsat(tmp_path, run), network=nine_bus())
    assert len(data.attrs["matches"]) == 8 == data.shape[1]
    assert data.to_numpy() == pytest.approx(run.to_pandas(*data).to_numpy(), abs=1e-5)
    assert "line_6_7_1.b.i_d" in data
    assert gl.estimate(nine_bus(), data, sigma=1e-3, events=[FAULT]).rmse(run, "gen_*.omega").max() < 1e-4


def test_what_cannot_be_matched_is_named(tmp_path):
    write(
        tmp_path, BusVolMag="'Time' '4|A' '5|B' '77|C'\n0 1 230 1\n1 1 231 1", LinCurMag="'Time' '4|A|5|B|1'\n0 1\n1 1"
    )
    with pytest.warns(gl.GridloomWarning) as caught:
        assert list(gl.read_measurements(tmp_path, network=nine_bus())) == ["bus_4.vm"]
    said = " ".join(str(each.message) for each in caught)
    assert all(
        each in said for each in ("not in per unit: 5|B", "no such bus, branch or machine: 77|C", "only the magnitude")
    )


def test_psses_names(tmp_path):
    names = "VOLT 4 [BUS 4 230.00],ANGL 4 [BUS 4 230.00],ANGL 2[G 18.0]1,SPD 2[G 18.0]1,POWR 5 TO 4 CKT '1 '"
    write(tmp_path, out=f"t,{names}\n0,1.01,90,45,0.001,120\n1,1.01,90,45,0.001,120")
    first = gl.read_measurements(tmp_path, network=nine_bus()).iloc[0].to_dict()
    wanted = {"bus_4.vm": 1.01, "bus_4.va": np.pi / 2, "gen_2_1.delta": np.pi / 4, "gen_2_1.omega": 1.001}
    assert first == pytest.approx(wanted | {"line_4_5_1.P_b": 1.2})


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ({0: 230, 2: 230, 4: 230}, {1: 60, 3: 60, 5: 60}),
        ({0: 0, 2: 230, 4: 230}, {0: 0, 1: 60, 3: 60}),
        ({0: 230, 9: 230}, {4: 60, 5: 60}),
    ],
)
def test_files_that_interleave_stay_apart(tmp_path, a, b):
    texts = ["t,Value,Quality\n" + "".join(f"{t},{x},Good\n" for t, x in each.items()) for each in (a, b)]
    data = gl.read_measurements(write(tmp_path, a=texts[0], b=texts[1]))
    assert {name: column.dropna().to_dict() for name, column in data.items()} == {"a: Value": a, "b: Value": b}


@pytest.mark.parametrize("rows", ["3,4", "2,3\n3,4", "1,2\n2,3\n3,4", "0,1\n1,\n2,3\n3,4", "1,\n3,4"])
def test_files_that_repeat_rows_are_one_channel(tmp_path, rows):
    data = gl.read_measurements(write(tmp_path, a="t,x\n0,1\n1,2\n2,3", b=f"t,x\n{rows}"))
    assert data.to_dict("list") == {"x": [1, 2, 3, 4]}


def test_text_in_files_that_overlap_does_no_harm(tmp_path):
    write(tmp_path, a="t,x,cb\n0,1,OPEN\n1,2,OPEN", b="t,x,cb\n1,2,OPEN\n2,3,OPEN")
    assert gl.read_measurements(tmp_path, columns={"x": "x"}).x.tolist() == [1, 2, 3]


@pytest.mark.parametrize(("name", "advice"), [("tag=a", "read_parquet"), ("monday", "Give one of them")])
def test_subfolders_are_said_not_to_be_searched(tmp_path, name, advice):
    (tmp_path / name).mkdir()
    with pytest.raises(gl.GridloomError, match=f"subfolders .{name}. are not searched.*{advice}"):
        gl.read_measurements(tmp_path)


def test_a_tag_of_words_is_left_out_alone(tmp_path):
    write(tmp_path, cb="t,Value\n0,OPEN\n2,SHUT", v="t,Value\n1,230\n3,231")
    with pytest.warns(gl.GridloomWarning, match='"OPEN" in column "Value" is text'):
        assert gl.read_measurements(tmp_path).dropna().to_dict("list") == {"v: Value": [230, 231]}
