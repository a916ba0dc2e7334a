"""The ways in which a grid may differ from its model. Each says how it changes the model, and how it first shows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from gridloom.compiler import Compiled, End
from .blocks import Addition, Scaled, Shifted, Turned, VirtualAdmittance


class Moment(NamedTuple):
    """The estimate at one row, as far as a disturbance's first effect depends on it."""

    voltages: np.ndarray
    """By junction. They and the `currents` are complex in a dq or phasor frame."""
    currents: dict[End, complex]
    readings: np.ndarray


class Effect(NamedTuple):
    """What one unit of a disturbance does to first order: the currents that it draws, by junction; the inputs that it
    moves, by name; and the readings that it shifts, by channel."""

    currents: dict[int, complex] = {}  # noqa: RUF012 - never changed
    inputs: dict[str, float] = {}  # noqa: RUF012
    readings: dict[int, float] = {}  # noqa: RUF012


@dataclass
class Edit:
    """What the present disturbances ask of a model."""

    readings: dict[str, str]
    """For each channel, the variable that it reads."""
    additions: list[Addition] = field(default_factory=list)
    promoted: set[End] = field(default_factory=set)


@dataclass(frozen=True)
class Disturbance:
    place: str
    """The block or variable that a finding names."""

    kind: ClassVar[str]
    rarity: ClassVar[float] = 0.0
    """The logarithm of the odds against it, where it explains the data just as well as another kind."""

    @property
    def site(self) -> object:
        """Equal for disturbances that are the same thing to a user, such as the trips of two parallel circuits."""
        return self.place

    @property
    def quantities(self) -> tuple[str, ...]:
        """The inputs of the edited model whose departures are its size."""
        return ()

    def effects(self, moment: Moment) -> list[Effect]:
        """One for each of its quantities, and then any others that it may have."""
        raise NotImplementedError

    def edit(self, edit: Edit) -> None:
        """Add its blocks."""

    def operate(self, model: Compiled) -> Compiled:
        """Change the setting of the edited model."""
        return model


@dataclass(frozen=True)
class Shunt(Disturbance):
    """An admittance at a junction: a fault, or a load that the model lacks."""

    junction: int
    is_complex: bool
    purpose: str = "event"

    kind = "step"
    rarity = 1.0  # a load that is there has changed, sooner than a new one has come

    @property
    def site(self) -> object:
        return self.junction

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(f"{self._path}.{part}" for part in ("G", "B")[: 1 + self.is_complex])

    def effects(self, moment: Moment) -> list[Effect]:
        voltage = moment.voltages[self.junction]
        return [Effect({self.junction: unit * voltage}) for unit in (1, 1j)[: 1 + self.is_complex]]

    def edit(self, edit: Edit) -> None:
        edit.additions.append(Addition(self._path, VirtualAdmittance, self.junction))

    @property
    def _path(self) -> str:
        return _path(self.place, self.purpose)


@dataclass(frozen=True)
class Step(Disturbance):
    """Another value of an unwired input, or of the parameter `promoted`, in a block that may hang on a `junction`."""

    promoted: End | None = None
    junction: int | None = None

    kind = "step"

    @property
    def site(self) -> object:
        return self.place if self.junction is None else self.junction

    @property
    def quantities(self) -> tuple[str, ...]:
        return (self.place,)

    def effects(self, moment: Moment) -> list[Effect]:
        return [Effect(inputs={self.place: 1.0})]

    def edit(self, edit: Edit) -> None:
        edit.promoted |= {self.promoted} if self.promoted else set()


@dataclass(frozen=True)
class Outage(Disturbance):
    """A branch or a unit out of service. It meets the rest at the `terminals`, and has the `channels` to itself."""

    terminals: tuple[tuple[End, int], ...]
    channels: tuple[int, ...]
    is_complex: bool

    kind = "trip"

    @property
    def site(self) -> object:
        junctions = frozenset(junction for _, junction in self.terminals)
        return junctions if len(junctions) > 1 else self.place

    def effects(self, moment: Moment) -> list[Effect]:
        # By the compensation theorem an outage is its own currents reversed, times a factor that the network sets.
        currents = dict.fromkeys((junction for _, junction in self.terminals), 0j)
        for end, junction in self.terminals:
            currents[junction] -= moment.currents.get(end, 0.0)
        return self._with_any_factor(currents)

    def operate(self, model: Compiled) -> Compiled:
        return model.tripped(self.place)

    def _with_any_factor(self, currents: dict[int, complex]) -> list[Effect]:
        units = (1, 1j)[: 1 + self.is_complex]
        effects = [Effect({junction: unit * each for junction, each in currents.items()}) for unit in units]
        return effects + [Effect(readings={channel: 1.0}) for channel in self.channels]


@dataclass(frozen=True)
class Closing(Outage):
    """A breaker that the model has open, closed."""

    kind = "step"

    def effects(self, moment: Moment) -> list[Effect]:
        (_, a), (_, b) = self.terminals
        across = moment.voltages[a] - moment.voltages[b]
        return self._with_any_factor({a: across, b: -across})

    def operate(self, model: Compiled) -> Compiled:
        return model.changed({f"{self.place}.closed": True})


@dataclass(frozen=True)
class Offset(Disturbance):
    """A channel that reads too much by a constant."""

    channel: int

    kind = "offset"
    rarity = 1.0  # on a steady signal it looks like a wrong ratio or polarity, which are the usual errors
    block: ClassVar[type[Shifted]] = Shifted

    @property
    def quantities(self) -> tuple[str, ...]:
        return (f"{_path(self.place, self.kind)}.error",)

    def effects(self, moment: Moment) -> list[Effect]:
        return [Effect(readings={self.channel: 1.0})]

    def edit(self, edit: Edit) -> None:
        path = _path(self.place, self.kind)
        edit.additions.append(Addition(path, self.block, sources=(("true", edit.readings[self.place]),)))
        edit.readings[self.place] = f"{path}.y"


@dataclass(frozen=True)
class WrongScale(Offset):
    """A channel that reads too much by a share of its value. A reversed one has the share −2."""

    kind = "bad-data"
    rarity = 0.0
    block = Scaled

    def effects(self, moment: Moment) -> list[Effect]:
        return [Effect(readings={self.channel: moment.readings[self.channel]})]


@dataclass(frozen=True)
class ClockError(Disturbance):
    """One angle added to several `phasors`: each the name and number of an angle's channel, or of a d and a q one."""

    phasors: tuple[tuple[tuple[str, int], ...], ...]

    kind = "offset"

    @property
    def quantities(self) -> tuple[str, ...]:
        return (f"{self._path(0)}.error",)

    def effects(self, moment: Moment) -> list[Effect]:
        shifts: dict[int, float] = {}
        for channels in ([channel for _, channel in phasor] for phasor in self.phasors):
            d, q = moment.readings[channels[0]], moment.readings[channels[-1]]
            shifts |= dict(zip(channels, (1.0,) if len(channels) == 1 else (-q, d), strict=True))
        return [Effect(readings=shifts)]

    def edit(self, edit: Edit) -> None:
        for k, phasor in enumerate(self.phasors):
            kind, parts = (Shifted, ("",)) if len(phasor) == 1 else (Turned, ("_d", "_q"))
            sources = [("error", self.quantities[0])] * bool(k)
            for part, (name, _) in zip(parts, phasor, strict=True):
                sources.append((f"true{part}", edit.readings[name]))
                edit.readings[name] = f"{self._path(k)}.y{part}"
            edit.additions.append(Addition(self._path(k), kind, sources=tuple(sources)))

    def _path(self, k: int) -> str:
        return _path(self.place, f"clock{k + 1}of{len(self.phasors)}")


def _path(place: str, purpose: str) -> str:
    return f"{place}:{purpose}".replace(".", ":")
