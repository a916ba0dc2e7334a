"""Two droop inverters share a load step in inverse proportion to their droop gains."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gridloom as gl
from gridloom import cases

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

equal = gl.compile(cases.microgrid3())
unequal = equal.replace({"dg2.mp": 2 * equal.parameters["dg1.mp"]})
load_step = [gl.Set(name, equal.parameters[name] / 2, at=1) for name in ("load1.R", "load1.L")]

models, powers = {"equal droop": equal, "dg2 droops twice as much": unequal}, {}
figure, axes = plt.subplots(2, 2, sharex=True, sharey="row", figsize=(9, 5), layout="constrained")
for (top, bottom), (title, model) in zip(axes.T, models.items(), strict=True):
    run = gl.simulate(model, until=10, events=load_step)
    first, second = powers[title] = run["dg1.P"][-1], run["dg2.P"][-1]
    print(f"{title}: {first:.1f} W and {second:.1f} W, a ratio of {first / second:.3f}")
    for unit, style in (("dg1", "-"), ("dg2", "--")):
        top.plot(run.time, run[f"{unit}.P"], style, label=unit)
        bottom.plot(run.time, run[f"{unit}.omega"] / (2 * np.pi), style)
    top.set_title(title)
    bottom.set_xlabel("time (s)")
    bottom.ticklabel_format(useOffset=False)
axes[0, 0].set_ylabel("power (W)")
axes[1, 0].set_ylabel("frequency (Hz)")
axes[0, 0].legend()
figure.savefig(args.out / "power_sharing.png")
