"""Track a recorded waveform and its amplitude with the observer of a sinusoidal shaping filter.

The tuning follows from the data's scale: a sample is trusted to 1 % of the waveform's RMS value, and the phasor may
wander by 10 % of it in a cycle. The reference is a centred one-cycle DFT, which sees half a cycle into the future.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gridloom as gl
from gridloom import library as lib

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("recording", type=Path, help="a COMTRADE file")
parser.add_argument("channel", help="the name of an analogue channel")
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

NOISE, WANDER, SETTLING = 0.01, 0.1, 0.1

columns = {"meter.y": args.channel, "dft": f'magnitude(phasor("{args.channel}"))'}
data = gl.read_measurements(args.recording, columns=columns)
frequency, scale = data.attrs["frequency"], np.sqrt((data["meter.y"] ** 2).mean())

net = gl.Diagram("waveform")
wave = lib.SinusoidalNoise("wave", frequency=frequency, variance=(WANDER * scale) ** 2, correlation_time=1 / frequency)
net.connect(net.add(wave).y, net.add(lib.Sensor("meter", sigma=NOISE * scale)))

estimate = gl.estimate(net, data[["meter.y"]])
amplitude = np.hypot(estimate["wave.y"], estimate["wave.x"] / (2 * np.pi * frequency))
error = 100 * np.sqrt(((amplitude / data["dft"] - 1).loc[SETTLING:] ** 2).mean())
print(f"The amplitude is within {error:.2f} % RMS of the DFT after {SETTLING} s")

unit = data.attrs["units"].get("meter.y", "no unit")
figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5.5), layout="constrained")
top.plot(data["meter.y"], color="0.7", linewidth=0.5, label="recorded")
top.plot(data.index, amplitude, label="observer's amplitude")
top.set(title=args.channel, ylabel=f"waveform ({unit})")
bottom.plot(data.index, amplitude, linewidth=0.8, label="observer")
bottom.plot(data["dft"], color="black", linewidth=1, label="centred DFT")
bottom.set(xlabel="time (s)", ylabel=f"amplitude ({unit})", ylim=(0.9 * data["dft"].min(), 1.1 * data["dft"].max()))
for axis in (top, bottom):
    axis.legend(loc="lower right")
figure.savefig(args.out / "track_waveform.png")
