"""A ship's microgrid, after Nguyen, Vu and Ngo: local Kalman filters at 10 kHz feed a global one at 100 Hz.

Each local filter takes its generator's measured voltage and outgoing current as noisy inputs. Its NEES shows that it
must allow for their noise, with Q + B M Bᵀ, to know its own error.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import chi2

import gridloom as gl
from gridloom import cases

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

STEP_AT = 2.0

net = cases.ship_dq(observers=True)
gl.draw(net, args.out / "ship_wiring.png")
run = gl.simulate(net, until=3, dt=1e-4, events=[gl.Set("load1.R", 20, at=STEP_AT)], seed=0)

# The true variable, its sensor, its estimate, and the rows in a sample.
signals = [
    ("bus1.v", "v1.y", "local1.bus.v", 1),
    ("filter1.i", "it1.y", "local1.filter.i", 1),
    ("line12.i", "i12.y", "global.line12.i", 100),
]
errors = pd.DataFrame(columns=["measured", "estimated"], dtype=float)
figure, axes = plt.subplots(3, 2, figsize=(10, 7), layout="constrained")
for row, (*names, stride) in zip(axes, signals, strict=True):
    for axis, part in zip(row, "dq", strict=True):
        table = run.to_pandas(*(f"{name}_{part}" for name in names)).iloc[::stride]
        true, measured, estimated = (table[column] for column in table)
        errors.loc[true.name] = [np.sqrt(((each - true) ** 2).mean()) for each in (measured, estimated)]
        shown = slice(STEP_AT - 30e-4 * stride, STEP_AT + 70e-4 * stride)
        axis.plot(true.loc[shown], color="0.7", linewidth=3, label="true")
        axis.plot(measured.loc[shown], ".", color="C1", markersize=4, label="measured")
        axis.plot(estimated.loc[shown], color="C0", linewidth=1, label="estimated")
        axis.set(xlabel="time (s)", ylabel=f"{true.name} ({'V' if '.v' in true.name else 'A'})")
        axis.set_title("local filter, 10 kHz" if stride == 1 else "global filter, 100 Hz", fontsize="medium")
figure.legend(*axis.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
figure.savefig(args.out / "ship_estimates.png")
print(f"RMS error (V or A)\n{errors.round(2)}")

# Generator 1's filter again, off line, to keep its covariance. The rows are spaced to be independent.
ports = {"v.y": "v1.y", "it.y": "it1.y", "gen.voltage": "vt1.y", "out.current": "io1.y"}
data = {"time": run.time} | {port: run[sensor] for port, sensor in ports.items()}
truth = {"time": run.time} | {
    f"{own}_{part}": run[f"{name}_{part}"]
    for own, name in (("bus.v", "bus1.v"), ("filter.i", "filter1.i"))
    for part in "dq"
}
tunings = {
    "with the input noise": {"sigma": {"gen.voltage": net["vt1.sigma"], "out.current": net["io1.sigma"]}},
    "without it": {"process_sigma": 1.0},  # a token amount, or the level would be fitted to the data
}
spaced = slice(100, None, 10)
count = len(run.time[spaced])
band = np.array(chi2.interval(0.95, 4 * count)) / count
print(f"\nMean NEES, whose 95 % band is {band[0]:.2f} to {band[1]:.2f}")

mean_nees = {}
figure, axis = plt.subplots(figsize=(7, 4), layout="constrained")
for name, tuning in tunings.items():
    nees = gl.estimate(net["local1"].model, data, keep_covariance=True, check=False, **tuning).nees(truth)[spaced]
    mean_nees[name] = nees.mean()
    print(f"{name}: {nees.mean():.3g}")
    axis.semilogy(run.time[spaced], nees, ".", markersize=2, label=name)
axis.axhspan(*chi2.interval(0.95, 4), color="0.85", zorder=0, label="95 % band of one sample")
axis.set(xlabel="time (s)", ylabel="NEES of generator 1's filter")
axis.legend(markerscale=4)
figure.savefig(args.out / "ship_nees.png")
