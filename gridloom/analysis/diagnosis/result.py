"""The result of a diagnosis."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from gridloom.compiler import Compiled
from gridloom.errors import listing
from gridloom.estimation.tracking.findings import Finding, in_order, summary_of
from gridloom.files import PathLike
from gridloom.lazy_pandas import pd
from .screening import LEAST_CYCLES, Screened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .oscillations import Oscillation


class Grounds(NamedTuple):
    """What the views may know of a diagnosis, through `grounds_of`."""

    recording: Screened
    oscillations: list[Oscillation]


grounds_of: Callable[[Diagnosis], Grounds] = attrgetter("_grounds")


class Diagnosis:
    """What `diagnose` has found. Printed, it says so in words. `gl.draw` shows it on the map, with the flow of the
    strongest oscillation's energy. `matches` lists the columns that were matched by bus number."""

    def __init__(
        self,
        model: Compiled,
        recording: Screened,
        oscillations: list[Oscillation],
        others: list[Finding],
        matches: list[tuple[str, str, str]],
    ) -> None:
        self.model, self._grounds, self._others = model.public, Grounds(recording, oscillations), others
        self.matches: pd.DataFrame = pd.DataFrame(matches, columns=["column", "variable", "reading"])

    @cached_property
    def findings(self) -> pd.DataFrame:
        """The columns of `Estimate.findings`. The oscillations come first, with a row for each place that a source may
        be at, or one with no place. Then come the events and bad channels. Each are in order of likelihood."""
        swings = [row for each in self._grounds.oscillations for row in _rows(each)]
        others = sorted(self._others, key=lambda each: (each.kind == "bad-data", not each.place, -each.confidence))
        return in_order([*swings, *others])

    @cached_property
    def oscillations(self) -> pd.DataFrame:
        """A row for each source and for each mode: `start`, `end`, `frequency` in Hz, a mode's `damping` ratio, and
        the `source`, a tuple of the places that the data cannot tell apart."""
        rows = [
            (each.start, each.end, each.frequency, each.damping, tuple(places))
            for each in self._grounds.oscillations
            for places in each.sources or [{}]
        ]
        return pd.DataFrame(rows, columns=["start", "end", "frequency", "damping", "source"])

    def plot(self, *, path: PathLike | None = None) -> Figure:
        """Plot the spectrum, and the channel that shows each oscillation best. With a `path`, it is saved there."""
        from gridloom.views.analyses import plot_diagnosis

        return plot_diagnosis(self, path)

    def __repr__(self) -> str:
        recording, oscillations = self._grounds
        band = f"{LEAST_CYCLES / (recording.times[-1] - recording.times[0]):.2g} to {0.5 / recording.step:.3g} Hz"
        lines = [line for each in oscillations for line in _told(each)]
        lines = lines or [f"Found no sustained oscillation from {band}, which is what the recording can show."]
        if recording.is_still:
            lines.insert(0, "The recording has no excitation: no channel moves by more than its noise.")
        return "\n".join([*lines, *summary_of(self._others)])


def _rows(oscillation: Oscillation) -> Iterator[Finding]:
    """Each source's likeliest place comes before the other places."""
    ranked = [(k > 0, *each) for places in oscillation.sources for k, each in enumerate(places.items())]
    for _, place, chance in sorted(ranked, key=lambda each: each[0]) or [(False, "", 1.0)]:
        yield Finding(oscillation.start, oscillation.end, "oscillation", place, oscillation.frequency, chance)


def _told(each: Oscillation) -> Iterator[str]:
    when = f"from {each.start:.4g} s" + ("" if math.isnan(each.end) else f" to {each.end:.4g} s")
    frequencies = list(dict.fromkeys(f"{it:.3g}" for it in each.drift or [each.frequency]))
    what = " to ".join(frequencies[:: max(1, len(frequencies) - 1)]) + f" Hz {when}"
    if not math.isnan(each.damping):
        kind = "poorly damped" if each.damping >= 0 else "growing"
        yield f"Found a {kind} mode of {what}, with a damping of {100 * each.damping:.2g} %. No source forces it."
        return
    yield f"Found a sustained oscillation of {what}." + " The data does not tell its source." * (not each.sources)
    for opening, places in zip(("Its source is", "It is also fed by"), each.sources, strict=False):
        if len(places) == 1:
            yield f"  {opening} {next(iter(places))}."
        else:
            named = listing(f"{place} ({chance:.2f})" for place, chance in places.items())
            yield f"  {opening} one of {named}, which the data cannot tell apart."
