"""Bode and Nyquist plots."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridloom.analysis.frequency.result import FrequencyResponse, Margins, delay_in, phase_of
from gridloom.errors import GridloomError, listing, warn
from gridloom.files import PathLike
from gridloom.numerics import ROUNDING
from .plots import finish, panels, plain
from .style import BLUE, INK, MUTED, RUST

_COLOURS = (BLUE, RUST, "#2e8b57", "#7b52ab", INK, "#b8860b")
_DASHES = ("-", "--", "-.", ":")  # so that curves which coincide still show
_MOST_CURVES = 12
_DEPTH = 160.0  # dB below the highest value; a plot that goes deeper flattens the rest
_RESTLESS = 10.0  # degrees between two frequencies; a phase that moves less hardly feels the delay
_LABEL_WIDTH = 0.19  # as a share of a panel
_TURNS_SHOWN = 2  # of a delay's phase, beyond the last margin
_AROUND, _FARTHEST = 2.2, 6.0  # the half width of the view: enough for the unit circle, and little enough to see −1
_LABEL: dict[str, Any] = {"color": RUST, "fontsize": "small", "textcoords": "offset points"}


def plot_bode(
    response: FrequencyResponse, title: str, unit: str, path: PathLike | None, margins: Margins | None = None
) -> Figure:
    """An impedance, which has a `unit`, is drawn in that and not in dB."""
    shown = np.flatnonzero(response.frequencies > 0)
    if not len(shown):
        raise GridloomError("A Bode plot has no place for 0 Hz. Give some frequencies above it.")
    shown = shown[np.argsort(response.frequencies[shown])]
    figure, axes = panels(2, on_screen=path is None, height=2.3)
    (upper, lower), frequencies = axes[:, 0], response.frequencies[shown]
    for curve, look in _curves(response):
        size = np.where(abs(curve[shown]) > 0, abs(curve[shown]), np.nan)
        upper.semilogx(frequencies, size if unit else 20 * np.log10(size), **look)
        lower.semilogx(frequencies, _followed(frequencies, curve[shown], delay_in(response)), **look)
    if not np.nan_to_num(response.values).any():
        upper.text(0.5, 0.5, "zero at every frequency", color=MUTED, ha="center", transform=upper.transAxes)
        upper.set(xscale="log", xlim=(frequencies[0] / 1.01, frequencies[-1] * 1.01), yticks=[])
    elif unit:
        upper.set_yscale("log")
    else:
        upper.set_ylim(bottom=max(upper.get_ylim()[0], upper.get_ylim()[1] - _DEPTH))
    upper.set_ylabel(f"magnitude ({unit or 'dB'})")
    if frequencies[-1] > 10 * frequencies[0]:
        lower.tick_params("x", which="minor", labelbottom=False)
    lower.set(xlabel="frequency (Hz)", ylabel="phase (°)")
    if margins is not None:
        _mark_bode(upper, lower, margins, frequencies, response.values[shown, 0, 0])
    else:
        _name_curves(upper, response)
    low, high = lower.get_ylim()
    step = next((each for each in (15, 45, 90, 180) if high - low <= 8 * each), 360 * np.ceil((high - low) / 2880))
    lower.set_yticks(step * np.arange(np.floor(low / step), np.ceil(high / step) + 1))
    lower.set_ylim(min(low, (low + high) / 2 - step), max(high, (low + high) / 2 + step))
    return finish(figure, title, path)


def plot_nyquist(
    response: FrequencyResponse, title: str, unit: str, path: PathLike | None, margins: Margins | None = None
) -> Figure:
    figure, axes = panels(1, on_screen=path is None, height=4.6)
    panel, order = axes[0, 0], np.argsort(response.frequencies)
    reach = np.inf if margins is None else _mark_nyquist(panel, margins)
    for curve, look in _curves(response):
        curve = curve[order]
        # Through a pole on the axis the curve leaves for infinity, and does not cross the picture.
        jumps = np.flatnonzero((curve[1:] * curve[:-1].conj()).real < -0.99 * abs(curve[1:] * curve[:-1]))
        curve = np.insert(curve, jumps + 1, np.nan)
        if np.allclose(curve, curve[0], rtol=ROUNDING, atol=0):
            panel.plot(curve[0].real, curve[0].imag, **look | {"marker": "o", "markersize": 4})
            continue
        panel.plot(curve.real, curve.imag, **look)
        panel.plot(curve.real, -curve.imag, **look | {"alpha": 0.3, "label": None})
        steps = np.nan_to_num(abs(np.diff(curve)) * (abs(curve[:-1]) < 0.8 * reach))
        if steps.any():
            k = np.searchsorted(np.cumsum(steps), steps.sum() / 3)
            arrow = {"arrowstyle": "-|>", "color": look["color"], "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
            panel.annotate("", *((each.real, each.imag) for each in curve[[k + 1, k]]), arrowprops=arrow, size=16)
    for draw in (panel.axhline, panel.axvline):
        draw(0, color=MUTED, linewidth=0.8, zorder=1)
    panel.set(xlabel="real part" + f" ({unit})" * bool(unit), ylabel="imaginary part" + f" ({unit})" * bool(unit))
    if margins is None:
        panel.margins(0.06)
        _name_curves(panel, response)
    else:
        panel.set(xlim=(-1.45 * reach, 0.85 * reach), ylim=(-0.75 * reach, 0.75 * reach), aspect="equal")
    return finish(figure, title, path)


def _curves(response: FrequencyResponse) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    pairs = list(product(enumerate(response.outputs), enumerate(response.inputs)))
    labels = [f"{output} / {source}" for (_, output), (_, source) in pairs]
    if len(pairs) > _MOST_CURVES:
        warn(f"Only {_MOST_CURVES} curves fit in one figure, so {listing(labels[_MOST_CURVES:])} are left out.")
    for k, ((i, _), (j, _)) in enumerate(pairs[:_MOST_CURVES]):
        # What only rounding leaves of a zero has a phase that would fill the picture.
        curve, peers = response.values[:, i, j], abs(response.values[:, i]).max(axis=1)
        curve = curve * (abs(curve) > ROUNDING * peers).any()
        look = {"color": _COLOURS[k % len(_COLOURS)], "linewidth": 1.3, "marker": "." * (len(curve) == 1)}
        dash = _DASHES[k % len(_DASHES) if len(response.inputs) > 1 else k // len(_COLOURS)]
        yield curve, {**look, "linestyle": dash, "label": plain(labels[k] + " = 0" * (not curve.any()))}


def _followed(frequencies: np.ndarray, curve: np.ndarray, delay: float) -> np.ndarray:
    """The phase, until a delay turns it too fast for these frequencies to count the turns."""
    phase = phase_of(frequencies, curve)
    lost = (np.diff(frequencies) * delay > 0.5) & (abs(np.diff(phase)) > _RESTLESS)
    return np.where(np.append(0, np.cumsum(lost)), np.nan, phase)


def _name_curves(panel: Axes, response: FrequencyResponse) -> None:
    if len(response.inputs) * len(response.outputs) > 1:
        panel.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    else:
        panel.set_title(plain(f"{response.outputs[0]} / {response.inputs[0]}"), fontsize="small", color=MUTED)


def _gains(margins: Margins) -> list[tuple[float, float]]:
    both = (
        (margins.gain_margin, margins.gain_margin_frequency),
        (margins.gain_margin_down, margins.gain_margin_down_frequency),
    )
    return [(factor, at) for factor, at in both if not np.isnan(at)]


def _mark_bode(upper: Axes, lower: Axes, margins: Margins, frequencies: np.ndarray, curve: np.ndarray) -> None:
    phases, limits = phase_of(frequencies, curve), set[float]()
    upper.axhline(0, color=MUTED, linewidth=0.8)

    def mark(panel: Axes, at: float, limit: float, value: float, text: str) -> None:
        place = np.clip(at, frequencies[0], frequencies[-1])
        panel.plot([place, place], [limit, value], color=RUST, linewidth=2, solid_capstyle="butt", clip_on=False)
        for each in (upper, lower):
            each.axvline(place, color=RUST, linewidth=0.8, linestyle=":")
        # The words go where a falling curve is not, unless the edge is in the way.
        share = np.interp(np.log(place), np.log(frequencies[[0, -1]]), [0, 1])
        is_under = value > limit
        is_left = share > (_LABEL_WIDTH if is_under else 1 - _LABEL_WIDTH)
        offset = -4 if is_left else 4, -4 if is_under else 4
        sides: dict[str, Any] = {"ha": "right" if is_left else "left", "va": "top" if is_under else "bottom"}
        panel.annotate(f"{text} at {at:.4g} Hz", (place, limit), offset, **sides, **_LABEL)
        limits.add(360 * np.round((np.interp(place, frequencies, phases) + 180) / 360) - 180)

    for factor, at in _gains(margins):
        mark(upper, at, 0.0, -20 * np.log10(factor), f"{20 * np.log10(factor):.3g} dB")
    if not np.isnan(at := margins.phase_margin_frequency):
        limit = 360 * np.round((np.interp(at, frequencies, phases) + 180) / 360) - 180
        mark(lower, at, limit, limit + margins.phase_margin, f"{margins.phase_margin:.3g}°")
    for limit in limits or {-180.0}:
        lower.axhline(limit, color=MUTED, linewidth=0.8)
    lowest = min(limits, default=-180.0)
    if np.nanmin(phases) < lowest - 360 * _TURNS_SHOWN:
        lower.set_ylim(lowest - 360, max(np.nanmax(phases), lowest) + 30)
    else:
        lower.margins(y=0.12)
        upper.set_ylim(top=max(upper.get_ylim()[1], 0.12 * np.ptp(upper.get_ylim())))


def _mark_nyquist(panel: Axes, margins: Margins) -> float:
    """Return how far the view must reach."""
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    panel.plot(circle.real, circle.imag, color=MUTED, linewidth=0.8, linestyle=":")
    panel.plot(-1, 0, "+", color=INK, markersize=10, zorder=4)
    places = [(-1 / factor + 0j, f"{20 * np.log10(factor):.3g} dB", at) for factor, at in _gains(margins)]
    if not np.isnan(at := margins.phase_margin_frequency):
        places.append((-np.exp(1j * np.radians(margins.phase_margin)), f"{margins.phase_margin:.3g}°", at))
    for k, (place, text, at) in enumerate(places):
        panel.plot(place.real, place.imag, "os^"[k], color=RUST, markersize=5, zorder=5, label=f"{text} at {at:.4g} Hz")
    if places:
        panel.legend(fontsize="small", frameon=False, loc="upper right")
    return max([_AROUND, *(abs(place) for place, _, _ in places if abs(place) < _FARTHEST)])
