"""The steps of a placement."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import combinations

import numpy as np

from gridloom.blocks import Diagram
from gridloom.blocks.access import role_of
from gridloom.compiler import Compiled, Model, Names, as_names, compiled, fitting, warn_if_read_as_continuous
from gridloom.errors import GridloomError, check_whole, checked_number, listing, suggest, warn
from gridloom.estimation.mismatch.disturbances.catalogue import Catalogue
from gridloom.estimation.problem.idle_observers import without_idle_observers
from gridloom.estimation.problem.observability import examine
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.pose import pose
from gridloom.estimation.problem.problem import Problem, by_scalar
from gridloom.lazy_pandas import pd
from gridloom.numerics.threads import one_thread
from .errors import Errors

_NOISE = 1e-3  # of the largest value in its unit: a tenth of the error that a PMU is allowed
_PMU_PERIOD, _FAST_PERIOD = 1 / 30, 1e-3  # s; the latter is for networks whose currents are states
_SHORTLIST, _LARGE = 3, 250  # places that are judged in full at each step, unless each takes a second
_MOST_SETS = 300  # smaller ones that are tried, to see that none will do


def place_sensors(
    network: Diagram | Model,
    *,
    count: int | None = None,
    among: Names | None = None,
    measured: Names | None = None,
    sigma: float | Mapping[str, float] | None = None,
    states: Names | None = None,
    period: float | None = None,
) -> pd.DataFrame:
    """Choose `count` places in a `network` that lower the estimation error most or, with no count, the fewest that make
    it observable. They come beside its sensors, or beside the variables that are `measured`.

    `among` are the places to choose from, by default the buses. A bus gets a PMU, which reads its voltage and the
    currents of its branches and units. A variable gets one sensor. `sigma` is the channels' noise, by default a
    thousandth of the network's largest voltage, current or power, or else of the channel's value. `states` are those
    whose error counts, and `period` is the time between samples: by default the sensors', or else 1/30 s for phasors
    and 1 ms otherwise.

    Returns a table with a row for each `place` in the order chosen, the `error` that remains, as a share of the states'
    sizes, and the `channels` that it adds.
    """
    if count is not None:
        check_whole(count, "count", 1)
    model = without_idle_observers(compiled(network))
    existing = model.sensors if measured is None else model.matching(as_names(measured))
    warn_if_read_as_continuous(model, "The placement")
    problem = pose(model, existing, Options(sigma=1.0, adapt=True))
    places = _places(problem, among, existing)
    if count is not None and count > len(places):
        raise GridloomError(f'count is {count}, but "{model.name}" has only {len(places)} places left. Ask for fewer.')
    with one_thread(problem.n_states):
        choice = _Choice(problem, places, existing, sigma, _period(model, period), _counted(problem, states))
        ranked = choice.best(count) if count else choice.ranked(choice.fewest())
    rows = [(place, error, tuple(places[place])) for place, error in ranked.items()]
    return pd.DataFrame(rows, columns=["place", "error", "channels"])


def _places(problem: Problem, among: Names | None, existing: Sequence[str]) -> dict[str, list[str]]:
    """Each with the channels that it would add."""
    model = problem.model
    pmus = {name: _pmu(model, name, junction) for junction, name in Catalogue(problem).junctions.items()}
    buses = {name: own for name, own in pmus.items() if name in model.netlist.blocks}
    found = dict(buses or pmus) if among is None else {}
    for pattern in as_names(among if among is not None else () if pmus else [*model.outputs]):
        names = fitting(pattern, pmus) or list(dict.fromkeys(map(model.whole, fitting(pattern, model.variables))))
        if not names and not model.knows(pattern):
            hint = suggest(pattern, [*pmus, *model.variables], "It has")
            raise GridloomError(f'"{model.name}" has no bus or variable "{pattern}" to measure. {hint}')
        found |= {name: pmus.get(name) or model.scalars(name) for name in names or [pattern]}
    sensors = {model.slot(name) for name in model.sensors}
    read = {it for own in found.values() for it in own if existing and model.readings_of(it, existing)}
    taken = [name for name in {it for own in found.values() for it in own} if model.slot(name) in sensors]
    left = {
        name: [it for it in own if it not in read and it not in taken and not model.is_given(it)]
        for name, own in found.items()
    }
    return {name: own for name, own in left.items() if own}


def _pmu(model: Compiled, name: str, junction: int) -> list[str]:
    blocks = model.netlist.blocks
    ends = (
        end
        for end in model.netlist.junctions[junction]
        if role_of(blocks[end[0]]) not in ("bus", "load", "shunt", "sensor")
    )
    is_polar = model.frame.kind == "phasor" and name in blocks
    voltage = [f"{name}.vm", f"{name}.va"] if is_polar else [f"{name}.v"]
    return model.scalars([*voltage, *(f"{path}.{port}.i" for path, port in ends)])


def _period(model: Compiled, given: float | None) -> float:
    if given is not None:
        return checked_number(given, "period", positive=True)
    periods = [each for path, each in model.periods.items() if role_of(model.netlist.blocks[path]) == "sensor"]
    return min(periods, default=_PMU_PERIOD if model.frame.kind == "phasor" else _FAST_PERIOD)


def _counted(problem: Problem, states: Names | None) -> list[str]:
    moving = [name for name, is_fixed in zip(problem.states, problem.is_fixed, strict=True) if not is_fixed]
    chosen = moving if states is None else [it for it in problem.model.matching(as_names(states)) if it in moving]
    if not chosen:
        cause = "states names no state of" if moving else "There is no state to estimate in"
        raise GridloomError(f'{cause} "{problem.model.name}". Its states: {listing(moving)}.')
    return chosen


class _Choice:
    def __init__(
        self,
        problem: Problem,
        places: dict[str, list[str]],
        existing: Sequence[str],
        sigma: float | Mapping[str, float] | None,
        period: float,
        counted: list[str],
    ) -> None:
        channels = list(dict.fromkeys([*existing, *(name for own in places.values() for name in own)]))
        self._problem, self._errors = problem, Errors(problem, channels, period, counted)
        self._H, row = (
            self._errors.C / _noise(problem, channels, sigma)[:, None],
            {it: k for k, it in enumerate(channels)},
        )
        self._channels, self._existing = channels, list(range(len(existing)))
        self._rows = {place: [row[name] for name in own] for place, own in places.items()}

    def best(self, count: int) -> dict[str, float]:
        """An early choice may be a poor one beside the later ones, so each then gives way to any that is better."""
        ranked = self.ranked(list(self._rows), count)
        if self._errors.C.shape[1] >= _LARGE:
            return ranked
        chosen, error = list(ranked), min(ranked.values())
        for old in ranked:
            others = [each for each in chosen if each != old]
            new, _, less = self._next(others, self._errors.covariance(self._H[self._with(others)]), list(self._rows))
            chosen, error = ([*others, new], less) if less < error else (chosen, error)
        return self.ranked(chosen)

    def ranked(self, places: list[str], count: int | None = None) -> dict[str, float]:
        """One at a time, each the best beside those before it."""
        chosen, P = dict[str, float](), self._errors.covariance(self._H[self._existing])
        for _ in range(count or len(places)):
            place, P, error = self._next(list(chosen), P, places)
            chosen[place] = error
        return chosen

    def _next(self, chosen: list[str], P: np.ndarray, places: list[str]) -> tuple[str, np.ndarray, float]:
        """The best of the `places` beside the `chosen` ones, which leave P. Then its covariance and its error."""
        errors, left = self._errors, [each for each in places if each not in chosen]
        rough = errors.foreseen(self._H[self._with(chosen)], P, [self._H[self._rows[each]] for each in left])
        shortlist = [left[k] for k in np.argsort(rough, kind="stable")[: _SHORTLIST if len(P) < _LARGE else 1]]
        tried = {each: errors.covariance(self._H[self._with([*chosen, each])]) for each in shortlist}
        best = min(tried, key=lambda each: errors.error(tried[each].diagonal()))
        return best, tried[best], errors.error(tried[best].diagonal())

    def fewest(self) -> list[str]:
        """Those that leave least hidden are added, the best first. Then smaller sets are tried."""
        problem, model = self._problem, self._problem.model
        C = Problem(model, self._channels, Options(sigma=1.0), problem.slots).C

        @cache
        def hidden(places: frozenset[str]) -> tuple[str, ...]:
            return examine(problem, C=C[self._with(places)]).unobservable

        if least := hidden(frozenset(self._rows)):
            warn(f"No place shows {listing(least)}. The others are made observable. For those, give among=[...].")
        if hidden(chosen := frozenset[str]()) == least:
            return []
        P = self._errors.covariance(self._H[self._existing])
        rough = self._errors.foreseen(self._H[self._existing], P, [self._H[own] for own in self._rows.values()])
        order = [list(self._rows)[k] for k in np.argsort(rough, kind="stable")]
        while hidden(chosen) != least:
            options = [chosen | {each} for each in order if each not in chosen]
            enough = next((each for each in options if hidden(each) == least), None)
            chosen = enough or min(options, key=lambda each: len(hidden(each)))
        for each in reversed(order):
            chosen = chosen - {each} if hidden(chosen - {each}) == least else chosen
        while len(chosen) > 2 and math.comb(len(order), len(chosen) - 1) <= _MOST_SETS:
            smaller = (each for each in map(frozenset, combinations(order, len(chosen) - 1)) if hidden(each) == least)
            if (found := next(smaller, None)) is None:
                break
            chosen = found
        return [each for each in order if each in chosen]

    def _with(self, places: Iterable[str]) -> list[int]:
        return sorted({*self._existing, *(row for place in places for row in self._rows[place])})


def _noise(problem: Problem, channels: list[str], sigma: float | Mapping[str, float] | None) -> np.ndarray:
    model = problem.model
    values, units = abs(problem.slots), model.slots.units
    sizes = {unit: values[units == unit].max() or 1.0 for unit in ("V", "A", "W", "var") if (units == unit).any()}
    slots = dict(zip(channels, map(model.slot, channels), strict=True))
    noise = {
        it: _NOISE * sizes.get(units[slot], values[slot] * (units[slot] != "rad") or 1.0) for it, slot in slots.items()
    }
    own = {
        it: each for it in model.sensors if it in noise and (each := model.values(model.owner(model.slot(it)))["sigma"])
    }
    given = by_scalar(model, sigma, channels, "sigma")
    noise |= own | given if isinstance(sigma, Mapping) else given | own
    return np.array([checked_number(noise[name], f"The sigma of {name}", positive=True) for name in channels])
