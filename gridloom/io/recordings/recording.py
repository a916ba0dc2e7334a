"""What every measurement format is read into, before units are converted and columns chosen."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError
from gridloom.io.text.units import lookup

MAGNITUDE, ANGLE = ".magnitude", ".angle"  # the two channels of a phasor that the file itself calls one


class TextColumnError(GridloomError):
    """A column holds no number at all."""


@dataclass
class Channel:
    """One column. It is converted on request, so that a fault in a column that nobody wants does no harm."""

    name: str
    unit: str  # as the file spells it
    read: Callable[[], np.ndarray]
    file: str = ""  # the stem of its file's name, if the recording has several
    aliases: tuple[str, ...] = ()  # other names that the file has for it
    point: str = ""  # its name in a long table


@dataclass
class Recording:
    """Channels on one increasing time axis, in seconds."""

    header_place: str
    time: np.ndarray
    channels: list[Channel]
    start: pd.Timestamp | None = None
    frequency: float | None = None
    phasors: dict[str, bool] = field(default_factory=dict)
    """Those that the file calls phasors, and whether it sends each in polar form."""


def with_aliases(recording: Recording) -> Recording:
    """The recording with one more channel for each alias that can mean only one."""
    names = {channel.name.casefold() for channel in recording.channels}
    uses = Counter(alias for channel in recording.channels for alias in {it.casefold() for it in channel.aliases})
    more = [
        replace(channel, name=alias)
        for channel in recording.channels
        for folded, alias in {it.casefold(): it for it in channel.aliases}.items()
        if uses[folded] == 1 and folded not in names
    ]
    return replace(recording, channels=recording.channels + more)


def name_apart(channels: list[Channel]) -> list[str]:
    """Rename channels that share a name: by unit, as "VA (V)" and "VA (rad)", or else as "VA" and "VA#2".

    Returns the names that had to be numbered.
    """
    units: dict[str, set[str]] = {}
    si_units = [(lookup(channel.unit) or (1, channel.unit))[1] for channel in channels]
    for channel, unit in zip(channels, si_units, strict=True):
        units.setdefault(channel.name, set()).add(unit)
    for channel, unit in zip(channels, si_units, strict=True):
        if unit and len(units[channel.name]) > 1:
            channel.name += f" ({unit})"
    taken = {channel.name for channel in channels}
    count: Counter[str] = Counter()
    numbered = []
    for channel in channels:
        name = channel.name
        count[name] += 1
        if count[name] > 1:
            while f"{name}#{count[name]}" in taken:
                count[name] += 1
            channel.name = f"{name}#{count[name]}"
            numbered.append(channel.name)
    return numbered
