"""The integral observer against the Kalman-Bucy filter: Table 4 and Fig. 5 of Dziwiński and Włodarczyk.

The linearised nine-bus grid gets a 5 s pulse on motor 1's load torque, which drives its slip. The outputs are all bus
voltage magnitudes and angles. Both observers start from the same wrong state, which the integral one forgets after one
window. The paper states neither its outputs nor its initial error, so only the ordering can be compared.
"""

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


SNR, WINDOW, DT, START_ERROR = 46, 0.5, 0.01, 0.01
PROCESS_SIGMA = 1e-5  # lets the fixed-gain filter settle in a few seconds, as in the paper

voltages = [f"bus_{bus}.{kind}" for bus in range(1, 10) for kind in ("vm", "va")]
linear = gl.linearize(cases.nine_bus(), inputs=["motor_5_1.torque"], outputs=voltages)
net = gl.Diagram("linear-nine-bus")
net.add(lib.StateSpace("grid", A=linear.A, B=linear.B, C=linear.C, D=linear.D, u=0))
model = gl.compile(net)
names = dict(zip(model.states, linear.states, strict=True))

pulse = [gl.Set("grid.u", 0.1, at=1), gl.Set("grid.u", 0, at=6)]
truth = gl.simulate(model, until=10, dt=DT, events=pulse, start="zero")
clean = truth.to_pandas("grid.u", *model.outputs)
sigma = np.sqrt((clean**2).mean()) * 10 ** (-SNR / 20)
random = np.random.default_rng(0)
noisy = clean + sigma.to_numpy() * random.standard_normal(clean.shape)
wrong_start = dict(zip(model.states, random.normal(0, START_ERROR, len(names)), strict=True))
setting = {"sigma": dict(sigma), "start": wrong_start, "start_sigma": START_ERROR}

methods = {
    "Kalman-Bucy": {"method": "steady-kalman-bucy", "process_sigma": PROCESS_SIGMA},
    "integral": {"method": "integral", "window": WINDOW},
    "Kalman-Bucy, varying gain": {"method": "kalman-bucy"},
}
squares = {
    name: gl.estimate(model, noisy, **setting, **method).errors(truth).rename(columns=names) ** 2
    for name, method in methods.items()
}
# The integral observer has its first full window only then.
table = pd.DataFrame({name: each.loc[WINDOW:].mean() for name, each in squares.items()})
print(f"Table 4: mean square error at {SNR} dB, from {WINDOW} s on\n{table.to_string(float_format='{:.2e}'.format)}")
wins = table.gt(table["integral"], axis=0).sum().drop("integral")
for name, count in wins.items():
    print(f"The integral observer is better than {name} on {count} of {len(table)} states")

figure, axes = plt.subplots(2, sharex=True, figsize=(7, 5), layout="constrained")
for axis, state in zip(axes, (linear.states[3], linear.states[9]), strict=True):
    for name, each in squares.items():
        axis.semilogy(each[state].rolling(10, min_periods=1).mean(), linewidth=1, label=name)
    axis.set(title=state, ylabel="square error, 0.1 s mean")
figure.legend(*axis.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
axes[1].set_xlabel("time (s)")
figure.savefig(args.out / "nine_bus_errors.png")

by_window = {}
for window in np.linspace(0.2, 0.9, 36):
    exact = setting | {"sigma": dict(sigma.drop("grid.u")), "process_sigma": 0.0}
    estimate = gl.estimate(model, clean, method="integral", window=window, **exact)
    by_window[window] = estimate.percent_error(truth, after=window).rename(names) / 100
by_window = pd.DataFrame(by_window).T
print(f"Fig. 5: without noise, the largest relative error at any window is {by_window.max(axis=None):.1e}")

figure, axis = plt.subplots(figsize=(7, 4), layout="constrained")
for state in by_window.max().nlargest(6).index:
    axis.semilogy(by_window[state], ".-", linewidth=1, label=state)
axis.set(title="Without noise: the six largest errors", xlabel="window (s)", ylabel="relative RMS error")
figure.legend(loc="outside right center", frameon=False)
figure.savefig(args.out / "nine_bus_windows.png")
