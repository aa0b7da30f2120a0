"""A matrix whose rows can be read, a block at a time."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from sketchd_algorithms.arrays import Array, Block, binary_scale, double, squared_sum
from sketchd_algorithms.operators import products
from sketchd_algorithms.operators.base import Operator
from sketchd_algorithms.operators.parts import ArrayPart, Part
from sketchd_algorithms.progress import Progress, silent
from sketchd_algorithms.threads import even_ranges, parallel_map

# Large enough to hide the cost of a Python call, small enough to stay in cache between two uses.
BLOCK_BYTES = 4 << 20
# The most that one task on another machine reads, unless a single block is larger.
_BATCH_ENTRIES = 32 << 20

Transform: TypeAlias = Callable[[Block], Block]
# A part's number, a range of its rows, and those rows of the aligned arguments.
_Piece: TypeAlias = tuple[int, int, int, list[Any]]


class StoredMatrix(Operator):
    """Parts stacked by rows, seen through optional transforms of each block.

    Every pass over the data is `map_blocks`, `sum_blocks` or `concat_blocks`. Each calls
    `function(block, *slices)`, where `slices` are the block's rows of every `aligned` argument:
    an array with one row per row of the matrix, or a `range` to learn the row numbers.
    `function` returns its result and changes nothing, since it may run on any thread. Blocks
    do not depend on the thread count and are combined in order, so neither does the result.

    If the parts have an executor, it runs the passes, and sums differ by rounding. `function` is
    then pickled, so it must not refer to a callback, or to an array that could be `aligned`.

    Blocks have the matrix's `dtype`. When `sparse` is true they are all CSR; otherwise a stack
    may yield both kinds.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        *,
        transforms: Sequence[Transform] = (),
        columns: int | None = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        self.parts = tuple(parts)
        self._transforms = tuple(transforms)
        # What a single-precision view was rounded from; the product kernels round as they read.
        self._unrounded: StoredMatrix | None = None
        self._offsets = [0, *accumulate(part.shape[0] for part in parts)]
        self.sparse = all(part.sparse for part in parts)
        self.stored_entries = sum(part.stored_entries for part in parts)
        super().__init__(
            (self._offsets[-1], parts[0].shape[1] if columns is None else columns),
            np.result_type(*(part.dtype for part in parts)) if dtype is None else dtype,
        )

    @property
    def distributed(self) -> bool:
        """Whether passes run on other machines."""
        return all(part.executor for part in self.parts)

    @property
    def precision(self) -> np.dtype[Any]:
        """`dtype`, or its single-precision form if any part was stored in that."""
        if all(double(part.dtype) == part.dtype for part in self.parts):
            return self.dtype
        return np.dtype(np.complex64 if self.dtype.kind == "c" else np.float32)

    @property
    def read_in_place(self) -> bool:
        """Whether blocks are the parts' own rows, and not converted copies."""
        return not self._transforms and all(part.dtype == self.dtype for part in self.parts)

    @classmethod
    def of(cls, *arrays: Any) -> "StoredMatrix":
        """The dense or sparse arrays, stacked."""
        return cls([ArrayPart(array) for array in arrays])

    def transformed(
        self, transform: Transform, *, columns: int | None = None, dtype: DTypeLike | None = None
    ) -> "StoredMatrix":
        """A view that applies a row-by-row `transform` to each block as it is read.

        The view shares this matrix's count of products.
        """
        own_dtype = self.dtype
        view = StoredMatrix(
            self.parts,
            transforms=(*self._transforms, lambda B: transform(_converted(B, own_dtype))),
            columns=self.shape[1] if columns is None else columns,
            dtype=self.dtype if dtype is None else dtype,
        )
        view.products = self.products
        return view

    def astype(self, dtype: DTypeLike) -> "StoredMatrix":
        """A view whose blocks are converted as they are read."""
        if self.dtype == dtype:
            return self
        view = self.transformed(lambda block: block, dtype=dtype)
        if self.dtype == np.float64 and view.dtype == np.float32:
            view._unrounded = self
        return view

    def normalized(self) -> tuple["StoredMatrix", float]:
        """A double-precision view B and a power of two c, with A = c·B.

        Fourth powers of B's largest entries neither overflow nor underflow. For ordinary data
        c is 1, and double-precision blocks are not copied.
        """
        A, largest = self.astype(double(self.dtype)), self.largest()
        if largest == 0 or 1e-30 < largest < 1e30:
            return A, 1.0
        scale = float(binary_scale(largest))
        return A.transformed(lambda block: block * (1 / scale)), scale

    def largest(self) -> float:
        """The largest magnitude of a real or imaginary part."""
        if not self._transforms:
            return max(part.largest() for part in self.parts)
        return float(max(self.map_blocks(lambda block: ArrayPart(block).largest())))

    def squared_norm(self) -> float:
        """‖A‖²_F, summed in double precision. It overflows or underflows as the squares do."""
        known = [part.squares for part in self.parts if part.squares is not None]
        if len(known) == len(self.parts) and not self._transforms:
            return sum(known)
        return float(self.sum_blocks(squared_sum))

    def map_blocks(
        self,
        function: Callable[..., Any],
        *aligned: Any,
        block_rows: int | None = None,
        progress: Progress = silent,
    ) -> Iterator[Any]:
        """Yield the result for each block, from the top."""
        pieces = self._pieces(aligned, block_rows)
        if self.distributed:
            for results in self._in_batches(list, function, pieces, progress):
                yield from results
            return
        results = parallel_map(partial(self._apply, function), pieces)
        for result, piece in zip(results, pieces, strict=True):
            self._report(progress, piece)
            yield result

    def sum_blocks(
        self,
        function: Callable[..., Any],
        *aligned: Any,
        block_rows: int | None = None,
        progress: Progress = silent,
    ) -> Any:
        """Add up the results: fresh arrays, numbers, or tuples of those."""
        if self.distributed:
            pieces = self._pieces(aligned, block_rows)
            return _sum(self._in_batches(_sum, function, pieces, progress))
        return _sum(self.map_blocks(function, *aligned, block_rows=block_rows, progress=progress))

    def concat_blocks(self, function: Callable[..., Array], *aligned: Any, **options: Any) -> Array:
        """Stack the results, which are dense and have one row per row of their block."""
        out, filled = np.empty(0), 0
        for result in self.map_blocks(function, *aligned, **options):
            if filled == 0:
                out = np.empty((self.shape[0], *result.shape[1:]), result.dtype)
            out[filled : filled + len(result)] = result
            filled += len(result)
        return out

    def take(self, indices: Array) -> Block:
        """The rows with these numbers, in this order. Sparse if any of them is."""
        indices = np.asarray(indices, dtype=np.intp)
        if len(self.parts) == 1 or len(indices) == 0:
            return self._finish(self.parts[0].take(indices))
        owners = np.searchsorted(self._offsets, indices, side="right") - 1
        blocks = [
            self._finish(self.parts[i].take(indices[owners == i] - self._offsets[i]))
            for i in np.unique(owners)
        ]
        any_sparse = any(sp.issparse(block) for block in blocks)
        rows = (
            sp.vstack(list(map(sp.csr_array, blocks)), "csr") if any_sparse else np.vstack(blocks)
        )
        return rows[np.argsort(np.argsort(owners, kind="stable"))]

    def rows_per_block(self, *, scratch_columns: int = 0, output_entries: int = 0) -> int:
        """A `block_rows` for a pass whose function has these needs.

        `scratch_columns` is the width of its temporary arrays, which makes blocks shorter.
        `output_entries` is the size of a result that is summed, which makes them taller, so that
        adding results up costs less than producing them.
        """
        return min(_block_rows(part, scratch_columns, output_entries) for part in self.parts)

    def _pieces(self, aligned: Sequence[Any], block_rows: int | None) -> list[_Piece]:
        return [
            (number, start, stop, [values[offset + start : offset + stop] for values in aligned])
            for number, (part, offset) in enumerate(zip(self.parts, self._offsets, strict=False))
            for start, stop in even_ranges(part.shape[0], block_rows or _block_rows(part, 0, 0))
        ]

    def _apply(self, function: Callable[..., Any], piece: _Piece) -> Any:
        number, start, stop, slices = piece
        return function(self._finish(self.parts[number].rows(start, stop)), *slices)

    def _report(self, progress: Progress, done: _Piece) -> None:
        number, _, stop, _ = done
        progress((self._offsets[number] + stop) / self.shape[0], "reading rows")

    def _in_batches(
        self,
        combine: Callable[[Iterable[Any]], Any],
        function: Callable[..., Any],
        pieces: list[_Piece],
        progress: Progress,
    ) -> Iterator[Any]:
        """Have the executor `combine` the results of each run of pieces where it computes them."""
        executor, apply = self.parts[0].executor, partial(self._apply, function)
        assert executor
        count = max(2 * executor.slots(), self.stored_entries // _BATCH_ENTRIES)
        batches = [pieces[i:j] for i, j in even_ranges(len(pieces), -(-len(pieces) // count))]
        results = executor.map(lambda batch: combine(map(apply, batch)), batches)
        for result, batch in zip(results, batches, strict=True):
            self._report(progress, batch[-1])
            yield result

    def _finish(self, block: Block) -> Block:
        for transform in self._transforms:
            block = transform(block)
        return _converted(block, self.dtype)

    def _matmat(self, X: Array, progress: Progress = silent) -> Array:
        return products.forward(self, self._unrounded or self, X, progress)

    def _rmatmat(self, Y: Array, progress: Progress = silent) -> Array:
        return products.backward(self, self._unrounded or self, Y, progress)

    def _gram(self, X: Array, progress: Progress = silent) -> Array:
        return products.gram(self, self._unrounded or self, X, progress)


def _converted(block: Block, dtype: np.dtype[Any]) -> Block:
    if block.dtype == dtype or not sp.issparse(block):
        return block.astype(dtype, copy=False)
    # SciPy's `astype` would copy the indices too, and search them for duplicates.
    converted = copy.copy(block)
    converted.data = block.data.astype(dtype)
    return converted


def _block_rows(part: Part, scratch_columns: int, output_entries: int) -> int:
    per_row = max(1.0, part.stored_entries / part.shape[0])
    fits_cache = BLOCK_BYTES / (8 * (per_row + scratch_columns))
    return max(1, int(fits_cache), int(2 * output_entries / per_row))


def _sum(results: Iterable[Any]) -> Any:
    return reduce(_add, results)


def _add(total: Any, result: Any) -> Any:
    if isinstance(total, tuple):
        return tuple(_add(a, b) for a, b in zip(total, result, strict=True))
    total += result
    return total
