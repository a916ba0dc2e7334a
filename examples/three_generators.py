"""Local Kalman filters learn their branch currents with no communication: Figs. 8 to 16 of Liu et al. (2011).

Generator 1's voltage steps five times. The earlier disturbance model (a = 0, b = 1) cannot follow, and the one designed
from the disturbance's variance and correlation time can.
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
parser.add_argument("--noise", action="store_true", help="add the sensors' noise")
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

NOMINAL = 402.0
STEPS = {0.5: 1.1, 0.6: 0.9, 0.7: 1.2, 0.8: 1.0, 0.9: 0.8}
STATES = {"i_conv": "$I_{conv}$", "v_c": "$V_{Cf}$", "i_s": "$I_s$"}
earlier_dc = lib.RandomWalk("disturbance", variance=1)
earlier_ac = lib.SinusoidalNoise("disturbance", frequency=50, variance=0.5, correlation_time=1)
studies = {
    "DC, earlier": (cases.three_dg_dc(disturbance=earlier_dc), "inv1.voltage", 9, 10),
    "DC, designed": (cases.three_dg_dc(), "inv1.voltage", 11, 12),
    "AC, earlier": (cases.three_dg_ac(disturbance=earlier_ac), "ref1.amplitude", 13, 14),
    "AC, designed": (cases.three_dg_ac(), "ref1.amplitude", 15, 16),
}


def save(figure, number, title):
    figure.suptitle(f"Fig. {number}: {title}")
    figure.axes[-1].set(xlabel="time (s)", xlim=(0.45, 1))
    figure.savefig(args.out / f"three_generators_{number:02}.png")
    plt.close(figure)


figure, axis = plt.subplots(figsize=(7, 3), layout="constrained")
axis.stairs([1, *STEPS.values()], [0, *STEPS, 1], baseline=None, linewidth=2)
axis.set_ylabel("share of nominal")
save(figure, 8, "voltage amplitude of generator 1")

branch_errors = pd.DataFrame(index=list(studies), columns=["bus 1", "bus 2", "bus 3"], dtype=float)
state_errors = pd.DataFrame(index=list(studies), columns=list(STATES), dtype=float)
for study, (net, stepped, state_figure, branch_figure) in studies.items():
    events = [gl.Set(stepped, NOMINAL * size, at=time) for time, size in STEPS.items()]
    run = gl.simulate(net, until=1, dt=1e-4, events=events, noise=args.noise, seed=0)
    before = run.time < 0.5
    settled = ~before & (np.arange(len(run.time)) % 1000 >= 500)  # the last 50 ms of each step

    figure, axes = plt.subplots(3, sharex=True, figsize=(7, 5.5), layout="constrained")
    for axis, (state, label) in zip(axes, STATES.items(), strict=True):
        true = run[f"lcl1.{state}"]
        error = 100 * abs(true - run[f"obs1.lcl1.{state}"]) / abs(true[before]).max()  # their eq. 27
        state_errors.loc[study, state] = error[settled].mean()
        axis.plot(run.time, error, linewidth=1)
        axis.set_ylabel(f"{label} error (%)")
    save(figure, state_figure, f"state errors of generator 1 ({study})")

    figure, axes = plt.subplots(3, sharex=True, figsize=(7, 5.5), layout="constrained")
    for k, axis in enumerate(axes, start=1):
        true, learned = run[f"load{k}.i"] - run[f"lcl{k}.i_s"], -run[f"obs{k}.disturbance.y"]
        miss = np.linalg.norm((learned - true)[settled]) / np.linalg.norm(true[settled])
        branch_errors.loc[study, f"bus {k}"] = 100 * miss
        axis.plot(run.time, true, color="0.7", linewidth=2.5, label="true")
        axis.plot(run.time, learned, linewidth=1, label="learned")
        axis.set_ylabel(f"into bus {k} (A)")
    figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    save(figure, branch_figure, f"branch currents ({study})")

print(f"Over the last 50 ms of each step\n\nRMS error of the learned branch current (%)\n{branch_errors.round(1)}")
print(f"\nMean state error of generator 1 (%)\n{state_errors.round(2)}")
