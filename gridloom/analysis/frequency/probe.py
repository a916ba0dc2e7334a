"""A network with the blocks that a question adds to it, at the operating point of the network without them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridloom.blocks import Output, Variable
from gridloom.compiler import Compiled, Descriptor, Point, acting_periods, descriptor
from gridloom.compiler.block_queries import refuse_switching, switching
from gridloom.errors import GridloomError, listing, warn
from gridloom.simulation import (
    LinearModel,
    OperatingPoint,
    check_point,
    linearize,
    oscillating,
    point_behind,
    slots_at,
    steady_point,
)
from .equations import Equations, delays_of
from .pencil import Pencil

_GENERIC = np.pi  # a slope that cancels no coefficient


class Path(NamedTuple):
    """What lies between some inputs and outputs. It reads the `sampled` blocks there as continuous."""

    pencil: Pencil
    sampled: list[str]


class Probe:
    """`model` is `plain` with more blocks. `copies` gives their variables the values of those that it names."""

    def __init__(self, plain: Compiled, model: Compiled, at: OperatingPoint | None, copies: Mapping[str, str]) -> None:
        check_point(at)
        self.plain, self.model, self._at, self._copies = plain, model, at, copies

    @cached_property
    def point(self) -> Point:
        given = steady_point(self.plain, "numba") if self._at is None else point_behind(self._at)
        slots, own = slots_at(self.model, given), slots_at(self.plain, given)
        for name, original in self._copies.items():
            slots[self.model.slots_of(name)] = own[self.plain.slots_of(original)]
        point = Point(self.model, None, np.where(self.model.slots.noise, 0.0, slots))
        point.time = given.time
        return point

    @cached_property
    def anywhere(self) -> Descriptor:
        """With all the slopes that the model has at some point."""
        rows = descriptor(self.model, 0.0, self.model.slots.initial, self.plain)
        return rows._replace(values=rows.values + _GENERIC * rows.curved)

    def path(self, pose: Callable[[Equations], Pencil]) -> Path:
        """A linear path needs no operating point, and the network may have none."""
        rows, count = self.anywhere, len(self.anywhere.owners)
        pencil = pose(Equations.of(self.model, rows))
        own = pencil.rows[pencil.rows < count]
        if rows.curved[own][:, pencil.columns].nnz:
            pencil = pose(Equations.of(self.model, self._here(own)))
        # Python code may compute a block's outputs, and then no equation joins them to its inputs.
        blocks = set(rows.owners[pencil.driven[:count]]) & set(map(self.model.owner, self._held(pencil.seen)))
        return Path(pencil, [path for path in self.model.periods if path in blocks])

    def _held(self, slots: np.ndarray) -> list[int]:
        """Those that sampled blocks compute. The current through a sampled sensor is none of them."""
        members = self.model.members if self.model.periods else {}
        own = [self.model.slot(name) for name, each in members.items() if isinstance(each, Variable | Output)]
        return np.intersect1d(slots, own).astype(int).tolist()

    def _here(self, needed: np.ndarray) -> Descriptor:
        """At the operating point, where the `needed` rows must have slopes that mean something."""
        refuse_switching(self.model, [path for path in switching(self.model) if path in self.anywhere.owners[needed]])
        dynamics = self.plain.dynamics()
        if len(oscillating(dynamics)) or dynamics.terms.speeds:
            warn(
                f'The AC sources of "{self.plain.name}" make its slopes vary in time, and the response takes those at '
                f"{self.point.time:g} s as constant. Use a dq frame."
            )
        rows = descriptor(self.model, self.point.time, self.point.slots(), self.plain)
        if len(undefined := np.intersect1d(needed, rows.undefined)):
            raise GridloomError(
                f"There is no response at this point: an equation of {listing(sorted(set(rows.owners[undefined])))} is "
                "undefined. Look for a division by zero, such as by a parameter of 0 among the inputs."
            )
        return rows

    def is_discrete(self, path: Path) -> bool:
        if acting_periods(self.model).keys() & path.sampled:
            return True
        if path.sampled:
            warn(f"The response reads {listing(path.sampled)} as continuous, with no sampling delay.")
        return False

    def discrete(self, path: Path, inputs: Sequence[str], outputs: Sequence[str]) -> Equations:
        """The sampled blocks beside the `path` do not set the period."""
        return Equations.of_discrete(self.linear(inputs, outputs, self.model.periods.keys() - set(path.sampled)))

    def linear(self, inputs: Sequence[str], outputs: Sequence[str], continuous: Iterable[str] = ()) -> LinearModel:
        model = self.model.with_continuous(continuous)
        needs_none = self._at is None and not self.anywhere.curved.nnz
        at = None if needs_none else OperatingPoint(self.point)
        return linearize(model.public, inputs=inputs, outputs=outputs, at=at)

    def warn_of_delays(self, path: Path) -> None:
        if len(path.pencil.delays):
            warn(
                f"Beside the sampled {listing(path.sampled)}, a delay has its Padé form, and is not exact: "
                f"{listing(delays_of(self.model))}. Raise its order until the result stays, or use a UnitDelay."
            )
