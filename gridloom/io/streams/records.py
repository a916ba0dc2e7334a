"""The files of a stream's estimates and findings."""

from collections.abc import Sequence
from pathlib import Path

from gridloom.errors import GridloomError, warn
from gridloom.estimation.live.snapshot import Row, columns_for
from gridloom.estimation.tracking.findings import Finding
from gridloom.files import PathLike
from .journal import Journal


class Records:
    """In a file that has rows already, the time goes on from its last."""

    def __init__(self, out: PathLike | None, findings: PathLike | None) -> None:
        self._out: Journal | None = None
        self._findings: Journal | None = None
        self._shift: float | None = None if out else 0.0
        self._name, self._zero = out, 0.0
        try:
            self._out = None if out is None else Journal(out)
            self._findings = None if findings is None else Journal(findings)
            if out and findings and Path(out).resolve() == Path(findings).resolve():
                raise GridloomError(f"out and findings are both {out}. Give findings another name.")
            if self._findings:
                self._findings.begin([*Finding._fields, "utc"])
        except GridloomError:
            self.close()
            raise

    def add_row(self, row: Row, states: Sequence[str]) -> None:
        self._zero = row.nanoseconds / 1e9 - row.time
        if self._out is None:
            return
        if self._shift is None:
            self._out.begin(["time", "utc", *columns_for(tuple(states))])
            self._shift = self._shift_after(self._out.last, row)
        first = repr(round(row.time + self._shift, 9)), f"{row.nanoseconds / 1e9:.6f}"
        self._out.add_numbers(first, row.numbers.ravel().tolist())

    def add_findings(self, findings: Sequence[Finding]) -> None:
        if self._findings is None:
            return
        for start, end, *rest in findings:
            times = (round(each + (self._shift or 0.0), 9) for each in (start, end))
            self._findings.add([*times, *rest, round(self._zero + start, 6)])

    def close(self) -> None:
        for each in filter(None, (self._out, self._findings)):
            each.close()

    def _shift_after(self, last: list[str], row: Row) -> float:
        if not last:
            return 0.0
        try:
            time, utc = map(float, last[:2])
        except ValueError:
            raise GridloomError(f"{self._name} does not end in a row of estimates. Give another file.") from None
        first = time + max(round(row.nanoseconds / 1e9 - utc, 6), row.period or 0.0)
        warn(f"{self._name} has rows up to {time:g} s. The new ones follow, from {first:g} s on.")
        return first - row.time
