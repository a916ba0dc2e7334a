import re
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from devices import Device, Station, configuration, free_port, lags, sample
from field import SIGMA, nine_bus, trial

import gridloom as gl

AS_READ = "--sigma 1e-6 --process-sigma 1e4 --backend numpy --late 0.1"


def started(folder, line):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, "-m", "gridloom", *line.split()], cwd=folder, **pipes)


def test_a_file_replayed_into_watch_gives_what_estimate_gives(run, tmp_path):
    trial(until=1.0)[1].astype("f4").astype(float).to_csv("pmu.csv")
    port, sigma = free_port(), " ".join(f"--sigma {name}={value}" for name, value in SIGMA.items())
    run(f"estimate nine-bus pmu.csv {sigma} --out whole.csv")
    with started(tmp_path, f"replay pmu.csv --port {port} --speed 5") as replay:
        assert "31 frames of 6 stations, 30 times a second" in replay.stdout.readline()
        said = run(f"watch nine-bus --pmu 127.0.0.1:{port} {sigma} --until 1 --timeout 60 --out live.csv")
        assert "Sent 31 frames" in replay.stdout.read()
    assert "Estimated up to 1 s" in said
    live, whole = pd.read_csv("live.csv"), pd.read_csv("whole.csv")
    states = list(nine_bus().states)
    assert (
        abs(live[states] - whole[states]).to_numpy() <= 0.01 * whole[[f"{it}.std" for it in states]].to_numpy()
    ).all()


def test_replay_simulates_a_network(tmp_path):
    gl.save(lags(), tmp_path / "lags.json")
    line = "replay lags.json --port 0 --until 4 --rate 50 --measured *e.y --sigma 0.5 --speed inf --seed 1"
    with started(tmp_path, line) as replay:
        address = re.search(r"at (\S+): 201 frames", replay.stdout.readline())[1]
        options = {"sigma": 1e-6, "process_sigma": 1e4, "backend": "numpy", "check": False, "log": print}
        with gl.stream(lags(), address, until=4, timeout=60, **options) as stream:
            assert np.std([each["one.y"] for each in stream]) == pytest.approx(0.5, rel=0.2)


@pytest.mark.skipif(sys.platform == "win32", reason="it has other signals")
@pytest.mark.parametrize("sent", [signal.SIGTERM, getattr(signal, "SIGKILL", None)])
def test_its_file_is_whole_when_it_is_stopped_or_killed(tmp_path, sent):
    gl.save(lags(), tmp_path / "lags.json")
    out, table = (
        tmp_path / "out.csv",
        {"time": np.arange(20000) / 200, "one.y": np.arange(20000), "two.y": np.ones(20000)},
    )
    with (
        gl.replay(table) as served,
        started(tmp_path, f"watch lags.json --pmu {served.address} {AS_READ} --out out.csv") as watch,
    ):
        while watch.poll() is None and not (out.exists() and out.stat().st_size > 5000):
            time.sleep(0.05)
        watch.send_signal(sent)
        said = watch.stdout.read()
    written = gl.read_measurements(out)
    assert list(written["one.y"]) == pytest.approx(list(written.index * 200), abs=1e-3)
    assert written.notna().all(axis=None)
    if sent == signal.SIGTERM:
        assert watch.returncode == 0
        assert float(re.search(r"Estimated up to (\S+) s", said)[1]) == pytest.approx(written.index[-1], abs=0.0051)


def test_a_drafted_map_serves_watch_and_is_not_overwritten(run, tmp_path):
    gl.save(lags(), "lags.json")
    stations = [Station(name, (), ("y",)) for name in ("one", "two")]
    frames = [sample(k, *(each.measured([], [k + 3]) for each in stations)) for k in range(2)]
    with Device(configuration(*stations, version=1), frames[0]) as device:
        assert "2 variables are mapped" in run(f"channels lags.json --pmu {device.address} --out map.toml")
        assert "is there already" in run(f"channels lags.json --pmu {device.address} --out map.toml", status=1)
    with Device(device.answer, *frames) as device:
        run(f"watch lags.json --pmu {device.address} --map map.toml {AS_READ} --until 0.02 --out out.csv")
    assert list(pd.read_csv("out.csv")["two.y"]) == pytest.approx([3, 4])
    (tmp_path / "saved.bin").write_bytes(device.answer + b"".join(frames))
    run(f"estimate lags.json saved.bin --map map.toml {AS_READ.removesuffix('--late 0.1')} --out saved.csv")
    assert list(pd.read_csv("saved.csv")["two.y"]) == pytest.approx([3, 4])


def test_refusals(run):
    nobody = f"127.0.0.1:{free_port()}"
    assert "No frame came in 0.5 s" in run(f"watch nine-bus --pmu {nobody} --timeout 0.5", status=1)
    assert "connection refused" in run(f"channels nine-bus --pmu {nobody} --timeout 0.5", status=1).lower()
    assert "give --until" in run("replay nine-bus --port 0", status=1)
    gl.save(lags(), "lags.json")
    assert "Name what to send" in run("replay lags.json --port 0 --until 0.1", status=1)
