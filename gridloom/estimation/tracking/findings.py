"""What an estimator found, as a table."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from gridloom.errors import listing
from gridloom.lazy_pandas import pd

_MOST_LINES = 8


class Finding(NamedTuple):
    start: float
    end: float
    """NaN if it still lasts."""
    kind: str
    place: str
    value: float
    confidence: float

    @property
    def is_spike(self) -> bool:
        return self.kind == "bad-data" and self.start == self.end


def as_table(findings: Iterable[Finding]) -> pd.DataFrame:
    return in_order(sorted(findings, key=lambda each: each.start))


def in_order(findings: list[Finding]) -> pd.DataFrame:
    table = pd.DataFrame(findings, columns=list(Finding._fields))
    return table.astype(dict.fromkeys(("start", "end", "value", "confidence"), float))


def summary_of(findings: Iterable[Finding]) -> list[str]:
    """A few lines for a terminal."""
    ordered = sorted(findings, key=lambda each: each.start)
    spikes, lines = [each for each in ordered if each.is_spike], []
    for each in (each for each in ordered if not each.is_spike):
        when = f"from {each.start:.6g} s" + ("" if math.isnan(each.end) else f" to {each.end:.6g} s")
        value = "" if math.isnan(each.value) else f", value {each.value:.3g}"
        doubt = f", confidence {each.confidence:.2f}" if each.confidence < 0.995 else ""
        lines.append(f"Found {each.kind}{' at ' * bool(each.place)}{each.place} {when}{value}{doubt}.")
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"Found {len(lines) - _MOST_LINES + 1} more. The table of findings has all."]
    if spikes:
        places = dict.fromkeys(each.place for each in spikes)
        lines.append(f"Left out {len(spikes)} bad sample{'s' * (len(spikes) > 1)}, of {listing(places, 3)}.")
    return lines or ["Found no event and no bad data."]
