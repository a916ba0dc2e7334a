"""Published networks. Each function returns a fresh diagram; the command line knows it by its name with hyphens."""

from .grids import ieee5, ieee14, nine_bus
from .microgrids import microgrid3, microgrid8, pogaku
from .ship import ship_dq
from .three_dg import three_dg_ac, three_dg_dc

__all__ = ["ieee5", "ieee14", "microgrid3", "microgrid8", "nine_bus", "pogaku", "ship_dq", "three_dg_ac", "three_dg_dc"]
