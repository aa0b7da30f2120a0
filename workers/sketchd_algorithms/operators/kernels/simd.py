"""SIMD vectors for numba kernels, a cache line long: 16 floats in single precision, 8 in double.

LLVM maps a vector onto whatever vector registers the processor has, and keeps it there across a
loop, which it does not do for a short array. Positions count entries from the start of a C-ordered
array, and are not checked. Compile a function that uses them with `simd_kernel`.
"""

import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.runtime.jit import F, frozen, kernel

VECTOR_BYTES = 64


def simd_kernel(function: F) -> F:
    """`kernel`, compiled afresh when this file or the register tiles change.

    numba watches only the function's own file, but it files compiled code under the function's
    name, so the others' checksum is made part of that.
    """
    sources = Path(__file__), Path(__file__).with_name("register_tiles.py")
    function.__qualname__ += f"_{zlib.crc32(b''.join(map(Path.read_bytes, sources))):08x}"
    return kernel()(function)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + VECTOR_BYTES, np.uint8)
    start = -memory.ctypes.data % VECTOR_BYTES
    return np.asarray(memory[start : start + size].view(dtype).reshape(shape))


def plain(array: Array, dtype: Any = None) -> Array:
    """C-ordered, aligned and read-only, which is the one form that kernels are compiled for."""
    return np.asarray(frozen(np.require(array, dtype, ["C", "A"])))


def broadcast(builder: Any, value: Any, llvm_type: Any) -> Any:
    """Emit a vector with this value in every lane."""
    first = builder.insert_element(llvm_type(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, first, ir.VectorType(ir.IntType(32), llvm_type.count)(None)
    )


def prefetch_address(builder: Any, pointer: Any) -> None:
    """Emit a hint to bring this address into the second-level cache."""
    address, word = builder.bitcast(pointer, ir.IntType(8).as_pointer()), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_reading, second_level, as_data = word(0), word(2), word(1)
    builder.call(function, [address, for_reading, second_level, as_data])


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * VECTOR_BYTES // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        entry = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(entry, vector.count))


register_model(Vector)(_VectorModel)


def _address(context: Any, builder: Any, signature: Any, args: Any, pointee: Any) -> Any:
    """A pointer to entry args[1] of the array args[0]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), pointee.as_pointer())


def _load(typing: Any, array: Any, position: Any) -> Any:
    """The vector that starts at this position."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        llvm_type = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, signature, args, llvm_type), align=1)

    return Vector(array.dtype)(array, types.intp), emit


def _store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """Write a vector at this position."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, args[2].type), align=1)

    return types.void(array, types.intp, Vector(array.dtype)), emit


def _add_multiple(typing: Any, array: Any, position: Any, vector: Any, total: Any) -> Any:
    """total + array.flat[position]·vector, in the vector's precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entry, llvm_type = context.get_value_type(array.dtype), args[2].type
        factor = builder.load(_address(context, builder, signature, args, entry), align=1)
        factor = context.cast(builder, factor, array.dtype, vector.dtype)
        product = builder.fmul(broadcast(builder, factor, llvm_type), args[2], flags=fused)
        return builder.fadd(product, args[3], flags=fused)

    fused = ("contract",)
    return vector(array, types.intp, vector, vector), emit


def _prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Start bringing this position into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        prefetch_address(builder, _address(context, builder, signature, args, ir.IntType(8)))

    return types.void(array, types.intp), emit


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
add_multiple: Any = intrinsic(_add_multiple)
prefetch: Any = intrinsic(_prefetch)
