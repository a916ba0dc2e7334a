"""What each part of a distributed estimator measures, borrows, supplies and shares."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.estimation.distributed.messages import Sharing
from gridloom.estimation.distributed.node import Circle, Plan
from gridloom.estimation.distributed.partition import Part, Partition
from gridloom.estimation.problem.data import Columns, noise_from_data
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.problem import by_scalar
from gridloom.simulation.events import Event, timeline
from gridloom.simulation.results import fitting

WAYS = ("borrowed", "measured", "learned")
_LEARNING = 0.3  # by default a learned forcing term wanders by this share of its size in a second


def make_plans(
    parts: Partition, data: Columns, options: Options, sharing: Sharing, keep_covariance: bool
) -> list[Plan]:
    whole = parts.model
    _check_names(parts, options)
    upsets = [time for time, _ in timeline(whole, options.events, 0.0)]
    terms = list(dict.fromkeys(name for part in parts for name in part.forcing))
    ways = dict.fromkeys(terms, "borrowed") | by_scalar(whole, sharing.forcing, terms, "forcing")
    for way in ways.values():
        if isinstance(way, str) and way not in WAYS:
            raise GridloomError(f'A forcing term cannot be "{way}". {suggest(way, WAYS)}')
    column_of = {whole._slots(name)[0]: name for name in data}
    sigma = by_scalar(
        whole,
        options.sigma,
        [name for name in data if isinstance(options.sigma, Mapping) or not whole._system.given[whole._slots(name)[0]]],
        "sigma",
    )
    circles, seeds, plans = _circles(parts, sharing.fusion), np.random.SeedSequence(options.seed).spawn(len(parts)), []
    for part, seed in zip(parts, seeds, strict=True):
        model, own = part.model, {whole._slots(name)[0] for name in part.measurements}
        given = {slot for slot in column_of if model._system.given[slot] and whole._system.given[slot]}
        channels = [name for slot, name in column_of.items() if slot in own or slot in given]
        noise = {name: sigma[name] for name in channels if name in sigma}
        unknown = _within(
            part, options.unknown if isinstance(options.unknown, Mapping) else dict.fromkeys(options.unknown)
        )
        for name in part.forcing:
            if ways[name] == "measured":
                data[name], noise[name] = _boundary_reading(parts, name, data, sigma)
                channels.append(name)
            elif ways[name] != "borrowed":
                unknown[name] = _LEARNING * _size(part, name) if ways[name] == "learned" else ways[name]
        changes = {key: _within(part, getattr(options, key)) for key in ("process_sigma", "start_sigma", "start")}
        events = [event for event in options.events if _concerns(part, event)]
        own_options = dataclasses.replace(
            options,
            forcing=list(part.forcing),
            sigma=noise,
            unknown=unknown,
            events=events,
            seed=int(seed.generate_state(1)[0]),
            **changes,
        )
        if isinstance(options.process_sigma, int | float):
            own_options = dataclasses.replace(
                own_options, process_sigma=dict.fromkeys(model.states, options.process_sigma)
            )
        borrowed, supplied = defaultdict(list), defaultdict(list)
        for other in parts:
            for name, supplier in other.forcing.items():
                if ways[name] == "borrowed" and other is part:
                    borrowed[supplier].append(name)
                elif ways[name] == "borrowed" and supplier == part.name:
                    supplied[other.name].append(name)
        plans.append(
            Plan(
                part.name,
                model,
                channels,
                dict(borrowed),
                dict(supplied),
                circles[part.name],
                own_options,
                sharing.fusion,
                keep_covariance,
                upsets,
            )
        )
    used = {name for plan in plans for name in plan.channels}
    if unused := [name for name in data if name not in used and not whole._system.given[whole._slots(name)[0]]]:
        warn(f"No part measures {listing(unused)}, so those columns are not used. Give partition measured=[...].")
    return plans


def _check_names(parts: Partition, options: Options) -> None:
    """Each part takes only what concerns it, so a misspelt name would otherwise go unnoticed."""
    for key in ("unknown", "process_sigma", "start_sigma", "start"):
        given = getattr(options, key)
        named = dict.fromkeys(given) if key == "unknown" or type(given) is dict else {}
        for name in named.keys() - {name for part in parts for name in _within(part, named)}:
            choices = [*parts.model.states, *parts.model.parameters, *parts.model.inputs]
            raise GridloomError(f"{key} names {name}, which no part has. {suggest(name, choices)}")


def _circles(parts: Partition, fusion: str) -> dict[str, dict[int, Circle]]:
    """Group the shared states by who has them. In a consensus each part talks only to the two beside it."""
    holders, groups = defaultdict(list), defaultdict(list)
    for part in parts:
        for state in part.shared:
            holders[state].append(part.name)
    for state, owners in holders.items():
        groups[tuple(owners)].append(state)
    circles: dict[str, dict[int, Circle]] = {part.name: {} for part in parts}
    for key, (names, states) in enumerate(groups.items()):
        for k, name in enumerate(names):
            partners = {names[k - 1], names[(k + 1) % len(names)]} if fusion == "consensus" else set(names) - {name}
            circles[name][key] = Circle(tuple(states), tuple(sorted(partners)))
    return circles


def _within(part: Part, given: Any) -> Any:
    """An option by name, cut down to what the part has."""
    if type(given) is not dict:
        return given
    model, own = part.model, {slot for state in part.states for slot in part.model._slots(state)}
    settable = (model._parameters.keys() | set(model.inputs)) - part.forcing.keys()
    return {
        name: value
        for name, value in given.items()
        if name in settable
        or (own.issuperset(model._slots(name)) if model._knows(name) else fitting(name, part.states))
    }


def _concerns(part: Part, event: Event) -> bool:
    subject = next(str(getattr(event, key)) for key in ("name", "place", "block") if hasattr(event, key))
    layout = part.model._layout
    return any(layout.paths[index].partition(".")[0] == subject.partition(".")[0] for index in part.model._blocks)


def _size(part: Part, name: str) -> float:
    """The size of a forcing term, or of the AC quantity that it is a part of."""
    whole = (
        name[:-2]
        if name.endswith(("_d", "_q")) and part.model._knows(f"{name[:-2]}_d") and part.model._knows(f"{name[:-2]}_q")
        else name
    )
    return float(np.linalg.norm(part.model._system.initial[part.model._slots(whole)])) or 1.0


def _boundary_reading(parts: Partition, name: str, data: Columns, sigma: Mapping[str, Any]) -> tuple[np.ndarray, float]:
    """The column of a forcing term, or of a sensor on it, and its noise."""
    whole = parts.model
    for column, spread in whole._readings_of(name, list(data)).items():
        return data[column], sigma.get(column, spread or noise_from_data(data[column]))
    raise GridloomError(f"The forcing term {name} is to be measured, but no column has it. Add a sensor, or borrow it.")
