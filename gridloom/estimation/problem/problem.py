"""An estimation problem in numbers: which slots are measured and which are given, and how uncertain each is."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gridloom.blocks import Block
from gridloom.compiler import Compiled, Dynamics, Samples, fitting, tangent
from gridloom.compiler.block_queries import latches
from gridloom.errors import GridloomError, checked_number, listing, suggest
from gridloom.memory import FLOAT, check_memory
from gridloom.numerics.linear.discretisation import discretise
from gridloom.numerics.threads import one_thread
from .limits import Bounds, Limits
from .options import Options
from .rotation import Rotation, free_rotation
from .unknowns import Unknown, reading_of

START_SHARE, UNKNOWN_SHARE = 0.01, 0.3
"""By default the start is uncertain by this share of each state's size, and an unknown by this share of its own."""
PROCESS_SHARE = 1e-3
PEER_SHARE, _NOTHING = 0.1, 1e-9  # a state counts as no smaller than this share of its peers, and below that as one
_TOO_FAST = 1e6  # 1/s; a nonlinear model's state that forgets this fast is as good as algebraic
_TYPED = 1e-10  # the error that a matrix may have from being computed elsewhere
_ONE_SIGMA = 0.8413  # the normal distribution's share below one deviation


def by_scalar(model: Compiled, given: Any, names: Sequence[str], what: str) -> dict[str, Any]:
    """One value for all the names, or a mapping, as a value for each scalar. A key may be a whole AC quantity, or a
    pattern with `*`, which gives way to a name."""
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, given)
    name_of = {model.slot(name): name for name in names}
    found = {}
    for key, value in sorted(given.items(), key=lambda item: model.knows(item[0])):
        fits = [] if model.knows(key) else fitting(str(key), names)
        for slot in [model.slot(name) for name in fits] or model.slots_of(key):
            if slot not in name_of:
                raise GridloomError(f"{what} names {key}, which does not belong there. {suggest(key, names)}")
            found[name_of[slot]] = value
    return found


class Problem:
    """The estimated vector is the states, then the errors of the noisy inputs, then the learned inputs' departures.

    `channels` are the data's names. Those of unwired inputs and scheduled sources are `inputs`; the rest are
    `measured`. Each input's error is new at every sample, which gives the usual Q + B·M·Bᵀ and its cross term.
    """

    def __init__(
        self, model: Compiled, channels: Sequence[str], options: Options, slots: np.ndarray, t: float = 0.0
    ) -> None:
        self.model, self.options, self.channels, self.t = model, options, list(channels), t
        self.measured = [name for name in channels if not model.is_given(name)]
        self.inputs = [*(name for name in channels if name not in self.measured), *options.learned]
        may_be_noisy = channels if isinstance(options.sigma, Mapping) else self.measured
        noise = by_scalar(model, options.sigma, may_be_noisy, "sigma")
        self._find_channels(noise)
        self._lay_out_estimate(noise)
        self.v = self.dynamics.restart(t, self.with_inputs(slots, self._guesses))
        with one_thread(self.dynamics.n):
            self.rates, readings = tangent(self.dynamics, t, self.v)
        self.readings = readings[: len(self.read)]
        self.A, self.C = self.rates[:, : self.n_states], self.readings[:, : self.n_states]
        self.white, sampled = self._noise_places()
        self.directions = np.array([*self.carried, *self.white], int)
        self.R = self._measurement_noise(noise, self.readings[:, sampled])
        self._read_process_noise()

    def _find_channels(self, noise: Mapping[str, Any]) -> None:
        """Reduce the equations, with what the channels read as their outputs, and find the inputs in those."""
        model, options = self.model, self.options
        read = [reading_of(name) if isinstance(noise.get(name), Block) else name for name in self.measured]
        self.read = [options.readings.get(name, own) for name, own in zip(self.measured, read, strict=True)]
        self.dynamics = self.reduced(list(map(model.slot, (*self.read, *options.reported))))
        self.states, self.n_states = self.dynamics.states, self.dynamics.n_states
        inputs = list(map(model.slot, self.inputs))
        self.input_places, self.held = self.dynamics.place[inputs], model.slots.initial[inputs]
        """`held` are the values that the model gives its inputs."""
        self.is_ramped = ~model.slots.scheduled[inputs] & (
            np.isin(self.inputs, options.forcing) | bool(options.interpolate)
        )
        self.is_angle = np.array([model.unit(name) == "rad" for name in self.measured], bool)
        self.has_angles = bool(self.is_angle.any())
        self.densities = {k: noise[name] for k, name in enumerate(self.measured) if hasattr(noise.get(name), "logpdf")}

    def _lay_out_estimate(self, noise: Mapping[str, Any]) -> None:
        learned = self.options.learned
        noisy = [name for name in self.inputs if _deviation(noise.get(name, 0), name) > 0]
        self.estimated, self.first_learned = [*self.states, *noisy, *learned], self.n_states + len(noisy)
        self.noisy = np.array([self.inputs.index(name) for name in self.estimated[self.n_states :]], int)
        self.M = np.diag([*(_deviation(noise[name], name) ** 2 for name in noisy), *[0.0] * len(learned)])
        self._guesses, self.drifts = np.reshape(list(learned.values()), (-1, 2)).T
        self.carried = np.concatenate([np.arange(self.n_states), self.input_places[self.noisy]])
        self.size = len(self.carried)
        # The covariance, the noise and the transition are each a full matrix.
        check_memory(3 * FLOAT * self.size**2, f"One filter of {self.size:,} states", "Estimate in parts.")

    def _noise_places(self) -> tuple[list[int], list[int]]:
        """Where in v the white noises are, and where those that are new in each sample."""
        known, places = self.dynamics.columns[self.dynamics.n : self.dynamics.one], (list[int](), list[int]())
        for slot in known[self.model.slots.noise[known]]:
            places[getattr(self.model.declaration(slot), "per_sample", False)].append(int(self.dynamics.place[slot]))
        return places

    def __reduce__(self) -> tuple:
        return Problem, (self.model, self.channels, self.options, self.slots, self.t), {"Q": self.Q}

    def reduced(self, wanted: Sequence[int]) -> Dynamics:
        """The equations, with these slots as their outputs."""
        return self.model.dynamics(wanted=wanted)

    def following(self, model: Compiled, options: Options, slots: np.ndarray, t: float) -> "Problem":
        """The problem that takes over from this one at an event."""
        return Problem(model, self.channels, options, slots, t)

    @property
    def stated(self) -> "Problem":
        """The problem whose states the options are about."""
        return self

    @cached_property
    def shown(self) -> np.ndarray:
        """Which of the states a user knows as such."""
        return np.arange(self.n_states)

    @property
    def shown_states(self) -> list[str]:
        return [self.states[k] for k in self.shown]

    @property
    def slots(self) -> np.ndarray:
        return self.dynamics.slots(self.t, self.v)

    @cached_property
    def is_linear(self) -> bool:
        dynamics = self.dynamics
        read = np.unique(dynamics.outputs.indices)
        return dynamics.is_linear and bool((dynamics.squared_frequencies[read[read >= dynamics.n]] >= 0).all())

    @cached_property
    def is_bent(self) -> np.ndarray:
        """Which inputs pass through a nonlinear term. A linear plant takes those as exact, and as held."""
        dynamics = self.dynamics
        used = np.union1d(dynamics.rhs.indices, dynamics.outputs.indices)
        return dynamics.term_reads()[used][:, self.input_places].sum(axis=0) > 0

    @property
    def is_wholly_linear(self) -> bool:
        """Whether it is linear in the inputs' errors and in their changes between samples too."""
        return self.is_linear and not (self.is_bent[self.noisy].any() or self.is_bent[self.is_ramped].any())

    @cached_property
    def period(self) -> float:
        """The period, if all states follow difference equations with the same one; otherwise zero."""
        model, states = self.model, self.dynamics.columns[: self.n_states]
        is_latched = np.isin(states, latches(model)[0]).all()
        found = {model.periods.get(model.owner(slot), 0.0) for slot in states} if is_latched else set()
        return found.pop() if len(found) == 1 else 0.0

    @cached_property
    def is_euler(self) -> bool:
        """One Euler step a period reproduces difference equations exactly."""
        return self.options.integration == "euler" or bool(self.period)

    @property
    def intensity(self) -> np.ndarray:
        """The spectral density of all the noise in the states' rates, at the start."""
        shaping = self.rates[:, self.white]
        return self.Q + shaping @ shaping.T

    @cached_property
    def is_fixed(self) -> np.ndarray:
        """Which states never move, like the angle of the frame's reference."""
        driven = (self.dynamics.rhs != 0).sum(axis=1) > 0
        return ~(abs(self.dynamics.mass[:, : self.n_states]).T @ driven).astype(bool) & ~self.is_unknown

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.dynamics)

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.dynamics, self.carried, self.start, self.v)

    @property
    def start(self) -> np.ndarray:
        """The estimated vector at the start."""
        return np.concatenate([self.v[: self.n_states], np.zeros(self.first_learned - self.n_states), self._guesses])

    def with_inputs(self, slots: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The slots with the model's inputs, and on those the learned departures with which x ends."""
        slots, count = self.model.impose(slots), len(self._guesses)
        slots[self.dynamics.columns[self.carried[self.first_learned :]]] += x[len(x) - count :]
        return slots

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        given = by_scalar(self.model, self.options.start_sigma, self.states, "start_sigma")
        default = np.where(self.is_unknown, UNKNOWN_SHARE, START_SHARE) * self.sizes * ~self.is_fixed
        deviations = [_deviation(given.get(name, each), name) for name, each in zip(self.states, default, strict=True)]
        P = np.zeros((self.size, self.size))
        P[: self.n_states, : self.n_states] = np.diag(np.square(deviations))
        P[self.n_states :, self.n_states :] = self.M
        if (shaping := self.rates[:, self.white]).any():
            # A shaping filter starts at zero, but what it stands for may be as far off as it gets in a second.
            growth = max(np.linalg.eigvals(self.A).real.max(), 1.0)
            free = np.array([name not in given for name in self.states])
            P[: self.n_states, : self.n_states] += discretise(self.A, 1 / growth, shaping @ shaping.T)[1] * np.outer(
                free, free
            )
        return self.start, P

    @cached_property
    def rotation(self) -> Rotation | None:
        return free_rotation(self)

    def samples(self, time: np.ndarray, places: np.ndarray, table: np.ndarray) -> Samples:
        return Samples(self.dynamics, time, self.v, places, table)

    @cached_property
    def is_unknown(self) -> np.ndarray:
        walks = (path for path, block in self.model.netlist.blocks.items() if isinstance(block, Unknown))
        return np.isin(self.dynamics.columns[: self.n_states], [self.model.slot(f"{path}.y") for path in walks])

    @cached_property
    def sizes(self) -> np.ndarray:
        """A typical size for each state: its value, but not much less than that of others in the same unit."""
        values, units = abs(self.v[: self.n_states]), np.array([self.model.unit(name) for name in self.states])
        largest = {unit: values[units == unit].max() if unit else 0.0 for unit in set(units)}
        peers = np.array([largest[unit] for unit in units])
        sizes = np.where(self.is_unknown, values, np.maximum(values, PEER_SHARE * peers))
        return np.where(sizes > _NOTHING, sizes, 1.0)

    def _measurement_noise(self, noise: Mapping[str, Any], from_sensors: np.ndarray) -> np.ndarray:
        if self.options.covariance is not None:
            return _covariance(self.options.covariance, self.measured, "covariance")
        R = from_sensors @ from_sensors.T
        sensors = {self.model.slot(name) for name in self.model.sensors}
        if silent := [name for name in self.measured if name not in noise and self.model.slot(name) not in sensors]:
            raise GridloomError(
                f"The noise of {listing(silent)} is not known. Give sigma=..., or measure it with a sensor."
            )
        for index, name in enumerate(self.measured):
            if name in noise and not isinstance(noise[name], Block):
                R[index], R[:, index] = 0.0, 0.0
                R[index, index] = _deviation(noise[name], name) ** 2
        return R

    def _read_process_noise(self) -> None:
        options = self.options
        given = by_scalar(self.model, options.process_sigma, self.states, "process_sigma")
        self.process_densities = {self.states.index(name): each for name, each in given.items() if hasattr(each, "rvs")}
        owners = (self.model.netlist.blocks[self.model.owner(slot)] for slot in self.dynamics.columns[self.white])
        plain = [place for place, block in zip(self.white, owners, strict=True) if not isinstance(block, Unknown)]
        self.guessed_noise = options.process_sigma is None and options.process_covariance is None
        noisy = set(self.estimated[self.n_states : self.first_learned]) - set(options.forcing if options.adapt else ())
        self.guessed_noise &= not self.rates[:, plain].any() and not noisy
        if options.process_covariance is not None:
            self.Q = _covariance(options.process_covariance, self.states, "process_covariance")
        elif self.guessed_noise:
            # Enough to keep each state uncertain by a fixed share of its size, however fast it forgets.
            pace = np.maximum(-2 * np.diag(self.A), 1.0) * (np.diag(self.A) > -_TOO_FAST if not self.is_linear else 1)
            self.Q = np.diag((PROCESS_SHARE * self.sizes) ** 2 * pace * ~self.is_fixed * ~self.is_unknown)
        else:
            self.Q = np.diag([_deviation(given.get(name, 0.0), name) ** 2 for name in self.states])


def _deviation(value: Any, name: str) -> float:
    """The standard deviation of a number or of a SciPy distribution. Coloured noise has no white part."""
    if isinstance(value, Block):
        return 0.0
    if hasattr(value, "logpdf"):
        # A heavy tail may have no variance, and the Gaussian filters then go by the central 68 %.
        central = (value.ppf(_ONE_SIGMA) - value.ppf(1 - _ONE_SIGMA)) / 2
        return float(value.std() if np.isfinite(value.std()) else central)
    return checked_number(value, f"The standard deviation of {name}")


def _covariance(given: Any, names: list[str], what: str) -> np.ndarray:
    try:
        matrix = np.array(given.loc[names, names] if hasattr(given, "loc") else given, float, order="C", ndmin=2)
    except (KeyError, TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (len(names), len(names)) or not np.isfinite(matrix).all():
        raise GridloomError(f"{what} must be a {len(names)}×{len(names)} matrix of numbers, for: {listing(names)}.")
    tolerance = _TYPED * abs(matrix).max(initial=0.0)
    if abs(matrix - matrix.T).max(initial=0.0) > tolerance or np.linalg.eigvalsh(matrix).min(initial=0.0) < -tolerance:
        raise GridloomError(f"{what} is not symmetric and positive semi-definite. Check its entries.")
    return matrix
