"""Arrays as bytes and as JSON: npy headers, runs of rows, and complex numbers as pairs."""

import io
from collections.abc import Iterator
from tokenize import TokenError
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]

CHUNK_BYTES = 1 << 20


def npy_header(shape: tuple[int, ...], dtype: DTypeLike) -> bytes:
    buffer = io.BytesIO()
    fields = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": tuple(shape)}
    np.lib.format.write_array_header_1_0(buffer, fields)
    return buffer.getvalue()


def read_npy_header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the dtype. Raises ValueError."""
    major, _ = np.lib.format.read_magic(file)
    try:
        if major == 1:
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)
    except (SyntaxError, TokenError):
        raise ValueError("its header cannot be parsed") from None


def row_chunks(array: Array, dtype: DTypeLike | None = None) -> Iterator[Array]:
    """C-ordered runs of whole rows, each small enough to stay in cache."""
    step = max(1, CHUNK_BYTES * len(array) // max(1, array.nbytes))
    for start in range(0, len(array), step):
        with np.errstate(over="ignore"):
            chunk = np.ascontiguousarray(array[start : start + step], dtype)
        yield chunk


def npy_bytes(array: Array) -> bytes:
    return npy_header(array.shape, array.dtype) + array.tobytes()


def for_json(array: Array) -> Array:
    """JSON has no complex numbers, so each becomes [re, im]."""
    return np.stack([array.real, array.imag], axis=-1) if np.iscomplexobj(array) else array
