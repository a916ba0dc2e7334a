"""Set a recording up as experiments: with each plant's voltages played back, or with the whole network."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from gridloom.analysis.recording import (
    SPIKE_WINDOW,
    bridged,
    drop_frozen,
    is_moving,
    noise_of,
    only,
    standing_out,
    unwrapped,
)
from gridloom.blocks import Diagram
from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled, compiled
from gridloom.errors import GridloomError, checked_number, collected_warnings, listing, warn
from gridloom.estimation.mismatch.thresholds import LONGEST_STREAK
from gridloom.estimation.problem.data import Table
from gridloom.estimation.problem.problem import PEER_SHARE, UNKNOWN_SHARE, by_scalar
from gridloom.numerics.filters.kalman import within_half_a_turn
from gridloom.simulation import Event, Fault, Set, usual_start
from .experiment import Experiment
from .fit import guarded
from .parameters import Fitted
from .playback import Course, Cuts, Plant, played_back

LEAST_ROWS = 3 * SPIKE_WINDOW  # to tell noise from signal, and a bad sample from both
_ROUGH = 1e-2  # the anchors' first guess needs only to be near


class Setup:
    """One recording, with its noise and its known events."""

    def __init__(self, model: Compiled, diagram: Diagram, table: Table, sigma: Any, events: Sequence[Event]) -> None:
        if len(table.times) < LEAST_ROWS:
            raise GridloomError(
                f"The recording is too short: {len(table.times)} rows, over {np.ptp(table.times):.3g} s. "
                f"Give at least {LEAST_ROWS}, from before a disturbance until its swings have died down."
            )
        self._model, self._diagram = model, diagram
        inputs = [name for name in table.channels if name in model.inputs]
        self._events = [*events, *(each for name in inputs for each in _recorded_steps(table, name))]
        self._table = table = unwrapped(model, only(table, [it for it in table.channels if not model.is_given(it)]))
        if frozen := drop_frozen(table):
            warn(f"Left out, as frozen: {listing(f'{each.place} from {each.start:.6g} s' for each in frozen)}.")
        self._noise = _noise(model, table, sigma)
        _drop_spikes(table, np.array(list(self._noise.values())))

    @property
    def is_still(self) -> bool:
        values = bridged(self._table.times, self._table.values)
        return not is_moving(values, np.maximum(noise_of(values), list(self._noise.values()))).any()

    @cached_property
    def _cuts(self) -> Cuts:
        return Cuts(self._model, self._diagram, self._table, self._noise)

    def plants(self, tops: Sequence[str]) -> list[Plant]:
        """Those of these blocks that the recording cuts out, and has something of."""
        found = {each.blocks: each for each in (self._cuts.plant_of([top]) for top in tops)}
        if self._model.frame.reference is not None and found:  # each would have the reference's readings again
            found = {(both := self._cuts.plant_of(tops)).blocks: both}
        return [each for each in found.values() if each.voltages and self._outputs(each)]

    def knows_events_outside(self, plants: list[Plant]) -> bool:
        return any(not any(_is_in(event, each) for each in plants) for event in self._events)

    def played_back(self, plant: Plant, fitted: list[Fitted]) -> Experiment:
        table, course = only(self._table, self._outputs(plant)), Course(self._table.times, plant.voltages)
        diagram = played_back(self._diagram, plant, np.median(course.values[:LONGEST_STREAK], axis=0))
        model, origin = compiled(diagram), float(table.times[0])
        own = [each for each in fitted if each.top in plant.blocks]
        noise = np.array([self._noise[name] for name in table.channels])
        anchors = _dispatch(model, table, noise, {name for each in own for name in each.inner})
        events = [_earlier(each, origin) for each in self._checked_events(own) if _is_in(each, plant)]
        return Experiment(diagram, model, table, noise, events, own, anchors, course, origin)

    def whole(self, fitted: list[Fitted]) -> Experiment:
        model, table, anchors = compiled(self._diagram), self._table, {}
        if table.times[0] < 0:
            raise GridloomError("The network is run from time zero, and the recording begins before that. Shift it.")
        angles = [k for k, name in enumerate(table.channels) if model.unit(name) == "rad"]
        slacks = [path for path in model.netlist.blocks if model.values(path).get("slack")]
        if angles and len(slacks) == 1:  # a PMU's angles refer to its clock
            first, start = bridged(table.times, table.values)[0, angles], usual_start(self._model, "numba")
            turn = np.angle(np.exp(1j * (first - [start[table.channels[k]] for k in angles])).sum())
            anchors = {_anchor(f"{slacks[0]}.va_set", model.values(slacks[0])["va_set"] + turn): math.pi}
        noise = np.array(list(self._noise.values()))
        return Experiment(self._diagram, model, table, noise, self._checked_events(fitted), fitted, anchors, None, 0.0)

    def _outputs(self, plant: Plant) -> list[str]:
        played = {name for each in plant.voltages for name in each.channels}
        cut = {port.partition(".")[0] for each in plant.voltages for port in each.ports}
        buses = {name for name in cut if role_of(self._diagram.blocks[name]) == "bus"}
        own = plant.blocks - buses
        return [name for name in self._table.channels if name.partition(".")[0] in own and name not in played]

    def _checked_events(self, fitted: list[Fitted]) -> list[Event]:
        inner = {name for each in fitted for name in each.inner}
        targets = (".".join(self._model.settable(str(each.name))) for each in self._events if isinstance(each, Set))
        if both := sorted(inner.intersection(targets)):
            raise GridloomError(f"{listing(both)} is to be fitted, but an event or the data sets it. Leave one out.")
        return self._events


def _noise(model: Compiled, table: Table, sigma: Any) -> dict[str, float]:
    """As given, or else a sensor's own, or else from the data."""
    names, noise = table.channels, dict(zip(table.channels, noise_of(table.values).tolist(), strict=True))
    noise |= {
        it: model.values(model.owner(model.slot(it)))["sigma"] or noise[it] for it in names if it in model.sensors
    }
    if isinstance(sigma, Mapping):  # it may be for several recordings, each with channels of its own
        names = list(dict.fromkeys([*names, *model.matching(sigma)])) if sigma else names
    given = by_scalar(model, sigma, names, "sigma")
    noise |= {it: checked_number(given[it], f"The sigma of {it}", positive=True) for it in noise if it in given}
    return noise


def _drop_spikes(table: Table, noise: np.ndarray) -> None:
    """Those of one channel and one row. Anything more may be the very disturbance that the fit needs."""
    off = standing_out(bridged(table.times, table.values), noise, SPIKE_WINDOW) > 1
    beside = np.pad(off, ((1, 1), (0, 0)))
    off &= ~beside[2:] & ~beside[:-2] & (off.sum(axis=1, keepdims=True) <= max(1, off.shape[1] // 4))
    table.values[off] = np.nan


def _recorded_steps(table: Table, name: str) -> Iterator[Event]:
    """An input is held from each row to the next."""
    is_known = ~np.isnan(values := table.columns[name])
    times, values = table.times[is_known], values[is_known]
    for k in np.flatnonzero(np.diff(values, prepend=np.nan)):
        yield Set(name, float(values[k]), at=max(float(times[k]), 0.0) if k else 0.0)


def _is_in(event: Event, plant: Plant) -> bool:
    top = str(next(iter(vars(event).values()))).partition(".")[0]
    is_at_a_source = any(port.partition(".")[0] == top for each in plant.voltages for port in each.ports)
    return top in plant.blocks and not (is_at_a_source and isinstance(event, Fault))


def _earlier(event: Any, by: float) -> Event:
    times = {key: max(each - by, 0.0) for key in ("at", "clear") if (each := getattr(event, key, None)) is not None}
    return dataclasses.replace(event, **times)


def _anchor(name: str, start: float) -> Fitted:
    return Fitted(name, float(start), -math.inf, math.inf, (name,), unit=1.0)


def _dispatch(model: Compiled, table: Table, noise: np.ndarray, taken: set[str]) -> dict[Fitted, float]:
    """The units' places in the power flow that suit the first rows, each with its deviation before the fit."""
    deviations: dict[str, float] = {}
    for path, own in ((path, model.values(path)) for path in model.netlist.blocks):
        if "regulates" in own:
            size = max(math.hypot(own["P_set"], own["Q_set"]), own.get("rating", 1.0))
            deviations |= {f"{path}.P_set": size} | (
                {f"{path}.v_set": PEER_SHARE} if own["regulates"] else {f"{path}.Q_set": size}
            )
    if not (names := [name for name in deviations if name not in taken]):
        return {}
    given, sizes = np.array([model.parameters[name] for name in names]), np.array([deviations[name] for name in names])
    first = np.median(bridged(table.times, table.values)[:LONGEST_STREAK], axis=0)
    is_angle = np.array([model.unit(name) == "rad" for name in table.channels])

    def misses(x: np.ndarray) -> np.ndarray:
        with collected_warnings():
            start = usual_start(model.changed(dict(zip(names, (given + x * sizes).tolist(), strict=True))), "numba")
        miss = first - start.slots()[list(map(model.slot, table.channels))]
        return np.append(np.where(is_angle, within_half_a_turn(miss), miss) / noise, x / UNKNOWN_SHARE)

    found = (
        given
        + sizes * optimize.least_squares(guarded(misses), 0 * given, xtol=_ROUGH, ftol=_ROUGH, diff_step=_ROUGH**2).x
    )
    return {_anchor(name, value): size for name, value, size in zip(names, found, sizes, strict=True)}
