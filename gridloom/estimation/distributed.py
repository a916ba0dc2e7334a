"""The distributed estimator: a filter in each part, and the messages between them."""

from __future__ import annotations

import dataclasses
import heapq
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.estimation.combined import DistributedEstimate
from gridloom.estimation.data import Columns, noise_from_data
from gridloom.estimation.fusion import FUSIONS
from gridloom.estimation.node import Circle, Message, Node, Plan
from gridloom.estimation.options import Options
from gridloom.estimation.partition import Part, Partition
from gridloom.estimation.problem import by_scalar
from gridloom.simulation.events import Event, checked_number

WAYS = ("borrowed", "measured", "learned")
_LEARNING = 0.3  # by default a learned forcing term wanders by this share of its size in a second


@dataclass(frozen=True)
class Sharing:
    """See `estimate`, which documents each."""

    forcing: str | Mapping[str, Any] = "borrowed"
    fusion: str = "intersection"
    rounds: int = 3
    loss: float = 0.0
    delay: float | tuple[float, float] = 0.0
    outages: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    client: Any = None

    def __post_init__(self) -> None:
        if self.fusion not in FUSIONS:
            raise GridloomError(f'There is no fusion "{self.fusion}". {suggest(self.fusion, FUSIONS)}')
        if checked_number(self.loss, "loss") > 1:
            raise GridloomError(f"loss is {self.loss}. Give the share of messages that are lost, from 0 to 1.")
        if not isinstance(self.rounds, int) or self.rounds < 1:
            raise GridloomError(f"rounds is {self.rounds!r}. Give a whole number above 0.")
        if len([checked_number(each, "delay") for each in np.atleast_1d(self.delay).tolist()]) not in (1, 2):
            raise GridloomError("delay is one time, or the least and the most.")
        for part, times in self.outages.items():
            if np.shape(times) != (2,) or not times[0] < times[1]:
                raise GridloomError(f"The outage of {part} is {times!r}. Give its start and its end.")


class Post:
    """Carries the messages, loses and delays some, and counts them."""

    def __init__(self, sharing: Sharing, seed: int | None) -> None:
        self._sharing, self._random = sharing, np.random.default_rng(seed)
        self._queue: list[tuple[float, int, str, Message]] = []
        self.counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._sent = 0

    def send(self, outboxes: Sequence[Mapping[str, Message]], t: float) -> None:
        delays = np.atleast_1d(self._sharing.delay)
        for outbox in outboxes:
            for receiver, message in outbox.items():
                lost = bool(self._sharing.loss) and self._random.random() < self._sharing.loss
                count, self._sent = self.counts[message.sender, receiver], self._sent + 1
                count["sent"] += 1
                count["lost"] += lost
                count["values"] += message.size
                if not lost:
                    delay = self._random.uniform(*sorted(delays)) if len(delays) > 1 else delays[0]
                    heapq.heappush(self._queue, (t + delay, self._sent, receiver, message))

    def deliver(self, t: float, down: set[str]) -> dict[str, list[Message]]:
        inboxes = defaultdict(list)
        while self._queue and self._queue[0][0] <= t + 1e-12:
            _, _, receiver, message = heapq.heappop(self._queue)
            if receiver in down:
                self.counts[message.sender, receiver]["lost"] += 1
            else:
                inboxes[receiver].append(message)
        return inboxes


class Site:
    """Some of the nodes, in this process or on a worker."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._nodes = [Node(plan) for plan in plans]

    def call(self, method: str, arguments: Sequence[tuple]) -> list[Any]:
        return [getattr(node, method)(*each) for node, each in zip(self._nodes, arguments, strict=True)]


class Crew:
    """Calls every node. On a cluster, each worker has one site, so that a frame costs it one call."""

    def __init__(self, plans: list[Plan], client: Any) -> None:
        self._remote = client is not None
        workers = sorted(client.nthreads()) if self._remote else [None]
        if not workers:
            raise GridloomError("The Dask cluster has no workers. Start some with `dask worker`.")
        self._shares = [each for each in np.array_split(np.arange(len(plans)), len(workers)) if len(each)]
        groups = [[plans[k] for k in share] for share in self._shares]
        if self._remote:
            pending = [
                client.submit(_site, _pack(group), actor=True, workers=[worker], pure=False)
                for group, worker in zip(groups, workers, strict=False)
            ]
            self._sites = [each.result() for each in pending]
        else:
            self._sites = [Site(plans)]

    def call(self, method: str, arguments: list[tuple]) -> list[Any]:
        batches = [[arguments[k] for k in share] for share in self._shares]
        if not self._remote:
            return self._sites[0].call(method, batches[0])
        pending = [site.call_packed(method, _pack(batch)) for site, batch in zip(self._sites, batches, strict=True)]
        return [result for each in pending for result in _unpack(each.result())]


class _RemoteSite(Site):
    def call_packed(self, method: str, arguments: bytes) -> bytes:
        return _pack(self.call(method, _unpack(arguments)))


def _site(plans: bytes) -> _RemoteSite:
    return _RemoteSite(_unpack(plans))


def _pack(value: Any) -> bytes:
    """One pickle, which Dask passes on without looking through every array in it."""
    import cloudpickle

    return cloudpickle.dumps(value)


def _unpack(data: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(data)


def estimate_in_parts(
    parts: Partition, times: np.ndarray, data: Columns, options: Options, sharing: Sharing, keep_covariance: bool
) -> DistributedEstimate:
    names = [part.name for part in parts]
    for name in sharing.outages.keys() - names:
        raise GridloomError(f'There is no part "{name}". {suggest(name, names)}')
    if options.covariance is not None or options.process_covariance is not None:
        raise GridloomError("Parts cannot share one covariance matrix. Give sigma and process_sigma.")
    plans = _plans(parts, data, options, sharing, keep_covariance)
    tables = [np.column_stack([np.zeros((len(times), 0)), *(data[name] for name in plan.channels)]) for plan in plans]
    crew, post = Crew(plans, sharing.client), Post(sharing, options.seed)
    rounds = (sharing.rounds if sharing.fusion == "consensus" else 1) * any(plan.circles for plan in plans)
    for frame, t in enumerate(times.tolist()):
        down = {name for name, (start, end) in sharing.outages.items() if start <= t < end}
        inboxes = post.deliver(t, down)
        post.send(
            crew.call(
                "step",
                [
                    (frame, t, table[frame], inboxes[name], name in down)
                    for name, table in zip(names, tables, strict=True)
                ],
            ),
            t,
        )
        for count in range(rounds, 0, -1):
            inboxes = post.deliver(t, down)
            post.send(crew.call("merge", [(inboxes[name], count == 1 or name in down) for name in names]), t)
    results = crew.call("results", [()] * len(plans))
    for _, notes in results:
        for note in notes:
            warn(note)
    return DistributedEstimate(parts, [records for records, _ in results], data, post.counts)


def _plans(parts: Partition, data: Columns, options: Options, sharing: Sharing, keep_covariance: bool) -> list[Plan]:
    whole = parts.model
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
            options, sigma=noise, unknown=unknown, events=events, seed=int(seed.generate_state(1)[0]), **changes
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
            )
        )
    used = {name for plan in plans for name in plan.channels}
    if unused := [name for name in data if name not in used and not whole._system.given[whole._slots(name)[0]]]:
        warn(f"No part measures {listing(unused)}, so those columns are not used. Give partition measured=[...].")
    return plans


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
        if name in settable or (model._knows(name) and own.issuperset(model._slots(name)))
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
