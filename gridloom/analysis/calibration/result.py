"""The result of a calibration."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridloom.blocks import Diagram
from gridloom.errors import GridloomError, listing
from gridloom.files import PathLike
from gridloom.io.networks.psse.dyr_copy import copy_dyr
from gridloom.lazy_pandas import pd
from .fit import ACCURACY, Fit
from .parameters import Fitted, as_argument, corrected

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 12


class Outcome(NamedTuple):
    fitted: Fitted
    value: float
    std: float
    evidence: float = math.nan


class Trace(NamedTuple):
    """A channel as it was recorded, and as the model gives it before and after."""

    name: str
    unit: str
    times: np.ndarray
    recorded: np.ndarray
    before: np.ndarray
    after: np.ndarray
    is_played: bool


traces_of: Callable[[Calibration], list[Trace]] = attrgetter("_traces")


class Calibration:
    """What `calibrate` has found. Printed, it says so in words.

    `network` is the corrected diagram. `undetermined` has the sets of parameters that the data cannot tell, or cannot
    tell apart. `misfit` is the size of the residuals over that of the noise.
    """

    def __init__(self, diagram: Diagram, fits: list[Fit], outcomes: list[Outcome]) -> None:
        self._diagram, self._fits = diagram, fits
        sets = [it for fit in fits for it in fit.undetermined()] + [
            [it.fitted] for it in outcomes if it.std == math.inf
        ]
        # Noise would move a value that has no effect anywhere within its deviation.
        idle = {own[0] for own in sets if len(own) == 1}
        self._outcomes = [
            each._replace(value=each.fitted.start) if each.fitted in idle and each.std > each.fitted.size / 2 else each
            for each in outcomes
        ]
        self._changed = {each.fitted: each.value for each in self._outcomes if each.value != each.fitted.start}
        self.network: Diagram = corrected(diagram, self._changed)
        self.undetermined: list[tuple[str, ...]] = [tuple(each.name for each in own) for own in sets]
        self.misfit: float = math.sqrt(max((fit.misfit for fit in fits), default=math.nan))

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By `name`: the `start`, the `value` and its `std`. A ranking has the likeliest first, and also its
        `evidence`: the logarithm of the odds that it is wrong, given those above it that were fitted."""
        rows = [(each.fitted.name, each.fitted.start, *each[1:]) for each in self._outcomes]
        table = pd.DataFrame(rows, columns=["name", "start", "value", "std", "evidence"]).set_index("name")
        return table.drop(columns="evidence") if table.evidence.isna().all() else table

    def plot(self, *, path: PathLike | None = None) -> Figure:
        """Plot the recorded channels with the model's, before and after. With a `path`, the figure is saved there."""
        from gridloom.views.analyses import plot_calibration

        if not self._fits:
            raise GridloomError("Nothing was fitted, as the recording has no excitation, so there is nothing to plot.")
        return plot_calibration(self, path)

    def write_dyr(self, source: PathLike, path: PathLike) -> None:
        """Write a copy of the PSS/E file `source` to `path`, in which only the corrected values differ."""
        keys = {each: as_argument(self._diagram, each) for each in self._changed}
        if inner := [each.name for each, key in keys.items() if not key]:
            raise GridloomError(f"{listing(inner)} is no field of a .dyr record. Fit the model's own argument instead.")
        values = {(each.top, keys[each]): value for each, value in self._changed.items()}
        copy_dyr(source, path, {name: type(self._diagram.blocks[name]) for name, _ in values}, values)

    @cached_property
    def _traces(self) -> list[Trace]:
        """Those that the fit has changed most come first."""
        found = []
        for fit, each in ((it, each) for it in self._fits for each in it.experiments):
            values = fit.values_in(each)
            curves = each.table.values, each.readings({it: values[it] for it in each.anchors}), each.readings(values)
            for k, name in enumerate(each.table.channels):
                recorded, before, after = (it[:, k] for it in curves)
                trace = Trace(
                    name, each.model.unit(name), each.table.times, recorded, before, after, each.is_played_back
                )
                found.append((np.std(trace.after - trace.before) / each.noise[k], trace))
        return [trace for _, trace in sorted(found, key=lambda each: -each[0])]

    def __repr__(self) -> str:
        if not self._fits:
            return "The recording has no excitation, so nothing was fitted."
        fitted = {each for fit in self._fits for each in fit.fitted}
        lines = [
            f"{each.fitted.name}: from {each.fitted.start:.6g} to {each.value:.5g} ± {each.std:.2g}"
            for each in self._outcomes
            if each.fitted in fitted
        ]
        lines = lines or ["No parameter is clearly wrong."]
        if others := [each.fitted.name for each in self._outcomes if each.fitted not in fitted and each.evidence > 0]:
            lines.append(f"The next likeliest to be wrong: {listing(others, 5)}.")
        for names in self.undetermined[:_MOST_LINES]:
            how = f"to within {100 * ACCURACY:g} %" if len(names) == 1 else "apart"
            lines.append(f"The data cannot tell {listing(names)} {how}.")
        is_played = any(each.is_played_back for fit in self._fits for each in fit.experiments)
        way = "With the voltages played back" if is_played else "With the whole network run"
        return "\n".join([*lines, f"{way}, the model misses the data by {self.misfit:.3g} times its noise."])
