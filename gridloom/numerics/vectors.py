"""A sum of rows that stays in vector registers, which the compiler does not work out from loops."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 32


@intrinsic
def weighted_sum(typing: Any, weights: Any, rows: Any, first: Any, last: Any, table: Any, stride: Any, out: Any) -> Any:
    """out[:WIDTH] = Σ weights[p]·table[rows[p]·stride:][:WIDTH] for p from `first` up to `last`. Compiled code only."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        weights, rows, table, out = (
            context.make_array(signature.args[k])(context, builder, values[k]).data for k in (0, 1, 4, 6)
        )
        vector = ir.VectorType(ir.DoubleType(), WIDTH)
        zeros, to_all = vector([0.0] * WIDTH), ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH)
        total = cgutils.alloca_once_value(builder, zeros)
        with cgutils.for_range(builder, values[3], start=values[2]) as loop:
            row = builder.zext(builder.load(builder.gep(rows, [loop.index])), ir.IntType(64))
            address = builder.bitcast(builder.gep(table, [builder.mul(row, values[5])]), vector.as_pointer())
            weight = builder.insert_element(zeros, builder.load(builder.gep(weights, [loop.index])), ir.IntType(32)(0))
            spread, flags = builder.shuffle_vector(weight, zeros, to_all), ("contract",)
            product = builder.fmul(spread, builder.load(address, align=8), flags=flags)
            builder.store(builder.fadd(builder.load(total), product, flags=flags), total)
        builder.store(builder.load(total), builder.bitcast(out, vector.as_pointer()), align=8)

    return types.void(weights, rows, types.int64, types.int64, table, types.int64, out), generate
