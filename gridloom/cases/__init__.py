"""Published networks. Each function returns a fresh diagram; the command line knows it by its name with hyphens."""

from gridloom.cases.microgrids import microgrid3, microgrid8, pogaku
from gridloom.cases.three_dg import three_dg_ac, three_dg_dc

__all__ = ["microgrid3", "microgrid8", "pogaku", "three_dg_ac", "three_dg_dc"]
