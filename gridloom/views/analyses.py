"""Plots of a diagnosis and of a calibration."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridloom.analysis.calibration.result import traces_of
from gridloom.analysis.diagnosis.result import grounds_of
from gridloom.analysis.diagnosis.spectrum import Window
from gridloom.compiler import compiled
from gridloom.files import PathLike
from gridloom.numerics.filters.kalman import within_half_a_turn
from .plots import finish, panels, plain
from .style import BLUE, INK, MUTED, RUST
from .thinning import MOST_POINTS, thinned

if TYPE_CHECKING:
    from gridloom.analysis.calibration.result import Calibration
    from gridloom.analysis.diagnosis.oscillations import Oscillation
    from gridloom.analysis.diagnosis.result import Diagnosis

_MOST_OSCILLATIONS, _MOST_TRACES = 3, 6
_PLAYED = ",\nwhich has the noise of the played voltage too"


def plot_diagnosis(diagnosis: Diagnosis, path: PathLike | None) -> Figure:
    recording, oscillations = grounds_of(diagnosis)
    shown, everything = oscillations[:_MOST_OSCILLATIONS], slice(0, len(recording.times))
    figure, axes = panels(1 + max(len(shown), 1), on_screen=path is None, height=2.3, share_time=False)
    values, sizes = recording.departures(everything), recording.sizes(recording.level(everything))
    rows = everything
    if shown:
        start, end = np.searchsorted(recording.times, [shown[0].start, shown[0].end])
        rows = slice(int(start), int(end))
    window = Window(values, rows, recording.step, recording.noise)
    _spectrum(axes[0, 0], window, sizes, shown)
    frequencies = [round(each.frequency / window.bin) for each in shown]
    best = [int(window.ratios[min(k, len(window.ratios) - 1)].argmax()) for k in frequencies]
    for panel, channel, each in zip(
        axes[1:, 0], best or [int(window.ratios[1:].max(axis=0).argmax())], [*shown, None], strict=False
    ):
        name = recording.channels[channel]
        panel.plot(*thinned(recording.times, recording.values[:, channel]), color=INK, linewidth=0.7)
        unit = compiled(diagnosis.model).unit(name)
        panel.set(xlabel="time (s)", ylabel=plain(f"{name} ({unit})" if unit else name))
        panel.yaxis.label.set_fontsize("small")
        if each:
            panel.axvspan(each.start, np.fmin(each.end, recording.times[-1]), color=RUST, alpha=0.12, linewidth=0)
            panel.set_title(_caption(each), fontsize="small", color=RUST, loc="left")
    return finish(figure, diagnosis.model.name, path)


def _spectrum(panel: Axes, window: Window, sizes: np.ndarray, oscillations: list[Oscillation]) -> None:
    frequencies, shares = window.bin * np.arange(1, len(window.spectra)), 100 * abs(window.spectra[1:]) / sizes
    panel.loglog(frequencies, shares.max(axis=1), color=BLUE, linewidth=1.0, label="largest channel")
    panel.loglog(frequencies, np.median(shares, axis=1), color=MUTED, linewidth=0.7, label="median channel")
    for each in oscillations:
        panel.axvline(each.frequency, color=RUST, linewidth=0.8, linestyle="--", zorder=0)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set(xlabel="frequency (Hz)", ylabel="amplitude (% of its size)")
    panel.legend(frameon=False, fontsize="small")


def _caption(each: Oscillation) -> str:
    if not math.isnan(each.damping):
        return f"{each.frequency:.3g} Hz: a mode with a damping of {100 * each.damping:.2g} %"
    places = list(each.sources[0]) if each.sources else ["an unknown source"]
    return plain(f"{each.frequency:.3g} Hz: forced by {' or '.join(places[:3])}")


def plot_calibration(calibration: Calibration, path: PathLike | None) -> Figure:
    traces = traces_of(calibration)[:_MOST_TRACES]
    figure, axes = panels(len(traces), 2, on_screen=path is None, height=1.9, share_time=False)
    for (left, right), trace in zip(axes, traces, strict=True):
        every = slice(None, None, len(trace.times) // MOST_POINTS + 1)
        left.plot(trace.times[every], trace.recorded[every], ".", color=MUTED, markersize=3, label="recorded")
        for label, curve, colour, dashes in (("before", trace.before, BLUE, "--"), ("after", trace.after, RUST, "-")):
            miss = trace.recorded - curve
            miss = within_half_a_turn(miss) if trace.unit == "rad" else miss
            shown = np.where(np.isnan(miss), curve, trace.recorded - miss)
            left.plot(*thinned(trace.times, shown), dashes, color=colour, linewidth=1.0, label=label)
            right.plot(*thinned(trace.times, miss), dashes, color=colour, linewidth=0.8)
        left.set_ylabel(plain(f"{trace.name} ({trace.unit})" if trace.unit else trace.name), fontsize="small")
    axes[0, 1].set_title(
        "recorded less the model's" + _PLAYED * any(each.is_played for each in traces), fontsize="small"
    )
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return finish(figure, calibration.network.name, path)
