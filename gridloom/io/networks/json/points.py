"""An observer's starting point as values by name, so that a file need not hold the network that it came from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridloom.compiler.evaluation.readout import Samples
from gridloom.compiler.model import Model
from gridloom.io.networks.json.schema import expect_number
from gridloom.io.text.decoding import quoted
from gridloom.simulation.results import OperatingPoint
from gridloom.simulation.simulate import first_slots


def point_values(model: Model, point: OperatingPoint) -> dict[str, float]:
    slots = first_slots(model, point, "numpy")
    return {model._layout.name(slot): float(slots[slot]) for slot in np.flatnonzero(np.isfinite(slots)).tolist()}


def point_of(model: Model, values: Mapping[str, Any]) -> OperatingPoint:
    slots = model._system.initial.copy()
    for name, value in values.items():
        slots[model._slots(name)] = expect_number(value, quoted(name))
    dynamics = model._dynamics()
    point = OperatingPoint(model, Samples.at(dynamics, 0.0, dynamics.vector(slots)))
    point._values = slots  # as they were saved, not worked out again from the states
    return point
