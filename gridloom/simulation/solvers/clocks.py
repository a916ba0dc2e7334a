"""The clocks of a run: sampled blocks, noise, and sources that follow a schedule."""

import hashlib
import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from gridloom.compiler.assembly.system import System
from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.compiler.evaluation.restart import jump_matrix
from gridloom.compiler.reduction.sampling import stages
from gridloom.compiler.tracing.trace import Kind
from gridloom.numerics.integrators.agenda import Program, Track
from gridloom.numerics.integrators.dae import INDEX, Rows
from gridloom.simulation.solvers.hosted_blocks import Hosts


@dataclass
class Randomness:
    """A stream for each noise, keyed by its name, so that adding a block leaves the others' draws as they were."""

    seed: int
    _streams: dict[str, np.random.Generator] = field(default_factory=dict)

    def fresh(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])])

    def draw(self, name: str, count: int) -> np.ndarray:
        if name not in self._streams:
            self._streams[name] = self.fresh(name)
        return self._streams[name].standard_normal(count)


def multiples(period: float, first: int, last: int) -> np.ndarray:
    """period·[first, last). Dividing by a whole rate gives 0.07 where multiplying would give 0.07000000000000001."""
    rate = round(1 / period)
    return np.arange(first, last) / rate if rate and 1 / rate == period else np.arange(first, last) * period


def schedules(
    system: System, until: float, random: Randomness | None
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The slots, times and values of each block that follows a schedule. Its first values hold from time -∞."""
    layout, found = system.layout, []
    for group in layout.groups:
        positions = [k for k, local in enumerate(group.trace.locals) if local.kind is Kind.SCHEDULED]
        for lane, member in enumerate(group.members if positions else ()):
            if member not in system.setting.tripped and system.present[group.slots[positions[0], lane]]:
                stream = random.fresh(layout.paths[member]) if random else None
                times, values = layout.blocks[member]._schedule(system.values(member), until, stream)
                slots = group.slots[positions, lane]
                found.append((slots, np.append(-np.inf, times), np.vstack([system.initial[slots], values])))
    return found


class Clocks:
    """The tracks of one stretch between events. Noise with no period of its own is held for `dt`."""

    def __init__(self, dynamics: Dynamics, dt: float, until: float, random: Randomness | None, scheduled: bool) -> None:
        system, layout = dynamics.system, dynamics.layout
        self._dynamics, self._random = dynamics, random
        self._matters = np.zeros(len(dynamics.columns), bool)
        for matrix in (dynamics.rhs, dynamics.arguments, dynamics.updates, dynamics.mismatch[:, dynamics.columns]):
            self._matters[matrix.indices] = True
        self._sampling = sorted({system.periods[each.block] for each in dynamics.samples})
        self._noises: dict[float, list[int]] = defaultdict(list, {period: [] for period in self._sampling})
        heard = np.zeros(system.matrix.shape[1], bool)
        heard[system.matrix.indices] = True
        for group in layout.groups:
            heard[group.slots[group.kernel.arguments if group.kernel else []]] = True
        for slot in (
            np.flatnonzero(layout.of_kind(Kind.NOISE) & system.present & heard[: layout.n_slots]) if random else ()
        ):
            self._noises[system.periods.get(layout.owner[slot], dt)].append(int(slot))
        self._schedules = schedules(system, until, random) if scheduled else []
        self.shortest = min(self._noises, default=math.inf)
        self.draws_per_second = sum((1 + len(slots)) / period for period, slots in self._noises.items())
        self.stop_rate = max((1 / period for period in self._noises if self._stops(period)), default=0.0)
        slots = [
            *(each for slots in self._noises.values() for each in slots),
            *(each.target for each in dynamics.samples),
        ]
        slots += [slot for each in self._schedules for slot in each[0]]
        self.recorded = np.concatenate([np.arange(dynamics.n), np.unique(dynamics.place[slots])]).astype(INDEX)

    def tracks(self, start: float, end: float) -> list[Track]:
        """The ticks in [start, end). Each schedule also ticks at the start, in case an event has changed it."""
        layout, place, tracks = self._dynamics.layout, self._dynamics.place, []
        for period, slots in self._noises.items():
            times = multiples(period, max(0, math.ceil(start / period)), math.ceil(end / period))
            values = np.empty((len(times), len(slots)))
            for column, slot in enumerate(slots):
                noise = layout.blocks[layout.owner[slot]]._declared[layout.local(slot).member]
                scale = 1.0 if getattr(noise, "per_sample", False) else period**-0.5
                assert self._random is not None
                values[:, column] = scale * self._random.draw(layout.name(slot), len(times))
            tracks.append(Track(times, place[slots], values, self._stops(period)))
        for own, times, values in self._schedules:
            first, last = np.searchsorted(times, [start, end])
            chosen = slice(max(first - 1, 0), last)
            stops = bool(self._matters[place[own]].any())
            tracks.append(Track(np.maximum(times[chosen], start), place[own], values[chosen], stops))
        return tracks

    def program(self, t: float, v: np.ndarray, hosts: Hosts) -> Program:
        dynamics = self._dynamics
        stage = stages(dynamics) if dynamics.samples else np.zeros(0, int)
        order = np.argsort(stage, kind="stable")
        periods = [dynamics.system.periods[each.block] for each in dynamics.samples]
        # An empty last stage stands for the next values if there are none, since that stage is not settled.
        count = stage.max(initial=-1) + 1 + (not any(each.is_next for each in dynamics.samples))
        ticking, hooked = np.zeros(len(self._noises) + len(self._schedules), bool), np.zeros(count, bool)
        clock = np.searchsorted(self._sampling, periods)
        return Program(
            rows=Rows.of(dynamics.updates[order]),
            target=dynamics.place[[each.target for each in dynamics.samples]][order].astype(INDEX),
            clock=clock[order].astype(INDEX),
            first_of_stage=np.searchsorted(stage[order], np.arange(count + 1)).astype(INDEX),
            jump=Rows.of(jump_matrix(dynamics, t, v)),
            hook=hosts.hook(dynamics, v, stage, clock, ticking, hooked),
            hooked=hooked,
            ticking=ticking,
            scratch=np.zeros((2, max(dynamics.n_states, len(stage), 1))),
        )

    def _stops(self, period: float) -> bool:
        return period in self._sampling or bool(self._matters[self._dynamics.place[self._noises[period]]].any())
