"""The demo: local filters that learn their branch currents, and an estimator that finds what its model lacks."""

from pathlib import Path
from typing import Annotated

import typer

from .common import show

_STEPS = (1.1, 0.9, 1.2, 1.0, 0.8)
_DT = 5e-5


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the diagram and the plots.")] = Path(
        "gridloom-demo"
    ),
) -> None:
    """Run two studies: local filters learn their branch currents, and an estimator finds a fault and a line trip."""
    _three_generators(out)
    _unannounced_fault(out)


def _three_generators(out: Path) -> None:
    import numpy as np
    import pandas as pd

    import gridloom as gl
    from gridloom import cases
    from gridloom import library as lib
    from gridloom.views import plots
    from gridloom.views.thinning import thinned

    print("Three generators each estimate their own states, and the current that the network draws from their bus.")
    print("Generator 1 steps its voltage five times. The first run compiles code, which later runs reuse.")
    gl.draw(cases.three_dg_dc(), out / "wiring.svg")
    studies = {
        "DC": (cases.three_dg_dc, "inv1.voltage", lib.RandomWalk("disturbance", variance=1)),
        "AC": (
            cases.three_dg_ac,
            "ref1.amplitude",
            lib.SinusoidalNoise("disturbance", frequency=50, variance=0.5, correlation_time=1),
        ),
    }
    errors: dict[str, dict[str, float]] = {}
    for kind, (build, stepped, earlier) in studies.items():
        events = [gl.Set(stepped, 402 * size, at=0.5 + 0.1 * k) for k, size in enumerate(_STEPS)]
        figure, axes = plots.panels(3, on_screen=False)
        for design, shaping, colour in (("earlier", earlier, plots.BLUE), ("designed", None, plots.RUST)):
            run = gl.simulate(build(disturbance=shaping), until=1.0, dt=_DT, events=events, seed=1)
            row, shown = np.arange(len(run.time)), run.time >= 0.45
            settled = (run.time >= 0.5) & (row % round(0.1 / _DT) >= round(0.05 / _DT))
            for k, panel in enumerate(axes.flat, start=1):
                true, learned = run[f"load{k}.i"] - run[f"lcl{k}.i_s"], -run[f"obs{k}.disturbance.y"]
                error = 100 * np.linalg.norm((learned - true)[settled]) / np.linalg.norm(true[settled])
                errors.setdefault(f"{kind}, {design}", {})[f"bus {k}"] = float(error)
                if design == "earlier":
                    panel.plot(*thinned(run.time[shown], true[shown]), color=plots.INK, linewidth=1.8, label="true")
                panel.plot(
                    *thinned(run.time[shown], learned[shown]), color=colour, linewidth=1, label=f"{design} filter"
                )
                panel.set_ylabel(f"into bus {k} (A)")
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        plots.finish(
            figure, f"{kind}: branch currents learned by the local filters", out / f"branch-currents-{kind.lower()}.png"
        )
    table = pd.DataFrame(errors).T.rename_axis("network, disturbance model")
    print("\nRMS error of the learned current over the last 50 ms of each step, with measurement noise:")
    show(table, "In per cent of the current", ".1f")
    print(f"Wrote wiring.svg, branch-currents-dc.png and branch-currents-ac.png in {out}.")


def _unannounced_fault(out: Path) -> None:
    import numpy as np

    import gridloom as gl
    from gridloom import cases
    from gridloom.estimation.tracking.findings import summary_of
    from gridloom.estimation.tracking.result import trail_of

    print(
        "\nA nine-bus grid has another dispatch than its model, and three PMUs, none at a plant, with some bad samples."
    )
    print("A fault at bus 7 is cleared by opening line 7-8. The estimator is told nothing but the PMUs' noise.")
    model, random = gl.compile(cases.nine_bus()), np.random.default_rng(1)
    grid = model.replace({"gen_2_1.P_set": 1.5, "gen_3_1.P_set": 0.9, "load_9_1.P": 1.0, "gen_1_1.va_set": 1.0})
    events = [gl.Fault("bus_7", at=1.01, clear=1.11, x=0.1), gl.Trip("line_7_8_1", at=1.11)]
    truth = gl.simulate(grid, until=3, dt=1 / 30, events=events, backend="numpy")  # too short to be worth compiling
    sigma = {f"bus_{bus}.{key}": 0.002 for bus in (4, 6, 8) for key in ("vm", "va")}
    sigma |= {f"line_{ends}_1.{key}": 0.02 for ends in ("4_5", "6_7", "8_9") for key in "PQ"}
    data = truth.to_pandas(*sigma)
    data += (random.normal(size=data.shape) + 50 * (random.random(data.shape) < 0.005)) * list(sigma.values())
    found = gl.estimate(model, data, sigma=sigma)
    print(*summary_of(trail_of(found).findings), sep="\n")
    errors = (np.sqrt(np.square(found.rmse(truth, f"gen*.{key}")).mean()) for key in ("delta", "omega"))
    print("RMS errors: {:.1e} rad in the rotor angles, and {:.1e} pu in the speeds.".format(*errors))
    found.plot("gen_2_1.omega", "gen_3_1.omega", "motor_7_1.slip", truth=truth, path=out / "unannounced-fault.png")
    print(f"Wrote unannounced-fault.png in {out}.")
