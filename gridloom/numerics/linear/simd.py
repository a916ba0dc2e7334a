"""Work on rows in vector registers, which the compiler does not arrive at from short loops."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gridloom.numerics.jit import loops_for

WIDTH = 32
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def copy_lanes(source: np.ndarray, out: np.ndarray, width: int) -> None:
    out[:width] = source[:width]


@loops_for(copy_lanes, inline=True)
def _copy_lanes(source: np.ndarray, out: np.ndarray, width: int) -> None:
    if width == WIDTH:
        _copy_vector(source, out)
    else:
        for lane in range(width):
            out[lane] = source[lane]


@intrinsic
def _copy_vector(typing: Any, source: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, out = (
            builder.bitcast(context.make_array(kind)(context, builder, value).data, _VECTOR.as_pointer())
            for kind, value in zip(signature.args, values, strict=True)
        )
        builder.store(builder.load(source, align=8), out, align=8)

    return types.void(source, out), generate


@intrinsic
def weighted_sum(typing: Any, weights: Any, rows: Any, first: Any, last: Any, table: Any, stride: Any, out: Any) -> Any:
    """out[:WIDTH] = Σ weights[p]·table[rows[p]·stride:][:WIDTH] for p from `first` up to `last`. Compiled code only."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        weights, rows, table, out = (
            context.make_array(signature.args[k])(context, builder, values[k]).data for k in (0, 1, 4, 6)
        )
        zeros, to_all = _VECTOR([0.0] * WIDTH), ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH)
        total = cgutils.alloca_once_value(builder, zeros)
        with cgutils.for_range(builder, values[3], start=values[2]) as loop:
            row = builder.zext(builder.load(builder.gep(rows, [loop.index])), ir.IntType(64))
            address = builder.bitcast(builder.gep(table, [builder.mul(row, values[5])]), _VECTOR.as_pointer())
            weight = builder.insert_element(zeros, builder.load(builder.gep(weights, [loop.index])), ir.IntType(32)(0))
            spread, flags = builder.shuffle_vector(weight, zeros, to_all), ("contract",)
            product = builder.fmul(spread, builder.load(address, align=8), flags=flags)
            builder.store(builder.fadd(builder.load(total), product, flags=flags), total)
        builder.store(builder.load(total), builder.bitcast(out, _VECTOR.as_pointer()), align=8)

    return types.void(weights, rows, types.int64, types.int64, table, types.int64, out), generate
