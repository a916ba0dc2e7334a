"""The demo: the three-generator study."""

from pathlib import Path
from typing import Annotated

import typer

from gridloom.cli.common import show

_STEPS = (1.1, 0.9, 1.2, 1.0, 0.8)
_DT = 5e-5


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the diagram and the plots.")] = Path(
        "gridloom-demo"
    ),
) -> None:
    """Run the three-generator study: local Kalman filters learn their branch currents, with no communication."""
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
