"""Twenty chosen PMUs on NPCC against random sets of twenty: the error of an estimate through a simulated fault.

python -m benchmarks.placement [SETS] [SPREAD]

SPREAD, such as 0.05, is the share by which the grid's inertias scatter about the model's.
"""

import sys
import time
import warnings

import numpy as np

import gridloom as gl
from benchmarks.harness import packaged

COUNT, FAULT = 20, [gl.Fault("bus_30", at=1.01, clear=1.11, x=0.05)]


def pmu(net: gl.Diagram, bus: str) -> list[str]:
    """Its voltage, and the currents of its branches and generators."""
    number = bus.removeprefix("bus_")
    ends = [f"{name}.terminal" for name in net if name.startswith(f"gen_{number}_")]
    for name in (each for each in net if each.startswith("line_")):
        ends += [f"{name}.{end}" for end, at in zip("ab", name.split("_")[1:3], strict=True) if at == number]
    return [f"{bus}.vm", f"{bus}.va", *(f"{end}.i_{part}" for end in ends for part in "dq")]


def errors(model: gl.Model, truth: gl.Run, channels: list[str]) -> tuple[float, float]:
    """The RMS errors of the rotors' angles and speeds. The estimator is told of the fault."""
    sigma = {name: 0.001 if name.startswith("bus") else 0.01 for name in dict.fromkeys(channels)}
    data = truth.to_pandas(*sigma)
    data += np.random.default_rng(0).normal(size=data.shape) * list(sigma.values())
    try:
        found = gl.estimate(model, data, sigma=sigma, events=FAULT, check=False)
    except gl.GridloomError:
        return np.inf, np.inf
    angle, speed = (np.sqrt(np.mean(found.rmse(truth, f"gen_*.{key}", after=1.0) ** 2)) for key in ("delta", "omega"))
    return angle, speed


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    raw, dyr = (packaged("andes", f"cases/npcc/{name}") for name in ("npcc.raw", "npcc_full.dyr"))
    net = gl.load(raw, dyr=dyr, dialect="andes")
    model, random = gl.compile(net), np.random.default_rng(0)
    # The grid's dispatch and loads are scattered by 1 % about the case's.
    powers = {name: x for name, x in model.parameters.items() if name.endswith(".P_set") or name.endswith("_1.P")}
    changes = {name: x * (1 + 0.01 * random.normal()) for name, x in powers.items()}
    spread = float(sys.argv[2]) if sys.argv[2:] else 0.0
    inertias = {
        name: x * (1 + spread * random.normal())
        for name, x in model.parameters.items()
        if spread and name.endswith(".H")
    }
    grid = model.replace(changes | inertias)
    truth, began = gl.simulate(grid, until=3, dt=1 / 30, events=FAULT), time.perf_counter()
    chosen = gl.place_sensors(model, count=COUNT)
    print(
        f"chosen in {time.perf_counter() - began:.0f} s:", *errors(model, truth, [*chosen.channels.sum()]), flush=True
    )
    assert all(set(pmu(net, each.place)) == set(each.channels) for each in chosen.itertuples())
    buses, others = [name for name in net if name.startswith("bus_")], []
    for _ in range(int(sys.argv[1]) if sys.argv[1:] else 50):
        own = random.choice(buses, COUNT, replace=False).tolist()
        others.append(errors(model, truth, [name for bus in own for name in pmu(net, bus)]))
    print("random, best:", *np.min(others, axis=0), "median:", *np.median(others, axis=0))
