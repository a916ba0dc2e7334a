"""The parts' nodes, in this process or on Dask workers."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from gridloom.errors import GridloomError
from gridloom.numerics.threads import one_thread
from .borrowing import BorrowingNode
from .node import Node, Plan

_WORTH_THREADS = 60  # a compiled filter of this size spends most of its time outside Python


class Site:
    """Some of the nodes, in this process or on a worker."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._nodes = [(Node if plan.options.adapt else BorrowingNode)(plan) for plan in plans]
        self._size = max(node.size for node in self._nodes)
        threads = min(os.cpu_count() or 1, sum(node.size >= _WORTH_THREADS for node in self._nodes if node.is_compiled))
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None

    def call(self, method: str, arguments: Sequence[tuple]) -> list[Any]:
        each = self._pool.map if self._pool and method == "step" else map
        with one_thread(self._size):
            return list(each(lambda node, given: getattr(node, method)(*given), self._nodes, arguments))


class Workers:
    """Calls every node. On a cluster, each worker has one site, so that a frame costs it one call."""

    def __init__(self, plans: list[Plan], client: Any) -> None:
        self._remote = client is not None
        workers = sorted(client.nthreads()) if self._remote else [None]
        if not workers:
            raise GridloomError("The Dask cluster has no workers. Start some with `dask worker`.")
        self._shares = [each for each in np.array_split(np.arange(len(plans)), len(workers)) if len(each)]
        groups = [[plans[k] for k in share] for share in self._shares]
        if self._remote:
            pairs = zip(groups, workers, strict=False)
            pending = [client.submit(_site, _pack(own), actor=True, workers=[at], pure=False) for own, at in pairs]
            self._sites = [each.result() for each in pending]
        else:
            self._sites = [Site(plans)]

    def call(self, method: str, arguments: list[tuple]) -> list[Any]:
        batches = [[arguments[k] for k in share] for share in self._shares]
        if not self._remote:
            return self._sites[0].call(method, batches[0])
        pending = [site.call_packed(method, _pack(batch)) for site, batch in zip(self._sites, batches, strict=True)]
        return [result for each in pending for result in _unpack(each.result())]


class _RemoteSite(Site):
    def call_packed(self, method: str, arguments: bytes) -> bytes:
        return _pack(self.call(method, _unpack(arguments)))


def _site(plans: bytes) -> _RemoteSite:
    return _RemoteSite(_unpack(plans))


def _pack(value: Any) -> bytes:
    """One pickle, which Dask passes on without looking through every array in it."""
    import cloudpickle

    return cloudpickle.dumps(value)


def _unpack(data: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(data)
