"""Learn a load's conductance and susceptance through a voltage sag, from a micro-PMU recording.

The model is a shunt admittance on the measured positive-sequence voltage, with G and B named as unknown. The columns
are those of LBNL's PMU event library: L1-Mag, L1-Ang, C1-Mag and so on.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gridloom as gl
from gridloom import library as lib

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("recording", type=Path, help="a three-phase micro-PMU export")
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

NOISE = 0.002  # of each phasor's size
DRIFT = 0.1  # of the admittance's size, in a second


def positive_sequence(letter):
    return "positive({}, {}, {})".format(*(f"polar({letter}{k}-Mag, {letter}{k}-Ang)" for k in (1, 2, 3)))


data = gl.read_measurements(
    args.recording, columns={"supply.voltage": positive_sequence("L"), "supply.i": positive_sequence("C")}
)
voltage, current = (data[f"{name}_d"] + 1j * data[f"{name}_q"] for name in ("supply.voltage", "supply.i"))
ratio = (current / voltage).to_numpy()
volts, amperes = voltage.abs().median(), current.abs().median()
size = amperes / volts

net = gl.Diagram("load", frame="dq", frequency=60)
net.connect(net.add(lib.Inverter("supply", voltage=voltage.iloc[0])), net.add(lib.Shunt("load")))
unknown = ["load.G", "load.B"]
estimate = gl.estimate(
    net,
    data,
    unknown=dict.fromkeys(unknown, DRIFT * size),
    start_sigma=size,
    sigma={"supply.voltage": NOISE * volts, "supply.i": NOISE * amperes},
)

learned = estimate["load.G"] + 1j * estimate["load.B"]
deepest = voltage.abs().argmin()
difference = 100 * np.sqrt(np.nanmean(abs(learned - ratio) ** 2)) / size
print(f"The voltage sags to {100 * abs(voltage.iloc[deepest]) / volts:.1f} % at {data.index[deepest]:.3f} s")
for name, row in (("before", deepest // 2), ("deepest", deepest), ("end", -1)):
    print(f"{name:>8}: learned {learned[row]:.4f} S, I/V {ratio[row]:.4f} S")
print(f"RMS difference from I/V: {difference:.2f} % of the admittance")

figure, (top, *axes) = plt.subplots(3, sharex=True, figsize=(7, 6), layout="constrained")
top.plot(voltage.abs(), color="0.3")
top.set_ylabel("voltage (V)")
for axis, name, direct in zip(axes, unknown, (ratio.real, ratio.imag), strict=True):
    mean, spread = estimate[name], 2 * estimate.std[name]
    axis.plot(data.index, direct, ".", color="C1", markersize=4, label="I/V")
    axis.plot(data.index, mean, color="C0", label="learned")
    axis.fill_between(data.index, mean - spread, mean + spread, color="C0", alpha=0.2, label="±2σ")
    axis.set_ylabel(f"{name} (S)")
axes[0].legend()
axes[1].set_xlabel("time (s)")
figure.savefig(args.out / "load_admittance.png")
