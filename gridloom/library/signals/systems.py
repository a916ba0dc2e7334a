"""Linear systems given by their matrices or their transfer function."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks import Input, Matrices, MatrixBlock, Output, Period, Signal, Variable
from gridloom.errors import GridloomError


class FixedMatrices(MatrixBlock):
    """A block around constant matrices. A single port is `u` or `y`; several are `u1`, `u2`, ..."""

    def _adopt(self, given: Mapping[str, ArrayLike | None], stem: str, kind: type[Signal]) -> None:
        try:
            found = {key: np.array(each, dtype=float, ndmin=2) for key, each in given.items() if each is not None}
        except (TypeError, ValueError):
            raise GridloomError(f"{self._title()} needs matrices of real numbers, with rows of one length.") from None
        A, B, C = found["A"], found["B"], found["C"]
        B = B.T if np.ndim(given["B"]) == 1 else B  # type: ignore[arg-type]
        D = found.get("D", np.zeros((len(C), B.shape[1])))
        n = len(A)
        if (A.shape, B.shape[:-1], C.shape[1:], D.shape) != ((n, n), (n,), (n,), (len(C), B.shape[1])):
            shapes = ", ".join(f"{key} is {'×'.join(map(str, each.shape))}" for key, each in found.items())
            raise GridloomError(f"{self._title()}: {shapes}. They must be n×n, n×inputs, outputs×n, outputs×inputs.")
        if not all(np.isfinite(each).all() for each in found.values()):
            raise GridloomError(f"{self._title()} has an entry that is not finite. Check its matrices.")
        self._fixed = Matrices(A, np.pad(B, ((0, 0), (0, 1))), C, np.pad(D, ((0, 0), (0, 1))))
        self._signals = tuple(f"x{k + 1}" for k in range(n)), _numbered(stem, B.shape[1]), _numbered("y", len(C))
        kinds: list[type[Signal]] = [Variable, kind, Output]
        for names, declare in zip(self._signals, kinds, strict=True):
            for name in names:
                self.declare(name, declare())

    def _matrices(self, values: Mapping[str, Any]) -> Matrices:
        return self._fixed


class StateSpace(FixedMatrices):
    """x' = A x + B u, y = C x + D u. With a `period`, x' is the next sample of x. The states are `x1`, `x2`, ..."""

    period = Period(0.0)

    def __init__(
        self, name: str, /, *, A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike | None = None, **values: Any
    ) -> None:
        self._name = name
        self._adopt({"A": A, "B": B, "C": C, "D": D}, "u", Input)
        super().__init__(name, **values)


class TransferFunction(StateSpace):
    """`numerator` / `denominator`, in falling powers of s or, with a `period`, of z."""

    def __init__(self, name: str, /, *, numerator: ArrayLike, denominator: ArrayLike, **values: Any) -> None:
        try:
            top, bottom = (np.trim_zeros(np.array(each, float, ndmin=1), "f") for each in (numerator, denominator))
        except (TypeError, ValueError):
            raise GridloomError(f'TransferFunction "{name}" needs two lists of numbers.') from None
        if top.ndim != 1 or bottom.ndim != 1 or not bottom.size or top.size > bottom.size:
            raise GridloomError(
                f'TransferFunction "{name}" is not proper. Give a denominator of at least the numerator\'s degree.'
            )
        top, bottom = np.pad(top, (bottom.size - top.size, 0)) / bottom[0], bottom / bottom[0]
        order = bottom.size - 1
        A = np.eye(order, k=-1)
        A[:1] = -bottom[1:]
        super().__init__(name, A=A, B=np.eye(order, 1), C=[top[1:] - top[0] * bottom[1:]], D=[top[:1]], **values)


def _numbered(stem: str, count: int) -> tuple[str, ...]:
    return (stem,) if count == 1 else tuple(f"{stem}{k + 1}" for k in range(count))
