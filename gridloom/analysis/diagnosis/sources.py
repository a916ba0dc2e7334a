"""The one or two sources of a peak in the spectrum."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from gridloom.estimation.mismatch.thresholds import FALSE_ALARM
from .evidence import Evidence
from .probed import Point, Response
from .spectrum import AROUND, LOBE, Peak
from .suspects import Suspects

LEAST_CHANCE = 0.01
"""Of a suspect that is listed, and the most that there is no source where one is named."""
_FLANKS = 16  # frequencies beside a peak, at which an input's own background is taken


class Case:
    """The evidence of one peak, and of its harmonics."""

    def __init__(self, point: Point, suspects: Suspects, peak: Peak, usable: np.ndarray) -> None:
        self.peak, self._point, self._suspects, self._usable = peak, point, suspects, usable
        self._harmonics = np.zeros(len(suspects.members))
        # A second source takes two surprises: that there is one, and that it keeps time with the first.
        self._second = 2 * suspects.surprise

    @property
    def is_forced(self) -> bool:
        """Whether a source's own input has a peak. Noise from one place rings a mode too, but its input is flat."""
        least = np.log(self.peak.window.ratios.size / FALSE_ALARM)
        return any(self._input_height(each, self._sources) > least for each in self._sources)

    def takes_in(self, harmonic: Peak) -> bool:
        """Count a harmonic's evidence too, unless it has a source of its own."""
        if len(self._gains) != 1:
            return True
        gains = self._alone(self._evidence_of(harmonic))
        if gains.max() - gains[self._best(self._gains[0])] > self._second:
            return False
        self._harmonics += gains
        return True

    def places(self) -> tuple[dict[str, float], ...]:
        """For each source, the places that it may be at, with their chances."""
        found = []
        for gains in self._summed():
            chances: dict[str, float] = defaultdict(float)
            for suspect, chance in zip(self._suspects.members, self._suspects.chances(gains)[0].tolist(), strict=True):
                chances[suspect.place] += chance
            ranked = sorted(chances.items(), key=lambda each: -each[1])
            found.append(dict(ranked[:1] + [each for each in ranked[1:] if each[1] >= LEAST_CHANCE]))
        return tuple(found)

    def matched_filter(self) -> np.ndarray | None:
        """The weights of the channels that give the first source's input."""
        return self._evidence.matched_filter(self._sources[0], self._sources[1:]) if self._sources else None

    def energy_flows(self) -> dict[str, tuple[str, float]]:
        return self._evidence.response.energy_flows(self._evidence.inputs(self._sources))

    @cached_property
    def _evidence(self) -> Evidence:
        return self._evidence_of(self.peak)

    def _evidence_of(self, peak: Peak) -> Evidence:
        response = Response(self._point, 2j * np.pi * peak.frequency)
        return Evidence(response, self._suspects, peak.amplitudes, peak.background, self._usable)

    def _alone(self, evidence: Evidence) -> np.ndarray:
        evidence.fit([self._best(evidence.gains())])
        return evidence.gains()

    @cached_property
    def _gains(self) -> list[np.ndarray]:
        """For each source, given the other."""
        if not self._suspects.members:
            return []
        evidence = self._evidence
        first = self._best(alone := self._alone(evidence))
        if not self._is_convincing(alone) and not self.peak.is_sharp:
            return [alone]
        # Each of two sources may hide the other, so they are sought in turn.
        evidence.fit([first, second := self._best(evidence.gains([first]))])
        other = self._best(evidence.gains([second]))
        evidence.fit([other, second := self._best(evidence.gains([other]))])
        both = {other: evidence.gains([second]), second: evidence.gains([other])}
        weaker = min(each.max() for each in both.values())
        if len(both) == 2 and weaker > self._suspects.surprise:
            # A unit that only differs from its model shows beside the peak too. That it feeds what the other one forces
            # is no surprise.
            is_wrong = self._beside() > self._suspects.surprise
            order = sorted(both, key=lambda each: (is_wrong[each], -both[each].max()))
            if weaker > self._second or is_wrong[order].tolist() == [False, True]:
                return [both[each] for each in order]
        evidence.fit([first])
        return [alone]

    def _beside(self) -> np.ndarray:
        """Each suspect's usual gain in the background near the peak."""
        window, centre = self.peak.window, self.peak.frequency / self.peak.window.bin
        bins = np.clip(np.round(centre + AROUND * np.array([-2, -1, 1, 2]) / 4), LOBE, len(window.spectra) - 1)
        return np.median([self._alone(self._evidence_of(window.peak_at(int(k)))) for k in bins], axis=0)

    def _summed(self) -> list[np.ndarray]:
        gains = [each + self._harmonics for each in self._gains]
        return gains if gains and self._is_convincing(gains[0]) else []

    @property
    def _sources(self) -> list[int]:
        return list(map(self._best, self._summed()))

    def _is_convincing(self, gains: np.ndarray) -> bool:
        return self._suspects.chances(gains)[1] > -math.log(LEAST_CHANCE)

    def _best(self, gains: np.ndarray) -> int:
        return int((gains - self._suspects.rarities).argmax())

    def _input_height(self, source: int, sources: list[int]) -> float:
        """The power of its input at the peak, over that beside it."""
        window, others = self.peak.window, [each for each in sources if each != source]
        filters = ((self._evidence.matched_filter(source, others, there), k) for k, there in self._flanks.items())
        return float(np.log(2) / np.median([abs(weights @ window.spectra[k]) ** 2 for weights, k in filters]))

    @cached_property
    def _flanks(self) -> dict[int, Response]:
        window, centre = self.peak.window, round(self.peak.frequency / self.peak.window.bin)
        bins = range(max(centre - AROUND, LOBE), min(centre + AROUND + 1, len(window.spectra)))
        beside = [k for k in bins if abs(k - centre) > LOBE]
        return {
            k: Response(self._point, 2j * np.pi * k * window.bin) for k in beside[:: max(1, len(beside) // _FLANKS)]
        }
