"""An observer's starting point as values by name, so that a file need not hold the network that it came from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridloom.compiler import Compiled, Point
from gridloom.io.text.decoding import quoted
from gridloom.simulation import OperatingPoint, first_slots
from .schema import expect_number


def point_values(model: Compiled, point: OperatingPoint) -> dict[str, float]:
    slots = first_slots(model, point, "numpy")
    return {
        name: float(slots[slot]) for slot, name in enumerate(model.names(range(len(slots)))) if np.isfinite(slots[slot])
    }


def point_from(model: Compiled, values: Mapping[str, Any]) -> OperatingPoint:
    slots = model.slots.initial.copy()
    for name, value in values.items():
        slots[model.slots_of(name)] = expect_number(value, quoted(name))
    return OperatingPoint(Point(model, None, slots))
