"""The clocks of a run: sampled blocks, noise, and sources that follow a schedule."""

import hashlib
import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from gridloom.blocks.access import schedule_of
from gridloom.compiler import Dynamics, Variables, sampling_stages
from gridloom.compiler.block_queries import heard_noises, scheduled_blocks
from gridloom.numerics.integrators.dae import INDEX, Rows
from gridloom.numerics.integrators.sample_instants import Program, Track
from .hosted_blocks import Hosts


@dataclass
class Randomness:
    """A stream for each noise, keyed by its name, so that adding a block leaves the others' draws as they were."""

    seed: int
    _streams: dict[str, np.random.Generator] = field(default_factory=dict)
    _spare: dict[str, np.ndarray] = field(default_factory=dict)

    def fresh(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])])

    def draw(self, name: str, count: int) -> np.ndarray:
        if name not in self._streams:
            self._streams[name] = self.fresh(name)
        spare = self._spare.get(name, np.zeros(0))
        self._spare[name] = spare[count:]
        return np.append(spare[:count], self._streams[name].standard_normal(max(count - len(spare), 0)))

    def give_back(self, name: str, draws: np.ndarray) -> None:
        """These were not used, and come next again."""
        self._spare[name] = np.append(draws, self._spare[name])


def multiples(period: float, first: int, last: int) -> np.ndarray:
    """period·[first, last). Dividing by a whole rate gives 0.07 where multiplying would give 0.07000000000000001."""
    rate = round(1 / period)
    return np.arange(first, last) / rate if rate and 1 / rate == period else np.arange(first, last) * period


def schedules(model: Variables, until: float, random: Randomness | None) -> list[tuple[np.ndarray, ...]]:
    """The slots, times and values of each block that follows a schedule. Its first values hold from time -∞."""
    found: list[tuple[np.ndarray, ...]] = []
    for path, slots in scheduled_blocks(model):
        stream = random.fresh(path) if random else None
        times, values = schedule_of(model.netlist.blocks[path])(model.values(path), until, stream)
        found.append((slots, np.append(-np.inf, times), np.vstack([model.slots.initial[slots], values])))
    return found


class Clocks:
    """The tracks of one stretch between events. Noise with no period of its own is held for `dt`."""

    def __init__(self, dynamics: Dynamics, dt: float, until: float, random: Randomness | None, scheduled: bool) -> None:
        self._dynamics, self._random, model = dynamics, random, dynamics.model
        self._matters = np.zeros(len(dynamics.columns), bool)
        for matrix in (dynamics.rhs, dynamics.arguments, dynamics.updates, dynamics.mismatch[:, dynamics.columns]):
            self._matters[matrix.indices] = True
        self._sampling = sorted({each.period for each in dynamics.samples})
        self._noises: dict[float, list[int]] = defaultdict(list, {period: [] for period in self._sampling})
        for slot in heard_noises(model) if random else ():
            self._noises[model.periods.get(model.owner(slot), dt)].append(slot)
        self._schedules = schedules(model, until, random) if scheduled else []
        self.shortest = min(self._noises, default=math.inf)
        self.draws_per_second = sum((1 + len(slots)) / period for period, slots in self._noises.items())
        self.stop_rate = max((1 / period for period in self._noises if self._stops(period)), default=0.0)
        slots = [each for slots in self._noises.values() for each in slots] + [each.target for each in dynamics.samples]
        slots += [slot for each in self._schedules for slot in each[0]] + dynamics.watched.recalled
        self._drawn: list[tuple[str, np.ndarray, np.ndarray]] = []
        self.recorded = np.concatenate([np.arange(dynamics.n), np.unique(dynamics.place[slots])]).astype(INDEX)

    def tracks(self, start: float, end: float, done: float = -math.inf) -> list[Track]:
        """The ticks in [start, end), less those before `done`. Schedules tick at the start too, as they may be new."""
        model, place, tracks, self._drawn = self._dynamics.model, self._dynamics.place, [], []
        for period, slots in self._noises.items():
            times = multiples(period, max(0, math.ceil(max(start, done) / period)), math.ceil(end / period))
            values = np.empty((len(times), len(slots)))
            for column, slot in enumerate(slots):
                scale = 1.0 if getattr(model.declaration(slot), "per_sample", False) else period**-0.5
                assert self._random is not None
                draws = self._random.draw(name := model.names([slot])[0], len(times))
                values[:, column] = scale * draws
                self._drawn.append((name, times, draws))
            tracks.append(Track(times, place[slots], values, self._stops(period)))
        for own, times, values in self._schedules:
            first, last = np.searchsorted(times, [start, end])
            chosen = slice(max(first - 1, 0), last)
            stops = bool(self._matters[place[own]].any())
            tracks.append(Track(np.maximum(times[chosen], start), place[own], values[chosen], stops))
        return tracks

    def cut_short(self, done: float) -> None:
        """The last tracks were used only up to this time."""
        for name, times, draws in self._drawn:
            assert self._random is not None
            self._random.give_back(name, draws[times >= done])

    def program(self, t: float, v: np.ndarray, hosts: Hosts) -> Program:
        dynamics = self._dynamics
        stage = sampling_stages(dynamics) if dynamics.samples else np.zeros(0, int)
        order = np.argsort(stage, kind="stable")
        # An empty last stage stands for the next values if there are none, since that stage is not settled.
        count = stage.max(initial=-1) + 1 + (not any(each.is_next for each in dynamics.samples))
        ticking, hooked = np.zeros(len(self._noises) + len(self._schedules), bool), np.zeros(count, bool)
        clock = np.searchsorted(self._sampling, [each.period for each in dynamics.samples])
        return Program(
            rows=Rows.of(dynamics.updates[order]),
            target=dynamics.place[[each.target for each in dynamics.samples]][order].astype(INDEX),
            clock=clock[order].astype(INDEX),
            first_of_stage=np.searchsorted(stage[order], np.arange(count + 1)).astype(INDEX),
            jump=Rows.of(dynamics.jumps(t, v)),
            hook=hosts.hook(dynamics, v, stage, clock, ticking, hooked),
            hooked=hooked,
            ticking=ticking,
            scratch=np.zeros((2, max(dynamics.n_states, len(stage), 1))),
        )

    def _stops(self, period: float) -> bool:
        return period in self._sampling or bool(self._matters[self._dynamics.place[self._noises[period]]].any())
