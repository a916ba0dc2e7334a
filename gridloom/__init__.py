"""Block diagrams for power systems: derive the equations, simulate them, estimate the state.

The public interface is `__all__`, `gridloom.library` and `gridloom.cases`. Everything else is internal.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `import gridloom` does not wait for SymPy, SciPy and Numba.
_HOMES = {
    "errors": ["GridloomError", "GridloomWarning"],
    "blocks.block": ["Block"],
    "blocks.declarations": ["Input", "Noise", "Output", "Parameter", "Period", "Terminal", "Variable"],
    "blocks.diagram": ["Diagram", "Subsystem"],
    "blocks.equations": ["Eq", "ahead", "der"],
    "blocks.injection": ["Injection"],
    "compiler.model": ["Model", "compile"],
    "simulation.events": ["Fault", "Set", "Trip"],
    "simulation.linear": ["LinearModel"],
    "simulation.linearize": ["linearize"],
    "simulation.powerflow": ["powerflow"],
    "simulation.results": ["OperatingPoint", "Run"],
    "simulation.simulate": ["simulate"],
    "simulation.study": ["study"],
    "simulation.steady": ["steady_state"],
    "estimation.estimate": ["estimate"],
    "estimation.estimator": ["Estimator"],
    "estimation.observability": ["observability"],
    "estimation.partition": ["partition"],
    "estimation.result": ["Estimate"],
    "library.local": ["local_observer"],
    "io.export": ["export"],
    "io.measurements": ["read_measurements"],
    "io.networks": ["load", "save"],
    "views.diagram": ["draw"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in ("library", "cases"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "cases", "library"]
