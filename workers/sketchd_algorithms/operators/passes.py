"""Passes over a matrix's rows, a block at a time, on threads or on a cluster."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from itertools import accumulate, starmap
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.operators.base import Operator
from sketchd_algorithms.operators.parts import Part
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.runtime.threads import even_ranges, parallel_map

# Large enough to hide the cost of a Python call, small enough to stay in cache between two uses.
BLOCK_BYTES = 4 << 20
# The most that one task on another machine reads, unless a single block is larger.
_BATCH_ENTRIES = 32 << 20

Transform: TypeAlias = Callable[[Block], Block]
# A part's number, a range of its rows, and those rows of the aligned arguments.
_Piece: TypeAlias = tuple[int, int, int, list[Any]]


class RowBlocks(Operator):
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

    def fill_blocks(
        self, function: Callable[[Block, Array], Any], out: Array, **options: Any
    ) -> Any:
        """Have `function(block, rows)` write each block's rows of `out`, and add up its results.

        Unlike `concat_blocks`, this copies nothing when the pass runs in this process.
        """
        if not self.distributed:
            return self.sum_blocks(function, out, **options)
        width, dtype, filled = out.shape[1:], out.dtype, 0

        def elsewhere(block: Block) -> tuple[Any, Array]:
            rows = np.empty((block.shape[0], *width), dtype)
            return function(block, rows), rows

        def place(result: Any, rows: Array) -> Any:
            nonlocal filled
            out[filled : filled + len(rows)] = rows
            filled += len(rows)
            return result

        return _sum(starmap(place, self.map_blocks(elsewhere, **options)))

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
        return converted(block, self.dtype)


def converted(block: Block, dtype: np.dtype[Any]) -> Block:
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
