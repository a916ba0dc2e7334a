"""The one or two sources of a peak in the spectrum."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from gridloom.estimation.mismatch.thresholds import FALSE_ALARM
from gridloom.estimation.problem.problem import UNKNOWN_SHARE
from .evidence import Evidence
from .probed import Point, Response
from .spectrum import AROUND, LOBE, Peak
from .suspects import Suspects

LEAST_CHANCE = 0.01
"""Of a suspect that is listed, and the most that there is no source where one is named."""
_MOST_SUSPECTS = 4  # at one peak: two sources, and two units that differ from their models
_FLANKS = 16  # frequencies beside a peak, at which an input's own background is taken


class Case:
    """The evidence of one peak, and of its harmonics."""

    def __init__(self, point: Point, suspects: Suspects, peak: Peak, usable: np.ndarray) -> None:
        self.peak, self._point, self._suspects, self._usable = peak, point, suspects, usable
        self._harmonics, self._others = np.zeros(len(suspects.members)), list[int]()
        # A second source takes two surprises: that there is one, and that it keeps time with the first.
        self._second = 2 * suspects.surprise

    @property
    def is_forced(self) -> bool:
        """Whether a source's own input has a peak. Noise from one place rings a mode too, but its input is flat."""
        least = np.log(self.peak.window.ratios.size / FALSE_ALARM)
        return any(self._input_height(each, [*self._sources[:1], *self._others]) > least for each in self._sources)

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
        return self._evidence.matched_filter(self._sources[0], self._others) if self._sources else None

    def energy_flows(self) -> dict[str, tuple[str, float]]:
        return self._evidence.response.energy_flows(self._evidence.inputs([*self._sources[:1], *self._others]))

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
        found = self._all_that_show(first)
        if len(found) == 1:
            evidence.fit([first])
            return [alone]
        # A unit that differs from its model shows as a source does. But it shows beside the peak too, or it needs no
        # more than a part of its own swing and does little for the oscillation, as a wrong inertia does.
        gains = [evidence.gains([*found[:k], *found[k + 1 :]]) for k in range(len(found))]
        (shares, sizes), is_wrong = evidence.parts(found), self._beside()[found] > self._suspects.surprise
        is_idle = (shares < UNKNOWN_SHARE) & (sizes < UNKNOWN_SHARE)
        main, *others = np.lexsort((-shares, is_wrong, is_idle)).tolist()
        self._others = [found[k] for k in others]
        seconds = [k for k in others if not is_idle[k] and (is_wrong[k] or gains[k].max() > self._second)]
        return [gains[k] for k in (main, *seconds[:1])]

    def _all_that_show(self, first: int) -> list[int]:
        """The suspects that are each decisive beside the others. One may hide another, so each is sought anew."""
        evidence, found = self._evidence, [first]
        while len(found) < _MOST_SUSPECTS:
            trial = [*found, self._best(evidence.gains(found))]
            for _ in range(len(trial)):
                evidence.fit(trial)
                trial = [*trial[1:], self._best(evidence.gains(trial[1:]))]
            least = min(evidence.gains([*trial[:k], *trial[k + 1 :]])[each] for k, each in enumerate(trial))
            if least <= self._suspects.surprise or len(set(trial)) < len(trial):
                break
            found = trial
        evidence.fit(found)
        return found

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
