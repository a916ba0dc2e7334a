"""Estimation over a whole table, with defaults taken from the data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, Model, Names
from gridloom.errors import GridloomError, collected_warnings, warn
from gridloom.lazy_pandas import pd
from gridloom.numerics import TINY_ROOT
from gridloom.simulation import Signals
from .distributed.coordinator import Coordinator
from .distributed.partition import Partition
from .distributed.result import DistributedEstimate
from .estimator import check_smoothing, checked_problem, settings_for, track
from .mismatch.choice import adapts, tracker_for
from .problem.data import Table, as_columns, choose_channels, noise_from_data, stacked
from .problem.idle_observers import without_idle_observers
from .problem.options import Options
from .problem.pose import pose_with_ticks
from .problem.problem import Problem, by_scalar
from .tracking.result import Estimate
from .tracking.tracker import Tracker

_TRIAL_LEVELS = 10.0 ** np.arange(-6, 7)  # of the default variance
_MISFIT = 25  # a channel's NIS, which should be near 1
_PART_MISFIT = 4  # a part's borrowed inputs take up most of a misfit, so that less of it shows
_SHARED = ("sigma", "covariance", "start", "start_sigma", "unknown", "events", "interpolate", "backend")  # with a trial
_FEWEST_ROWS, _MOST_ROWS = 10, 1000  # for a median that means something, and is quick


def estimate(
    network: Diagram | Model,
    measurements: pd.DataFrame | Mapping[str, ArrayLike] | Signals,
    *,
    measured: Sequence[str] | None = None,
    snr: float | Mapping[str, float] | None = None,
    smooth: bool = False,
    keep_covariance: bool = False,
    parts: int | str | Partition | None = None,
    **options: Any,
) -> Estimate:
    """Estimate the state of a `network` from `measurements`: a table whose columns are named after its variables.

    `measured` names the columns to use. By default these are the inputs, the sensors and those that `sigma` names; if
    that leaves no measurement, or one `sigma` is given for all, they are all columns. `snr` gives the noise in dB below
    each column's RMS value. Where a column's noise is not given at all, it is taken from the whole column.
    With `adapt=False`, so is the process noise of a linear model that has none. `smooth` and `keep_covariance` are as
    in `Estimator.run`, and the other `options` as in `Estimator`.

    With `parts`, a number or a partition, each part runs its own filter. These further options then apply:

    - `forcing`: a forcing term is "borrowed" from the neighbours, "measured" at the boundary, or "learned" as
      a virtual disturbance. One way for all, or by name, where a drift or a shaping filter also means learned.
    - `fusion`: shared states are merged by covariance "intersection", "inverse-covariance", or `rounds` of "consensus".
    - `loss`: the share of messages that are lost. `delay`: how late they come, in seconds or as a range.
    - `outages`: by part, the times (from, to) between which it is down.
    - `client`: a Dask client, on whose workers the parts then run.
    """
    model, settings, sharing = settings_for(network, parts, options)
    model, table = read_columns(model, measurements, measured, settings, snr)
    settings = with_noise(model, table, settings, snr)
    if parts is not None:
        check_smoothing(smooth, None)
        coordinator = Coordinator(model, parts, table.channels, settings, sharing, table.columns)
        in_parts = coordinator.run(table, keep_covariance)
        if settings.check:
            warn_of_a_misfit([in_parts])
        return in_parts
    problem = fitted_problem(model, table, settings)
    tracker = tracker_for(problem, len(table.channels))
    check_smoothing(smooth, problem.options.method)
    found = track(problem, tracker, table, keep_covariance, smooth)
    if settings.check:
        warn_of_a_misfit([found])
    return found


def fitted_problem(model: Compiled, table: Table, options: Options) -> Problem:
    """A linear model that has no process noise, and does not adapt, gets that which suits the data best."""
    problem = checked_problem(model, table.channels, options)
    if not (problem.guessed_noise and problem.is_linear) or adapts(problem):
        return problem
    Q = _likeliest_level(model, table, options) * problem.stated.Q
    return pose_with_ticks(model, table.channels, replace(options, process_covariance=Q))


def read_columns(
    model: Compiled, data: Any, measured: Names | None, options: Options, snr: Any
) -> tuple[Compiled, Table]:
    """The columns to use. Unless the user has chosen them, the model also loses the observers that only watch it."""
    if snr is not None and (options.covariance is not None or not isinstance(options.sigma, Mapping | None)):
        raise GridloomError("snr and sigma or covariance say the same thing. Give only one.")
    given = [each for each in (options.sigma, snr, options.covariance) if each is not None]
    named = model.matching([each for each in given if isinstance(each, Mapping)])
    if measured is None and isinstance(data, Signals) and named:
        measured = [*as_columns(data, model)[1], *named]
    channels = None if measured is None else model.matching(measured)
    times, columns = as_columns(data, model, channels)
    if channels is None:
        channels = choose_channels(model, columns, named if all(isinstance(each, Mapping) for each in given) else None)
        model = without_idle_observers(model)
        channels = [name for name in channels if name not in options.unknown and model.knows(name)]
    return model, stacked(times, columns, channels)


def warn_of_a_misfit(results: Sequence[Estimate]) -> None:
    """Warn if most rows of these results of one estimator miss their predictions by far more than it expects."""
    in_parts = [each.parts for each in results if isinstance(each, DistributedEstimate)]
    groups = {f"In part {name} the": [each[name] for each in in_parts] for name in next(iter(in_parts), ())}
    for opening, own in (groups or {"The": list(results)}).items():
        nis = np.concatenate([each.nis for each in own])
        nis = nis[:: 1 + len(nis) // _MOST_ROWS]
        nis, most = nis[nis > 0], _PART_MISFIT if groups else _MISFIT
        if len(nis) >= _FEWEST_ROWS and (excess := np.median(nis) / len(own[0].measured)) > most:
            warn(
                f"{opening} data misses the predictions by about {np.sqrt(excess):.2g} times the expected deviation, "
                "so the estimate and its std are not to be trusted. Check the units, the events, sigma and "
                "process_sigma."
            )


def with_noise(model: Compiled, table: Table, options: Options, snr: Any) -> Options:
    """With a deviation for each channel that is no sensor: from `snr`, from `sigma`, or else from its column."""
    if options.covariance is not None or not isinstance(options.sigma, Mapping | None):
        return options
    columns = table.columns
    measured = [name for name in columns if not model.is_given(name)]
    ratios = by_scalar(model, snr, list(columns) if isinstance(snr, Mapping) else measured, "snr")
    if not all(isinstance(ratio, Real) and math.isfinite(ratio) for ratio in ratios.values()):
        raise GridloomError(f"snr is {snr!r}. Give a number in dB, or one for each name.")
    noise = {name: np.sqrt(np.nanmean(columns[name] ** 2)) * 10 ** (-ratio / 20) for name, ratio in ratios.items()}
    noise |= by_scalar(model, options.sigma, list(columns), "sigma")
    unknown = lacking_noise(model, list(columns), replace(options, sigma=noise))
    return replace(options, sigma=noise | {name: noise_from_data(columns[name]) for name in unknown})


def lacking_noise(model: Compiled, channels: Sequence[str], options: Options) -> list[str]:
    """The measurements whose noise neither the options nor a sensor state."""
    if options.covariance is not None:
        return []
    stated, sensors = by_scalar(model, options.sigma, channels, "sigma"), set(map(model.slot, model.sensors))
    return [name for name in channels if not (model.is_given(name) or name in stated or model.slot(name) in sensors)]


def _likeliest_level(model: Compiled, table: Table, options: Options) -> float:
    """The multiple of the default process noise under which the Kalman filter's innovations are likeliest."""
    trial = pose_with_ticks(
        model, table.channels, Options(method="kf", **{key: getattr(options, key) for key in _SHARED})
    )
    default = trial.Q
    return min(_TRIAL_LEVELS, key=lambda level: _cost(trial, level * default, table))


def _cost(problem: Problem, Q: np.ndarray, table: Table) -> float:
    """Set Q, and return twice the negative log-likelihood of the innovations, each channel taken by itself."""
    problem.Q, total = Q, 0.0
    with collected_warnings():  # the run itself will give them
        for each in Tracker(problem, len(table.channels)).run(table.times, table.values):
            spread = np.where(np.isnan(each.innovation), 1.0, np.maximum(each.spread, TINY_ROOT))
            total += ((np.nan_to_num(each.innovation) / spread) ** 2 + 2 * np.log(spread)).sum()
    return total
