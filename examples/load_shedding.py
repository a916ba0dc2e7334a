"""A grid loses a generator, and its governors run out of reserve. Under-frequency relays shed load in stages."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import gridloom as gl
from gridloom import cases
from gridloom import library as lib

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default="figures", help="folder for the figures")
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

STAGES = {59.3: "load_5_1", 58.9: "load_7_1", 58.5: "load_9_1"}  # Hz
HELD, SHARE = 0.2, 0.4

net = cases.nine_bus()
for name, most in (("gen_1_1", 0.9), ("gen_2_1", 1.7)):
    net[f"{name}.D"] = 2
    governor = net.add(lib.TGOV1(f"governor of {name}", R=0.05, T1=0.5, VMAX=most, VMIN=0, T2=2, T3=6, Dt=0))
    net.connect(f"{name}.omega", governor.omega)
    net.connect(governor.Pm, f"{name}.Pm")
for load in STAGES.values():
    net[f"{load}.power_share"] = 1

loss = gl.Trip("gen_3_1", at=1)
relays = [
    gl.When(
        f"60 * gen_1_1.omega < {hertz}",
        held=HELD,
        once=True,
        set={f"{load}.{key}": f"{1 - SHARE} * {load}.{key}" for key in "PQ"},
    )
    for hertz, load in STAGES.items()
]
runs = {
    "no relays": gl.simulate(net, until=12, dt=0.02, events=[loss]),
    "with shedding": gl.simulate(net, until=40, dt=0.02, events=[loss, *relays]),
}
fired = runs["with shedding"].fired
frequencies = {title: 60 * run["gen_1_1.omega"] for title, run in runs.items()}
print(fired.to_string(index=False))
for title, run in runs.items():
    print(
        f"{title}: lowest {frequencies[title].min():.2f} Hz, and {frequencies[title][-1]:.2f} Hz at {run.time[-1]:g} s"
    )

figure, axis = plt.subplots(figsize=(7, 3.5), layout="constrained")
for title, run in runs.items():
    axis.plot(run.time, frequencies[title], label=title)
axis.plot(fired["time"], [60 * run.at(time)["gen_1_1.omega"] for time in fired["time"]], "kv", label="a relay acts")
axis.hlines(list(STAGES), 0, 40, color="0.8", linewidth=0.8, zorder=0)
axis.set(xlabel="time (s)", ylabel="frequency (Hz)", xlim=(0, 40))
axis.legend(frameon=False)
figure.savefig(args.out / "load_shedding.png")
