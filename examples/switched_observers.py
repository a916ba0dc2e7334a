"""Local observers that know only an averaged, balanced model follow switched inverters with an unbalanced load.

This is the triangle of Liu et al. (2011) in three phases. All three generators have the filter of their second, since
the 10 µH of the other two would need a carrier of megahertz.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gridloom as gl
from gridloom import library as lib

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

VOLTAGES, LINK, CARRIER, UNBALANCED_AT, DT = (402.0, 403.0, 398.0), 1000.0, 5e3, 0.06, 2e-5

# The averaged design: ideal sources and balanced loads.
net = gl.Diagram("three generators", frame="abc", frequency=50)
for k, voltage in enumerate(VOLTAGES, start=1):
    inverter, bus = net.add(lib.Inverter(f"inv{k}")), net.add(lib.Bus(f"bus{k}"))
    lcl = net.add(lib.LCLFilter(f"lcl{k}", Lf=1e-3, Rf=0.2, Cf=200e-6, Ls=10e-3, Rs=0.3))
    net.connect(net.add(lib.Sine(f"ref{k}", ac=True, amplitude=voltage, frequency=50)), inverter.voltage)
    net.connect(inverter, lcl.converter)
    net.connect(bus, lcl.grid, net.add(lib.Load(f"load{k}", R=5)), net.add(lib.VoltageSensor(f"meter{k}", sigma=0.55)))
for a, b in ((1, 2), (1, 3), (2, 3)):
    line = net.add(lib.Line(f"line{a}{b}", R=0.5, L=0.1e-3))
    net.connect(f"bus{a}", line.a)
    net.connect(f"bus{b}", line.b)
shaping = lib.SinusoidalNoise("disturbance", frequency=50, variance=1000, correlation_time=0.1)
for k in (1, 2, 3):
    own = [f"{kind}{k}" for kind in ("inv", "lcl", "bus", "load", "meter")]
    gl.local_observer(net, f"obs{k}", own, disturbance=shaping)

# The real thing: each source becomes a bridge on a DC link, and the observers stay as they are.
for k in (1, 2, 3):
    net.remove(f"inv{k}")
    bridge = net.add(lib.ThreePhaseBridge(f"bridge{k}", switched=True, frequency=CARRIER, grounded=True))
    scale = net.add(lib.Gain(f"m{k}", ac=True, k=2 / LINK))
    net.connect(net.add(lib.Inverter(f"link{k}", voltage=LINK)), bridge.dc)
    net.connect(f"ref{k}.y", scale)
    net.connect(scale, bridge.m)
    net.connect(bridge.ac, f"lcl{k}.converter")
net["load3.R"] = (5, 4, 6)
events = [gl.Set("load1.R_a", 1.5, at=UNBALANCED_AT), gl.Set("ref2.amplitude", 440, at=0.12)]
run = gl.simulate(net, until=0.2, dt=DT, start="zero", events=events, seed=0)


def drawn_beyond_the_model(k):
    """What the disturbance stands for: all that leaves the filter, less the current of a 5 Ω load."""
    return run[f"lcl{k}.i_s"] - run[f"bus{k}.v"] / 5


def learned(k):
    return np.column_stack([run[f"obs{k}.disturbance_{phase}.y"] for phase in "abc"])


def miss(estimate, truth, rows=run.time > 0.16):
    return 100 * np.linalg.norm((estimate - truth)[rows]) / np.linalg.norm(truth[rows])


def without_ripple(phases):
    return pd.DataFrame(phases).rolling(round(1 / CARRIER / DT), min_periods=1).mean().to_numpy()


errors = pd.DataFrame(
    {
        f"generator {k}": {
            key: miss(run[f"obs{k}.lcl{k}.{key}"], run[f"lcl{k}.{key}"]) for key in ("i_conv", "v_c", "i_s")
        }
        | {"i_conv, less its ripple": miss(*(without_ripple(run[f"{of}lcl{k}.i_conv"]) for of in (f"obs{k}.", "")))}
        | {"disturbance": miss(learned(k), drawn_beyond_the_model(k))}
        for k in (1, 2, 3)
    }
)
sequences = run.sequences("bus1.v").iloc[-1].abs()
print(f"RMS error over the last two cycles (%)\n{errors.round(2)}")
print(f"\nNegative sequence at bus 1: {100 * sequences['negative'] / sequences['positive']:.1f} %")

panels = {
    "converter current (A)": (run["lcl1.i_conv"], run["obs1.lcl1.i_conv"]),
    "capacitor voltage (V)": (run["lcl1.v_c"], run["obs1.lcl1.v_c"]),
    "disturbance (A)": (drawn_beyond_the_model(1), learned(1)),
}
figure, axes = plt.subplots(3, sharex=True, figsize=(7, 6), layout="constrained")
for axis, (label, (truth, estimate)) in zip(axes, panels.items(), strict=True):
    grey = axis.plot(run.time, truth, color="0.75", linewidth=2.5)
    lines = axis.plot(run.time, estimate, linewidth=1)
    axis.set(ylabel=label, xlim=(UNBALANCED_AT - 0.02, UNBALANCED_AT + 0.04))
axis.set_xlabel("time (s)")
labels = ["switched", *(f"estimate, {phase}" for phase in "abc")]
figure.legend([grey[0], *lines], labels, loc="outside lower center", ncols=4, frameon=False)
figure.suptitle("Generator 1, as phase a of its load steps")
figure.savefig(args.out / "switched_observers.png")
