"""Equivalents at a fifth of the states: how well the kept speeds follow the whole grid's, and the gain in speed."""

import time
import warnings
from collections.abc import Iterator
from functools import partial

import networkx as nx
import numpy as np

import gridloom as gl
from benchmarks.harness import packaged, race


def around(net: gl.Diagram, bus: str, count: int = 30) -> list[str]:
    """The buses that are the fewest branches away."""
    graph = nx.Graph((a, b) for a, b, kind in net.graph.edges(data="kind") if kind == "electrical")
    steps = nx.single_source_shortest_path_length(graph, bus)
    return [name for name in sorted(steps, key=lambda name: (steps[name], name)) if name.startswith("bus_")][:count]


def trials() -> Iterator[tuple[str, gl.Diagram, list[str], list, float]]:
    grid = gl.cases.microgrid8()
    for keep, load in ((["bus1", "bus2", "bus3"], "load1"), (["bus4", "bus5", "bus6"], "load3")):
        yield (
            f"microgrid8, {keep[0]} to {keep[-1]}",
            grid,
            keep,
            [gl.Set(f"{load}.R", grid[f"{load}.R"] / 2, at=0.1)],
            2,
        )
    cases = packaged("andes", "cases")
    for name, centres in (("npcc", (0, 1, 45, 60, 90, 110)), ("wecc", (5, 110))):
        net = gl.load(cases / name / f"{name}.raw", dyr=cases / name / f"{name}_full.dyr", dialect="andes")
        for centre in centres:
            keep = around(net, f"bus_{centre}") if centre else [f"bus_{k}" for k in range(1, 31)]
            faults = [gl.Fault(bus, at=1, clear=1.1, x=x) for bus, x in ((keep[0], 0.02), (keep[0], 0), (keep[-1], 0))]
            yield f"{name}, " + (f"around bus {centre}" if centre else "buses 1 to 30"), net, keep, faults, 10


def row(title: str, net: gl.Diagram, keep: list[str], events: list, until: float) -> str:
    order = gl.reduce(net, keep=keep, tolerance=0.4)["equivalent"].replaces // 5
    start = time.perf_counter()
    reduced = gl.reduce(net, keep=keep, order=order)
    took, equivalent, models = (
        time.perf_counter() - start,
        reduced["equivalent"],
        [gl.compile(net), gl.compile(reduced)],
    )
    speeds, errors = [f"{name}.omega" for name in reduced if name.startswith(("gen_", "dg"))], []
    for event in events:
        true, run = (gl.simulate(each, until=until, events=[event]).to_pandas(*speeds) for each in models)
        miss, peak = (run - true).abs().max(), (true - true.iloc[0]).abs().max()
        errors.append(f"{100 * miss.max() / peak.max():.1f} ({100 * (miss / peak).max():.1f})")
    runs = race(*(partial(gl.simulate, each, until=until, events=events[:1]) for each in models))[0]
    truth = gl.simulate(models[0], until=1, dt=1 / 30 if until > 2 else 1e-2, events=[])
    data = truth.to_pandas(*(f"{bus}.v" for bus in keep), *speeds)
    data += np.random.default_rng(0).normal(0, 1e-3, data.shape)
    options = {"method": "ekf", "sigma": 1e-3, "process_sigma": 1e-3, "check": False}
    filters = race(*(partial(gl.estimate, each, data, **options) for each in models), repeats=2)[0]
    cells = [
        title,
        f"{equivalent.order} of {equivalent.replaces}",
        ", ".join(errors),
        f"{runs[0] / runs[1]:.1f}",
        f"{filters[0] / filters[1]:.1f}",
        f"{took:.1f} s",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", gl.GridloomWarning)
    print("| kept | states | error in % | run | EKF | made in |\n|---|---|---|---|---|---|")
    for trial in trials():
        print(row(*trial), flush=True)
