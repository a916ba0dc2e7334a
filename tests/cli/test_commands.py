import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from field import FAULT, recorded, trial
from forcing import recording, wave
from networks import packaged

import gridloom as gl


def test_demo(run, tmp_path):
    said = run("demo --out study")
    assert "8.7" in said
    assert re.findall(r"Found (\w+) at (\w+)", said) == [("fault", "bus_7"), ("trip", "line_7_8_1")]
    assert sorted(path.suffix for path in (tmp_path / "study").iterdir()) == [".png", ".png", ".png", ".svg"]


def test_cases_and_check(run):
    assert "three-dg-dc" in run("cases")
    assert "15 states" in run("check nine-bus")


@pytest.mark.parametrize(
    ("case", "event"),
    [("three-dg-dc", "set inv1.voltage=440 at=0.05"), ("three-dg-ac", "set ref1.amplitude = 440 at=0.05")],
)
def test_estimate_recovers_the_states_from_a_noisy_run(run, case, event):
    run(f"simulate {case} --until 0.1 --dt 1e-4 --seed 1 --out run.csv --event", event)
    truth = pd.read_csv("run.csv", index_col="time")
    truth.filter(regex=r"^(meter|inv\d.voltage|ref\d.amplitude)").to_csv("readings.csv")
    assert "from meter1.y, meter2.y, meter3.y" in run(f"estimate {case} readings.csv --out est.csv --plot est.png")
    estimate = pd.read_csv("est.csv", index_col="time")
    states = list(estimate)[:12]
    assert list(estimate)[12:] == [f"{name}.std" for name in states]
    assert len(truth) == len(estimate) == 1001
    assert (truth["meter1.y"] - truth["bus1.v"]).std() == pytest.approx(np.sqrt(0.3), rel=0.1)
    assert np.sqrt(((estimate[states] - truth[states]).loc[0.02:] ** 2).mean()).max() < 0.05


@pytest.mark.parametrize(
    "options", [*(f"--method {each}" for each in ("kf", "ekf", "ukf", "enkf", "pf", "integral")), "--parts 2"]
)
def test_every_method_works_with_its_defaults(run, options):
    fault = "set gen_2_1.Pm=1.5 at=0.1"
    run("simulate nine-bus --until 1 --dt 0.02 --out run.csv --event", fault)
    truth = pd.read_csv("run.csv", index_col="time")
    data = truth.filter(regex=r"^bus_\d.v[ma]$")
    (data + np.random.default_rng(0).normal(0, 0.002, data.shape)).to_csv("pmu.csv")
    run(f"estimate nine-bus pmu.csv --sigma 0.002 --seed 0 {options} --out est.csv --event", fault)
    error = (pd.read_csv("est.csv", index_col="time") - truth).loc[0.5:, "gen_2_1.delta"]
    assert abs(error).max() < 0.1 * np.ptp(truth["gen_2_1.delta"])


def test_columns_are_mapped_and_converted(run):
    pd.DataFrame({"t (ms)": [0, 1, 2], "VA (kV)": [0.3648] * 3, "other": [1, 2, 3]}).to_csv("data.csv", index=False)
    assert "from bus1.v" in run("estimate three-dg-dc data.csv --map bus1.v=VA --sigma 0.5 --out est.csv")
    assert pd.read_csv("est.csv").iloc[-1][["time", "lcl1.i_s"]].tolist() == pytest.approx([0.002, 74.42], abs=0.05)


def test_modes_powerflow_partition_and_draw(run, tmp_path):
    run("modes three-dg-dc --out modes.csv")
    modes = pd.read_csv("modes.csv")
    assert list(modes) == ["real", "imag", "frequency_hz", "damping", "states"]
    assert (len(modes), modes.real[0]) == pytest.approx((12, -84.722), abs=1e-3)
    run("powerflow nine-bus --out pf.csv")
    assert (tmp_path / "pf.csv").read_text().splitlines()[:2] == ["bus,vm_pu,va_deg", "1,1.04,0.0"]
    run("partition ieee14 --parts 4 --out parts.json")
    parts = json.loads((tmp_path / "parts.json").read_text())
    assert sum(len(part["states"]) for part in parts) == 32
    assert all(part["forcing"] and part["measurements"] and part["shared"] == [] for part in parts)
    run("draw ieee14 --parts 4 --out parts.svg")
    assert "S4" in (tmp_path / "parts.svg").read_text()


def test_reduce_report_and_one_part(run, tmp_path):
    run("reduce microgrid8 --keep bus1 bus2 --keep bus3 --order 5 --out west.json --plot error.png")
    west = gl.load("west.json")
    assert {"dg1", "dg2", "equivalent"} < set(west)
    assert west["equivalent"].order <= 5
    assert (tmp_path / "error.png").exists()
    run("simulate west.json --until 0.1 --out run.csv")
    run("report microgrid8 --parts 2 --measured dg*.i --out parts.html")
    assert "dg5.i" in (tmp_path / "parts.html").read_text(encoding="utf-8")
    run("draw microgrid8 --parts 2 --part S2 --out part.svg")
    assert "from S1" in (tmp_path / "part.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate three-dg --until 1"], 'Did you mean "three-dg-dc"'),
        (["simulate missing.m --until 1"], "missing.m"),
        (["simulate three-dg-dc --until 1 --event", "set load1.R at=1"], 'Write it like "set load1.R=4 at=0.5"'),
        (["simulate three-dg-dc --until 1 --event", "open line12 at=1"], 'begins with "open"'),
        (["simulate three-dg-dc --until 1 --event", "set load1.R=-4 at=0.5"], "negative"),
        (["simulate three-dg-dc --until 1 --dyr x.dyr"], "Drop --dyr"),
        (["estimate three-dg-dc nothing.csv"], "nothing.csv"),
        (["powerflow pogaku"], "phasor frame"),
        (["partition ieee5 --parts two"], "whole number"),
    ],
)
def test_a_refusal_is_short_and_leaves_the_output_whole(run, tmp_path, arguments, message):
    (tmp_path / "out.csv").write_text("before")
    said = run(*arguments, "--out out.csv", status=1)
    assert message in said
    assert said.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_help_loads_nothing_heavy():
    code = "import sys, gridloom.cli; print(sorted({'numpy', 'sympy', 'pandas'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_export_takes_variables_as_simulate_does(run):
    run("export three-dg-dc --variable bus*.v --out linear.npz")
    with np.load("linear.npz") as saved:
        assert list(saved["outputs"]) == ["bus1.v", "bus2.v", "bus3.v"]


def test_estimate_says_what_it_found(run):
    _, data = trial(FAULT, until=1.5)
    data.iloc[10, 0] += 0.1
    data.to_csv("pmu.csv")
    command = "estimate nine-bus pmu.csv --sigma bus_*=0.001 --sigma line_*=0.01 --findings found.csv"
    said, found = run(command), pd.read_csv("found.csv")
    assert "Found fault at bus_7 from 1.01667 s to 1.11667 s" in said
    assert "Left out 1 bad sample, of bus_4.vm." in said
    assert list(found) == ["start", "end", "kind", "place", "value", "confidence"]
    assert list(zip(found.kind, found.place, strict=True)) == [("bad-data", "bus_4.vm"), ("fault", "bus_7")]
    assert "gen_3_1.delta" not in run(f"{command} --unmodelled gen_3_1")
    assert "looked for nothing" in run(f"{command} --no-adapt")
    assert pd.read_csv("found.csv").empty
    assert "one would be lost" in run(f"{command} --out ./found.csv", status=1)
    assert "DATA and --findings" in run(command.replace("found.csv", "pmu.csv"), status=1)
    assert len(pd.read_csv("pmu.csv")) == len(data)


def test_diagnose_takes_a_case_and_a_recording_as_folders(run, tmp_path):
    for folder in ("case", "data"):
        (tmp_path / folder).mkdir()
    for name in ("kundur.raw", "kundur_full.dyr"):
        shutil.copy(packaged("andes", f"cases/kundur/{name}"), tmp_path / "case")
    data = recording({"gen_3_1.Pm": wave(0.9, 0.01, start=0)}, until=20)
    data.iloc[:, :8].to_csv("data/west.csv")
    data.iloc[:, 8:].to_csv("data/east.csv")
    assert "Its source is governor_3_1" in run("diagnose case data --out found.csv --plot a.png --draw b.svg")
    found = pd.read_csv("found.csv")
    assert (list(found), found.place[0]) == (["start", "end", "kind", "place", "value", "confidence"], "governor_3_1")
    assert "would be lost" in run("diagnose case data/east.csv data/west.csv --out data/west.csv", status=1)


def test_calibrate(run):
    sigma = {"bus_2.vm": 0.001, "bus_2.va": 0.001, "gen_2_1.P": 0.001, "gen_2_1.Q": 0.001}
    recorded(trial(FAULT, changes={"gen_2_1.H": 5.0})[0], sigma).to_csv("data.csv")
    run("calibrate nine-bus data.csv --parameter gen_2_1.H=1:20 gen_2_1.Xd1 --sigma 0.001 --out v.csv --save net.json")
    found = pd.read_csv("v.csv")
    assert (list(found), found.name.tolist()) == (["name", "start", "value", "std"], ["gen_2_1.H", "gen_2_1.Xd1"])
    assert gl.load("net.json")["gen_2_1.H"] == pytest.approx(found.value[0]) == pytest.approx(5, rel=0.02)
    assert "Give that with --dyr" in run("calibrate nine-bus data.csv --write-dyr new.dyr", status=1)


def test_place(run):
    run("place nine-bus --count 3 --out places.csv")
    found = pd.read_csv("places.csv")
    assert found.place.str.fullmatch(r"bus_\d").tolist() == [True] * 3
    assert found.error.is_monotonic_decreasing
