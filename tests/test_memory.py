"""A request that cannot fit in memory is refused at once, by name."""

import numpy as np
import pandas as pd
import pytest

import gridloom as gl
from gridloom import library as lib
from gridloom import memory
from gridloom.cli import main

DATA = pd.DataFrame({"lag0.y": np.ones(20_000)}, np.arange(20_000) / 100)
KALMAN = {"sigma": 0.1, "process_sigma": 0.1, "check": False, "backend": "numpy"}


@pytest.fixture(autouse=True)
def _small_machine(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)


def lags(count=1, source=None):
    net = gl.Diagram()
    last = net.add(source or lib.Constant("source", value=1))
    for k in range(count):
        lag = net.add(lib.Lag(f"lag{k}", T=1))
        net.connect(last.y, lag.u)
        last = lag
    return net


REQUESTS = {
    "particles = 1000000000": lambda: gl.estimate(lags(), DATA, method="pf", particles=10**9, **KALMAN),
    "particles = 500,000 of 40 states": lambda: gl.estimate(lags(40), DATA, method="enkf", particles=500_000, **KALMAN),
    "keep_covariance for 20,000 rows": lambda: gl.estimate(lags(40), DATA, keep_covariance=True, **KALMAN),
    "smooth for 20,000 rows": lambda: gl.estimate(lags(20), DATA, smooth=True, **KALMAN),
    "A window of 1e\\+12": lambda: gl.Estimator(
        lags(), measured=["lag0.y"], method="integral", window=1, **KALMAN
    ).kernels(1e-12),
    "until = 1e\\+06 and dt = 1e-06": lambda: gl.simulate(lags(), until=1e6, dt=1e-6),
    "until = 1e\\+300": lambda: gl.simulate(lags(), until=1e300, dt=1e-300),
    "1,000,000,000,000 times": lambda: gl.simulate(lags(), times=range(10**12)),
    "steps.interval": lambda: gl.simulate(lags(1, lib.RandomSteps("steps", sigma=1, interval=1e-12)), until=1),
    "runs = 1,000,000,000": lambda: gl.study(lambda seed: seed, runs=10**9),
    "1,000,000,000,000 combinations": lambda: gl.study(lambda seed, a: a, over={"a": range(10**12)}),
    "100,000,000 combinations": lambda: gl.study(lambda seed, a, b: a, over=dict.fromkeys("ab", range(10**4))),
    "workers = 100000": lambda: gl.study(lambda seed: seed, runs=2, workers=10**5),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_refusals(name):
    with pytest.raises(gl.GridloomError, match=f"{name}.*GB of memory, and 0.1 GB are free"):
        REQUESTS[name]()


def test_a_long_table_whose_points_share_no_times(tmp_path):
    rows = np.arange(20_000)
    pd.DataFrame({"t": rows, "tag": rows % 2000, "value": 1.0}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(gl.GridloomError, match="20,000 times for each of 2,000 points"):
        gl.read_measurements(tmp_path / "a.csv")


def test_the_free_memory_is_at_most_the_machines(monkeypatch):
    import psutil

    monkeypatch.undo()
    assert 0 < memory.available_memory() <= psutil.virtual_memory().total + psutil.swap_memory().total


def test_the_command_line(tmp_path, monkeypatch, capsys):
    def said(*arguments):
        with pytest.raises(SystemExit, match="1"):
            main(list(map(str, arguments)))
        return capsys.readouterr().err

    def exhausted(*_, **__):
        raise MemoryError("Unable to allocate 7 TiB")

    gl.save(lags(), network := tmp_path / "net.json")
    DATA[:5].to_csv(data := tmp_path / "data.csv", index_label="time")
    assert "particles = 1000000000 would take" in said(
        "estimate", network, data, "--method=pf", "--particles=1000000000"
    )
    monkeypatch.setattr(gl, "simulate", exhausted)
    assert "memory ran out (Unable to allocate 7 TiB)" in said("simulate", network, "--until=1")
