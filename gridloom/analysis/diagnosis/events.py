"""Name a recording's events: by the estimator where that can follow the grid, and elsewhere by their jumps alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridloom.analysis.recording import noise_of, only
from gridloom.compiler import Compiled
from gridloom.errors import GridloomError, collected_warnings, warn
from gridloom.estimation.estimator import Estimator
from gridloom.estimation.mismatch.disturbances.kinds import Moment
from gridloom.estimation.mismatch.findings import BACKUP_PROTECTION
from gridloom.estimation.mismatch.thresholds import MEMORY
from gridloom.estimation.problem.data import Table
from gridloom.estimation.tracking.findings import Finding
from .evidence import Evidence
from .probed import Point, Response
from .screening import Jump, Screened
from .suspects import Suspects, of_jumps

_SETTLING = 5.0  # s; several periods of the slowest swing
_PLATEAU = 0.9  # of the largest departure: the rows in which a PMU's filter has caught up


def estimated(model: Compiled, table: Table) -> tuple[list[Finding], float] | None:
    """The estimator's findings, and the time up to which they hold. It is not told of events, and is stopped once it
    has lost the grid: from there on it would be slow, and only patch its model up."""
    noise = dict(zip(table.channels, noise_of(table.values).tolist(), strict=True))
    sigma = {name: each for name, each in noise.items() if not model.is_given(name) and name not in model.sensors}
    try:
        with collected_warnings():
            estimator = Estimator(
                model.public, measured=table.channels, sigma=sigma, adapt=True, check=False, events=()
            )
            for first in range(0, len(table.times), MEMORY):
                rows = only(table, table.channels, slice(first, first + MEMORY))
                estimator.run({"time": rows.times, **rows.columns})
                found = [Finding(*each) for each in estimator.findings.itertuples(index=False)]
                if (lost := _lost_at(found, rows.times[0])) is not None:
                    return [each for each in found if each.start <= lost], lost
    except GridloomError as error:
        warn(f"Only events that make many channels jump are found, as the estimator stopped: {error}")
        return None
    return found, float(table.times[-1])


def _lost_at(found: list[Finding], settled: float) -> float | None:
    """Later rows may still revise what has begun since the time `settled`."""
    lasting = (each.start for each in found if each.kind == "unexplained" and np.isnan(each.end))
    return min((start for start in lasting if start < settled), default=None)


def located(recording: Screened, jumps: list[Jump], point: Point) -> Iterator[Finding]:
    """A small jump that nothing explains may be a load's noise, and is passed over."""
    suspects, edges = of_jumps(point.probed, _moment(point)), [it for jump in jumps for it in _edges(recording, jump)]
    while edges:
        edge = _Edge(recording, edges.pop(0), point, suspects)
        if edges and edge.is_undone_by(edges[0]) and (fault := edge.best(shunts_only=True)) is not None:
            back = _Edge(recording, edges.pop(0), point, suspects, edge.jump.before)
            yield edge.as_fault(fault, back.time)
            if (trip := back.best([fault])) is not None and back.lasts(trip, edge.jump):
                yield back.as_finding(trip)
        elif (source := edge.best()) is not None:
            yield edge.as_finding(source)
        elif recording.is_large(edge.jump):
            yield Finding(edge.time, np.nan, "unexplained", "", np.nan, 1.0)


def _edges(recording: Screened, jump: Jump) -> list[Jump]:
    """A jump that comes back is two."""
    rows = recording.values[jump.before : jump.after + 1]
    sizes = np.linalg.norm((rows - rows[0]) / recording.sizes(rows[0]), axis=1)
    top = (jump.before + np.flatnonzero(sizes >= _PLATEAU * sizes.max())).tolist()
    return [jump] if sizes[-1] >= sizes.max() / 2 else [Jump(jump.before, top[0]), Jump(top[-1], jump.after)]


class _Edge:
    """One jump, as the response at a real s, for which the states have as little time to move."""

    def __init__(
        self, recording: Screened, jump: Jump, point: Point, suspects: Suspects, around: int | None = None
    ) -> None:
        """`around` is a row in which the grid is as the model has it, if that before the jump is not."""
        around = jump.before if around is None else around
        self._recording, self.jump, self._suspects = recording, jump, suspects
        self.time, self._change = (
            recording.times[jump.before] + recording.step / 2,
            recording.change(around, jump.after) - recording.change(around, jump.before),
        )
        response = Response(point, 2 / ((jump.after - jump.before) * recording.step))
        usable = recording.usable(slice(jump.before, jump.after + 1))
        self._evidence = Evidence(response, suspects, self._change + 0j, 2 * recording.noise**2, usable)

    def is_undone_by(self, other: Jump) -> bool:
        sizes = self._recording.sizes(self._recording.values[self.jump.before])
        first, last = (self._recording.change(self.jump.before, row) / sizes for row in other)
        own = self._change / sizes
        is_soon = (other.after - self.jump.before) * self._recording.step < BACKUP_PROTECTION
        return bool(is_soon and np.linalg.norm(own + last - first) < np.linalg.norm(own))

    def best(self, given: Sequence[int] = (), shunts_only: bool = False) -> int | None:
        """The suspect that explains it, if one does. Beside a `given` one, that takes twice the surprise."""
        evidence, members = self._evidence, self._suspects.members
        allowed = np.array([not shunts_only or each.junction is not None for each in members], bool)
        if not allowed.any():
            return None
        evidence.fit([*given, int(np.where(allowed, evidence.gains(given), -np.inf).argmax())])
        gains = np.where(allowed, evidence.gains(given), -np.inf)
        self._gains, self._given = gains, given
        while gains.max() > self._suspects.surprise * (1 + len(given)):
            k = int(gains.argmax())
            # A trip takes away at least its own current.
            if members[k].kind != "trip" or evidence.sizes([k, *given])[0].real > 1 / 2:
                return k
            gains[k] = -np.inf
        return None

    def lasts(self, k: int, fault: Jump) -> bool:
        """Whether it is a trip whose mark stays: nearer to all than to none, once the swings average out."""
        recording, span = self._recording, round(_SETTLING / self._recording.step)
        before = recording.level(slice(max(fault.before - span, 0), fault.before + 1))
        change = (recording.level(slice(self.jump.after, self.jump.after + span)) - before) / recording.sizes(before)
        inputs = (
            self._suspects.inputs_of([k]) @ self._evidence.sizes([k, *self._given])[: self._suspects.is_free[k].sum()]
        )
        mark = self._evidence.response.to(inputs)[: len(change)].real / recording.sizes(before) * ~recording.is_angle
        return self._suspects.members[k].kind == "trip" and bool(mark @ change > mark @ mark / 2)

    def as_finding(self, k: int) -> Finding:
        members, chances = self._suspects.members, self._suspects.chances(self._gains)[0]
        # Parallel circuits are one place to a user.
        ends = members[k].effects[0].currents.keys()
        confidence = float(
            chances @ [each.effects[0].currents.keys() == ends for each in members] if ends else chances[k]
        )
        # If another suspect still explains much, then the model is wrong around there, and so may the place be.
        confidence /= 1 + (self._evidence.gains([k, *self._given]).max() > self._suspects.surprise)
        value = np.nan if members[k].kind == "trip" else float(self._evidence.sizes([k])[0].real)
        return Finding(self.time, np.nan, members[k].kind, members[k].place, value, confidence)

    def as_fault(self, k: int, end: float) -> Finding:
        """Or as a brief step, if the voltage does not dip."""
        response, finding = self._evidence.response, self.as_finding(k)._replace(end=end)
        probed, sizes = response.point.probed, self._evidence.sizes([k]).real
        at, units = probed.junctions.index(self._suspects.members[k].junction or 0), np.array([1, 1j])[: probed.width]
        moved = response.to(self._suspects.inputs_of([k]) @ sizes).real
        before, change = (probed.split(each)[0][at] @ units for each in (response.point.outputs, moved))
        # The size is that of an admittance at the voltage before, and the fault draws as much at what is left of it.
        is_dip = (change / before).real < 0
        impedance = abs(1 + change / before) / abs(sizes @ units)
        return finding._replace(kind="fault", value=float(impedance)) if is_dip else finding


def _moment(point: Point) -> Moment:
    probed = point.probed
    voltages, currents = (each @ np.array([1, 1j])[: probed.width] for each in probed.split(point.outputs))
    everywhere = np.zeros(len(probed.base.nodes), voltages.dtype)
    everywhere[probed.junctions] = voltages
    return Moment(everywhere, dict(zip(probed.terminals.ends, currents.tolist(), strict=True)), np.zeros(0))
