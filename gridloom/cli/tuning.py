"""The options by which a command sets up an estimator."""

from typing import Annotated, Any, NamedTuple

import typer

from .common import levels, part_count

Method = Annotated[str, typer.Option(help="kf, ekf, ukf, enkf, pf, integral, or another method. auto is kf or ekf.")]
ProcessSigma = Annotated[
    list[str] | None,
    typer.Option(metavar="S", help="The process noise in a second: one deviation, or STATE=S for each."),
]
Unknown = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="A parameter or input to estimate. Repeatable.")
]
Adapt = Annotated[
    bool | None,
    typer.Option(
        "--adapt/--no-adapt",
        help="Learn the operating point, and find events and bad data. It is on unless process noise is given.",
    ),
]
Unmodelled = Annotated[
    list[str] | None, typer.Option(metavar="BLOCK", help="A block whose current is unknown. Repeatable.")
]
Parts = Annotated[str | None, typer.Option(metavar="K", help="Run a filter in each of K parts, or auto.")]
Forcing = Annotated[str | None, typer.Option(help="With --parts: borrowed (the default), measured or learned.")]
Gate = Annotated[float | None, typer.Option(help="Leave out samples this many deviations from the prediction.")]
Particles = Annotated[int | None, typer.Option(help="For enkf and pf. By default, 500.")]
Window = Annotated[float | None, typer.Option(help="For integral, in seconds. By default, 50 samples.")]


class Tuning(NamedTuple):
    sigma: list[str] | None
    process_sigma: list[str] | None
    parts: str | None
    unknown: list[str] | None
    adapt: bool | None
    unmodelled: list[str] | None
    gate: float | None
    particles: int | None
    window: float | None
    seed: int | None
    forcing: str | None

    def options(self, measured: list[str] | None) -> dict[str, Any]:
        options = self._asdict() | {
            "sigma": levels(self.sigma, "--sigma"),
            "process_sigma": levels(self.process_sigma, "--process-sigma"),
            "parts": self.parts and part_count(self.parts),
            "measured": measured,
        }
        return {key: value for key, value in options.items() if value is not None}
