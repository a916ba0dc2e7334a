"""What the plots draw from: the latest runs, the recording and its estimate, each under a name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridloom.compiler import compiled
from gridloom.errors import GridloomError
from gridloom.estimation.tracking.result import Estimate, trail_of
from gridloom.simulation import Signals
from gridloom.views.thinning import MOST_POINTS, thinned

BAND = 2  # deviations to each side, as in `Estimate.plot`


class Results:
    def __init__(self) -> None:
        self.kept: dict[str, Signals | pd.DataFrame] = {}

    def __getitem__(self, source: str) -> Signals | pd.DataFrame:
        if source not in self.kept:
            raise GridloomError("There are no such results any more. Run or estimate again.")
        return self.kept[source]

    def curves(self, source: str, names: list[str], span: list[float] | None) -> dict[str, Any]:
        """Over a `span` of time, thinned for a screen. Zooming in asks again, and so reaches every row."""
        result = self[source]
        times = _times(result)
        first, last = np.searchsorted(times, span) if span else (0, len(times))
        rows, curves = slice(max(first - 1, 0), last + 1), {}
        for name in (name for name in names if name in result):
            values = np.asarray(result[name]).real
            known = values[np.isfinite(values)]
            curves[name] = _curve(times[rows], values[rows]) | {"last": listed(values[-1:])[0]}
            curves[name]["range"] = [float(known.min()), float(known.max())] if len(known) else None
            if isinstance(result, Estimate):
                curves[name] |= _beside_an_estimate(result, name, values, rows)
        return curves

    def table(self, wanted: Mapping[str, list[str]]) -> pd.DataFrame:
        """Every row of these signals. Where there are several sources, a column says which is its own."""
        tables = []
        for source, names in wanted.items():
            result = self[source]
            columns = {name: np.asarray(result[name]) for name in names if name in result}
            if isinstance(result, Estimate):
                columns |= {f"{name}.std": result.std[name] for name in names if name in result.states}
            table = pd.DataFrame(columns, pd.Index(_times(result), name="time"))
            tables.append(table.add_suffix(f" ({source})") if len(wanted) > 1 else table)
        if not any(len(each.columns) for each in tables):
            raise GridloomError("The plot is empty. Tick some signals first.")
        return pd.concat(tables, axis=1).sort_index()


def _times(result: Signals | pd.DataFrame) -> np.ndarray:
    return result.time if isinstance(result, Signals) else result.index.to_numpy()


def _curve(times: np.ndarray, values: np.ndarray) -> dict[str, Any]:
    time, shown = thinned(times, values)
    return {"time": time.tolist(), "values": listed(shown)}


def _beside_an_estimate(estimate: Estimate, name: str, values: np.ndarray, rows: slice) -> dict[str, Any]:
    found, times = {}, estimate.time[rows]
    if name in estimate.states or trail_of(estimate).has_covariance:
        spread, every = BAND * estimate.std[name], slice(None, None, len(times) // MOST_POINTS + 1)
        edges = {"low": listed((values - spread)[rows][every]), "high": listed((values + spread)[rows][every])}
        usual = float(np.median(spread[np.isfinite(spread)])) if np.isfinite(spread).any() else 0.0
        found["band"] = {"time": times[every].tolist(), "usual": usual} | edges
    for channel in list(compiled(estimate.model).readings_of(name, estimate.measured))[:1]:
        found["measured"] = _curve(times, trail_of(estimate).measurements[channel][rows])
    return found


def listed(values: Any) -> list[Any]:
    """JSON has no NaN and no infinity."""
    values = np.asarray(values, float)
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
