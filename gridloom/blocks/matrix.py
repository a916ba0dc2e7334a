"""Linear blocks whose matrices are numbers, and may be too large to pass through SymPy."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .block import Block


class Matrices(NamedTuple):
    """x' = A x + B [u; 1] and y = C x + D [u; 1]. In a block with a `Period`, x' is the next value of x."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray


class MatrixBlock(Block):
    """A state-space block. `_signals` names its declared states, inputs and outputs in the matrices' order."""

    _signals: tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]

    def _matrices(self, values: Mapping[str, Any]) -> Matrices:
        """The matrices at these parameter values. It is called again whenever an event changes one."""
        raise NotImplementedError


class HostedBlock(MatrixBlock):
    """A sampled block that Python code computes. Its matrices only copy the inputs to where that code can read them."""

    @property
    def _hosted(self) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
        """The members that the code reads and those that it writes, or None if the matrices are all there is."""
        return None

    def _begin(self, seed: int, backend: str) -> Callable[[float, np.ndarray, Mapping[str, Any]], np.ndarray]:
        """The function for one run: from the time, what it reads and the block's values, to what it writes."""
        raise NotImplementedError
