"""Rank the virtual disturbances by how much of the recent innovations each would explain.

This is Willsky and Jones's generalised likelihood ratio test. A disturbance's first-order effect on the readings goes
through the filter's own gains, which gives its signature in the innovations; least squares then gives its size.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridloom.compiler import Compiled, state_space
from gridloom.compiler.block_queries import follows_time
from gridloom.errors import GridloomError
from gridloom.estimation.filters.base import whitener_of_some
from gridloom.estimation.mismatch.disturbances.kinds import Closing, Disturbance, Effect, Moment, Offset, Outage
from gridloom.estimation.mismatch.disturbances.variants import Variant, Variants
from gridloom.estimation.mismatch.robust.filter import Update
from gridloom.estimation.mismatch.thresholds import LONGEST_STREAK, MEMORY, most_spikes
from gridloom.estimation.plants.tangent_steps import tangent_step
from gridloom.estimation.tracking.model_change import slots_in
from gridloom.numerics import TINY_ROOT

_SHORTLIST = 24  # disturbances whose every possible onset is tried, after a coarse search among all
_SAME_POINT = 1e-3  # a linearisation holds while no state has moved by more than this share of its size
_RIDGE = 1e-9  # keeps effects that repeat each other from making the scaled matrix singular


class Suspect(NamedTuple):
    disturbance: Disturbance
    onset: int
    """Its first row, counted in the window."""
    size: np.ndarray
    explained: float
    """The fall in the sum of squares."""
    left: float
    """The sum of squares that remains, beyond what noise would leave, plus twice the cost of not knowing the size."""
    is_masked: bool = False
    """Whether a jump of the free inputs fits the row too."""


class Response(NamedTuple):
    """The probe at one row: x ← half·x + drive·w in half the interval before it, and z = C·x + D·w."""

    half: np.ndarray
    drive: np.ndarray
    lasting: np.ndarray | None
    """x for a w that has long been there. Only the first row of all has it."""
    C: np.ndarray
    D: np.ndarray
    moment: Moment


class Probe:
    """The model with a current input at each live junction, and with each parameter that may step as an input."""

    def __init__(self, variants: Variants, variant: Variant, update: Update) -> None:
        self._variants, catalogue = variants, variants.catalogue
        slots = slots_in(variants.problem.model, update.plant, update.x, update.now)
        live = [each for each in catalogue.junctions if slots[catalogue.node_slots[each]].any()]
        try:
            self._build(variant, live)
        except GridloomError:  # the circuit admits no further current, as in a floating island
            self._build(variant, [])
        self._terminals = {end: catalogue.terminal_slots(end) for it in catalogue.outages for end, _ in it.terminals}
        self._known: tuple[np.ndarray, float, Response] | None = None

    def response(self, update: Update, h: float) -> Response:
        """`h` is the interval before the row, or minus the length of the window if it is the first of all."""
        base, catalogue = self._variants.problem.model, self._variants.catalogue
        slots = slots_in(base, update.plant, update.x, update.now)
        units = np.array([1, 1j])[: catalogue.width]
        currents = {end: slots[own] @ units for end, own in self._terminals.items()}
        moment = Moment(slots[catalogue.node_slots] @ units, currents, update.expected)
        sizes = np.append(self._variants.sizes(update.plant.problem), abs(update.x[update.plant.problem.n_states :]))
        if (
            self._known is None
            or self._is_timed
            or abs(h - self._known[1]) > _SAME_POINT * abs(h)
            or (abs(update.x - self._known[0]) > _SAME_POINT * sizes).any()
        ):
            v = self._dynamics.vector(slots_in(self._model, update.plant, update.x, update.now))
            A, B, C, D = state_space(self._dynamics, update.now.t, v, self._places)
            B, D = np.hstack([B, A[:, self._unknowns]]), np.hstack([D, C[:, self._unknowns]])
            half, drive = np.hsplit(tangent_step(base.frame, np.hstack([A, B]), max(h, 0.0) / 2)[0], [len(A)])
            lasting = np.linalg.solve(np.eye(len(A)) / -h - A, B) if h < 0 else None
            self._known = update.x, h, Response(half, drive, lasting, C, D, moment)
        return self._known[2]._replace(moment=moment)

    def weights(self, effects: Sequence[Effect], channels: int) -> tuple[sparse.csc_array, sparse.csc_array]:
        """The probe's inputs and the readings' shifts, with a column for each effect."""
        inputs, shifts, width = [], [], self._variants.catalogue.width
        for column, effect in enumerate(effects):
            for junction, current in effect.currents.items():
                if (first := self._first_of.get(junction)) is not None:
                    inputs += [(part, first + k, column) for k, part in enumerate((current.real, current.imag)[:width])]
            inputs += [
                (value, self._input_of[name], column) for name, value in effect.inputs.items() if name in self._input_of
            ]
            shifts += [(value, channel, column) for channel, value in effect.readings.items()]
        return _matrix(inputs, len(self._input_of), len(effects)), _matrix(shifts, channels, len(effects))

    def _build(self, variant: Variant, junctions: list[int]) -> None:
        catalogue = self._variants.catalogue
        model, readings, names = self._variants.probed(variant, junctions)
        self._model: Compiled = model
        self._dynamics = model.dynamics(wanted=[model.slot(name) for name in readings.values()])
        self._places = self._dynamics.place[np.array([model.slot(name) for name in names], int)]
        self._first_of = {junction: k * catalogue.width for k, junction in enumerate(junctions)}
        # An unknown is a state that stays as it is, and so acts as an input does.
        first, states = self._variants.problem, self._dynamics.states
        self._unknowns = [states.index(name) for name in np.array(first.states)[first.is_unknown] if name in states]
        self._input_of = {name: k for k, name in enumerate([*names, *(states[k] for k in self._unknowns)])}
        self._is_timed = follows_time(model)


class Window:
    """The latest rows under one variant. `first_of_all` says that it begins with the first row of the recording."""

    def __init__(self, variants: Variants, variant: Variant, updates: list[Update], before: float | None) -> None:
        """`before` is the time of the row before these, or None if they begin the recording."""
        self._updates, self._probe = updates, Probe(variants, variant, updates[0])
        times = np.array([each.now.t for each in updates])
        span = -MEMORY * (np.diff(times).mean() if len(times) > 1 else 1 / MEMORY)
        intervals = np.diff(times, prepend=times[0] - span if before is None else before)
        self._responses = [self._probe.response(*each) for each in zip(updates, intervals, strict=True)]
        self._choices = [it for it in variants.catalogue.disturbances if it.quantities or it not in variant.present]
        self._is_quick = any(variants.timings)
        # A sample that was left out counts if its channel was off in a row beside it too, or may yet be.
        out = np.array([(np.asarray(each.innovation.outliers) != 0) & np.ones(len(each.S), bool) for each in updates])
        padded = np.pad(out, ((1, 1), (0, 0)), constant_values=((False, len(updates) < MEMORY // 8), (False, False)))
        self._counted = np.array([each.innovation.used for each in updates]) | (out & (padded[:-2] | padded[2:]))

    def suspects(self) -> list[Suspect]:
        """The likeliest first."""
        count, found = len(self._updates), []
        coarse = sorted({0, *(count - 2**k for k in range(count.bit_length()))})
        for _ in range(most_spikes(self._counted.shape[1]) + 1):
            ranked = self._rank(self._choices, coarse)
            best = ranked[0] if ranked else None
            if (
                best is None
                or not isinstance(best.disturbance, Offset)
                or best.onset < count - 1
                or count > MEMORY // 8
            ):
                break
            # One sample, so far. It may be a spike, which would blur the others' ranks.
            found += [each for each in ranked[:2] if each.disturbance.place == best.disturbance.place]
            self._counted[-1, best.disturbance.channel] = False
        if len(coarse) < count:
            ranked = self._rank([each.disturbance for each in ranked[:_SHORTLIST]], range(count))
        return ranked + found

    def _rank(self, choices: Sequence[Disturbance], onsets: Sequence[int]) -> list[Suspect]:
        if not choices:
            return []
        effects = [[each.effects(response.moment) for each in choices] for response in self._responses]
        edges, by_count = np.cumsum([0, *map(len, effects[0])]), defaultdict(list)
        for k, own in enumerate(effects[0]):
            by_count[len(own)].append(k)
        columns = [edges[members][:, None] + np.arange(count) for count, members in by_count.items()]
        weights = [self._probe.weights([e for own in row for e in own], self._counted.shape[1]) for row in effects]
        whiteners = [whitener_of_some(each.S, used) for each, used in zip(self._updates, self._counted, strict=True)]
        whites = [W @ np.nan_to_num(each.innovation.value) for W, each in zip(whiteners, self._updates, strict=True)]
        total, best = sum(white @ white - len(white) for white in whites), dict[int, Suspect]()
        # Where the network has states, the first row depends much on when in its interval a change came.
        recent = len(whites) - LONGEST_STREAK if self._is_quick else np.inf
        tracks = [(onset, halves) for onset in onsets for halves in ((1, 0, 2) if onset >= recent else (1,))]
        for onset, halves in tracks:
            scores, informations = self._sums(onset, halves, weights, whiteners, whites, columns)
            for members, own, information in zip(by_count.values(), columns, informations, strict=True):
                for k, size, deviation, explained in zip(members, *_fit(information, scores[own]), strict=True):
                    left = total - explained + len(size) * np.log1p(explained) + 2 * choices[k].rarity
                    if _is_possible(choices[k], size, deviation) and (k not in best or left < best[k].left):
                        best[k] = Suspect(choices[k], onset, size[: len(choices[k].quantities)], explained, left)
        return sorted(best.values(), key=lambda each: each.left)

    def _sums(
        self, onset: int, halves: int, weights: list, whiteners: list, whites: list, columns: list[np.ndarray]
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each effect's score, and each disturbance's information, if it began so many half intervals before a row."""
        scores, informations = 0.0, [np.zeros((*each.shape, each.shape[1])) for each in columns]
        true = estimated = np.zeros(0)
        for row in range(onset, len(whites)):
            update, response, (inputs, shifts) = self._updates[row], self._responses[row], weights[row]
            drive = response.drive @ inputs
            if row > onset:
                true = response.half @ (response.half @ true + response.drive @ weights[row - 1][0]) + drive
                estimated = estimated if update.transition is None else update.transition @ estimated
            else:
                true = (0 * drive, drive, response.half @ drive + drive)[halves]
                true = true if response.lasting is None else response.lasting @ inputs
                estimated = np.zeros((len(update.x), inputs.shape[1]))
            signature = response.C @ true + response.D @ inputs + shifts - update.H @ estimated
            estimated, white = estimated + update.gain @ signature, (whiteners[row] @ signature).T
            scores = scores + white @ whites[row]
            for information, own in zip(informations, columns, strict=True):
                information += white[own] @ white[own].transpose(0, 2, 1)
        return np.asarray(scores), informations


def _fit(information: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sizes, their deviations, and the sum of squares that they explain, for a stack of least-squares problems."""
    information, scores = (np.nan_to_num(each, posinf=0.0, neginf=0.0) for each in (information, scores))
    scale = 1 / np.sqrt(np.maximum(np.einsum("kii->ki", information), TINY_ROOT))
    scaled = information * scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.inv(scaled + _RIDGE * np.eye(scores.shape[1]))
    sizes = scale * np.einsum("kij,kj->ki", inverse, scale * scores)
    return sizes, scale * np.sqrt(abs(np.einsum("kii->ki", inverse))), np.maximum((sizes * scores).sum(axis=1), 0.0)


def _is_possible(disturbance: Disturbance, size: np.ndarray, deviation: np.ndarray) -> bool:
    """An outage takes at least its own current away, as the network can only add to that. Half allows for the error
    of the linearisation."""
    is_outage = isinstance(disturbance, Outage) and not isinstance(disturbance, Closing)
    return bool(size[0] + 3 * deviation[0] > 0.5 if is_outage else size.any())


def _matrix(entries: list[tuple[float, int, int]], rows: int, columns: int) -> sparse.csc_array:
    with suppress(ValueError):  # there are none
        values, *where = zip(*entries, strict=True)
        return sparse.csc_array((values, where), shape=(rows, columns))
    return sparse.csc_array((rows, columns))
