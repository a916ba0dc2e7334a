"""What a user can say about an estimation problem."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from gridloom.compiler import Compiled, as_list
from gridloom.errors import GridloomError, check_choice, check_whole, checked_number, listing, suggest
from gridloom.memory import FLOAT, check_memory
from gridloom.numerics.jit import BACKENDS
from gridloom.simulation import Event, Start, only_timed

LINEAR = ("kf", "steady-kf", "kalman-bucy", "steady-kalman-bucy", "luenberger", "integral")
METHODS = ("auto", *LINEAR, "ekf", "ukf", "enkf", "pf", "bootstrap-pf")
TICKING = ("kf", "ekf", "ukf", "enkf", "pf", "bootstrap-pf")
"""The methods that follow sampled blocks tick by tick in any model."""
_CHOICES = {
    "method": METHODS,
    "backend": BACKENDS,
    "integration": ("auto", "implicit", "euler"),
    "resampling": ("systematic", "stratified", "residual"),
}
_ONLY_FOR = {
    "particles": ("enkf", "pf", "bootstrap-pf"),
    "resampling": ("pf", "bootstrap-pf"),
    "iterations": ("ekf",),
    "poles": ("luenberger",),
    "window": ("integral",),
    "weighted": ("integral",),
}
INTERNAL = ("reported", "forcing", "free", "learned", "readings")


class Learned(NamedTuple):
    """A departure is a random walk from `guess`, which builds up the deviation `drift` in a second."""

    guess: float = 0.0
    drift: float = 0.0


@dataclass(frozen=True)
class Options:
    """See `Estimator`, which documents each."""

    method: str = "auto"
    sigma: Any = None
    covariance: Any = None
    process_sigma: Any = None
    process_covariance: Any = None
    start: Start = "steady"
    start_sigma: Any = None
    unknown: Sequence[str] | Mapping[str, Any] = ()
    unmodelled: Sequence[str] = ()
    adapt: bool | None = None
    events: Iterable[Event] = ()
    gate: float | None = None
    interpolate: bool = False
    integration: str = "auto"
    check: bool = True
    particles: int = 500
    resampling: str = "systematic"
    iterations: int = 1
    poles: Sequence[complex] | None = None
    window: float | None = None
    weighted: bool = True
    seed: int | None = None
    backend: str = "numba"
    reported: Sequence[str] = ()
    """Variables whose estimates a part sends to others. Not for users."""
    forcing: Sequence[str] = ()
    """A part's inputs that are variables of the others, and so always interpolated. Not for users."""
    free: Sequence[str] = ()
    """A part's forcing terms of which nothing is known. Not for users."""
    learned: Mapping[str, Learned] = field(default_factory=dict)
    """Unwired inputs whose departures from the model's values are estimated. Not for users."""
    readings: Mapping[str, str] = field(default_factory=dict)
    """For a channel that misreads its variable, the variable that it reads instead. Not for users."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        known = [each.name for each in fields(cls) if each.name not in INTERNAL]
        for key in given.keys() - known:
            raise GridloomError(f'An estimator has no option "{key}". {suggest(key, known, "It takes")}')
        return cls(**given)

    def __post_init__(self) -> None:
        if not isinstance(self.unknown, Mapping):
            object.__setattr__(self, "unknown", _listed(self.unknown))
        object.__setattr__(self, "events", _listed(self.events))
        object.__setattr__(self, "unmodelled", tuple(getattr(each, "name", each) for each in _listed(self.unmodelled)))
        self._check_each()
        for key, methods in _ONLY_FOR.items():
            value, default = getattr(self, key), getattr(Options, key)
            if self.method not in methods and (value is not None if default is None else value != default):
                raise GridloomError(
                    f'{key} has no meaning for the method "{self.method}". It is for {listing(methods)}.'
                )
        for first, second in (("sigma", "covariance"), ("process_sigma", "process_covariance")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise GridloomError(f"{first} and {second} say the same thing. Give only one.")

    def _check_each(self) -> None:
        if self.adapt not in (None, True, False):
            raise GridloomError(f"adapt is {self.adapt!r}. Give True or False.")
        for key, choices in _CHOICES.items():
            check_choice(getattr(self, key), key, choices)
        for key, least in (("particles", 2), ("iterations", 1), ("seed", 0)):
            if (value := getattr(self, key)) is not None:
                check_whole(value, key, least)
        # That of the smallest model, so that nothing is posed or fitted first.
        check_memory(int(self.particles or 0) * 9 * FLOAT, f"particles = {self.particles}", "Use fewer.")
        for key in ("gate", "window"):
            if getattr(self, key) is not None:
                checked_number(getattr(self, key), key, positive=True)


def with_own_events(model: Compiled, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with their events as a tuple. They are the diagram's if none are given."""
    events = options.get("events")
    return {**options, "events": tuple(only_timed(_listed(model.diagram.events if events is None else events)))}


def _listed(given: Any) -> tuple:
    """One, several or none, as a tuple."""
    return () if given is None else tuple(as_list(given))


def with_defaults(sigma: Any, defaults: Mapping[str, float], model: Compiled) -> Any:
    """With the `defaults` for the variables that it leaves open."""
    if not isinstance(sigma, Mapping | None):
        return sigma
    taken = set(model.matching(list(sigma or {})))
    kept = {name: value for key, value in defaults.items() for name in model.scalars(key) if name not in taken}
    return kept | dict(sigma or {})
