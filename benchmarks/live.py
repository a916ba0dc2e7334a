"""Watch NPCC's plant buses over a bad link, whose sender is killed half-way and started again.

python -m benchmarks.live [MINUTES [PARTS]]
"""

import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import gridloom as gl
from benchmarks.harness import duration, packaged

RATE, LOSS, JITTER = 30, 0.02, 0.05
SIGMA = {"bus_*": 0.001, "gen_*": 0.01}
LEAD = 10  # s, in which the sender starts


def grid() -> gl.Model:
    raw, dyr = (packaged("andes", f"cases/npcc/{name}") for name in ("npcc.raw", "npcc_full.dyr"))
    return gl.compile(gl.load(raw, dyr=dyr, dialect="andes"))


def recording(model: gl.Model, seconds: float) -> tuple[gl.Run, pd.DataFrame]:
    """Of a grid whose loads differ from the model's by 2 %, and which has a fault that the estimator is not told of."""
    random, plants = (
        np.random.default_rng(0),
        [name.removesuffix(".omega") for name in model.states if name.endswith(".omega")],
    )
    loads = {
        name: value * random.normal(1, 0.02)
        for name, value in model.parameters.items()
        if name.startswith("load_") and name.endswith(".P")
    }
    fault = gl.Fault("bus_30", at=seconds / 4 + 0.01, clear=seconds / 4 + 0.11, x=0.05)
    truth = gl.simulate(model.replace(loads), until=seconds, dt=1 / RATE, events=[fault])
    buses = dict.fromkeys(f"bus_{name.split('_')[1]}" for name in plants)
    data = truth.to_pandas(
        *(f"{bus}.{key}" for bus in buses for key in ("vm", "va")), *(f"{it}.{key}" for it in plants for key in "PQ")
    )
    return truth, data + random.normal(size=data.shape) * [SIGMA[f"{name[:3]}_*"] for name in data]


class Sender:
    def __init__(self, file: Path, start: pd.Timestamp) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        options = {"port": self.port, "start": start.isoformat(), "loss": LOSS, "jitter": JITTER, "seed": 1}
        self._command = [sys.executable, "-m", "gridloom", "replay", file, *(f"--{k}={v}" for k, v in options.items())]
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)

    def restart(self) -> None:
        self.kill()
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


def watch(model: gl.Model, data: pd.DataFrame, folder: Path, options: dict) -> tuple[pd.DataFrame, gl.Stream]:
    """For each estimate: its time, its latency from the frame's arrival and from its stamp, and the memory."""
    data.to_csv(file := folder / "recording.csv", float_format="%.9g")
    start, seconds = pd.Timestamp.now("UTC").ceil("s") + pd.Timedelta(seconds=LEAD), data.index[-1]
    sender, rows, process = Sender(file, start), np.full((len(data), 4), np.nan), psutil.Process()
    killer = threading.Timer(LEAD + seconds / 2, sender.restart)
    killer.start()
    files = {"out": folder / "out.csv", "findings": folder / "found.csv"}
    try:
        with gl.stream(model, f"127.0.0.1:{sender.port}", timeout=2 * LEAD, log=print, **files, **options) as stream:
            for k, each in enumerate(stream):
                rows[k] = each.time, each.latency, time.time() - each.stamp.timestamp(), process.memory_info().rss / 1e6
    finally:
        killer.cancel()
        sender.kill()
    return pd.DataFrame(rows, columns=["time", "arrival", "stamp", "memory"]).dropna(), stream


def main(minutes: str = "10", parts: str | None = None) -> None:
    warnings.simplefilter("ignore")
    model, options = grid(), {"sigma": SIGMA} | ({} if parts is None else {"parts": int(parts)})
    truth, data = recording(model, 60 * float(minutes))
    gl.estimate(model, recording(model, 2.0)[1], **options)  # fills the code cache
    with tempfile.TemporaryDirectory() as folder:
        rows, stream = watch(model, data, Path(folder), options)
        written = pd.read_csv(
            Path(folder, "out.csv"), index_col=0, usecols=lambda name: name.endswith(("time", ".omega"))
        )
    health = stream.health.iloc[0]
    errors = [written[name] - np.interp(written.index, truth.time, truth[name]) for name in written]
    print(f"{len(stream.health)} stations, {data.shape[1]} channels, {len(model.states)} states")
    print(
        f"frames: {len(written)} written,",
        ", ".join(f"{health[it]} {it}" for it in ("received", "lost", "late", "missing")),
    )
    for name in ("arrival", "stamp"):
        median, high, most = map(duration, np.percentile(rows[name], [50, 99, 100]))
        print(f"latency from the {name}: median {median}, 99th percentile {high}, longest {most}")
    print(
        "memory in MB, by tenths of the run:",
        *(f"{each.max():.0f}" for each in np.array_split(rows["memory"].to_numpy(), 10)),
    )
    print(f"RMS error of the speeds: {np.sqrt(np.mean(np.square(errors))):.1e} pu")
    print(stream.findings.query("start != end").to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
