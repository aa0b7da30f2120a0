"""A wide matrix as a tall one, so that its passes go along its long side."""

from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators.kernels.simd import VECTOR_BYTES, plain, prefetch, simd_kernel
from sketchd_algorithms.operators.parts import Executor
from sketchd_algorithms.operators.stored import StoredMatrix
from sketchd_algorithms.operators.summaries import column_moments
from sketchd_algorithms.runtime.jit import at_start

# Rows that are read side by side, so that each line of the result is written once.
_BAND = 16


class TransposedPart:
    """The columns of a real matrix that is `mapped`, less their `mean` if centred, as rows."""

    sparse = False
    executor: Executor | None = None

    def __init__(self, A: StoredMatrix, *, center: bool) -> None:
        self.shape: tuple[int, int] = (A.shape[1], A.shape[0])
        self.dtype: np.dtype[Any] = A.dtype
        self.stored_entries, self._A = A.stored_entries, A
        self._arrays = [plain(part.rows(0, part.shape[0])) for part in A.parts]
        self._less, self.mean = np.zeros((2, A.shape[1])), None
        if center:
            self._less[0], self._less[1], squares = column_moments(A)
            self.mean = self._less.sum(axis=0)
        self.squares: float | None = float(squares.sum()) if center else A.squared_norm()

    def rows(self, start: int, stop: int) -> Array:
        out, top = np.empty((stop - start, self.shape[1]), self.dtype), 0
        for array in self._arrays:
            _transpose(array, self._less, start, out, top)
            top += len(array)
        return out

    def take(self, indices: Array) -> Array:
        columns = np.vstack([array[:, indices] for array in self._arrays])
        centered = columns - self._less[0, indices] - self._less[1, indices]
        return np.ascontiguousarray(centered.T, self.dtype)

    def largest(self) -> float:
        return 2 * self._A.largest()


@simd_kernel
def _transpose(A: Array, less: Array, start: int, out: Array, offset: int) -> None:
    """out[j, offset + i] = A[i, start + j] − less[0, start + j] − less[1, start + j]."""
    stop = start + len(out)
    band, first, second = (
        np.empty((_BAND, len(out) | 1), out.dtype),
        less[0, start:stop],
        less[1, start:stop],
    )
    for top in range(0, len(A), _BAND):
        rows = min(_BAND, len(A) - top)
        for i in range(rows):
            row, copy = A[top + i, start:stop], band[i]
            for j in range(len(row)):
                copy[j] = row[j] - first[j] - second[j]
            for j in range(start, stop, VECTOR_BYTES // A.itemsize):
                prefetch(A, (top + _BAND + i) * A.shape[1] + j)
        for j in range(len(out)):
            target = out[j, offset + top :]
            prefetch(out, j * out.shape[1] + offset + top + _BAND)
            if rows == _BAND:  # A fixed length is unrolled.
                for i in range(_BAND):
                    target[i] = band[i, j]
            else:
                for i in range(rows):
                    target[i] = band[i, j]


@at_start
def warm_up() -> None:
    for dtype in "fd":
        TransposedPart(StoredMatrix.of(np.eye(1, dtype=dtype)), center=False).rows(0, 1)
