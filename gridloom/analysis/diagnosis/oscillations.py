"""Tell a stretch's peaks apart into forced oscillations, with their sources, and modes, with their damping."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import signal

from gridloom.estimation.mismatch.thresholds import FAR_WORSE
from .probed import Point
from .screening import LEAST_CYCLES, Screened
from .sources import Case
from .spectrum import LOBE, Envelope, Peak, peaks
from .suspects import Suspects

POOR_DAMPING = 0.05  # the usual least damping ratio of planning criteria
_MOST_PEAKS, _MOST_HARMONICS = 8, 2  # that are examined in a stretch, and for a peak; they bound the time
_STEADY = 0.02  # frequencies that differ by a smaller share are one, measured twice
_SURE = 3.0  # deviations by which a mode that noise drives must be under POOR_DAMPING


@dataclass(frozen=True)
class Oscillation:
    start: float
    end: float
    frequency: float
    strength: float
    """The largest amplitude of a channel, as a share of its size."""
    damping: float = math.nan
    """That of a mode."""
    sources: tuple[dict[str, float], ...] = ()
    """For each source, the places that it may be at, with their chances."""
    flows: dict[str, tuple[str, float]] = field(default_factory=dict)
    drift: tuple[float, ...] = ()
    """The frequencies that it has had, if several."""

    def goes_with(self, other: "Oscillation", near: float) -> bool:
        """Whether it is the same one, at another time or with a frequency that has drifted."""
        if not (self.sources and other.sources):
            return bool(self.sources) == bool(other.sources) and abs(self.frequency - other.frequency) <= near
        is_near = max(self.frequency, other.frequency) < math.sqrt(2) * min(self.frequency, other.frequency)
        return is_near and not self.sources[0].keys().isdisjoint(other.sources[0])

    def joined(self, other: "Oscillation") -> "Oscillation":
        drift = tuple(sorted({self.frequency, other.frequency, *self.drift, *other.drift}))
        drift = drift if drift[-1] > (1 + _STEADY) * drift[0] else ()
        first = max(self, other, key=lambda each: each.strength)
        return replace(first, start=min(self.start, other.start), end=max(self.end, other.end), drift=drift)


class Stretch:
    """Rows between events."""

    def __init__(self, recording: Screened, rows: slice) -> None:
        self._step, self._times, self._noise = recording.step, recording.times[rows], recording.noise
        self.usable, self.level = recording.usable(rows), recording.level(rows)
        self._values, self.sizes = (
            signal.detrend(recording.departures(rows), axis=0) * self.usable,
            recording.sizes(self.level),
        )
        self.peaks = peaks(self._values, self._step, self._noise, _MOST_PEAKS * _MOST_HARMONICS)

    def oscillations(self, point: Point, suspects: Suspects) -> list[Oscillation]:
        waiting, found = list(self.peaks), list[Oscillation]()
        for _ in range(_MOST_PEAKS):
            if not (waiting := [each for each in waiting if not any(self._is_part_of(it, each) for it in found)]):
                break
            peak = min(filter(waiting[0].is_harmonic_of, waiting), key=lambda it: it.frequency, default=waiting[0])
            waiting = [each for each in waiting if each is not peak]
            case = Case(point, suspects, peak, self.usable)
            # A strong oscillation has echoes, at the sums and differences of its frequencies.
            is_echo = any(FAR_WORSE * self._strength(peak) < each.strength for each in found)
            if mode := self._free_mode(peak):
                found += [mode] * (mode.damping < POOR_DAMPING and not is_echo)
            elif peak.is_brief:
                continue
            elif (peak.is_sharp and not is_echo) or case.is_forced:
                harmonics = [each for each in waiting if each.is_harmonic_of(peak)]
                apart = [each for each in self._strong(harmonics, peak)[:_MOST_HARMONICS] if not case.takes_in(each)]
                waiting = [it for it in waiting if not it.is_harmonic_of(peak) or any(it is each for each in apart)]
                found += self._forced(case)
            elif not is_echo:
                found += self._driven_mode(peak)
        return found

    def _strength(self, peak: Peak) -> float:
        return float(max(abs(peak.amplitudes) / self.sizes))

    def _strong(self, peaks: list[Peak], beside: Peak) -> list[Peak]:
        """Those that are no echo of it, the strongest first."""
        strong = (each for each in peaks if FAR_WORSE * self._strength(each) > self._strength(beside))
        return sorted(strong, key=lambda each: -self._strength(each))

    def _is_part_of(self, found: Oscillation, peak: Peak) -> bool:
        middle = self._times[(peak.window.rows.start + peak.window.rows.stop) // 2]
        return found.start <= middle <= found.end and abs(found.frequency - peak.frequency) <= LOBE * peak.window.bin

    def _envelope(self, peak: Peak, weights: np.ndarray | None = None) -> Envelope:
        """Of the channels with these weights, or else with those that show the peak best. At the peak it is 1."""
        weights = peak.weights if weights is None else weights
        rivals = self._strong(self.peaks, peak)
        others = [each.frequency for each in rivals if abs(each.frequency - peak.frequency) > LOBE * each.window.bin]
        return Envelope(2 * self._values @ (weights / (weights @ peak.amplitudes)), peak.frequency, self._step, others)

    def _found(self, peak: Peak, rows: slice) -> Oscillation:
        start, end = self._times[[rows.start, rows.stop - 1]].tolist()
        return Oscillation(start, end, peak.frequency, self._strength(peak))

    def _free_mode(self, peak: Peak) -> Oscillation | None:
        envelope = self._envelope(peak)
        # The background's variance in the envelope's band, against that in a bin of the window.
        spread = np.sqrt((peak.window.rows.stop - peak.window.rows.start) / (np.pi * envelope.blur) / peak.height / 2)
        ringing = envelope.ringing(_SURE * spread)
        return replace(self._found(peak, ringing[0]), damping=ringing[1]) if ringing else None

    def _driven_mode(self, peak: Peak) -> Iterator[Oscillation]:
        noise = 2 * np.linalg.norm(peak.weights * self._noise) / abs(peak.weights @ peak.amplitudes)
        damping = self._envelope(peak).random_damping(float(noise))
        deviation = math.sqrt(POOR_DAMPING / (2 * np.pi * peak.frequency * len(self._times) * self._step))
        if damping < POOR_DAMPING - _SURE * deviation:
            yield replace(self._found(peak, slice(0, len(self._times))), damping=damping)

    def _forced(self, case: Case) -> Iterator[Oscillation]:
        peak = case.peak
        rows = self._envelope(peak, case.matched_filter()).lasting(peak.window.rows)
        # What lasts for a small part of its window would have stood out more in a shorter one.
        if (rows.stop - rows.start) * self._step * min(
            peak.frequency, LEAST_CYCLES**2 * peak.window.bin
        ) >= LEAST_CYCLES:
            yield replace(self._found(peak, rows), sources=case.places(), flows=case.energy_flows())
