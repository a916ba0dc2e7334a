"""The distributed estimator: a filter in each part, and the messages between them."""

from __future__ import annotations

import numpy as np

from gridloom.errors import GridloomError, suggest, warn
from gridloom.estimation.distributed.messages import Links, Sharing
from gridloom.estimation.distributed.partition import Partition
from gridloom.estimation.distributed.plans import make_plans
from gridloom.estimation.distributed.result import DistributedEstimate
from gridloom.estimation.distributed.workers import Workers
from gridloom.estimation.problem.data import Columns
from gridloom.estimation.problem.options import Options


def estimate_in_parts(
    parts: Partition, times: np.ndarray, data: Columns, options: Options, sharing: Sharing, keep_covariance: bool
) -> DistributedEstimate:
    names = [part.name for part in parts]
    for name in sharing.outages.keys() - names:
        raise GridloomError(f'There is no part "{name}". {suggest(name, names)}')
    if options.covariance is not None or options.process_covariance is not None:
        raise GridloomError("Parts cannot share one covariance matrix. Give sigma and process_sigma.")
    plans = make_plans(parts, data, options, sharing, keep_covariance)
    tables = [np.column_stack([np.zeros((len(times), 0)), *(data[name] for name in plan.channels)]) for plan in plans]
    workers, links = Workers(plans, sharing.client), Links(sharing, options.seed)
    rounds = (sharing.rounds if sharing.fusion == "consensus" else 1) * any(plan.circles for plan in plans)
    for frame, t in enumerate(times.tolist()):
        down = {name for name, (start, end) in sharing.outages.items() if start <= t < end}
        inboxes = links.deliver(t, down)
        links.send(
            workers.call(
                "step",
                [
                    (frame, t, table[frame], inboxes[name], name in down)
                    for name, table in zip(names, tables, strict=True)
                ],
            ),
            t,
        )
        for count in range(rounds, 0, -1):
            inboxes = links.deliver(t, down)
            links.send(workers.call("merge", [(inboxes[name], count == 1 or name in down) for name in names]), t)
    results = workers.call("results", [()] * len(plans))
    for _, notes in results:
        for note in notes:
            warn(note)
    return DistributedEstimate(parts, [records for records, _ in results], data, links.counts)
