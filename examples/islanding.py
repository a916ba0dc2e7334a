"""A microgrid loses the main grid: its inverters pick up the imported power, and the frequency droops."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

P_SET, OPENS = 2000.0, 0.5
inverters = ["inv1", "inv2", "inv3"]

net = cases.pogaku()
grid = net.add(lib.Grid("grid", voltage=381, frequency=50, R=0.2, L=2e-3))
breaker = net.add(lib.Breaker("breaker"))
net.connect(grid, breaker.a)
net.connect(breaker.b, "bus1")
model = gl.compile(net).replace({f"{name}.P_set": P_SET for name in inverters})

run = gl.simulate(model, until=1.5, dt=5e-4, events=[gl.Set("breaker.closed", False, at=OPENS)])
signals = pd.DataFrame({f"{name} (W)": run[f"{name}.P"] for name in inverters}, run.time)
signals["grid (W)"] = (run["bus1.v"] * run["breaker.i"].conj()).real
signals["frequency (Hz)"] = run["inv1.omega"] / (2 * np.pi)
signals["bus1 (V)"] = run["bus1.vm"]
summary = pd.DataFrame({"connected": signals.iloc[0], "islanded": signals.iloc[-1]})
print(summary.round(3))

figure, (power, frequency, voltage) = plt.subplots(3, sharex=True, figsize=(7, 6), layout="constrained")
for k, name in enumerate(inverters, start=1):
    power.plot(signals[f"{name} (W)"] / 1e3, label=name)
    frequency.plot(run.time, run[f"{name}.omega"] / (2 * np.pi))
    voltage.plot(run.time, run[f"bus{k}.vm"], linewidth=1)
power.plot(signals["grid (W)"] / 1e3, color="0.4", label="grid")
power.set(title=f"The breaker opens at {OPENS} s", ylabel="power (kW)")
power.legend(ncols=2)
frequency.set_ylabel("frequency (Hz)")
# The ideal breaker cuts the current at once, which leaves a brief dip below this range.
voltage.set(xlabel="time (s)", ylabel="bus voltage (V)", ylim=(374, 386))
figure.savefig(args.out / "islanding.png")
