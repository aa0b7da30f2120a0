"""A matrix with its columns shifted and divided, and its rows weighted. Sparse stays sparse."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, less_row
from sketchd_algorithms.operators import Part, StoredMatrix
from sketchd_algorithms.operators.parts import ArrayPart, Executor
from sketchd_algorithms.operators.passes import converted
from sketchd_algorithms.runtime.memory_budget import may_hold

# Up to this size a copy is made, which spares each later pass the arithmetic.
_HELD_BYTES = 256 << 20


@dataclass(frozen=True)
class ColumnMap:
    """x ↦ (x − origin) / unit · factor, in double precision.

    `unit` holds powers of two, so that no difference overflows. The column `without` is left out.
    """

    origin: Array
    unit: Array
    factor: Array
    without: int | None = None

    def __call__(self, block: Block) -> Block:
        block = _times_columns(converted(block, np.dtype(float)), 1 / self.unit)
        block = _times_columns(less_row(block, self.origin / self.unit), self.factor)
        if self.without is None:
            return block
        if sp.issparse(block):
            return block[:, np.delete(np.arange(block.shape[1]), self.without)]
        return np.delete(block, self.without, axis=1)


def standardized(A: StoredMatrix, columns: ColumnMap, roots: Array | None) -> StoredMatrix:
    """A view of A, which is no view itself, through `columns`, with each row times its root."""
    tops = accumulate((part.shape[0] for part in A.parts), initial=0)
    return StoredMatrix(
        [
            _Part(part, columns, None if roots is None else roots[top : top + part.shape[0]])
            for part, top in zip(A.parts, tops, strict=False)
        ]
    )


def held(view: StoredMatrix) -> StoredMatrix:
    """A copy in memory if that is affordable, and otherwise the view."""
    mixed = not view.sparse and any(part.sparse for part in view.parts)
    # A sparse entry has an index too, shifting may double their number, and stacking copies them.
    size = view.stored_entries * (48 if view.sparse else 8)
    if view.distributed or mixed or not may_hold(size, most=_HELD_BYTES):
        return view
    if view.sparse:
        return StoredMatrix.of(sp.vstack(list(view.map_blocks(lambda block: block)), "csr"))
    return StoredMatrix.of(view.concat_blocks(lambda block: block))


class _Part:
    """A part of its own, since a transform of blocks does not know which rows it is given."""

    squares: float | None = None

    def __init__(self, part: Part, columns: ColumnMap, roots: Array | None) -> None:
        self._part, self._columns, self._roots = part, columns, roots
        self.shape = (part.shape[0], part.shape[1] - (columns.without is not None))
        self.dtype: np.dtype[Any] = np.dtype(float)
        self.sparse, self.stored_entries = part.sparse, part.stored_entries
        self.executor: Executor | None = part.executor

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "executor": None}

    def rows(self, start: int, stop: int) -> Block:
        return self._finish(self._part.rows(start, stop), slice(start, stop))

    def take(self, indices: Array) -> Block:
        return self._finish(self._part.take(indices), indices)

    def largest(self) -> float:
        return float(max(StoredMatrix([self]).map_blocks(lambda B: ArrayPart(B).largest())))

    def _finish(self, block: Block, rows: slice | Array) -> Block:
        if self._roots is None:
            return self._columns(block)
        # What a row of weight zero holds may overflow here, and must leave no trace.
        with np.errstate(over="ignore", invalid="ignore"):
            return times_rows(self._columns(block), self._roots[rows])


def times_rows(block: Block, factors: Array) -> Block:
    """Each row times its factor. A factor of zero gives zeros, whatever the row holds."""
    if sp.issparse(block):
        each = np.repeat(factors, np.diff(block.indptr))
        return _with_entries(block, np.where(each > 0, block.data * each, 0))
    product = block * factors[:, None]
    product[factors == 0] = 0
    return product


def _times_columns(block: Block, factors: Array) -> Block:
    if (factors == 1).all():
        return block
    if sp.issparse(block):
        return _with_entries(block, block.data * factors[block.indices])
    return block * factors


def _with_entries(block: Block, values: Array) -> Block:
    return sp.csr_array((values, block.indices, block.indptr), shape=block.shape)
