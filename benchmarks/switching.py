"""Three-phase and switching circuits, against ngspice's runs of the netlists in the folder beside this file."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gridloom as gl
from benchmarks.harness import Row, peak, race
from gridloom import library as lib

ACCURACY = 5e-3  # of each signal's peak, at every row
DT = 1e-5


def inverter() -> gl.Diagram:
    net = gl.Diagram("inverter", frame="abc", frequency=50)
    bridge = net.add(lib.ThreePhaseBridge("bridge", switched=True, frequency=10e3, R=0.01))
    lcl = net.add(lib.LCLFilter("lcl", Lf=2e-3, Rf=0.1, Cf=10e-6, Ls=1e-3, Rs=0.05))
    net.connect(net.add(lib.Inverter("link", voltage=700)), bridge.dc)
    net.connect(net.add(lib.Sine("m", ac=True, amplitude=0.9, frequency=50)), bridge.m)
    net.connect(bridge.ac, lcl.converter)
    net.connect(lcl.grid, net.add(lib.Load("load", R=(10, 12, 14))))
    return net


def coupled_line() -> gl.Diagram:
    net = gl.Diagram("coupled line", frame="abc", frequency=50)
    line = net.add(lib.Line("line", R=3, R_m=1, L=30e-3, L_m=(12e-3, 12e-3, 9e-3), C=1e-6, C_m=0.1e-6))
    net.connect(net.add(lib.Grid("grid", voltage=9000, frequency=50, R=0.5, L=5e-3)), line.a)
    net.connect(line.b, net.add(lib.Load("load", R=100, L=50e-3)))
    net.events = [gl.Fault("load", at=0.0425, clear=0.1025, r=2, phases="a")]
    return net


CIRCUITS = {"inverter": (inverter, "lcl.i_conv_a", 0.1), "fault": (coupled_line, "line.i_a", 0.2)}


def ngspice(name: str, step: float | None = None) -> tuple[float, np.ndarray]:
    """Its own count of the analysis's seconds, and its saved signals at every DT. `step` replaces the longest one."""
    text = (Path(__file__).with_name("ngspice") / f"{name}.cir").read_text(encoding="utf-8")
    saved, until = re.findall(r"\.save (.*)", text)[0].split(), CIRCUITS[name][2]
    if step:
        text = re.sub(r"\.tran .*", f".tran {step} {until} 0 {step} uic", text)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "circuit.cir").write_text(text, encoding="utf-8")
        command = ["ngspice", "-b", "-r", "out.raw", "circuit.cir"]
        said = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
        head, _, body = Path(folder, "out.raw").read_bytes().partition(b"Binary:\n")
    names = re.findall(r"^\t\d+\t(\S+)", head.decode(), re.MULTILINE)
    table, time = np.frombuffer(body).reshape(-1, len(names)), np.arange(round(until / DT) + 1) * DT
    signals = [np.interp(time, table[:, 0], table[:, names.index(each)]) for each in saved]
    return float(re.findall(r"analysis time.*= ([\d.]+)", said)[0]), np.column_stack(signals)


def _against_ngspice(name: str, title: str) -> Row:
    if not shutil.which("ngspice"):
        raise ModuleNotFoundError(name="ngspice")
    build, current, until = CIRCUITS[name]
    model = gl.compile(build())

    def ours() -> np.ndarray:
        return gl.simulate(model, until=until, dt=DT, start="zero").to_pandas("load.v", current).to_numpy()

    mine, step, rows = ours(), DT, np.ones(round(until / DT) + 1, bool)
    # At an event's own time, ngspice's row lies between its values before and after.
    rows[[round(t / DT) for event in model.diagram.events for t in (event.at, event.clear)]] = False

    def miss(other: np.ndarray) -> float:
        return float((abs(other - mine)[rows].max(axis=0) / abs(mine).max(axis=0)).max())

    while (error := miss(ngspice(name, step)[1])) > ACCURACY:
        step /= 2**0.5
    laps: list[float] = []
    seconds = race(ours, lambda: laps.append(ngspice(name, step)[0]))[0][0]
    note = f"ngspice needs steps of {step * 1e6:.2g} µs to come within {error:.2%}; "
    note += f"at an eighth of that it is within {miss(ngspice(name, step / 8)[1]):.3%}"
    return Row(title, seconds, "ngspice", float(np.median(laps)), 3, note, peak(ours))


def switched_inverter() -> Iterator[Row]:
    yield _against_ngspice("inverter", "three-phase PWM inverter with an LCL filter, 1,000 periods")


def single_phase_fault() -> Iterator[Row]:
    yield _against_ngspice("fault", "single-phase fault on a coupled line, 0.2 s")


BENCHMARKS = [switched_inverter, single_phase_fault]
