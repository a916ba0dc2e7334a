"""Which findings have been told, so that each is told once, and again if it changes."""

from collections.abc import Iterable
from math import inf, isnan

from gridloom.estimation.tracking.findings import Finding


class Ledger:
    def __init__(self) -> None:
        self._told, self.told_until = dict[tuple[float, str], Finding](), -inf

    def untold(self, findings: Iterable[Finding]) -> list[Finding]:
        return [each for each in findings if not each.is_spike or each.start > self.told_until]

    def news(self, findings: Iterable[Finding], until: float) -> list[Finding]:
        """Of all that the estimator has now, those that start by `until` and have not been told as they are."""
        until = max(until, self.told_until)
        due = [each for each in self.untold(findings) if each.start <= until]
        lasting = {(each.start, each.place): each for each in due if not each.is_spike}
        news = [each._replace(kind="withdrawn") for key, each in self._told.items() if key not in lasting]
        news += [each for key, each in lasting.items() if key not in self._told or _differ(each, self._told[key])]
        self._told, self.told_until = lasting, until
        return sorted(news + [each for each in due if each.is_spike], key=lambda each: each.start)


def _differ(one: Finding, other: Finding) -> bool:
    return one.kind != other.kind or (one.end != other.end and not (isnan(one.end) and isnan(other.end)))
