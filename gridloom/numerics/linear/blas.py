"""SciPy's BLAS and LAPACK, for compiled code only. Numba's own wrappers allocate their results."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from gridloom.numerics import SINGULAR_SHARE
from gridloom.numerics.jit import inlined, routine

_AS_IS, _TRANSPOSED, _UPPER, _SCALE = (ord(letter) for letter in "NTUS")


def _fortran(library: str, name: str) -> Any:
    """A routine that takes a tuple of numbers and arrays, and returns the last as it left it: LAPACK's `info`."""
    symbol = f"gridloom_{name}"  # linked by name, since an address would not outlive the process in the cache
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    @intrinsic
    def call(typing: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            pointers = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    pointers.append(context.make_array(kind)(context, builder, value).data)
                else:
                    wanted = types.float64 if isinstance(kind, types.Float) else types.int32
                    pointers.append(cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted)))
            function = ir.FunctionType(ir.VoidType(), [each.type for each in pointers])
            builder.call(cgutils.get_or_insert_function(builder.module, function, symbol), pointers)
            return builder.load(pointers[-1])

        return types.int32(arguments), generate

    return call


_dgemm = _fortran("blas", "dgemm")
_dpotrf, _dtrtri, _dgebal = (_fortran("lapack", name) for name in ("dpotrf", "dtrtri", "dgebal"))


@inlined
def _layout(A: np.ndarray) -> tuple[int, int]:
    by_rows = A.strides[1] == 8 and A.strides[0] >= 8 * A.shape[1]
    return (_AS_IS, A.strides[0] // 8) if by_rows else (_TRANSPOSED, A.strides[1] // 8)


@routine
def product(out: np.ndarray, own: float, A: np.ndarray, B: np.ndarray, weight: float) -> None:
    """out = own·out + weight·A·B. Each may be a block of a larger array, and A and B may be transposed."""
    if A.size and B.size:  # Fortran sees each one transposed, so it multiplies them the other way round
        (a, lda), (b, ldb), (rows, columns) = _layout(A), _layout(B), out.shape
        _dgemm((b, a, columns, rows, len(B), weight, B, ldb, A, lda, own, out, out.strides[0] // 8))


@routine
def whiten(S: np.ndarray, variance: np.ndarray) -> bool:
    """Overwrite S, whose diagonal is `variance`, with the inverse of its Cholesky factor. False if it is singular."""
    m = len(S)
    if m == 0:
        return True
    if _dpotrf((_UPPER, m, S, m, 0)):
        return False
    for i in range(m):
        if not S[i, i] ** 2 > SINGULAR_SHARE * variance[i]:
            return False
        for j in range(i + 1, m):
            S[i, j] = 0.0
    return _dtrtri((_UPPER, _AS_IS, m, S, m, 0)) == 0


@routine
def balance(transposed: np.ndarray, scale: np.ndarray) -> None:
    """Find the powers of two that even out a matrix's rows and columns. Its transpose is overwritten."""
    if len(scale):
        _dgebal((_SCALE, len(scale), transposed, len(scale), 0, 0, scale, 0))
