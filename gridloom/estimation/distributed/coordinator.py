"""The distributed estimator: a filter in each part, and the messages between them."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from gridloom.blocks import Block
from gridloom.compiler import Compiled, warn_if_read_as_continuous
from gridloom.errors import GridloomError, suggest, warn
from gridloom.estimation.filters.record import check_room
from gridloom.estimation.mismatch.choice import adapts
from gridloom.estimation.problem.data import Columns, Table
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.pose import FOR_TICKS, pose
from gridloom.estimation.problem.problem import by_scalar
from gridloom.estimation.problem.unmodelled import without_blocks
from gridloom.estimation.tracking.findings import Finding
from gridloom.estimation.tracking.marks import GoBack, mark
from gridloom.simulation import OperatingPoint, initialized
from .messages import Links, Sharing
from .partition import Partition, partition
from .plans import make_plans
from .result import DistributedEstimate, merged_findings, merged_point
from .workers import Workers


class Coordinator:
    """Takes the parts through frames whose columns are the `channels`. With `data`, a noise may be taken from that."""

    def __init__(
        self,
        model: Compiled,
        parts: int | str | Partition,
        channels: Sequence[str],
        options: Options,
        sharing: Sharing,
        data: Columns | None = None,
    ) -> None:
        options = dataclasses.replace(options, adapt=_adapts(model, channels, options, sharing))
        if options.check:
            warn_if_read_as_continuous(model, "An estimator in parts", FOR_TICKS)
        parts = _split(model, parts, channels, options)
        self.parts, self._channels, self._sharing = parts, list(channels), sharing
        self._names = [part.name for part in parts]
        for name in sharing.outages.keys() - self._names:
            raise GridloomError(f'There is no part "{name}". {suggest(name, self._names)}')
        if options.covariance is not None or options.process_covariance is not None:
            raise GridloomError("Parts cannot share one covariance matrix. Give sigma and process_sigma.")
        self._plans = make_plans(parts, self._channels, options, sharing, data)
        self._workers, self._links = Workers(self._plans, sharing.client), Links(sharing, options.seed)
        position = {name: k for k, name in enumerate(channels)}
        self._columns = [[position[name] for name in plan.columns] for plan in self._plans]
        has_shared_states = any(plan.circles for plan in self._plans)
        self._rounds = (sharing.rounds if sharing.fusion == "consensus" else 1) * has_shared_states
        self._frame, self.time = 0, -np.inf

    @property
    def method(self) -> str:
        return str(self._all("method")[0])

    def run(self, table: Table, keep_covariance: bool, has_findings: bool = True) -> DistributedEstimate:
        check_room(len(table.times), [len(part.states) for part in self.parts], keep_covariance, False)
        for t, row in zip(table.times.tolist(), table.values, strict=True):
            self._take(t, row, keep_covariance)
        results = self._all("results")
        for note in (note for _, notes in results for note in notes):
            warn(note)
        data = table.columns
        pairs = (pair for plan in self._plans for pair in zip(plan.channels, plan.columns, strict=False))
        data |= {name: data[column] for name, column in pairs}
        findings = self._all("findings") if has_findings else [[] for _ in self._plans]
        found = [[each for each in own if not each.end < table.times[0]] for own in findings]
        return DistributedEstimate(
            self.parts, [records for records, _ in results], data, self._links.counts, found, self._plans
        )

    def step(self, t: float, row: np.ndarray) -> OperatingPoint:
        self._take(t, row, False)
        points = self._all("point")
        for note in (note for _, notes in points for note in notes):
            warn(note)
        return merged_point(self.parts, [values for values, _ in points])

    def findings(self) -> list[Finding]:
        return merged_findings(self.parts, self._all("findings"))

    def forget(self, before: float) -> None:
        self._all("forget", before)

    def mark(self) -> GoBack:
        """The parts keep their own marks, as they may be on other machines."""
        self._all("mark", self._frame)
        return mark([self._links], [self], [partial(self._all, "go_back", self._frame)])

    def change(self, values: Mapping[str, float], t: float) -> None:
        """Go on from t with these parameters in place of the model's."""
        self._all("change", dict(values), t)

    def _all(self, method: str, *arguments: Any) -> list[Any]:
        return self._workers.call(method, [arguments] * len(self._names))

    def _take(self, t: float, row: np.ndarray, keep_covariance: bool) -> None:
        workers, links, due = self._workers, self._links, t
        down = {name for name, (start, end) in self._sharing.outages.items() if start <= t < end}
        rows = [row[columns] for columns in self._columns]
        if any(plan.lent for plan in self._plans):
            offers = [(self._frame, own, name in down) for name, own in zip(self._names, rows, strict=True)]
            links.send(workers.call("lend", offers), t)
            due = 2 * t - self.time if self._frame else t  # a part can wait for readings until its next frame
        inboxes = links.deliver(due, down)
        named = zip(self._names, rows, strict=True)
        steps = [(self._frame, t, own, inboxes[name], name in down, keep_covariance) for name, own in named]
        links.send(workers.call("step", steps), t)
        for count in range(self._rounds, 0, -1):
            inboxes = links.deliver(t, down)
            links.send(workers.call("merge", [(inboxes[name], count == 1 or name in down) for name in self._names]), t)
        self._frame, self.time = self._frame + 1, t


def _split(model: Compiled, parts: int | str | Partition, channels: Sequence[str], options: Options) -> Partition:
    if isinstance(parts, Partition) and not options.unmodelled:
        return parts
    model = without_blocks(initialized(model, options.backend), options.unmodelled, channels, options.backend)
    if not isinstance(parts, Partition):
        return partition(model.public, parts=parts, measured=channels, overlap=True, check=options.check)
    left = {path.partition(".")[0] for path in model.netlist.blocks}
    groups = {part.name: [block for block in part.blocks if block in left] for part in parts}
    return partition(model.public, groups=groups, measured=channels, coupling=parts.coupling, overlap=True, check=False)


def _adapts(model: Compiled, channels: Sequence[str], options: Options, sharing: Sharing) -> bool:
    """As for the whole network, but without its matrices, which may be too large."""
    if options.adapt is not None or options.unmodelled:
        return options.adapt is not False
    if not model.is_balanced:
        return False
    given = options.unknown, options.sigma, sharing.forcing
    unknown, sigma, forcing = (list(each.values()) if isinstance(each, Mapping) else [each] for each in given)
    noisy = by_scalar(model, options.sigma, channels, "sigma") if isinstance(options.sigma, Mapping) else {}
    has_noise = options.process_sigma is not None or options.process_covariance is not None
    has_noise |= any(isinstance(each, Block) for each in sigma)
    has_noise |= any(isinstance(each, Block | Real) for each in (*unknown, *forcing))
    has_noise |= any(not getattr(model.members[name], "per_sample", False) for name in model.noises)
    has_noise |= any(model.is_given(name) and value for name, value in noisy.items())
    if has_noise or options.method != "kf":
        return not has_noise and options.method in ("auto", "ekf", "ukf")
    return adapts(pose(model, channels, options))
