"""Centralised against distributed filters on the IEEE 14-bus grid, also with lost messages and a failed part.

The grid starts flat and takes 60 Euler steps of 0.01 s, with noise of 0.01 on each of its 32 states in each step and on
each of its 20 power readings. The four parts' particle filters together carry as many numbers as the centralised one.
While a part is down, its own states have no estimate, and the last one counts in their place.
"""

import argparse
import runpy
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gridloom as gl
from gridloom import cases

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--runs", type=int, default=100, help="Monte Carlo runs")
parser.add_argument("--workers", type=int, default=1, help="processes that share the runs")
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

STEPS, DT, NOISE, PARTICLES = 60, 0.01, 0.01, 500
OUTAGE = (0.2, 0.4)

model = gl.compile(cases.ieee14())
parts = gl.partition(model, parts=4, overlap=True)
gl.draw(parts, args.out / "distributed_ieee14_parts.png")
time = pd.Index(DT * np.arange(STEPS + 1), name="time")
flat = {name: float(name.endswith(".vm")) for name in model.states}
setting = {"start": flat, "start_sigma": 0.0, "process_sigma": NOISE / DT**0.5, "integration": "euler", "check": False}

# The truth is made by stepping the exported equations.
with tempfile.TemporaryDirectory() as folder:
    gl.export(model, Path(folder, "plant.py"))
    plant = runpy.run_path(str(Path(folder, "plant.py")))


def trajectory(noise):
    """The states after each Euler step, with a row of `noise` added in each."""
    rows = [np.array([flat[name] for name in plant["STATES"]])]
    for t, kick in zip(time[:-1], noise, strict=True):
        rows.append(rows[-1] + DT * plant["derivatives"](t, rows[-1]) + kick)
    return pd.DataFrame(rows, time, plant["STATES"])


particles = PARTICLES * len(flat) // sum(len(part.states) for part in parts)
filters = {}
for name, method, whole, split in (
    ("EKF", "ekf", {}, {}),
    ("PF", "pf", {"particles": PARTICLES}, {"particles": particles}),
):
    split = split | {"method": method, "parts": parts}
    filters[f"{name}, centralised"] = whole | {"method": method}
    filters[f"{name}, 4 parts"] = split
    filters[f"{name}, 20 % lost"] = split | {"loss": 0.2}
    filters[f"{name}, S2 down"] = split | {"outages": {"S2": OUTAGE}}
alone = trajectory(np.zeros((STEPS, len(flat))))


def one_run(seed):
    """Each estimator's mean square error over the states, at each time."""
    random = np.random.default_rng(seed)
    truth = trajectory(random.normal(0, NOISE, (STEPS, len(flat))))
    readings = [plant["outputs"](t, x) for t, x in zip(time, truth.to_numpy(), strict=True)]
    data = pd.DataFrame(random.normal(readings, NOISE), time, plant["OUTPUTS"])
    estimates = {"model alone": alone}
    for name, options in filters.items():
        estimates[name] = gl.estimate(model, data, seed=seed + 1, **setting, **options).to_pandas(*truth).ffill()
    return {name: ((each - truth) ** 2).mean(axis=1, skipna=False).to_numpy() for name, each in estimates.items()}


runs = gl.study(one_run, runs=args.runs, workers=args.workers)
squares = pd.DataFrame({name: np.mean(list(runs[name]), axis=0) for name in ("model alone", *filters)}, time)
rmse = squares.iloc[1:].mean(skipna=False) ** 0.5
print(f"RMSE over all states and {args.runs} runs, with {particles} particles a part\n{rmse.round(4).to_string()}")

figure, axes = plt.subplots(1, 2, sharey=True, figsize=(9, 4), layout="constrained")
for axis, kind, title in zip(axes, ("EKF", "PF"), ("extended Kalman filter", "particle filter"), strict=True):
    axis.axvspan(*OUTAGE, color="0.94")
    axis.plot(squares["model alone"] ** 0.5, color="0.4", label="model alone")
    for name, style in zip(squares.filter(like=kind), ("-", "--", ":", "-."), strict=True):
        axis.plot(squares[name] ** 0.5, style, label=name.removeprefix(f"{kind}, "))
    axis.set(title=title, xlabel="time (s)")
axes[0].set_ylabel(f"RMSE over {args.runs} runs")
axes[0].legend(loc="upper left")
figure.savefig(args.out / "distributed_ieee14.png")
