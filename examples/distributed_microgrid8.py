"""Centralised against distributed EKFs and particle filters on the eight-bus microgrid, from a blank start.

Each inverter's voltage and power set points wander, and the filters know only by how much. Meters at 30 dB read the bus
voltages and the inverter and line currents. A part's forcing terms are the voltages at the far ends of its tie lines,
borrowed from the neighbours or measured there, and inverter 1's power and set point, which fix the common frequency.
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
parser.add_argument("--runs", type=int, default=20, help="Monte Carlo runs")
parser.add_argument("--workers", type=int, default=1, help="processes that share the runs")
parser.add_argument("--particles", type=int, default=500, help="of the centralised filter; 0 runs the EKFs alone")
parser.add_argument("--rate", type=float, default=1000, help="samples a second")
parser.add_argument("--no-line-meters", action="store_true", help="measure no line currents")
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

SNR, UNTIL = 30, 0.3
WANDER = {"v_set": 0.3, "P_set": 200.0}  # deviations, in V and W

net = cases.microgrid8()
nominal = gl.steady_state(net)
inverters = [f"dg{k}" for k in range(1, 6)]
for name in inverters:
    for port, deviation in WANDER.items():
        wander = net.add(lib.FirstOrderNoise(f"{name}_{port}_wander", variance=deviation**2, correlation_time=0.5))
        total = net.add(lib.Offset(f"{name}_{port}", offset=nominal[f"{name}.{port}"]))
        net.connect(wander.y, total)
        net.connect(total, f"{name}.{port}")
model = gl.compile(net)
point = gl.steady_state(model)

lines, loads = [f"line{k}.i" for k in range(1, 8)], [f"load{k}.i" for k in range(1, 7)]
outputs = [f"{name}.i" for name in inverters]
meters = [*(f"bus{k}.v" for k in range(1, 9)), *outputs, *([] if args.no_line_meters else lines)]
sigma = {f"{name}_{part}": abs(point[name]) * 10 ** (-SNR / 20) / np.sqrt(2) for name in meters for part in "dq"}
scored = {
    "currents (A)": [*outputs, *lines, *loads],
    "powers (W, var)": [f"{name}.{kind}" for name in inverters for kind in "PQ"],
}

parts = gl.partition(model, parts=3, measured=list(sigma))
gl.draw(parts, args.out / "distributed_microgrid8_parts.png")
boundary = {name: "measured" for part in parts for name in part.forcing if name in sigma}
filters = {
    "centralised": {},
    "3 parts, borrowed": {"parts": parts},
    "3 parts, measured": {"parts": parts, "forcing": boundary},
    "borrowed, 20 % lost": {"parts": parts, "loss": 0.2},
    "borrowed, S3 down": {"parts": parts, "outages": {"S3": (UNTIL / 3, 2 * UNTIL / 3)}},
}
if args.particles:
    # The same budget: particles times states.
    each = args.particles * len(model.states) // sum(len(part.states) for part in parts)
    filters["particles, centralised"] = {"method": "pf", "particles": args.particles}
    filters["particles, 3 parts"] = {"method": "pf", "particles": each, "parts": parts}
timing = {"until": UNTIL, "dt": 1 / args.rate, "start": "zero"}
alone = gl.simulate(model, noise=False, **timing)


def one_run(seed):
    """Each estimator's mean square error in each group, at each time. A part that is down keeps its last estimate."""
    truth = gl.simulate(model, seed=seed, **timing)
    data = truth.to_pandas(*sigma)
    data += np.random.default_rng(seed + 1).normal(0, list(sigma.values()), data.shape)
    estimates = {"model alone": alone} | {
        name: gl.estimate(
            model, data, sigma=sigma, start="zero", start_sigma=1e-3, seed=seed + 2, check=False, **options
        )
        for name, options in filters.items()
    }
    squares = {}
    for group, names in scored.items():
        for name, estimate in estimates.items():
            errors = estimate.to_pandas(*names).ffill() - truth.to_pandas(*names)
            squares[f"{group}: {name}"] = (errors**2).mean(axis=1, skipna=False).to_numpy()
    return squares


runs = gl.study(one_run, runs=args.runs, workers=args.workers)
rmse = pd.DataFrame(index=["model alone", *filters], columns=list(scored), dtype=float)
figure, axes = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
for axis, group in zip(axes, scored, strict=True):
    for name, colour in zip(rmse.index, ("0.4", "C0", "C1", "C2", "C4", "C3", "C9", "C8"), strict=False):
        squares = np.mean(list(runs[f"{group}: {name}"]), axis=0)
        rmse.loc[name, group] = np.sqrt(squares.mean())
        axis.semilogy(alone.time[1:], np.sqrt(squares[1:]), color=colour, linewidth=1, label=name)
    axis.set(title=group, xlabel="time (s)", ylim=(rmse[group].min() / 3, None))
axes[0].set_ylabel(f"RMSE over {args.runs} runs")
figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
figure.savefig(args.out / "distributed_microgrid8.png")

ratios = rmse / rmse.loc["centralised"]
print(f"RMSE over {args.runs} runs\n{rmse.round(4)}\n\nAgainst the centralised filter\n{ratios.round(2)}")
