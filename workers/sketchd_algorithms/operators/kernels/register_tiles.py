"""The innermost loop of a matrix product, which keeps a tile of the result in registers."""

from typing import Any

from llvmlite import ir
from llvmlite.binding import get_host_cpu_features
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sketchd_algorithms.operators.kernels.simd import VECTOR_BYTES, broadcast, prefetch_address

# With 32 wide registers a tile is eight rows of two vectors, and otherwise four rows of one.
ROWS, VECTORS = (8, 2) if get_host_cpu_features().get("avx512f") else (4, 1)


def _tile(vectors: int) -> Any:
    """An intrinsic: C[k + r·stride + lane] += Σₜ a[i + r·across + t·along]·B[j + t·lanes + lane].

    That is for `ROWS` values of r, and t below `depth`. A second vector of lanes lies `apart` in B,
    and next to the first in C. The sum is in B's precision, and C may have a higher one. Meanwhile
    `source` is prefetched from `ahead`, `pace` entries further at each t. No position is checked.
    """

    def declare(
        typing: Any,
        a: Any,
        left: Any,
        B: Any,
        right: Any,
        C: Any,
        out: Any,
        source: Any,
        fetch: Any,
    ) -> Any:
        lanes = 8 * VECTOR_BYTES // B.dtype.bitwidth

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            a_, B_, C_, source_ = (
                context.make_array(signature.args[n])(context, builder, args[n]).data
                for n in (0, 2, 4, 6)
            )
            (i, across, along), (j, apart, depth), (k, stride), (ahead, pace) = (
                cgutils.unpack_tuple(builder, args[n]) for n in (1, 3, 5, 7)
            )
            narrow, wide = (ir.VectorType(context.get_value_type(x.dtype), lanes) for x in (B, C))

            def at(data: Any, start: Any, *steps: tuple[Any, Any]) -> Any:
                for count, step in steps:
                    count, step = (i.type(x) if isinstance(x, int) else x for x in (count, step))
                    start = builder.add(start, builder.mul(count, step))
                return builder.gep(data, [start])

            places = [(r, v) for r in range(ROWS) for v in range(vectors)]
            sums = {place: cgutils.alloca_once_value(builder, narrow(None)) for place in places}
            targets = {(r, v): at(C_, k, (r, stride), (v, lanes)) for r, v in places}
            for target in targets.values():
                for lane in range(0, lanes, 8 * VECTOR_BYTES // C.dtype.bitwidth):
                    prefetch_address(builder, builder.gep(target, [i.type(lane)]))
            with cgutils.for_range(builder, depth) as loop:
                t = loop.index
                prefetch_address(builder, at(source_, ahead, (t, pace)))
                operands = [
                    builder.load(
                        builder.bitcast(at(B_, j, (t, lanes), (v, apart)), narrow.as_pointer()),
                        align=1,
                    )
                    for v in range(vectors)
                ]
                for r in range(ROWS):
                    entry = builder.load(at(a_, i, (r, across), (t, along)))
                    factor = broadcast(builder, entry, narrow)
                    for v, operand in enumerate(operands):
                        term = builder.fmul(factor, operand, flags=("contract",))
                        total = builder.fadd(term, builder.load(sums[r, v]), flags=("contract",))
                        builder.store(total, sums[r, v])
            for place in places:
                total = builder.load(sums[place])
                total = total if B.dtype == C.dtype else builder.fpext(total, wide)
                target = builder.bitcast(targets[place], wide.as_pointer())
                builder.store(builder.fadd(builder.load(target, align=1), total), target, align=1)

        three, two = (types.UniTuple(types.intp, count) for count in (3, 2))
        return types.void(a, three, B, three, C, two, source, two), emit

    return intrinsic(declare)


full_tile: Any = _tile(VECTORS)
narrow_tile: Any = _tile(1)
