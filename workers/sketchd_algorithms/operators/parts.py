"""The pieces that a stored matrix is stacked from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, entries

_FLOATS = (np.float32, np.float64, np.complex64, np.complex128)


class Executor(Protocol):
    """Runs passes in other processes, which read the rows for themselves."""

    def slots(self) -> int:
        """How many batches can run at once."""

    def map(
        self, function: Callable[[Iterable[Any]], Any], batches: Sequence[Sequence[Any]]
    ) -> Iterator[Any]:
        """Yield `function(batch)` in order. `function` is sent once, with all it refers to."""


class Part(Protocol):
    """Rows that can be read a range at a time.

    A part with an `executor` is pickled as a reference to its rows, and arrives without one.
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    sparse: bool
    stored_entries: int
    # The squared Frobenius norm, if it is known without a pass.
    squares: float | None
    executor: Executor | None

    def rows(self, start: int, stop: int) -> Block: ...

    def take(self, indices: Array) -> Block: ...

    def largest(self) -> float:
        """The largest magnitude of a real or imaginary part."""


class ArrayPart:
    """A dense or sparse array, in memory or memory-mapped. It is never modified.

    Native C-ordered floats and canonical CSR are used in place. Anything else is converted once,
    integers and booleans to float64.
    """

    executor: Executor | None = None

    def __init__(
        self, array: Any, *, largest: float | None = None, squares: float | None = None
    ) -> None:
        self.sparse = bool(sp.issparse(array))
        array = sp.csr_array(array) if self.sparse else np.asarray(array)
        native = array.dtype.newbyteorder("=")
        self.dtype: np.dtype[Any] = native if native in _FLOATS else np.dtype(np.float64)
        if self.sparse:
            array = array.astype(self.dtype, copy=False)
            if not array.has_canonical_format:
                array = array.copy()
                array.sum_duplicates()
        else:
            array = np.ascontiguousarray(array, dtype=self.dtype)
        self._array = array
        self._largest, self.squares = largest, squares
        self.shape: tuple[int, int] = (int(array.shape[0]), int(array.shape[1]))
        self.stored_entries = int(array.nnz if self.sparse else array.size)

    def rows(self, start: int, stop: int) -> Block:
        A = self._array
        if not self.sparse:
            return A[start:stop]
        # Slicing a CSR array, or building one from slices, copies its entries. This shares them.
        first, last = A.indptr[start], A.indptr[stop]
        block = sp.csr_array((stop - start, self.shape[1]), dtype=self.dtype)
        block.data, block.indices = A.data[first:last], A.indices[first:last]
        block.indptr = A.indptr[start : stop + 1] - first
        block.has_canonical_format = True
        return block

    def take(self, indices: Array) -> Block:
        return self._array[indices]

    def largest(self) -> float:
        if self._largest is None:
            values = entries(self._array)
            values = values.view(values.real.dtype)
            self._largest = max(float(values.max(initial=0)), -float(values.min(initial=0)))
        return self._largest
