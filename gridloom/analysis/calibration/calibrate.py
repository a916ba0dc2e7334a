"""The steps of a calibration."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gridloom.analysis.recording import read
from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, Model, Names, as_list, compiled, warn_if_read_as_continuous
from gridloom.errors import GridloomError, listing, warn
from gridloom.estimation.mismatch.thresholds import surprise
from gridloom.simulation import Event, only_timed, timeline
from .experiment import Experiment
from .fit import Fit
from .parameters import Fitted, candidates, chosen
from .result import Calibration, Outcome
from .setups import Setup

_MOST_SUSPECTS = 6  # that are fitted in one plant; with more than that wrong, it is the model's form that is


def calibrate(
    network: Diagram | Model,
    data: Any,
    *,
    parameters: Names | Mapping[str, tuple[float, float] | None] | None = None,
    sigma: float | Mapping[str, float] | None = None,
    measured: Names | None = None,
    events: Iterable[Any] | None = None,
    playback: bool | None = None,
) -> Calibration:
    """Fit `parameters` of a `network` to `data`: a recording as `diagnose` takes it, or a list of separate ones.

    `parameters` are names or patterns, or a mapping from those to (least, most). A subsystem's own arguments, such as
    an exciter's KA, count too. Without it, those likeliest to be wrong are ranked, and the clear ones fitted.
    `sigma` is the channels' noise; by default a sensor's own, or else from the data. `measured` chooses among the
    columns. `events` are the known ones, by default the diagram's: one list for all, or a list for each recording.

    With `playback`, recorded voltages are played back to the plants behind them, so that the rest of the grid and its
    events need not be known. By default they are wherever they can be, unless the whole network with its known events
    fits.
    """
    if playback not in (None, True, False):
        raise GridloomError(f"playback is {playback!r}. Give True or False.")
    model = compiled(network)
    warn_if_read_as_continuous(model, "The search for the values", "Its runs have the delay, but its slopes lack it.")
    diagram = model.public.diagram
    fitted = None if parameters is None else chosen(model, diagram, parameters)
    recordings = data if isinstance(data, list | tuple) and data else [data]
    known = _events(model, diagram.events if events is None else events, len(recordings))
    setups = [
        Setup(model, diagram, read(model, each, measured).table, sigma, own)
        for each, own in zip(recordings, known, strict=True)
    ]
    if still := [k for k, each in enumerate(setups, 1) if each.is_still]:
        which = "The recording has" if len(setups) == 1 else f"Recording {listing(still)} has"
        warn(f"{which} no excitation: no channel moves by more than its noise. Record a disturbance.")
    setups = [each for k, each in enumerate(setups, 1) if k not in still]
    if not setups:
        return Calibration(diagram, [], [Outcome(each, each.start, np.inf) for each in fitted or ()])
    fits, outcomes = _Search(model, diagram, setups, fitted).best(playback)
    _warn_of(fits)
    if unseen := [each.fitted.name for each in outcomes if each.std == np.inf]:
        warn(
            f"{listing(unseen)} is not fitted, as its plant's voltage is not recorded. Record that, or give the events."
        )
    return Calibration(diagram, fits, outcomes)


def _events(model: Compiled, events: Any, count: int) -> list[list[Event]]:
    listed = as_list(events)
    each = listed if listed and all(isinstance(it, list | tuple) for it in listed) else [listed] * count
    if len(each) != count:
        raise GridloomError(f"There are {len(each)} lists of events for {count} recordings. Give one for each.")
    for own in each:
        timeline(model, own, 0.0)  # refuses what is no event of this model
    return list(map(only_timed, each))


class _Search:
    def __init__(self, model: Compiled, diagram: Diagram, setups: list[Setup], fitted: list[Fitted] | None) -> None:
        self._model, self._diagram, self._setups, self._fitted = model, diagram, setups, fitted
        self._tops = list(diagram.blocks if fitted is None else dict.fromkeys(each.top for each in fitted))
        self._plants = [each.plants(self._tops) for each in setups]
        self._reached = {name for plants in self._plants for each in plants for name in each.blocks}

    def best(self, playback: bool | None) -> tuple[list[Fit], list[Outcome]]:
        """The first way that fits, or else the one that misses least."""
        tried, failure = [], None
        for way in self._ways(playback):
            try:
                tried.append(self._ranked(way) if self._fitted is None else self._all_at_once(way))
            except GridloomError as error:
                failure = failure or error
                continue
            if all(fit.is_good for fit in tried[-1][0]):
                break
        if failure and not tried:
            raise failure
        return min(tried, key=lambda each: max(fit.misfit for fit in each[0]))

    def _ways(self, playback: bool | None) -> list[bool]:
        lacking = [top for top in self._tops if top not in self._reached] if self._fitted or not self._reached else []
        if playback and (lacking or not all(self._plants)):
            raise GridloomError(
                f"Nothing can be played back to {listing(lacking or self._tops)}. That needs the magnitude and the "
                "angle of a voltage at its edge, and a reading behind it, such as its power."
            )
        if playback is not None or len(lacking) == len(self._tops):
            return [bool(playback)]
        is_told = all(each.knows_events_outside(own) for each, own in zip(self._setups, self._plants, strict=True))
        return [False, True] if is_told or lacking else [True]

    def _experiments(self, playback: bool, fitted: list[Fitted]) -> list[Experiment]:
        if not playback:
            return [each.whole(fitted) for each in self._setups]
        pairs = ((each, plant) for each, plants in zip(self._setups, self._plants, strict=True) for plant in plants)
        return [
            each.played_back(plant, fitted) for each, plant in pairs if any(it.top in plant.blocks for it in fitted)
        ]

    def _all_at_once(self, playback: bool) -> tuple[list[Fit], list[Outcome]]:
        fitted = self._fitted or []
        fits = [
            Fit(own, [it for it in fitted if any(it in each.fitted for each in own)])
            for own in _groups(self._experiments(playback, fitted))
        ]
        found = {each.fitted: each for fit in fits for each in _outcomes(fit)}
        return fits, [found.get(each, Outcome(each, each.start, np.inf)) for each in fitted]

    def _ranked(self, playback: bool) -> tuple[list[Fit], list[Outcome]]:
        """In each plant the likeliest is freed and fitted, for as long as the data asks for one more."""
        suspects = candidates(
            self._model, self._diagram, [it for it in self._tops if it in self._reached or not playback]
        )
        if not suspects:
            raise GridloomError(f'"{self._model.name}" has no parameter that the recording could tell. Name some.')
        fits, outcomes = [], []
        for experiments in _groups(self._experiments(playback, suspects)):
            fit, others = (
                Fit(experiments, []),
                [it for it in suspects if any(it in each.fitted for each in experiments)],
            )
            evidence = {}
            while others:
                gains, deviations = fit.gains(others)
                if gains.max() < surprise(len(suspects)) or len(fit.fitted) == _MOST_SUSPECTS:
                    rest = zip(others, deviations.tolist(), gains.tolist(), strict=True)
                    outcomes += [Outcome(each, each.start, *numbers) for each, *numbers in rest]
                    break
                evidence[best := others.pop(int(gains.argmax()))] = float(gains.max())
                fit = Fit(experiments, [*fit.fitted, best], fit.values)
            fits.append(fit)
            outcomes += [each._replace(evidence=evidence[each.fitted]) for each in _outcomes(fit)]
        return fits, sorted(outcomes, key=lambda each: -each.evidence)


def _groups(experiments: list[Experiment]) -> list[list[Experiment]]:
    """Those that share a parameter are fitted together."""
    groups: list[list[Experiment]] = []
    for new in experiments:
        joined = [own for own in groups if any(set(each.fitted) & set(new.fitted) for each in own)]
        groups = [*(own for own in groups if own not in joined), [*(each for own in joined for each in own), new]]
    return groups


def _outcomes(fit: Fit) -> Iterator[Outcome]:
    for (each, value), deviation in zip(fit.values.items(), fit.deviations.tolist(), strict=True):
        yield Outcome(each, value, deviation)


def _warn_of(fits: list[Fit]) -> None:
    for fit in fits:
        channels = listing(dict.fromkeys(name for each in fit.experiments for name in each.table.channels), 4)
        if not fit.is_good:
            is_whole = any(not each.is_played_back for each in fit.experiments)
            advice = "Give the events, or record the voltage at the plant" if is_whole else "Check sigma and the units"
            warn(
                f"The fitted model still misses {channels} by {np.sqrt(fit.misfit):.3g} times the noise, so the values "
                f"are not to be trusted. {advice}, or leave parameters out to see which others are wrong."
            )
        elif not fit.has_settled:
            warn(f"The fit to {channels} had not settled when it was stopped. Calibrate its result once more.")
        values = zip(fit.values.items(), fit.deviations, strict=True)
        if held := [it.name for (it, x), std in values if it.start != x and min(x - it.low, it.high - x) < std / 100]:
            warn(f"{listing(held)} came to rest at a bound, where its deviation means little.")
