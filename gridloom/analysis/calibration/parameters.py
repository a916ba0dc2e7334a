"""What can be fitted: a block's parameter or input, or an argument from which a subsystem works out several."""

import inspect
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

from gridloom.blocks import Block, Diagram, Subsystem, part_of
from gridloom.blocks.access import arguments_of, declaration_of, declared, note_arguments, role_of, values_of
from gridloom.compiler import Compiled, as_list, fitting
from gridloom.compiler.block_queries import plain_types
from gridloom.errors import GridloomError, listing, suggest

_NUDGE = 1e-3  # of an argument, to see which inner values follow it
_SETTINGS = ("rating", "v0", "vm_start", "va_start")  # bases and starts, which are no properties of a device


class Fitted(NamedTuple):
    name: str
    start: float
    low: float
    high: float
    inner: tuple[str, ...]
    """The model's parameters and inputs that it sets."""
    is_argument: bool = False
    unit: float = 0.0
    """Its typical size, if its start is no measure of that."""

    @property
    def top(self) -> str:
        return self.name.partition(".")[0]

    @property
    def size(self) -> float:
        return self.unit or abs(self.start) or (self.high - self.low if math.isfinite(self.high - self.low) else 1.0)


def chosen(model: Compiled, diagram: Diagram, parameters: Any) -> list[Fitted]:
    """From names or patterns, or a mapping from those to bounds."""
    bounds = parameters if isinstance(parameters, Mapping) else dict.fromkeys(as_list(parameters))
    known, found = [*model.parameters, *model.inputs, *_arguments(diagram)], dict[str, Fitted]()
    for pattern, own in bounds.items():
        names = fitting(str(pattern), known) if "*" in str(pattern) else [str(pattern)]
        if not names:
            raise GridloomError(f'"{model.name}" has no parameter that fits "{pattern}". {suggest(pattern, known)}')
        found |= {name: _bounded(_fitted(model, diagram, name, known), own) for name in names}
    if not found:
        raise GridloomError("parameters is empty. Name some, or leave it out to have the likeliest ones ranked.")
    setters = defaultdict(list)
    for each in found.values():
        for name in each.inner:
            setters[name].append(each)
    for name, own in setters.items():
        if len(own) > 1 and not all(each.is_argument for each in own):
            raise GridloomError(f"{listing(each.name for each in own)} each set {name}. Keep one of them.")
    return list(found.values())


def candidates(model: Compiled, diagram: Diagram, tops: Iterable[str]) -> list[Fitted]:
    """The numbers of these blocks that act in a run. One that is zero may switch a part off, and is left alone."""
    used = {f"{path}.{key}" for kind in plain_types(model) for path in kind.paths for key in kind.parameters}
    arguments, found = _arguments(diagram), []
    for top in (each for each in tops if role_of(diagram.blocks[each]) not in ("sensor", "observer")):
        own = [name for name in arguments if name.startswith(f"{top}.")]
        own = own or [name for name in model.parameters if name.startswith(f"{top}.") and name in used]
        for name in (each for each in own if each.rpartition(".")[2] not in _SETTINGS):
            try:
                each = _fitted(model, diagram, name, [])
            except GridloomError:
                continue
            found += [each] * bool(each.start and used.intersection(each.inner))
    return found


def inner_values(diagram: Diagram, values: Mapping[Fitted, float]) -> dict[str, float]:
    found = {each.inner[0]: value for each, value in values.items() if not each.is_argument}
    for top, options in _by_subsystem(values).items():
        built = _values_in(_rebuilt(diagram.blocks[top], options))
        for name in (name for each in values if each.is_argument and each.top == top for name in each.inner):
            if name not in built:
                raise GridloomError(f"With {options}, {top} is made of other blocks.")
            found[name] = built[name]
    return found


def corrected(diagram: Diagram, values: Mapping[Fitted, float]) -> Diagram:
    copy = diagram.copy()
    for name, value in inner_values(diagram, values).items():
        top, _, rest = name.partition(".")
        copy.blocks[top][rest] = value
    for top, options in _by_subsystem(values).items():
        note_arguments(copy.blocks[top], options)
    return copy


def as_argument(diagram: Diagram, each: Fitted) -> str:
    """The name of the top block's own keyword that is this very value, or "" if none is."""
    block, key = diagram.blocks[each.top], each.name.partition(".")[2]
    if each.is_argument or not isinstance(block, Subsystem):
        return key
    same = (key for key, value in _numbers(block).items() if value == each.start)
    return next((key for key in same if _following(block, key) == each.inner), "")


def _fitted(model: Compiled, diagram: Diagram, name: str, known: list[str]) -> Fitted:
    top, _, key = name.partition(".")
    block = diagram.blocks.get(top)
    if isinstance(block, Subsystem) and key in _numbers(block) and key not in declared(block):
        return _argument(block, key)
    if not model.knows(name) and model.parameter(name) is None:
        raise GridloomError(f'"{model.name}" has no parameter "{name}". {suggest(name, known, "It has")}')
    path, key = model.settable(name)
    declaration = declaration_of(model.netlist.blocks[path], key)
    value = model.values(path)[declaration.name]
    value = part_of(value, key[-2:]) if key != declaration.name else value
    if isinstance(value, bool | complex | tuple) or not math.isfinite(value):
        raise GridloomError(f"{name} is {value}, and only a finite real number can be fitted. Leave it out.")
    lows = [getattr(declaration, each, None) for each in ("above", "at_least")]
    low, high = next((each for each in lows if each is not None), -math.inf), getattr(declaration, "at_most", None)
    return Fitted(name, float(value), low, math.inf if high is None else high, (f"{path}.{key}",))


def _argument(block: Subsystem, key: str) -> Fitted:
    """It keeps its sign, which is all that is known of its bounds."""
    name, start, inner = f"{block.name}.{key}", _numbers(block)[key], _following(block, key)
    if not inner:
        raise GridloomError(
            f"{name} is {start:g}, and a small change of it changes no value in {block.name}, or its make-up. "
            "Start it from another value, or leave it out."
        )
    built, own = _values_in(_rebuilt(block, {})), _values_in(block)
    if edited := [each for each in inner if own.get(each) != built[each]]:
        raise GridloomError(f"{listing(edited)} has been changed since {name} set it. Fit that in its place.")
    return Fitted(name, start, 0.0 if start >= 0 else -math.inf, math.inf if start >= 0 else 0.0, inner, True)


def _bounded(each: Fitted, bounds: Any) -> Fitted:
    if bounds is None:
        return each
    pair = as_list(bounds)
    if len(pair) != 2 or not all(isinstance(it, Real) for it in pair) or not pair[0] < pair[1]:
        raise GridloomError(f"The bounds of {each.name} are {bounds!r}. Give (least, most), or None.")
    low, high = (max(pair[0], each.low), min(pair[1], each.high)) if not each.is_argument else pair
    if not low <= each.start <= high or low == high:
        raise GridloomError(f"{each.name} starts at {each.start:g}, outside {bounds}. Widen them, or change it first.")
    return each._replace(low=float(low), high=float(high))


def _arguments(diagram: Diagram) -> list[str]:
    subsystems = (block for block in diagram.blocks.values() if isinstance(block, Subsystem))
    return [f"{block.name}.{key}" for block in subsystems for key in _numbers(block) if key not in declared(block)]


def _numbers(block: Block) -> dict[str, float]:
    """Its constructor's keywords that are numbers, given or not."""
    defaults = {key: each.default for key, each in inspect.signature(type(block).__init__).parameters.items()}
    options = (defaults | arguments_of(block)[1]).items()
    return {key: float(x) for key, x in options if isinstance(x, Real) and not isinstance(x, bool) and math.isfinite(x)}


def _following(block: Block, key: str) -> tuple[str, ...]:
    """The inner values that follow an argument. There are none if it is a code, or if it changes the blocks."""
    start = _numbers(block)[key]
    try:
        before, after = (_values_in(_rebuilt(block, each)) for each in ({}, {key: start + _NUDGE * (start or 1)}))
    except GridloomError:
        return ()
    return tuple(name for name in before if before[name] != after[name]) if before.keys() == after.keys() else ()


def _by_subsystem(values: Mapping[Fitted, float]) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = defaultdict(dict)
    for each, value in values.items():
        if each.is_argument:
            found[each.top][each.name.partition(".")[2]] = value
    return found


def _rebuilt(block: Block, options: Mapping[str, float]) -> Block:
    arguments, own = arguments_of(block)
    return type(block)(block.name, *arguments, **{**own, **options})


def _values_in(block: Block) -> dict[str, Any]:
    def walk(each: Block, path: str) -> Iterator[tuple[str, Any]]:
        for inner in each.blocks.values() if isinstance(each, Subsystem) else ():
            yield from walk(inner, f"{path}.{inner.name}")
        yield from ((f"{path}.{key}", value) for key, value in values_of(each).items())

    return dict(walk(block, block.name))
