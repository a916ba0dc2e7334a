"""The peaks in a stretch of a recording, and how each one's amplitude moves."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from gridloom.estimation.mismatch.thresholds import FALSE_ALARM, FAR_WORSE
from gridloom.numerics import TINY, TINY_ROOT
from .screening import LEAST_CYCLES

AROUND = 20
"""The bins on each side of a frequency whose median is its background: ten times the main lobe of Hann's window."""
LOBE = 2
LEAST_ROWS = 4 * LEAST_CYCLES  # so many cycles at a quarter of the sampling rate
_SHORTEST = 8 * AROUND  # rows of a window that is not the whole stretch
_PADDING = 16  # places a peak's frequency to this part of a bin
_SWELL = np.sqrt(-np.log2(FALSE_ALARM))  # times its median: what Rayleigh's law exceeds at that rate
_GAUSSIAN = 8  # an envelope's band is a frequency over this: it follows within about a cycle


class Window:
    """The spectra of some rows of the `values`, by bin and channel."""

    def __init__(self, values: np.ndarray, rows: slice, step: float, noise: np.ndarray) -> None:
        self.rows, self._step, taper = rows, step, np.hanning(rows.stop - rows.start + 2)[1:-1]
        self._tapered = signal.detrend(values[rows], axis=0) * (2 * taper / taper.sum())[:, None]
        self.spectra, self.bin = fft.rfft(self._tapered, axis=0), 1 / (len(taper) * step)
        power = abs(self.spectra) ** 2
        usual = ndimage.median_filter(power, (2 * AROUND + 1, 1), mode="mirror")  # SciPy 1.15.0's 1-D form crashes
        for k in range(LEAST_CYCLES, min(AROUND, len(power))):  # with as many bins on each side, a slope is no peak
            usual[k] = np.median(power[1 : 2 * k], axis=0)
        white = noise**2 * 4 * np.square(taper).sum() / taper.sum() ** 2
        self.background = np.maximum(usual / np.log(2), white + TINY)
        self.ratios = power / self.background

    def amplitudes(self, frequency: float) -> np.ndarray:
        return np.exp(-2j * np.pi * frequency * self._step * np.arange(len(self._tapered))) @ self._tapered

    def peak_at(self, k: int) -> "Peak":
        weights = self.spectra[k].conj() / self.background[k]
        near = (k + np.linspace(-1, 1, 2 * _PADDING + 1)) * self.bin
        waves = np.exp(-2j * np.pi * self._step * np.outer(near, np.arange(len(self._tapered))))
        frequency = float(near[abs(waves @ (self._tapered @ weights)).argmax()])
        return Peak(frequency, float(self.ratios[k].max()), self, self.amplitudes(frequency), self.background[k])


class Peak(NamedTuple):
    frequency: float
    height: float
    """Over the background, in the channel where that is most."""
    window: Window
    amplitudes: np.ndarray
    background: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """Of the channels, in the sum that shows it best."""
        return self.amplitudes.conj() / self.background

    @property
    def is_brief(self) -> bool:
        """Too few cycles for anything but a ringing mode."""
        return self.frequency < (LEAST_CYCLES - 0.5) * self.window.bin

    @property
    def is_sharp(self) -> bool:
        """However light its damping, a mode that noise drives has skirts that fall with the square of the distance.
        Its peak is above their median by that square in bins, times a chance factor with an exponential law."""
        return self.height > AROUND**2 * FAR_WORSE / 2

    def is_harmonic_of(self, other: "Peak") -> bool:
        order = round(self.frequency / other.frequency)
        return (
            order > 1
            and not other.is_brief
            and abs(self.frequency - order * other.frequency) <= max(self.window.bin, other.window.bin)
        )

    def overlaps(self, other: "Peak") -> bool:
        a, b = self.window, other.window
        is_near = abs(self.frequency - other.frequency) <= LOBE * max(a.bin, b.bin)
        return is_near and a.rows.start < b.rows.stop and b.rows.start < a.rows.stop


def peaks(values: np.ndarray, step: float, noise: np.ndarray, most: int) -> list[Peak]:
    """The highest first. Shorter windows are tried too, in which a burst or a drifting frequency stands out more."""
    found: list[Peak] = []
    for rows in _windows(len(values)):
        window = Window(values, rows, step, noise)
        heights = window.ratios.max(axis=1)
        least = np.log(window.ratios.size / FALSE_ALARM) * 2  # twice, as the background is itself an estimate
        lowest = 2 * LOBE if rows.stop - rows.start == len(values) else LEAST_CYCLES
        tops = [k for k in signal.find_peaks(heights, least, distance=LOBE + 1)[0] if k >= lowest]
        found += map(window.peak_at, sorted(tops, key=lambda k: -heights[k])[:most])

    def blends(peak: Peak) -> bool:
        """Whether it is two that a longer window tells apart."""
        longer = [each for each in found if each.window.bin < peak.window.bin and not each.is_brief]
        counts = Counter(each.window for each in longer if each.overlaps(peak))
        return max(counts.values(), default=0) > 1

    kept: list[Peak] = []
    for peak in sorted(found, key=lambda each: (each.is_brief, blends(each), -each.height)):
        kept += [] if not blends(peak) and any(map(peak.overlaps, kept)) else [peak]
    return kept


def _windows(count: int) -> Iterator[slice]:
    yield slice(0, count)
    length = count // 4
    while length >= _SHORTEST:
        starts = np.linspace(0, count - length, 2 * round(count / length) - 1).astype(int).tolist()
        yield from (slice(start, start + length) for start in starts)
        length //= 4


class Envelope:
    """The complex amplitude of a `series` near a frequency, in a band that keeps clear of the `others`."""

    def __init__(self, series: np.ndarray, frequency: float, step: float, others: list[float]) -> None:
        band = min([frequency / _GAUSSIAN, *(abs(each - frequency) / 3 for each in others)])
        self.frequency, self._step, self.blur = frequency, step, min(1 / (2 * np.pi * band * step), len(series) / 16)
        kernel = signal.windows.gaussian(2 * int(4 * self.blur) + 1, self.blur)

        def smoothed(each: np.ndarray) -> np.ndarray:
            return signal.fftconvolve(each, kernel, "same") / signal.fftconvolve(np.ones(len(each)), kernel, "same")

        self._turned = (series - smoothed(series)) * np.exp(-2j * np.pi * frequency * step * np.arange(len(series)))
        self.values = smoothed(self._turned)

    def lasting(self, within: slice) -> slice:
        """The rows from where it first has half its size in these to where it last does, across brief dips. It
        reaches an end of the series if it comes within its own blur of that."""
        sizes, reach = abs(self.values), int(2 * self.blur) + 1
        level = np.average(sizes[within], weights=sizes[within] * np.hanning(within.stop - within.start + 2)[1:-1])
        strong = ndimage.binary_closing(np.pad(sizes > level / 2, 2 * reach), np.ones(2 * reach))[
            2 * reach : -2 * reach
        ]
        labels = ndimage.label(strong)[0]
        own = np.flatnonzero(labels == np.argmax(np.bincount(labels[within], (sizes * strong)[within])))
        # A slow rise began where its tangent meets zero. That of a sudden one, blurred, does so this much too early.
        slope, early = np.gradient(sizes)[own[0]], np.sqrt(np.pi / 2) * self.blur
        first = own[0] - int(np.clip(level / 2 / max(slope, TINY_ROOT) - early, 0, 4 * self.blur))
        last = len(sizes) if own[-1] >= len(sizes) - self.blur else own[-1] + 1
        return slice(0 if first < self.blur else first, last)

    def ringing(self, floor: float) -> tuple[slice, float] | None:
        """The rows and the damping ratio, if above the `floor` it dies out or grows as a free mode does."""
        sizes, reach = abs(self.values), int(3 * self.blur)
        top = reach + int(sizes[reach : len(sizes) - reach].argmax())
        labels = ndimage.label(sizes >= min(max(floor, sizes[top] / FAR_WORSE), sizes[top]))[0]
        first, last = np.flatnonzero(labels == labels[top])[[0, -1]]
        rows = np.arange(first + (reach if first == 0 else 2 * reach), last - reach * (last == len(sizes) - 1))
        # Noise drives a mode to swells that die out too, but not by chance to many times its usual size.
        outside = np.delete(sizes, slice(first, last + 1))
        if len(rows) < 2 * self.blur + 2 or (len(outside) > reach and sizes[top] < _SWELL * np.median(outside)):
            return None
        logarithms = np.log(sizes[rows]) + 1j * np.unwrap(np.angle(self.values[rows]))
        line = np.polyfit(rows, logarithms, 1)
        change, miss = abs(line[0].real) * len(rows), np.std(logarithms - np.polyval(line, rows))
        # A rise toward a steady size misses a straight line by a tenth of itself or more, and so does a swell.
        if change < max(2 * FAR_WORSE * miss, 1 / FAR_WORSE):
            return None
        rate = line[0].real / self._step
        start = first if first == 0 or rate > 0 else first + int((sizes[first:] >= sizes[top] / 2).argmax())
        return slice(start, last + 1), float(-rate / np.hypot(rate, 2 * np.pi * self.frequency))

    def random_damping(self, noise: float) -> float:
        """The damping ratio of the mode that noise would have to drive, by Whittle's likelihood of the spectrum near
        it. `noise` is that of each sample."""
        offsets = 2 * np.pi * fft.fftfreq(len(self._turned), self._step)
        speed, taper = 2 * np.pi * self.frequency, signal.windows.tukey(len(offsets), 0.25)
        near = abs(offsets) <= max(speed / _GAUSSIAN, 2 * LOBE * offsets[1])
        power = abs(fft.fft(self._turned * taper)[near]) ** 2 / np.square(taper).sum()
        ratios, centres = np.geomspace(1e-3, 0.3, 60), np.linspace(-1, 1, 21) * speed / _GAUSSIAN / 2
        widths = np.hypot(ratios * speed, offsets[1] / 4)  # no line is narrower than the window lets it be
        shapes = 1 / (widths[:, None, None] ** 2 + (offsets[near] - centres[:, None]) ** 2)
        heights = (power / shapes).mean(axis=2, keepdims=True)
        for _ in range(FAR_WORSE):
            expected = heights * shapes + noise**2
            heights *= (shapes * power / expected**2).sum(2, keepdims=True) / (shapes / expected).sum(2, keepdims=True)
        return float(ratios[(np.log(expected) + power / expected).sum(axis=2).min(axis=1).argmin()])
