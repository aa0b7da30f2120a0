"""The npy format, written and read with no copy of the array."""

import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAGIC = b"\x93NUMPY"
# The service writes version 1, whose header is at most this long.
_LONGEST_HEADER = 10 + 0xFFFF


def header(array: Any) -> bytes:
    buffer = io.BytesIO()
    fields = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    np.lib.format.write_array_header_1_0(buffer, fields)
    return buffer.getvalue()


def view(content: bytearray | memoryview) -> NDArray[Any]:
    """The array that the service sent, sharing `content`'s memory."""
    start = io.BytesIO(content[:_LONGEST_HEADER])
    np.lib.format.read_magic(start)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(start)
    if math.prod(shape) * dtype.itemsize == 0:
        return np.zeros(shape, dtype)
    flat = np.frombuffer(content, dtype, offset=start.tell())
    return flat.reshape(shape, order="F" if fortran_order else "C")
