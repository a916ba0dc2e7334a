"""What each part of a distributed estimator measures, borrows, supplies and shares."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridloom.compiler import Compiled, compiled, fitting
from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.estimation.problem.data import Columns, noise_from_data
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.problem import by_scalar
from gridloom.estimation.problem.unknowns import size_of
from gridloom.simulation import Event, names_in, timeline
from .halo import with_halos
from .messages import Sharing
from .node import Circle, Plan
from .partition import Part, Partition

WAYS = ("borrowed", "measured", "learned")
_LEARNING = 0.3  # by default a learned forcing term wanders by this share of its size in a second


def make_plans(
    parts: Partition, channels: list[str], options: Options, sharing: Sharing, data: Columns | None
) -> list[Plan]:
    """`options.adapt` must be settled. Parts that adapt borrow readings, and the others borrow estimates."""
    whole = compiled(parts.model)
    _check_names(parts, options)
    upsets = [time for time, _ in timeline(whole, options.events, 0.0)]
    ways = _ways(parts, sharing)
    if isinstance(options.sigma, Mapping):
        sigma = by_scalar(whole, options.sigma, channels, "sigma")
    else:
        sigma = by_scalar(whole, options.sigma, [name for name in channels if not whole.is_given(name)], "sigma")
    lends = bool(options.adapt) and set(ways.values()) == {"borrowed"}
    members, seeds = with_halos(parts) if lends else list(parts), np.random.SeedSequence(options.seed).spawn(len(parts))
    plans = []
    for part, member, seed in zip(parts, members, seeds, strict=True):
        own = {whole.slot(name) for name in part.measurements}
        knows = compiled(member.model).knows
        columns = {name: name for name in channels if whole.slot(name) in own or (whole.is_given(name) and knows(name))}
        noise = {name: sigma[name] for name in (*columns, *member.measurements) if name in sigma}
        for name in member.forcing:
            if ways.get(name) == "measured":
                columns[name], noise[name] = _boundary_reading(whole, name, channels, sigma, data)
        own_options = _options_of(member, options, ways)
        own_options = dataclasses.replace(own_options, sigma=noise, seed=int(seed.generate_state(1)[0]))
        plans.append(Plan(part.name, compiled(member.model), list(columns), list(columns.values()), own_options))
    used = {name for plan in plans for name in plan.columns}
    if unused := [name for name in channels if name not in used and not whole.is_given(name)]:
        warn(f"No part measures {listing(unused)}, so those columns are not used. Give partition measured=[...].")
    if options.adapt:
        if options.check and parts.coupling == "voltage" and whole.frame.kind == "phasor":
            _warn_of_parts_adrift(whole, plans, members)
        return _with_borrowed_readings(plans, members)
    circles = _circles(parts, sharing.fusion)
    plans = [plan._replace(circles=circles[plan.name], fusion=sharing.fusion, upsets=upsets) for plan in plans]
    return _with_borrowed_estimates(plans, parts, ways)


def _ways(parts: Partition, sharing: Sharing) -> dict[str, Any]:
    terms = list(dict.fromkeys(name for part in parts for name in part.forcing))
    ways = dict.fromkeys(terms, "borrowed") | by_scalar(compiled(parts.model), sharing.forcing, terms, "forcing")
    for way in ways.values():
        if isinstance(way, str) and way not in WAYS:
            raise GridloomError(f'A forcing term cannot be "{way}". {suggest(way, WAYS)}')
    return ways


def _options_of(part: Part, options: Options, ways: Mapping[str, Any]) -> Options:
    """The options cut down to what the part has, with an unknown for each forcing term that nothing supplies."""
    unknown = _within(part, options.unknown if isinstance(options.unknown, Mapping) else dict.fromkeys(options.unknown))
    free = []
    for name in part.forcing:
        if (way := ways.get(name, "borrowed")) not in WAYS:
            unknown[name] = way
        elif options.adapt and way != "measured":
            free.append(name)
        elif way == "learned":
            unknown[name] = _LEARNING * size_of(compiled(part.model), name)
    changes = {key: _within(part, getattr(options, key)) for key in ("process_sigma", "start_sigma", "start")}
    if isinstance(options.process_sigma, int | float):
        changes["process_sigma"] = dict.fromkeys(part.model.states, options.process_sigma)
    events = [event for event in options.events if _concerns(part, event)]
    forcing = [name for name in part.forcing if name not in free]
    return dataclasses.replace(
        options, forcing=forcing, free=free, unmodelled=(), unknown=unknown, events=events, **changes
    )


def _warn_of_parts_adrift(whole: Compiled, plans: list[Plan], members: list[Part]) -> None:
    def has_angle(names: list[str]) -> bool:
        return any(whole.unit(name) == "rad" or whole.whole(name) != name for name in names)

    pairs = zip(plans, members, strict=True)
    adrift = [it.name for it, part in pairs if it.options.free and not has_angle([*it.columns, *part.measurements])]
    if adrift:
        warn(
            f"No angle is measured in or next to {listing(adrift)}, so the angles and speeds there may drift by more "
            "than their std. Measure one there, or use fewer parts."
        )


def _with_borrowed_readings(plans: list[Plan], members: list[Part]) -> list[Plan]:
    owner = {name: plan.name for plan in plans for name in plan.channels}
    borrowed: dict[str, dict[str, list[str]]] = {plan.name: defaultdict(list) for plan in plans}
    lent: dict[str, dict[str, list[str]]] = {plan.name: defaultdict(list) for plan in plans}
    for plan, member in zip(plans, members, strict=True):
        for name in member.measurements:
            if name in owner and name not in plan.channels:
                borrowed[plan.name][owner[name]].append(name)
                lent[owner[name]][plan.name].append(name)
    return [plan._replace(borrowed=dict(borrowed[plan.name]), lent=dict(lent[plan.name])) for plan in plans]


def _with_borrowed_estimates(plans: list[Plan], parts: Partition, ways: Mapping[str, Any]) -> list[Plan]:
    borrowed: dict[str, dict[str, list[str]]] = {plan.name: defaultdict(list) for plan in plans}
    supplied: dict[str, dict[str, list[str]]] = {plan.name: defaultdict(list) for plan in plans}
    for part in parts:
        for name, supplier in part.forcing.items():
            if ways[name] == "borrowed":
                borrowed[part.name][supplier].append(name)
                supplied[supplier][part.name].append(name)
    return [plan._replace(borrowed=dict(borrowed[plan.name]), supplied=dict(supplied[plan.name])) for plan in plans]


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
    model = compiled(part.model)
    own = set(map(model.slot, part.states))
    settable = (model.parameters.keys() | set(model.inputs)) - part.forcing.keys()
    has: dict[str, Any] = {name: own.issuperset(model.slots_of(name)) for name in given if model.knows(name)}
    return {name: x for name, x in given.items() if name in settable or has.get(name, fitting(str(name), part.states))}


def _concerns(part: Part, event: Event) -> bool:
    subject = names_in(event)[0]
    return any(path.partition(".")[0] == subject.partition(".")[0] for path in compiled(part.model).paths)


def _boundary_reading(
    whole: Compiled, name: str, channels: list[str], sigma: Mapping[str, Any], data: Columns | None
) -> tuple[str, float]:
    """The column of a forcing term, or of a sensor on it, and its noise."""
    for column, spread in whole.readings_of(name, channels).items():
        if column not in sigma and not spread and data is None:
            raise GridloomError(f"The noise of {column} is not known. Give sigma=...")
        return column, sigma[column] if column in sigma else spread or noise_from_data((data or {})[column])
    raise GridloomError(f"The forcing term {name} is to be measured, but no column has it. Add a sensor, or borrow it.")
