"""What a recording shows without a model: bad samples, frozen channels, and jumps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gridloom.analysis.recording import (
    JUMP_WINDOW,
    SPIKE_WINDOW,
    bridged,
    drop_frozen,
    is_moving,
    noise_of,
    runs,
    standing_out,
    unwrapped,
)
from gridloom.compiler import Compiled
from gridloom.estimation.mismatch.thresholds import FAR_WORSE, LONGEST_STREAK, most_spikes
from gridloom.estimation.problem.data import Table
from gridloom.estimation.problem.problem import PEER_SHARE
from gridloom.estimation.tracking.findings import Finding
from .evidence import MODEL_ERROR

LEAST_CYCLES = 8
"""That make an oscillation a sustained one. A mode with 5 % of damping falls to a twelfth in as many."""
_MOST_MISSING = 0.05  # of a stretch, in long gaps; more would take as much from an oscillation's size


class Jump(NamedTuple):
    """From the row `before` to the row `after`."""

    before: int
    after: int


class Screened:
    """A recording on even `times`, with its bad samples bridged. In a phasor network, the `turn` that all phasors share
    is taken out of the `values`."""

    def __init__(self, model: Compiled, table: Table) -> None:
        self.channels, self.findings = table.channels, list[Finding]()
        self.is_angle = np.array([model.unit(name) == "rad" for name in self.channels], bool)
        self.pairs = model.phasor_pairs([model.slot(name) for name in self.channels])
        self._is_turning, self._units = model.frame.kind == "phasor", np.array(list(map(model.unit, self.channels)))
        self._is_current = np.array([model.slots.units[model.slot(name)] == "A" for name in self.channels], bool)
        angles = ((name[:-1] + "m", k) for k, name in enumerate(self.channels) if name.endswith(".va"))
        self._polar = [(self.channels.index(size), k) for size, k in angles if size in self.channels]
        self.step = float(np.median(np.diff(table.times)))
        count = round((table.times[-1] - table.times[0]) / self.step) + 1
        self.times = np.linspace(table.times[0], table.times[-1], min(count, FAR_WORSE * len(table.times)))
        self.step = float(self.times[1] - self.times[0])
        values = unwrapped(model, table).values
        self.findings += drop_frozen(table._replace(values=values))
        self._is_missing = self._in_long_gaps(table.times, values)
        for span in runs(np.asarray(self._is_missing.all(axis=1))):
            self.findings.append(
                Finding(self.times[span.start], self.times[span.stop - 1], "bad-data", "", np.nan, 1.0)
            )
        self.turn, self.values = self._without_turn(table.times, values)
        self.noise = noise_of(np.where(self._is_missing, np.nan, self.values))
        self.jumps = list(self._jumps(self._drop_spikes() | self._is_missing))

    @property
    def is_still(self) -> bool:
        return not self.jumps and not is_moving(self.departures(slice(None)), self.noise).any()

    def level(self, rows: slice) -> np.ndarray:
        return np.median(self.values[rows], axis=0)

    def sizes(self, level: np.ndarray) -> np.ndarray:
        """For each channel: a radian, or its phasor's magnitude or its value, but not much less than its peers'."""
        sizes = abs(level)
        sizes[self.pairs] = np.hypot(*level[self.pairs.T])[:, None]
        for unit in set(self._units):
            sizes[self._units == unit] = np.maximum(own := sizes[self._units == unit], PEER_SHARE * own.mean())
        return np.where(self.is_angle, 1.0, np.maximum(sizes, self.noise))

    def departures(self, rows: slice) -> np.ndarray:
        """From the level of these rows. The turn is put back to first order, as a linear model has it."""
        level, direction = self.level(rows), 1.0 * self.is_angle
        direction[self.pairs] = level[self.pairs[:, ::-1]] * [-1, 1]
        return self.values[rows] - level + np.outer(self.turn[rows] - np.median(self.turn[rows]), direction)

    def change(self, before: int, after: int) -> np.ndarray:
        """From one row to another, in terms in which a network is linear: a polar phasor's is along it and across."""
        first, change = self.values[before], np.diff(self.values[[before, after]], axis=0)[0]
        turn = self.turn[after] - self.turn[before]
        change[self.is_angle] += turn
        turned = self.values[after][self.pairs] @ [1, 1j] * np.exp(1j * turn)
        change[self.pairs] = np.transpose([turned.real, turned.imag]) - first[self.pairs]
        for size, angle in self._polar:
            relative = (1 + change[size] / first[size]) * np.exp(1j * change[angle]) - 1 if first[size] else 0j
            change[size], change[angle] = relative.real * first[size], relative.imag
        return change

    def is_large(self, jump: Jump) -> bool:
        """Whether it changes some channel by more than a model may be wrong in any case."""
        rows = self.values[jump.before : jump.after + 1]
        return bool((abs(rows - rows[0]) > MODEL_ERROR * self.sizes(rows[0])).any())

    def usable(self, rows: slice) -> np.ndarray:
        """A gap in all channels takes as much from each, and so does no harm."""
        missing = self._is_missing[rows]
        return (missing & ~missing.all(axis=1, keepdims=True)).mean(axis=0) <= _MOST_MISSING

    def _in_long_gaps(self, times: np.ndarray, values: np.ndarray) -> np.ndarray:
        missing = np.ones((len(self.times), values.shape[1]), bool)
        for own, column in zip(missing.T, values.T, strict=True):
            known = np.concatenate([[times[0] - self.step], times[~np.isnan(column)], [times[-1] + self.step]])
            gaps = np.diff(known)[np.searchsorted(known, self.times + np.array([[-0.5], [0.5]]) * self.step) - 1]
            own[:] = gaps.min(axis=0) > (LONGEST_STREAK + 1.5) * self.step
        return missing

    def _without_turn(self, times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        turn, phasors = np.zeros(len(times)), values[:, self.pairs] @ [1, 1j]
        voltages = np.unwrap(np.angle(bridged(times, phasors[:, ~self._is_current[self.pairs[:, 0]]])), axis=0)
        angles = np.hstack([bridged(times, values[:, self.is_angle]), voltages])
        if self._is_turning and angles.size:
            turn = np.median(angles - angles[0], axis=1)
            values[:, self.is_angle] -= turn[:, None]
            phasors *= np.exp(-1j * turn)[:, None]
            values[:, self.pairs] = np.stack([phasors.real, phasors.imag], axis=2)
        return np.interp(self.times, times, turn), bridged(times, values, self.times)

    def _drop_spikes(self) -> np.ndarray:
        """Single ones first, and then bursts, which the longer window shows. Return what is bridged."""
        bad = np.zeros(self.values.shape, bool)
        # What overshoots as the whole grid jumps is no bad sample.
        jumps = standing_out(np.diff(self.values, axis=0), np.sqrt(2) * self.noise, JUMP_WINDOW) ** 2 > FAR_WORSE
        is_event = np.append(False, self._is_widespread(jumps))
        for window in (SPIKE_WINDOW, JUMP_WINDOW):
            off = standing_out(bridged(self.times, np.where(bad, np.nan, self.values)), self.noise, window) > 1
            off[:, self.pairs] = off[:, self.pairs].any(axis=2, keepdims=True)
            off[ndimage.binary_dilation(self._is_widespread(off) | is_event, iterations=window // 2)] = False
            bad |= off
        return self._leave_out(bad)

    def _leave_out(self, bad: np.ndarray) -> np.ndarray:
        for row, channel in np.argwhere(bad):
            time, value = self.times[row], self.values[row, channel]
            self.findings.append(Finding(time, time, "bad-data", self.channels[channel], value, 1.0))
        # A PMU's filter spreads a bad sample over its neighbours.
        bad = ndimage.binary_dilation(bad, np.ones((3, 1)))
        own = bad.any(axis=0)
        self.values[:, own] = bridged(self.times, np.where(bad, np.nan, self.values)[:, own])
        return bad

    def _is_widespread(self, flags: np.ndarray) -> np.ndarray:
        """The rows in which too many channels are off for each to be so by itself."""
        return flags.sum(axis=1) > min(most_spikes(flags.shape[1]), flags.shape[1] // 2)

    def _jumps(self, is_bridged: np.ndarray) -> Iterator[Jump]:
        changes = np.diff(self.values, axis=0)
        scores = standing_out(changes, np.sqrt(2) * self.noise, JUMP_WINDOW)
        scores[ndimage.binary_dilation(is_bridged, np.ones((SPIKE_WINDOW, 1)))[1:]] = 0.0
        # A grid's own noise has heavier tails than Gauss's, so a jump must stand out by far somewhere.
        clear, is_wide = scores**2 > FAR_WORSE, self._is_widespread(scores > 1)
        clear[:, self.pairs] = clear[:, self.pairs].any(axis=2, keepdims=True)
        is_moved = clear.any(axis=1) | is_wide
        spans = runs(is_moved | ndimage.binary_closing(is_moved, np.ones(LONGEST_STREAK)))
        spans = [span for span in spans if clear[span].any()]
        spans = [span for span in spans if is_wide[span].any() or not self._mend(span, clear[span].any(axis=0))]
        # Jumps that recur through many cycles, as those of a square wave, belong to an oscillation.
        heights = [float(np.linalg.norm(changes[span] / self.noise)) for span in spans]
        usual = sorted(heights)[-LEAST_CYCLES] if len(spans) >= LEAST_CYCLES else 0.0
        for span, height in zip(spans, heights, strict=True):
            if height**2 > FAR_WORSE * usual**2:
                yield Jump(span.start, span.stop)

    def _mend(self, span: slice, jumped: np.ndarray) -> bool:
        """Take out a jump of few channels that comes back, or that is of one channel or phasor. Say if it was."""
        channels, rows = np.flatnonzero(jumped), np.arange(span.start, span.stop + 1)
        around = self.values[max(span.start - LONGEST_STREAK, 0) : span.stop + LONGEST_STREAK + 1, channels]
        moved = self.values[rows][:, channels] - self.values[span.start, channels]
        moved -= np.outer(rows - span.start, np.median(np.diff(around, axis=0), axis=0))
        sizes = np.linalg.norm(moved / self.noise[channels], axis=1)
        if sizes[-1] < sizes.max() / 2:
            self._leave_out(np.isin(np.arange(len(self.times)), rows[1:-1])[:, None] & jumped)
            return True
        if len(channels) - jumped[self.pairs].all(axis=1).sum() > 1:
            return False
        self.values[rows[:, None], channels] -= moved
        self.values[span.stop + 1 :, channels] -= moved[-1]
        for channel, size in zip(channels, moved[-1].tolist(), strict=True):
            self._note_offset(self.times[span.stop], self.channels[channel], size)
        return True

    def _note_offset(self, time: float, channel: str, size: float) -> None:
        """One that takes an earlier one back is its end."""
        for k, each in enumerate(self.findings):
            if each[2:4] == ("offset", channel) and np.isnan(each.end) and abs(size + each.value) < abs(size) / 2:
                self.findings[k] = each._replace(end=time)
                return
        self.findings.append(Finding(time, np.nan, "offset", channel, size, 1.0))
