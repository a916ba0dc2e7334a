"""An LQG loop holds a bus voltage from one noisy meter, through a local observer.

Generator 2 of the DC network knows only its own filter and load. Its observer estimates their states and the current
that the rest of the network draws. An LQR gain with integral action feeds the estimates back to the converter.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import solve_continuous_are

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

STEP_AT = 0.05

net = cases.three_dg_dc(observers=False)
point = gl.steady_state(net)
target = point["bus2.v"]
events = [gl.Set("load1.R", 2.5, at=STEP_AT)]
runs = {"open loop": gl.simulate(net, until=0.3, dt=1e-4, events=events, seed=0)}

# A random walk has no pull to zero, so the estimate has no bias for the integrator to pass on.
drawn = lib.RandomWalk("drawn", variance=2e4)
observer = gl.local_observer(
    net, "observer", ["inv2", "lcl2", "bus2", "load2", "meter2"], disturbance=drawn, outputs=["bus2.v"]
)

# The design model: the filter's three states, and the integral of the voltage error.
local = gl.linearize(observer.model, inputs=["inv2.voltage"], outputs=["bus2.v"])
states = [name for name in local.states if name.startswith("lcl2")]
A, B, C = local.to_pandas("A").loc[states, states], local.to_pandas("B").loc[states], local.to_pandas("C")[states]
A, B = np.block([[A.to_numpy(), np.zeros((3, 1))], [C.to_numpy(), 0]]), np.vstack([B, 0])
# Bryson's rule: each weight is one over the square of a tolerable deviation.
Q, R = np.diag(1 / np.array([50, 50, 50, 0.02]) ** 2), np.array([[1 / 20**2]])
K = np.linalg.solve(R, B.T @ solve_continuous_are(A, B, Q, R))

error, integral = net.add(lib.Offset("error", offset=-target)), net.add(lib.Integrator("integral"))
net.connect(observer["bus2.v"], error)
net.connect(error, integral)
command = net.add(lib.Sum("command", signs="----"))
for k, (signal, gain) in enumerate(zip([*(observer[name] for name in states), integral.y], K[0], strict=True), start=1):
    feedback = net.add(lib.Gain(f"gain{k}", k=gain))
    net.connect(signal, feedback)
    net.connect(feedback, command[f"u{k}"])
net.connect(command, "inv2.voltage")
runs["LQG"] = gl.simulate(net, until=0.3, dt=1e-4, events=events, seed=0)

offsets = {name: (run["bus2.v"][run.time > 0.2] - target).mean() for name, run in runs.items()}
slowest = gl.linearize(net).modes().eigenvalues[0]
print(f"LQR gain: {K[0].round(3)}\nSlowest closed-loop mode: {slowest.real:.1f} 1/s")
for name, offset in offsets.items():
    print(f"{name}: bus 2 settles {offset:+.3f} V from its {target:.1f} V")

figure, (voltage, effort, current) = plt.subplots(3, sharex=True, figsize=(7, 6), layout="constrained")
for name, run in runs.items():
    voltage.plot(run.time, run["bus2.v"], label=name)
    effort.plot(run.time, run["inv2.voltage"])
run = runs["LQG"]
current.plot(run.time, run["lcl2.i_s"] - run["load2.i"], color="0.7", linewidth=3, label="true")
current.plot(run.time, run["observer.drawn.y"], color="C1", linewidth=1, label="learned")
voltage.set(title=f"The load at bus 1 doubles at {STEP_AT} s", ylabel="bus 2 (V)")
effort.set_ylabel("converter 2 (V)")
current.set(xlabel="time (s)", ylabel="to the network (A)")
voltage.legend()
current.legend()
figure.savefig(args.out / "lqg.png")
