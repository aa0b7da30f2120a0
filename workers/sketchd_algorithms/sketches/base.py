"""What all kinds of sketch share: the passes that multiply a matrix by R from either side."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify, double
from sketchd_algorithms.operators import Operator, StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sketches.generator import derive_key
from sketchd_algorithms.sketches.tiles import transposed

# The most entries of R that are held at once in dense form: 32 MB.
HELD_ENTRIES = 1 << 22
_STAGE = "sketching"


class Sketch(ABC):
    """A random real `size` × `dimension` matrix R with E[RᵀR] = I, which is never stored.

    Column j of R follows from kind, size, nonzeros, seed and j, and from `dimension` only where
    `needs_dimension` is true. So the sketches of row blocks add up to the sketch of the whole.
    Sums are taken in double precision, in an order that does not depend on the thread count.
    """

    kind: ClassVar[str]
    needs_dimension: ClassVar[bool] = False
    # Up to this size, BLAS on an explicit R beats the kind's own method for A·Rᵀ.
    _explicit_size: ClassVar[float] = 64

    def __init__(self, *, size: int, dimension: int, seed: int) -> None:
        self.size = size
        self.dimension = dimension
        self.nonzeros: int | None = None
        self._key = derive_key(seed, self.kind)

    @abstractmethod
    def columns(self, start: int, stop: int) -> Block:
        """R[:, start:stop] in float64: an ndarray, or a sparse array for the sparse kinds."""

    def apply(self, A: Operator, *, row_offset: int = 0, progress: Progress = silent) -> Array:
        """R[:, row_offset : row_offset + n]·A, dense and in A's dtype, for A of shape n × d.

        A stored matrix is read once. Any other operator is asked for `size` adjoint products.
        """
        self._require_columns(row_offset, row_offset + A.shape[0])
        if isinstance(A, StoredMatrix):
            return _rounded(self._left_stored(A, row_offset, progress), A.dtype)
        images = self._images(A.rmatmat, A, row_offset, A.shape[0], progress)
        return _rounded(images.conj().T, A.dtype)

    def apply_right(self, A: Operator, *, progress: Progress = silent) -> Array:
        """A·R[:, :d]ᵀ, dense and in A's dtype, for A of shape n × d.

        A stored matrix is read once. Any other operator is asked for `size` forward products.
        """
        self._require_columns(0, A.shape[1])
        if not isinstance(A, StoredMatrix):
            return _rounded(self._images(A.matmat, A, 0, A.shape[1], progress), A.dtype)
        rows = A.rows_per_block(scratch_columns=self.size)
        multiply: Callable[[Block], Array] = self._right
        if self.size <= self._explicit_size and self.size * A.shape[1] <= HELD_ENTRIES:
            Rt = np.ascontiguousarray(densify(self.columns(0, A.shape[1])).T, double(A.dtype))
            multiply = lambda block: block @ Rt  # noqa: E731
        else:
            # R is drawn again for each block, so a block needs enough rows to pay for that.
            rows = max(rows, min(256, 4 * HELD_ENTRIES // A.shape[1]))
        return A.concat_blocks(
            _quietly(lambda block: _rounded(multiply(block), A.dtype)),
            block_rows=rows,
            progress=span(progress, 0, 1, _STAGE),
        )

    @abstractmethod
    def _rows(self, first: int, last: int, start: int, stop: int) -> Array:
        """R[first:last, start:stop], dense."""

    @abstractmethod
    def _left_dense(self, block: Array, first: int) -> Array:
        """R[:, first : first + len(block)]·block, as real pairs."""

    @abstractmethod
    def _left_sparse(self, block: Block, numbers: Array) -> Array:
        """R[:, numbers]·block, as real pairs."""

    def _block_rows(self, A: StoredMatrix) -> int:
        # Each block yields a whole sketch to be cleared and added, which must cost far less than
        # reading the block. The cap leaves work for every thread when the sketch is large.
        output = self.size * A.shape[1]
        return A.rows_per_block(output_entries=max(output, min(16 * output, HELD_ENTRIES // 2)))

    def _left_stored(self, A: StoredMatrix, row_offset: int, progress: Progress) -> Array:
        def left(block: Block, rows: range) -> Array:
            if sp.issparse(block):
                return self._left_sparse(block, np.arange(rows.start, rows.stop))
            return self._left_dense(block, rows.start)

        with np.errstate(over="ignore", invalid="ignore"):
            total = A.sum_blocks(
                _quietly(left),
                range(row_offset, row_offset + A.shape[0]),
                block_rows=self._block_rows(A),
                progress=span(progress, 0, 1, _STAGE),
            )
        return np.ascontiguousarray(total).view(double(A.dtype))

    def _right(self, block: Block) -> Array:
        if sp.issparse(block):
            pairs = self._left_sparse(*transposed(block))
        else:
            pairs = self._left_dense(block.T, 0)
        if block.dtype.kind == "c":
            pairs = np.ascontiguousarray(pairs).view(np.complex128)
        return pairs.T

    def _images(
        self,
        product: Callable[[Array], Array],
        A: Operator,
        start: int,
        length: int,
        progress: Progress,
    ) -> Array:
        """`product` of R[:, start : start + length]ᵀ, a batch of vectors at a time."""
        batch = max(1, min(256, HELD_ENTRIES // max(A.shape)))
        images = []
        for first in range(0, self.size, batch):
            last = min(first + batch, self.size)
            vectors = self._rows(first, last, start, start + length).T
            images.append(product(np.ascontiguousarray(vectors, A.dtype)))
            progress(last / self.size, _STAGE)
        return np.hstack(images)

    def _require_columns(self, start: int, stop: int) -> None:
        limit = self.dimension if self.needs_dimension else 2**63 - 1
        if start < 0 or stop > limit:
            raise InputError(
                f"Rows {start} to {stop - 1} lie outside the {limit} rows that this {self.kind} "
                "sketch covers. Correct row_offset, or set total_rows to the rows of the whole."
            )


def _quietly(function: Callable[..., Array]) -> Callable[..., Array]:
    """Silence overflow on whichever thread runs `function`: `_rounded` reports it."""

    def run(*arguments: Any) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return function(*arguments)

    return run


def _rounded(sketch: Array, dtype: np.dtype[Any]) -> Array:
    with np.errstate(over="ignore"):
        sketch = np.ascontiguousarray(sketch, dtype)
    if not np.isfinite(sketch).all():
        raise InputError(
            f"The sketch has entries beyond the range of {dtype}. Scale the matrix down."
        )
    return sketch
