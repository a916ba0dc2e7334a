"""From a frame's channels to the model's variables, through a channel map or by their names."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from gridloom.compiler import Compiled
from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.io.recordings.formulas import Formula, parsed
from gridloom.io.recordings.recording import ANGLE, MAGNITUDE, Channel, Recording
from gridloom.io.text.decoding import quoted
from .c37118.layout import Layout
from .channel_map import ChannelMap, Entry
from .health import Source


def by_names(channels: Iterable[str], phasors: Mapping[str, bool], model: Compiled) -> dict[str, str]:
    """The source of each variable that a station and its channel spell together, as "bus_7" and "v" do."""
    found = {name: name for name in channels if model.knows(name) and len(model.slots_of(name)) == 1}
    for name, is_polar in phasors.items():
        has_both, has_parts = model.knows(f"{name}m") and model.knows(f"{name}a"), model.knows(f"{name}_d")
        if has_both and (is_polar or not has_parts):
            found |= {f"{name}m": name + MAGNITUDE, f"{name}a": name + ANGLE}
        elif has_parts:
            found[name] = name
    return found


def scalars_of(chart: ChannelMap, model: Compiled) -> list[str]:
    names: dict[int, str] = {}
    for name in chart.entries:
        if not model.knows(name):
            hint = suggest(name, model.variables, "Its variables")
            raise GridloomError(f'{chart.place}: "{model.name}" has no variable {quoted(name)}. {hint}')
        for scalar in model.scalars(name):
            if model.slot(scalar) in names:
                raise GridloomError(f"{chart.place} maps {scalar} twice. Keep one.")
            names[model.slot(scalar)] = scalar
    return list(names.values())


class Binding:
    """One configuration's channels as variables. `misses` says why an entry of the map has no source in it."""

    def __init__(self, source: Source, layout: Layout, chart: ChannelMap | None, model: Compiled) -> None:
        self.layout, self._values, self.misses = layout, np.zeros((len(layout.columns), 1)), dict[str, str]()
        channels = [
            Channel(it.name, it.unit, partial(self._values.__getitem__, k)) for k, it in enumerate(layout.columns)
        ]
        self._formulas: dict[str, Formula] = {}
        self.names, self._model, bases = list[str](), model, list[float]()
        recording = Recording(source.name, np.zeros(1), channels)
        for name, entry in self._entries(source, chart):
            try:
                self._formulas[name] = formula = parsed(entry.source, recording)
            except GridloomError as error:
                self.misses[name] = str(error).replace("columns: ", "").replace("In columns=, write", "Write")
                self.misses[name] = self.misses[name].replace("column", "channel").replace("Column", "Channel")
                continue
            try:
                scalars = self._scalars(name, formula)
                bases += [entry.base_for(formula.unit)] * len(scalars)
            except GridloomError as error:
                raise GridloomError(f"{chart.place if chart else source.name}, {quoted(name)}: {error}") from None
            self.names += scalars
        self._bases = np.array(bases)
        self.places = np.zeros(0, int)

    @property
    def variables(self) -> list[str]:
        return list(self._formulas)

    def read(self, values: np.ndarray) -> np.ndarray:
        self._values[:, 0] = values
        parts = [each.read().view(float) for each in self._formulas.values()]
        return np.concatenate(parts) / self._bases if parts else self._bases

    def _entries(self, source: Source, chart: ChannelMap | None) -> Iterator[tuple[str, Entry]]:
        if chart is None:
            found = by_names((each.name for each in self.layout.columns), self.layout.phasors, self._model)
            yield from ((name, Entry(text)) for name, text in found.items())
            return
        address = source.connection.address
        own = None, address.text, source.name, f"{address.text}/{source.id}"
        yield from ((name, entry) for name, entry in chart.entries.items() if entry.pmu in own)

    def _scalars(self, name: str, formula: Formula) -> list[str]:
        scalars = list(self._model.scalars(name))
        if formula.is_phasor and len(scalars) == 1:
            raise GridloomError(f"it is one number, and {quoted(formula.name)} a phasor. Take magnitude() or angle().")
        if not formula.is_phasor and len(scalars) == 2:
            raise GridloomError(f"it is a phasor, and {quoted(formula.name)} one number. Name a phasor.")
        return scalars


class Variables:
    """`names` are the scalars in the order of a row. Without a map, the list grows as streams bring new ones."""

    def __init__(self, chart: ChannelMap | None, model: Compiled) -> None:
        self._chart, self._model, self._bindings = chart, model, dict[Source, Binding]()
        self.names, self._is_checked = scalars_of(chart, model) if chart else [], False

    def check(self, sources: list[Source], are_all: bool) -> None:
        """Before the first row. If these `are_all` the streams, what none of them has is a mistake."""
        bindings = [self._bound(each, each.layout) for each in sources if each.layout]
        self._is_checked, chart = True, self._chart
        if chart is None and not self.names:
            channels = listing(it.name for each in bindings for it in each.layout.columns)
            raise GridloomError(
                f'No channel is named after a variable of "{self._model.name}": {channels}. Give a channel map, '
                "which `gridloom channels` drafts."
            )
        if chart and (lacking := [it for it in chart.entries if not any(it in each.variables for each in bindings)]):
            causes = [each.misses[lacking[0]] for each in bindings if lacking[0] in each.misses]
            causes.sort(key=lambda cause: ("there is no" in cause, "Did you mean" not in cause))
            cause = causes[0] if causes else f"no stream comes from {quoted(chart.entries[lacking[0]].pmu)}."
            if are_all:
                raise GridloomError(f"{chart.place}, {quoted(lacking[0])}: {cause}")
            warn(f"No stream has the source of {listing(lacking)} so far. {quoted(lacking[0])}: {cause}")

    def fill(self, row: np.ndarray, source: Source, layout: Layout, values: np.ndarray) -> np.ndarray:
        """The row with what one frame adds to it. Where two streams have a variable, the first value counts."""
        binding = self._bound(source, layout)
        row = np.append(row, np.full(len(self.names) - len(row), np.nan))
        row[binding.places] = np.where(np.isnan(row[binding.places]), binding.read(values), row[binding.places])
        return row

    def _bound(self, source: Source, layout: Layout) -> Binding:
        old = self._bindings.get(source)
        if old and (old.layout is layout or old.layout.configuration == layout.configuration):
            old.layout = layout
            return old
        self._bindings[source] = new = Binding(source, layout, self._chart, self._model)
        self._refuse_twins(source, new)
        self.names += [name for name in dict.fromkeys(new.names) if name not in self.names]
        new.places = np.array([self.names.index(name) for name in new.names], int)
        if old and (gone := [name for name in old.variables if name not in new.variables]):
            warn(f"{source.name} no longer has the source of {listing(gone)}.")
        elif not new.names and (self._chart or self._is_checked):
            warn(f"No channel of {source.name} is used.")
        return new

    def _refuse_twins(self, source: Source, binding: Binding) -> None:
        """Devices that still have their factory's names must not be taken for each other."""
        for other, own in self._bindings.items() if self._chart else ():
            is_replaced = other.connection is source.connection and other.connection.address.protocol != "listen"
            if not is_replaced and other is not source and (both := set(own.variables) & set(binding.variables)):
                raise GridloomError(
                    f"{other.name} and {source.name} both have the source of {listing(sorted(both), 3)}. "
                    f'In the channel map, add pmu = "{other.name}" or the other.'
                )
