"""Blocks that Python code computes at their samples, such as a particle filter in a diagram."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from gridloom.blocks.access import host_function_of
from gridloom.compiler import Dynamics, hosted_places

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_double, ctypes.c_int64, *[ctypes.c_void_p] * 3)


class Hosts:
    """The hosted blocks of one run. They keep their memory across events."""

    def __init__(self, seed: int, backend: str) -> None:
        self._seed, self._backend = seed, backend
        self._steps: dict[str, Callable[..., np.ndarray]] = {}
        self._failure: BaseException | None = None

    def hook(
        self,
        dynamics: Dynamics,
        v: np.ndarray,
        stage: np.ndarray,
        clock: np.ndarray,
        ticking: np.ndarray,
        hooked: np.ndarray,
    ) -> Any:
        """Mark the stages in which hosted blocks write, and return what the time loop calls after those."""
        row_at = {int(dynamics.place[each.target]): row for row, each in enumerate(dynamics.samples)}
        jobs = []
        for path, (reads, writes) in hosted_places(dynamics).items():
            blocks, row = dynamics.model.netlist.blocks, row_at[writes[0]]
            if path not in self._steps:
                self._steps[path] = host_function_of(blocks[path])(self._seed + list(blocks).index(path), self._backend)
            jobs.append((stage[row], clock[row], reads, writes, self._steps[path], dynamics.model.values(path)))
            hooked[stage[row]] = True

        def call(now: int, t: float, *_: object) -> None:
            try:
                for own_stage, own_clock, reads, writes, step, values in jobs:
                    if own_stage == now and ticking[own_clock]:
                        v[writes] = step(t, v[reads], values)
            except BaseException as error:  # nothing can be raised through compiled code
                self._failure, hooked[now] = error, False

        if self._backend == "numpy":
            return call
        self._callback = _CALLBACK(call)
        return ctypes.cast(self._callback, ctypes.c_void_p).value

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure
