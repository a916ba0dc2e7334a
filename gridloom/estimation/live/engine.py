"""Sets an estimator up as `estimate` does, but from the first rows of a stream."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, Model, acting_periods
from gridloom.errors import GridloomError, listing, warn
from gridloom.estimation.distributed.coordinator import Coordinator
from gridloom.estimation.estimate import fitted_problem, lacking_noise, read_columns, with_noise
from gridloom.estimation.estimator import settings_for
from gridloom.estimation.mismatch.choice import tracker_for
from gridloom.estimation.problem.data import Table
from gridloom.estimation.problem.options import Options, with_defaults
from gridloom.estimation.tracking.result import Estimate, Trail

_LEAST_SHARE = 1 / 4  # of the rows, that a channel needs samples in for its noise to be taken from them


class Engine:
    """An estimator, whole or in parts, of the `channels` of the table that it was set up with."""

    awaits_channels = False
    """Whether some were left out, for lack of samples."""

    def __init__(self, setup: "Setup", model: Compiled, table: Table, options: Options, period: float | None) -> None:
        self.channels, self._keeps_covariance = table.channels, setup.keeps_covariance
        if setup.parts is None:
            self._problem = problem = fitted_problem(model, table, options)
            self._inner: Any = tracker_for(problem, len(table.channels), period)
        else:
            self._inner = Coordinator(model, setup.parts, table.channels, options, setup.sharing, table.columns)
        self.mark, self.findings, self.forget = self._inner.mark, self._inner.findings, self._inner.forget

    def step(self, time: float, values: np.ndarray) -> Estimate:
        table = Table(np.array([time]), self.channels, values[None])
        if isinstance(self._inner, Coordinator):
            return self._inner.run(table, self._keeps_covariance, has_findings=False)
        records = self._inner.run(table.times, table.values, self._keeps_covariance)
        return Estimate(self._problem.model, Trail(records, table.columns, []), self._problem)

    @property
    def states(self) -> tuple[str, ...] | None:
        """Without those that it adds for what it finds. In parts, only an estimate tells."""
        return None if isinstance(self._inner, Coordinator) else tuple(self._problem.shown_states)


class Setup:
    """What the user has asked for. The `options` are those of `estimate`."""

    def __init__(self, network: Diagram | Model, options: dict[str, Any]) -> None:
        for name in {"smooth", "snr"} & options.keys():
            raise GridloomError(f"{name} needs the whole recording, which a stream never has. Leave it out.")
        self.parts, self.keeps_covariance = options.pop("parts", None), options.pop("keep_covariance", False)
        measured = options.pop("measured", None)
        self.model, self.options, self.sharing = settings_for(network, self.parts, options)
        self.measured = None if measured is None else self.model.matching(measured)
        if isinstance(self.options.sigma, Mapping):
            self.model.matching(list(self.options.sigma))  # a misspelt name should not wait for the first frame

    def state(self, sigma: Mapping[str, float], measured: Sequence[str]) -> None:
        """What a channel map says gives way to the options."""
        if sigma and self.options.covariance is None:
            self.options = replace(self.options, sigma=with_defaults(self.options.sigma, sigma, self.model))
        self.measured = self.measured or list(measured)

    def needs_rows(self, table: Table) -> bool:
        """Whether a noise may have to be taken from the data."""
        model, table, options = self._chosen(table)
        fits_a_level = options.adapt is False or options.method not in ("auto", "ekf", "ukf")
        fits_a_level |= not options.adapt and bool(acting_periods(model))  # such a model does not adapt by default
        fits_a_level &= options.process_sigma is None and options.process_covariance is None
        return fits_a_level or bool(lacking_noise(model, table.channels, options))

    def usable(self, table: Table) -> list[str]:
        """The channels that an engine would take now."""
        return _usable(*self._chosen(table))

    def engine(self, table: Table, period: float | None) -> Engine:
        model, whole, options = self._chosen(table)
        usable = _usable(model, whole, options)
        if absent := [name for name in self.measured or () if name not in table.channels]:
            warn(f"No stream has {listing(absent)} so far.")
        if scarce := [name for name in whole.channels if name not in usable]:
            warn(f"Too few samples have come to tell the noise of {listing(scarce)}. To use them at once, give sigma.")
        table = Table(whole.times, usable, whole.values[:, np.isin(whole.channels, usable)])
        engine = Engine(self, model, table, with_noise(model, table, options, None), period)
        engine.awaits_channels = bool(scarce)
        return engine

    def _chosen(self, table: Table) -> tuple[Compiled, Table, Options]:
        """A sigma may name what another stream has yet to bring."""
        model, options, there = self.model, self.options, set(table.channels)
        measured = self.measured and [name for name in self.measured if name in there]
        if self.measured and not measured:
            raise GridloomError(f"No stream has {listing(self.measured)}. They have {listing(table.channels)}.")
        if isinstance(sigma := options.sigma, Mapping):
            slots = set(map(model.slot, measured or there))
            kept = {key: sigma[key] for key in sigma if slots.intersection(map(model.slot, model.matching(key)))}
            options = replace(options, sigma=kept)
        return *read_columns(model, {"time": table.times, **table.columns}, measured, options, None), options


def _usable(model: Compiled, table: Table, options: Options) -> list[str]:
    columns, lacking = table.columns, lacking_noise(model, table.channels, options)
    scarce = {name for name in lacking if np.isfinite(columns[name]).mean() < _LEAST_SHARE}
    return [name for name in table.channels if name not in scarce]
