"""The one pass over an array that is being stored."""

from collections.abc import Callable
from typing import Any

import numpy as np
from blake3 import blake3

from sketchd_core.array_encoding import Array, row_chunks

# Dot products this short stay on one BLAS thread, and are about as accurate as a pairwise sum.
_DOT_LENGTH = 512


class NotFinite(ValueError):
    """An array holds a NaN or an infinity, at flat position `index`."""

    def __init__(self, index: int, value: complex) -> None:
        super().__init__(index, value)
        self.index, self.value = index, value


def scan(
    array: Array,
    dtype: np.dtype[Any],
    write: Callable[[memoryview], object] | None = None,
    *,
    check: bool = True,
) -> dict[str, Any]:
    """Hash, check, measure and optionally write the entries. Returns fields of an ArrayRef."""
    hasher, largest, squares, seen = blake3(), 0.0, 0.0, 0
    numeric = check and dtype.kind in "fciu"
    for chunk in row_chunks(array, dtype):
        flat = chunk.reshape(-1)
        raw = flat.view(np.uint8).data
        if write:
            write(raw)
        hasher.update(raw)
        if numeric and flat.size:
            reals = flat.view(flat.real.dtype)
            low, high = float(reals.min()), float(reals.max())
            if not (np.isfinite(low) and np.isfinite(high)):
                at = int(np.argmin(np.isfinite(flat)))
                raise NotFinite(seen + at, flat[at].item())
            largest = max(largest, -low, high)
            squares += _sum_of_squares(reals)
        seen += flat.size
    return {
        "shape": array.shape,
        "dtype": str(dtype),
        "digest": hasher.hexdigest(16),
        "largest": largest,
        "squares": squares if numeric and np.isfinite(squares) else None,
    }


def _sum_of_squares(reals: Array) -> float:
    """In double precision, and infinite if that overflows."""
    with np.errstate(over="ignore"):
        doubles, whole = reals.astype(float, copy=False), reals.size - reals.size % _DOT_LENGTH
        runs, rest = doubles[:whole].reshape(-1, _DOT_LENGTH), doubles[whole:]
        return float(np.vecdot(runs, runs).sum() + rest @ rest)
