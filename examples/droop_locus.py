"""The root locus of Pogaku's three-inverter microgrid against the frequency droop, and the gain at which it fails.

`model.replace` changes the gains without compiling again.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from scipy.optimize import brentq

import gridloom as gl
from gridloom import cases

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

model = gl.compile(cases.pogaku())
nominal = model.parameters["inv1.droop.mp"]


def eigenvalues(gain):
    changed = model.replace({f"inv{k}.droop.mp": gain for k in (1, 2, 3)})
    values = gl.linearize(changed).modes().eigenvalues
    return values[abs(values) > 1e-6]  # the reference angle never moves


gains = np.geomspace(nominal / 6, nominal * 4, 40)
critical = brentq(lambda gain: eigenvalues(gain).real.max(), gains[0], gains[-1], xtol=1e-10)
crossing = eigenvalues(critical)[0]
print(f"Unstable above mp = {critical:.3e} rad/s/W, {critical / nominal:.2f} times the nominal gain")
print(f"The mode that crosses is at {crossing.imag / (2 * np.pi):.2f} Hz")

locus = np.array([eigenvalues(gain) for gain in gains])
figure, axis = plt.subplots(figsize=(7, 4.5), layout="constrained")
dots = axis.scatter(locus.real, locus.imag, c=np.repeat(gains / nominal, locus.shape[1]), s=12, norm=LogNorm())
axis.plot(eigenvalues(nominal).real, eigenvalues(nominal).imag, "rx", label="nominal gain")
axis.axvline(0, color="0.5", linewidth=1)
axis.set(xlim=(-70, 20), ylim=(-100, 100), xlabel="real part (1/s)", ylabel="imaginary part (rad/s)")
axis.set_title(f"Slow modes: unstable above {critical / nominal:.2f} times the nominal droop")
axis.legend(loc="upper left")
figure.colorbar(dots, label="droop gain / nominal", ticks=[0.25, 0.5, 1, 2, 4], format="%g").minorticks_off()
figure.savefig(args.out / "droop_locus.png")
