"""The steps of a diagnosis."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gridloom.analysis.recording import only, read
from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, Model, Names, compiled, warn_if_read_as_continuous
from gridloom.errors import GridloomError, warn
from gridloom.estimation.mismatch.findings import BACKUP_PROTECTION
from gridloom.estimation.mismatch.thresholds import FALSE_ALARM, largest_deviation
from gridloom.estimation.plants.tangent_steps import LARGE
from gridloom.estimation.problem.data import Table
from gridloom.estimation.tracking.findings import Finding
from gridloom.numerics.filters.kalman import within_half_a_turn
from gridloom.numerics.threads import one_thread
from gridloom.simulation import tell_progress
from .events import estimated, located
from .evidence import MODEL_ERROR
from .operating_point import PMU_ERROR, operating_point
from .oscillations import Oscillation, Stretch
from .probed import Point, Probed
from .result import Diagnosis
from .screening import LEAST_CYCLES, Screened
from .spectrum import LEAST_ROWS, LOBE
from .suspects import of_oscillations

_FASTEST_SWING = 2.0  # Hz; of a rotor


def diagnose(network: Diagram | Model, data: Any, *, measured: Names | None = None) -> Diagnosis:
    """Look over a whole recording of a `network` for oscillations and their sources, events and bad channels.

    `data` is a table, a run, a file, several files or a folder. Its columns are named after the network's variables,
    or by bus number as TSAT and PSS/E do. `measured` chooses among them. The noise is taken from the data.
    """
    model = compiled(network)
    model.require_balanced("A diagnosis")
    warn_if_read_as_continuous(model, "The diagnosis")
    table, matches = read(model, data, measured)
    table = only(table, [name for name in table.channels if not model.slots.scheduled[model.slot(name)]])
    _check(model, table)
    with one_thread(len(table.channels)):
        inquiry = _Inquiry(model, table)
        oscillations = inquiry.oscillations()
        return Diagnosis(model, inquiry.recording, oscillations, inquiry.events(oscillations), matches)


def _check(model: Compiled, table: Table) -> None:
    length = table.times[-1] - table.times[0]
    if len(table.times) < LEAST_ROWS:
        raise GridloomError(
            f"The recording is too short: {len(table.times)} rows, over {length:.3g} s. Give at least {LEAST_ROWS}, "
            f"and {LEAST_CYCLES} cycles of the slowest oscillation to look for."
        )
    if model.frame.kind == "phasor" and length * _FASTEST_SWING < LEAST_CYCLES:
        warn(
            f"The recording is too short to show a sustained swing of the rotors: {length:.3g} s hold {LEAST_CYCLES} "
            f"cycles only from {LEAST_CYCLES / length:.3g} Hz up. Give a longer one."
        )


class _Inquiry:
    def __init__(self, model: Compiled, table: Table) -> None:
        self._model, self._table, self.recording = model, table, Screened(model, table)
        bounds = [(0, 0), *filter(self.recording.is_large, self.recording.jumps), (len(self.recording.times) - 1, 0)]
        self._stretches = [slice(first, last + 1) for (_, first), (last, _) in pairwise(bounds)]
        self._points: list[tuple[np.ndarray, Point]] = []

    @cached_property
    def _probed(self) -> Probed:
        return Probed(self._model, self._table.channels)

    def _point(self, rows: slice) -> Point:
        """The operating point of a stretch. That of another serves if no channel tells them apart."""
        tell_progress()
        recording, probed = self.recording, self._probed
        if self._model.frame.kind != "phasor":
            return probed.start
        sizes = recording.sizes(level := recording.level(rows))
        for other, point in self._points:
            if (abs(level - other) <= MODEL_ERROR * sizes).all():
                return point
        try:
            point = operating_point(probed, level, np.where(recording.usable(rows), sizes, np.inf))
        except (GridloomError, RuntimeError, ArithmeticError):
            warn("No steady state of the model fits the recording, so the case file's is used. Check the channels.")
            point = probed.start
        self._points.append((level, point))
        return point

    def oscillations(self) -> list[Oscillation]:
        """The strongest first."""
        found, suspects = list[Oscillation](), None
        for rows in (each for each in self._stretches if each.stop - each.start >= LEAST_ROWS):
            if not (stretch := Stretch(self.recording, rows)).peaks:
                continue
            suspects = suspects or of_oscillations(self._probed)
            stretch.usable &= self._misses(rows) == 0
            near = LOBE / (self.recording.step * (rows.stop - rows.start))
            for new in stretch.oscillations(self._point(rows), suspects):
                if (k := next((k for k, old in enumerate(found) if old.goes_with(new, near)), None)) is None:
                    found.append(new)
                else:
                    found[k] = found[k].joined(new)
        last = self.recording.times[-1]
        found = [replace(each, end=math.nan) if each.end >= last else each for each in found]
        return sorted(found, key=lambda each: (not each.sources, -each.strength))

    def events(self, oscillations: list[Oscillation]) -> list[Finding]:
        """With the bad channels."""
        recording = self.recording
        found, until = self._estimated(oscillations) or (list(self._misfits()), -math.inf)
        found += [each for each in recording.findings if each.start > until or not each.place]
        # The estimator's last event may have ended since.
        until = max(
            [until, *(each.end + recording.step for each in found if each.kind == "fault" and each.end > until)]
        )
        if jumps := [each for each in recording.jumps if recording.times[each.before] >= until]:
            longest = max(self._stretches, key=lambda each: (each.start <= jumps[-1].before, each.stop - each.start))
            found += located(recording, jumps, self._point(longest))
        return found

    def _estimated(self, oscillations: list[Oscillation]) -> tuple[list[Finding], float] | None:
        """The estimator's findings, and the time up to which it has looked: a few cycles before any forcing."""
        forced = (each.start - LOBE / each.frequency for each in oscillations if math.isnan(each.damping))
        times, step = self._table.times, self.recording.step
        count = int(np.searchsorted(times, min(forced, default=math.inf)))
        jumps = self.recording.times[np.array(self.recording.jumps, int).reshape(-1, 2)]
        # It is not to stop within an event.
        for before, after in jumps[::-1]:
            if count < len(times) and before - BACKUP_PROTECTION < times[count] < after + BACKUP_PROTECTION:
                count = int(np.searchsorted(times, before, "right"))
        if count < LEAST_ROWS or self._probed.problem.n_states > LARGE:
            return None
        if (told := estimated(self._model, only(self._table, self._table.channels, slice(count)))) is None:
            return None

        def is_ringing(finding: Finding) -> bool:
            """Whether it only patches up a mode that the model has otherwise."""
            is_at_a_jump = ((jumps[:, 0] - step <= finding.start) & (finding.start <= jumps[:, 1] + step)).any()
            is_during = any(each.start < finding.start and not each.end < finding.start for each in oscillations)
            return is_during and not is_at_a_jump and finding.kind != "bad-data"

        return [each for each in told[0] if not is_ringing(each)], told[1]

    def _misfits(self) -> Iterator[Finding]:
        """A wrong model of a channel's place would look the same, so the confidence is a half."""
        misses = self._misses(max(self._stretches, key=lambda each: each.stop - each.start))
        for k in np.flatnonzero(misses):
            yield Finding(self.recording.times[0], np.nan, "offset", self.recording.channels[k], misses[k], 0.5)

    def _misses(self, rows: slice) -> np.ndarray:
        """Of the channels that no steady state fits, such as a reversed one. The others' are zero."""
        recording = self.recording
        sizes = recording.sizes(level := recording.level(rows))
        if self._model.frame.kind != "phasor" or self._point(rows) is self._probed.start:
            return 0 * level
        miss = level - self._point(rows).outputs[: len(level)]
        miss = np.where(recording.is_angle, within_half_a_turn(miss), miss) * recording.usable(rows)
        return miss * (abs(miss) > (largest_deviation(len(miss), FALSE_ALARM) * PMU_ERROR + MODEL_ERROR) * sizes)
