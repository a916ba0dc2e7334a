"""Estimation over a whole table, with defaults taken from the data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks.diagram import Diagram
from gridloom.compiler.model import Model, as_model
from gridloom.errors import GridloomError, collected_warnings, warn
from gridloom.estimation.distributed.coordinator import Coordinator
from gridloom.estimation.distributed.messages import Sharing
from gridloom.estimation.distributed.partition import Partition
from gridloom.estimation.estimator import Estimator, refuse_to_smooth_parts
from gridloom.estimation.problem.data import Columns, as_columns, choose_channels, noise_from_data, stacked
from gridloom.estimation.problem.idle_observers import without_idle_observers
from gridloom.estimation.problem.options import Options, with_own_events
from gridloom.estimation.problem.problem import by_scalar
from gridloom.estimation.tracking.result import Estimate
from gridloom.estimation.tracking.tracker import Tracker, pose
from gridloom.simulation.results import Signals, matching

if TYPE_CHECKING:
    import pandas as pd

_TRIAL_LEVELS = 10.0 ** np.arange(-6, 7)  # of the default variance
_MISFIT = 25  # a channel's NIS, which should be near 1
_PART_MISFIT = 4  # a part's borrowed inputs take up most of a misfit, so that less of it shows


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
    sharing = Sharing.taken_from(options, parts)
    model = parts.model if isinstance(parts, Partition) else as_model(network)
    options = with_own_events(model, options)
    settings = Options.of(options)
    if snr is not None and (settings.covariance is not None or not isinstance(settings.sigma, Mapping | None)):
        raise GridloomError("snr and sigma or covariance say the same thing. Give only one.")
    given = [each for each in (settings.sigma, snr, settings.covariance) if each is not None]
    named = matching(model, [each for each in given if isinstance(each, Mapping)])
    if measured is None and isinstance(measurements, Signals) and named:
        measured = list(dict.fromkeys([*as_columns(measurements, model)[1], *named]))
    channels = None if measured is None else matching(model, measured)
    times, columns = as_columns(measurements, model, channels)
    if channels is None:
        channels = choose_channels(model, columns, named if all(isinstance(each, Mapping) for each in given) else None)
        channels = [name for name in channels if name not in settings.unknown]
        model = without_idle_observers(model)
        channels = [name for name in channels if model._knows(name)]
    table = stacked(times, columns, channels)
    if settings.covariance is None and isinstance(settings.sigma, Mapping | None):
        options["sigma"] = _noise(model, dict(zip(channels, table.T, strict=True)), settings.sigma, snr)
    if parts is not None:
        refuse_to_smooth_parts(smooth)
        data = dict(zip(channels, table.T, strict=True))
        result = Coordinator(model, parts, channels, Options.of(options), sharing, data).run(
            times, table, keep_covariance
        )
        for name, part in result.parts.items() if settings.check else ():
            _warn_of_a_misfit(part, _PART_MISFIT, f"In part {name} the")
        return result
    estimator = Estimator(model, measured=channels, **options)
    problem = estimator._problem
    if problem.guessed_noise and problem.is_linear and not problem.options.adapt:
        level = _likeliest_level(model, channels, options, times, table)
        estimator = Estimator(
            model, measured=channels, **options | {"process_covariance": level * problem.Q, "check": False}
        )
    data = {"time": times, **dict(zip(channels, table.T, strict=True))}
    found = estimator.run(data, smooth=smooth, keep_covariance=keep_covariance)
    if settings.check:
        _warn_of_a_misfit(found, _MISFIT, "The")
    return found


def _warn_of_a_misfit(result: Estimate, most: float, opening: str) -> None:
    """Warn if most rows miss their predictions by far more than the filter expects."""
    nis = result.nis[:: 1 + len(result.nis) // 1000]
    nis = nis[nis > 0]
    if len(nis) >= 10 and (excess := np.median(nis) / len(result.measured)) > most:
        warn(
            f"{opening} data misses the predictions by about {np.sqrt(excess):.2g} times the expected deviation, so "
            "the estimate and its std are not to be trusted. Check the units, the events, sigma and process_sigma."
        )


def _noise(model: Model, columns: Columns, sigma: Mapping[str, Any] | None, snr: Any) -> dict[str, Any]:
    measured = [name for name in columns if not model._system.given[model._slots(name)[0]]]
    ratios = by_scalar(model, snr, list(columns) if isinstance(snr, Mapping) else measured, "snr")
    if not all(isinstance(ratio, Real) and math.isfinite(ratio) for ratio in ratios.values()):
        raise GridloomError(f"snr is {snr!r}. Give a number in dB, or one for each name.")
    noise = {name: np.sqrt(np.nanmean(columns[name] ** 2)) * 10 ** (-ratio / 20) for name, ratio in ratios.items()}
    noise |= by_scalar(model, sigma, list(columns), "sigma")
    sensors = {model._slots(name)[0] for name in model._sensors}
    unknown = [name for name in measured if name not in noise and model._slots(name)[0] not in sensors]
    return noise | {name: noise_from_data(columns[name]) for name in unknown}


def _likeliest_level(
    model: Model, channels: list[str], options: dict[str, Any], times: np.ndarray, table: np.ndarray
) -> float:
    """The multiple of the default process noise under which the Kalman filter's innovations are likeliest."""
    shared = ("sigma", "covariance", "start", "start_sigma", "unknown", "events", "interpolate", "backend")
    problem = pose(model, channels, Options(method="kf", **{key: options[key] for key in shared if key in options}))
    default, costs = problem.Q, []
    for level in _TRIAL_LEVELS:
        problem.Q = level * default
        with collected_warnings():  # the run itself will give them
            records = Tracker(problem, len(channels)).run(times, table)
        spreads = (np.where(np.isnan(each.innovation), 1.0, np.maximum(each.spread, 1e-150)) for each in records)
        misses = [
            (np.nan_to_num(each.innovation) / spread) ** 2 + 2 * np.log(spread)
            for each, spread in zip(records, spreads, strict=True)
        ]
        costs.append(sum(each.sum() for each in misses))
    return float(_TRIAL_LEVELS[np.argmin(costs)])
