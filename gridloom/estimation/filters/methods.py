"""The filter for each `method` that `problem/options.py` lists."""

from collections.abc import Callable

from gridloom.estimation.filters.base import Filter
from gridloom.estimation.filters.compiled_extended import CompiledExtended
from gridloom.estimation.filters.ensemble import Ensemble
from gridloom.estimation.filters.integral import Integral
from gridloom.estimation.filters.kalman import Kalman
from gridloom.estimation.filters.kalman_bucy import Bucy
from gridloom.estimation.filters.luenberger import Luenberger
from gridloom.estimation.filters.particle import Particles
from gridloom.estimation.filters.unscented import Unscented
from gridloom.estimation.plants.base import Plant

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
