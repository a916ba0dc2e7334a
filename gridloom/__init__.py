"""Block diagrams for power systems: derive the equations, simulate them, estimate the state.

The public interface is `__all__`, `gridloom.library` and `gridloom.cases`. Everything else is internal.
"""

import lazy_loader

__version__ = "0.1.0"

# The names are listed in __init__.pyi. They load on first use, so that the import does not wait for SymPy and Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
