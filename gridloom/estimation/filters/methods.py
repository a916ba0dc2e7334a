"""The filter for each `method` that `problem/options.py` lists."""

from collections.abc import Callable

from gridloom.estimation.plants.base import Plant
from .base import Filter
from .compiled_extended import CompiledExtended
from .ensemble import Ensemble
from .integral import Integral
from .kalman import Kalman
from .kalman_bucy import Bucy
from .luenberger import Luenberger
from .particle import Particles
from .unscented import Unscented

FILTERS: dict[str, Callable[[Plant], Filter]] = {
    "kf": lambda plant: Kalman(plant, steady=False),
    "steady-kf": lambda plant: Kalman(plant, steady=True),
    "kalman-bucy": lambda plant: Bucy(plant, steady=False),
    "steady-kalman-bucy": lambda plant: Bucy(plant, steady=True),
    "luenberger": Luenberger,
    "integral": Integral,
    "ekf": CompiledExtended,
    "ukf": Unscented,
    "enkf": Ensemble,
    "pf": lambda plant: Particles(plant, guided=True),
    "bootstrap-pf": lambda plant: Particles(plant, guided=False),
}
