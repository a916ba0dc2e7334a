"""What a diagram says about a block: its type and its telling values."""

import math

from gridloom.blocks import Block, Input, Parameter, Subsystem
from gridloom.blocks.access import declared, role_of, values_of
from gridloom.library.circuit.equivalent import Equivalent
from gridloom.library.signals.logic import Compare

MOST_VALUES = 6
_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_PREFIXED_UNITS = {"V", "A", "W", "var", "VA", "Ω", "H", "F", "S", "s", "Hz", "J"}
_UNITS_KEPT_IN_PER_UNIT = {"s", "1/s", "1/s²", "Hz", "rad"}


def quantity(value: complex | tuple, unit: str, per_unit: bool = False) -> str:
    """A value to four digits, with its unit and SI prefix, as in "10 µH"."""
    if isinstance(value, tuple):
        return ", ".join(quantity(each, unit, per_unit) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if per_unit and unit not in _UNITS_KEPT_IN_PER_UNIT:
        unit = ""
    size = float(f"{abs(value):.4g}")
    # Engineers write 0.2 Ω and 0.5 s, but 350 µH.
    if unit in _PREFIXED_UNITS and 0 < size < math.inf and not 0.1 <= size < 1:
        power = math.floor(math.log10(size) / 3)
        if power in _PREFIXES:
            value, unit = value / 1000.0**power, _PREFIXES[power] + unit
    number = _number(value.real)
    if value.imag:
        number = f"({number} {'+' if value.imag > 0 else '-'} j{_number(abs(value.imag))})"
    return f"{number.replace('-', '−')} {unit}".replace(" 1/", "/").strip()


def _number(value: float) -> str:
    digits, _, exponent = f"{float(f'{value:.4g}'):g}".replace("inf", "∞").partition("e")
    return f"{digits}e{int(exponent)}" if exponent else digits


def details(block: Block, driven: set[str], per_unit: bool) -> list[str]:
    """The lines under a block's type: the values that are not defaults, save for the inputs in `driven`."""
    if role_of(block) == "observer":
        return _observer_details(block)
    if isinstance(block, Equivalent):
        return [f"{_count(block.order, 'state')} for {block.replaces}"]
    if isinstance(block, Subsystem):
        return [_count(len(block.graph), "block")]
    values = [
        f"{name} = {quantity(values_of(block)[name], declaration.unit, per_unit)}"
        for name, declaration in declared(block).items()
        if isinstance(declaration, Parameter | Input)
        and name not in driven
        and values_of(block).get(name, declaration.default) != declaration.default
    ]
    values += [name for name, value in vars(block).items() if value is True and not name.startswith("_")]
    values += [f"u1 {block.relation} u2"] if isinstance(block, Compare) else []
    if len(values) > MOST_VALUES:
        values[MOST_VALUES - 1 :] = ["…"]
    if len(values) > 3 and max(map(len, values)) <= 14:
        return [",  ".join(values[start : start + 2]) for start in range(0, len(values), 2)]
    return values


def _observer_details(block: Block) -> list[str]:
    method, model = getattr(block, "method", None), getattr(block, "model", None)
    lines = [method] if isinstance(method, str) else []
    return [*lines, _count(len(model.states), "state")] if model is not None and hasattr(model, "states") else lines


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
