"""Plots of runs, estimates, modes and an equivalent's error."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridloom.blocks.access import role_of
from gridloom.compiler import compiled
from gridloom.errors import GridloomError, listing, warn
from gridloom.estimation.tracking.result import trail_of, true_values
from gridloom.files import PathLike, replacing, suffix_of
from .style import BLUE, INK, MUTED, RUST
from .thinning import MOST_POINTS, thinned

if TYPE_CHECKING:
    from gridloom.compiler import Names
    from gridloom.estimation.tracking.result import Estimate
    from gridloom.library.circuit.equivalent import Equivalent
    from gridloom.simulation import Modes, Signals

_MOST_PANELS, _MOST_LABELS = 12, 12
_MOST_MARKS, _LABEL_WIDTH = 200, 0.3  # the latter as a share of a panel
_LEAST_ERROR = 1e-4  # of the largest; more decades would flatten what matters


def panels(
    rows: int, columns: int = 1, *, on_screen: bool, height: float = 1.9, share_time: bool = True
) -> tuple[Figure, np.ndarray]:
    """A figure of axes that share the time. Only one meant for the screen involves pyplot and its windows."""
    options: dict[str, Any] = {"figsize": (3.5 + 4 * columns, 0.9 + height * rows), "layout": "constrained"}
    if on_screen:
        from matplotlib import pyplot

        figure = pyplot.figure(**options)
    else:
        figure = Figure(**options)
    axes = figure.subplots(rows, columns, sharex=share_time, squeeze=False)
    for each in axes.flat:
        each.grid(alpha=0.25)
        each.margins(x=0)
        each.spines[["top", "right"]].set_visible(False)
    for each in axes[-1]:
        each.set_xlabel("time (s)")
    return figure, axes


def finish(figure: Figure, title: str, path: PathLike | None) -> Figure:
    figure.suptitle(plain(title), fontsize="medium")
    if path is not None:
        formats = figure.canvas.get_supported_filetypes()
        if suffix_of(path)[1:] not in formats:
            raise GridloomError(f"Cannot tell which kind of picture {path} is. End it in .png, .svg or .pdf.")
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=130)
    return figure


def plot_run(run: Signals, names: Sequence[Names], path: PathLike | None) -> Figure:
    by_unit = defaultdict(list)
    blocks = compiled(run.model).netlist.blocks
    observers = tuple(f"{path}." for path, block in blocks.items() if role_of(block) == "observer")
    own = [name for name in run.model.states if not name.startswith(observers)]
    for name in _chosen(run, names, own or run.model.states or run.model.outputs):
        by_unit[compiled(run.model).unit(name)].append(name)
    figure, axes = panels(len(by_unit), on_screen=path is None, height=2.6 if len(by_unit) < 3 else 1.9)
    for panel, (unit, members) in zip(axes.flat, by_unit.items(), strict=True):
        table = run.to_pandas(*members)
        lines = [panel.plot(*thinned(run.time, table[name].to_numpy()), linewidth=1.2)[0] for name in members]
        panel.set_ylabel(plain(unit))
        if len(members) <= _MOST_LABELS:
            panel.legend(
                lines, map(plain, members), fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
            )
    return finish(figure, run.model.name, path)


def plot_estimate(estimate: Estimate, names: Sequence[Names], truth: Any, path: PathLike | None) -> Figure:
    chosen = _chosen(estimate, names, estimate.states[:_MOST_PANELS])
    if len(chosen) > _MOST_PANELS:
        warn(f"Only {_MOST_PANELS} variables fit in one figure, so {listing(chosen[_MOST_PANELS:])} are left out.")
    chosen = chosen[:_MOST_PANELS]
    columns = 1 + (len(chosen) > 4)
    rows, height = -(-len(chosen) // columns), 1.7 if columns > 1 else 2.1
    figure, axes = panels(rows, columns, on_screen=path is None, height=height)
    time, every, handles = estimate.time, slice(None, None, len(estimate.time) // MOST_POINTS + 1), {}
    for panel, name in zip(axes.flat, chosen, strict=False):
        values, unit = estimate[name], compiled(estimate.model).unit(name)
        for channel in compiled(estimate.model).readings_of(name, estimate.measured) if name in estimate else ():
            points = time[every], trail_of(estimate).measurements[channel][every]
            (handles["measurement"],) = panel.plot(*points, ".", color=MUTED, alpha=0.35, markersize=2.5)
            if spikes := [
                each.start for each in trail_of(estimate).findings if each.is_spike and each.place == channel
            ]:
                at = np.full(len(spikes), 0.97)  # at the top, as the samples themselves may be far off
                (handles["left out"],) = panel.plot(
                    spikes, at, "x", color=BLUE, markersize=2, transform=panel.get_xaxis_transform()
                )
        if truth is not None and name in truth:
            (handles["truth"],) = panel.plot(*thinned(time, true_values(truth, name, time)), color=INK, linewidth=1.4)
        (handles["estimate"],) = panel.plot(*thinned(time, values), color=RUST, linewidth=1.0)
        if name in estimate.states or trail_of(estimate).has_covariance:
            band, limits = 2 * estimate.std[name][every], panel.get_ylim()
            edges = values[every] - band, values[every] + band
            handles["±2σ"] = panel.fill_between(time[every], *edges, color=RUST, alpha=0.2, linewidth=0)
            # The first, wide deviations would flatten all the rest.
            margin = np.nanmedian(band) if np.isfinite(band).any() else 0.0
            panel.set_ylim(limits[0] - margin, limits[1] + margin)
        panel.set_ylabel(plain(f"{name} ({unit})" if unit else name), fontsize="small")
        handles |= _mark_findings(panel, estimate, is_labelled=panel in axes[0])
    for spare in axes.flat[len(chosen) :]:
        spare.set_visible(False)
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=6, frameon=False, markerscale=3)
    return finish(figure, f"{estimate.model.name}: {estimate.method}", path)


def _mark_findings(panel: Axes, estimate: Estimate, is_labelled: bool) -> dict[str, Any]:
    """A line where each finding begins, and shade until it ends. Those too close to tell apart share a label."""
    found = sorted((each for each in trail_of(estimate).findings if not each.is_spike), key=lambda each: each.start)
    first, last = estimate.time[[0, -1]]
    labels, handles = dict[float, list[str]](), {}
    for each in found[:_MOST_MARKS]:
        start, end = max(each.start, first), last if each.kind == "unexplained" and np.isnan(each.end) else each.end
        handles["finding"] = panel.axvline(start, color=BLUE, linewidth=0.8, linestyle="--")
        if end > start:
            panel.axvspan(start, end, color=BLUE, alpha=0.1, linewidth=0)
        near = next((time for time in labels if start - time < _LABEL_WIDTH * (last - first)), start)
        labels.setdefault(near, []).append(plain(f"{each.kind} {each.place}"))
    for start, texts in labels.items() if is_labelled else ():
        shown = texts if len(texts) <= 3 else [*texts[:2], f"and {len(texts) - 2} more"]
        side = "right" if last - start < _LABEL_WIDTH * (last - first) else "left"
        look: dict[str, Any] = {"color": BLUE, "fontsize": "x-small", "ha": side, "va": "bottom"}
        panel.text(start, 1.02, "\n".join(shown), transform=panel.get_xaxis_transform(), **look)
    return handles


def plot_modes(modes: Modes, path: PathLike | None) -> Figure:
    figure, axes = panels(1, on_screen=path is None, height=4.2)
    panel, values = axes[0, 0], modes.eigenvalues[np.isfinite(modes.eigenvalues)]
    if gone := len(modes) - len(values):
        panel.set_title(f"and {gone} at −∞, gone after a sample", loc="left", color=MUTED, fontsize="small")
    for part, colour, label in ((values.real <= 0, BLUE, "stable"), (values.real > 0, RUST, "growing")):
        if part.any():
            panel.plot(values.real[part], values.imag[part], "x", color=colour, label=label)
    panel.axvline(0, color=MUTED, linewidth=0.8)
    sizes = abs(values[values != 0])
    if len(sizes) and sizes.max() > 100 * sizes.min():
        linear = 10 ** np.floor(np.log10(max(sizes.min(), 1e-9 * sizes.max())))
        panel.set_xscale("symlog", linthresh=linear)
        panel.set_yscale("symlog", linthresh=10 * linear)
    panel.margins(0.06)
    panel.set(xlabel="real part (1/s)", ylabel="imaginary part (rad/s)")
    if (values.real > 0).any():
        panel.legend(frameon=False)
    return finish(figure, "modes", path)


def plot_equivalent(equivalent: Equivalent, path: PathLike | None) -> Figure:
    figure, axes = panels(1, on_screen=path is None, height=2.8)
    panel, error = axes[0, 0], 100 * equivalent.error
    panel.loglog(error.index, np.maximum(error, _LEAST_ERROR * max(error.max(), 1.0)), color=BLUE, linewidth=1.3)
    panel.yaxis.set_major_formatter("{x:g}")
    low, high = np.log10(panel.get_ylim())
    panel.set_ylim(10 ** min(np.floor(low), np.ceil(high) - 2), 10 ** np.ceil(high))
    panel.set(xlabel="frequency (Hz)", ylabel="error (% of the largest response)")
    title = f"{equivalent.order} of {equivalent.replaces} states: error up to {error.max():.3g} %"
    return finish(figure, f"{equivalent.name}, {title}", path)


def _chosen(signals: Signals, names: Sequence[Names], default: Sequence[str]) -> list[str]:
    chosen = compiled(signals.model).matching(names)
    if not chosen and not default:
        raise GridloomError("This model has no states or outputs. Name the variables to plot.")
    return list(dict.fromkeys(chosen or default))


def plain(words: str) -> str:
    """Keep a dollar sign in a name from starting mathematics."""
    return words.replace("$", r"\$")
