"""A matrix whose rows can be read: its views, its norms and its products with vectors."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike

from sketchd_algorithms.linalg.arrays import (
    Array,
    adjoint_product,
    binary_scale,
    double,
    squared_sum,
)
from sketchd_algorithms.operators.kernels import skinny
from sketchd_algorithms.operators.parts import ArrayPart
from sketchd_algorithms.operators.passes import RowBlocks, Transform, converted
from sketchd_algorithms.runtime.progress import Progress, silent

# A smaller matrix is multiplied by the libraries in less time than it takes to arrange panels.
_KERNEL_ENTRIES = 1 << 18


class SummaryCache(Protocol):
    """Keeps one precise and one rough summary of each part, by its number, as an array."""

    def recall(self, part: int, *, precise: bool) -> Array | None: ...

    def remember(self, part: int, summary: Array, *, precise: bool) -> None: ...

    def note_reuse(self, part: int, *, spared: bool) -> None:
        """Say whether a kept summary spared this part a pass."""


class StoredMatrix(RowBlocks):
    """An operator whose entries are known. `RowBlocks` explains how to make a pass over them.

    Products use our kernels where those win, and otherwise BLAS or SciPy.
    """

    # What a view was converted or centred from, and the two rows that were subtracted, if any.
    # The kernels do both as they read, and so need no copy of a block.
    _unconverted: "StoredMatrix | None" = None
    _less: Array | None = None
    # Where the summaries of its parts are kept between jobs. A view has none.
    summary_cache: SummaryCache | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A pass on another machine has no use for the cache, and no way to reach it."""
        return {**vars(self), "summary_cache": None}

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

    @property
    def mapped(self) -> bool:
        """Whether a block of any height is a view of dense rows that are already at hand."""
        at_hand = all(isinstance(part, ArrayPart) and not part.sparse for part in self.parts)
        return at_hand and self.read_in_place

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
            transforms=(*self._transforms, lambda B: transform(converted(B, own_dtype))),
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
        widened_again = self._unconverted is not None and self.dtype == np.float32
        if self.dtype.kind == view.dtype.kind == "f" and not widened_again:
            view._unconverted, view._less = self._kernel_input, self._less
        return view

    def less_rows(self, first: Array, second: Array) -> "StoredMatrix":
        """A view of a dense matrix in double precision, less one row and then another."""

        def subtract(block: Array) -> Array:
            difference: Array = block - first
            difference -= second
            return difference

        view = self.transformed(subtract)
        if self.dtype.kind == "f" and self._less is None:
            view._unconverted, view._less = self._kernel_input, np.array([first, second])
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

    def product(self, X: Array, progress: Progress = silent) -> Array:
        """A·X in one pass, which unlike `matmat` reports progress and is not counted."""
        count = X.shape[1]
        rows = self.rows_per_block(scratch_columns=count)
        if not _kernels_suit(self, X):
            X = np.ascontiguousarray(X)
            return self.concat_blocks(lambda block: block @ X, block_rows=rows, progress=progress)
        panels, less = skinny.to_panels(X), self._less
        return self._kernel_input.concat_blocks(
            lambda block: skinny.from_panels(
                skinny.product(block, panels, less), block.shape[0], count
            ),
            block_rows=_kernel_rows(self._kernel_input, rows),
            progress=progress,
        )

    def adjoint_product(self, Y: Array, progress: Progress = silent) -> Array:
        """Aᴴ·Y, likewise."""
        rows = self.rows_per_block(output_entries=self.shape[1] * Y.shape[1])
        if not _kernels_suit(self, Y):
            total = _sum_products(self, adjoint_product, Y, block_rows=rows, progress=progress)
            return total.astype(np.result_type(self.dtype, Y.dtype), copy=False)
        less = self._less
        total = _sum_products(
            self._kernel_input,
            lambda block, y: skinny.adjoint_product(block, skinny.to_panels(y), less),
            Y,
            block_rows=_kernel_rows(self._kernel_input, rows),
            progress=progress,
        )
        return skinny.from_panels(total.astype(Y.dtype, copy=False), self.shape[1], Y.shape[1])

    def gram_product(self, X: Array, progress: Progress = silent) -> Array:
        """AᴴA·X, likewise. Each block is used twice while it is in cache."""
        rows = self.rows_per_block(scratch_columns=X.shape[1], output_entries=X.size)
        if not _kernels_suit(self, X):
            X = np.ascontiguousarray(X)
            total = _sum_products(
                self, lambda B: adjoint_product(B, B @ X), block_rows=rows, progress=progress
            )
            return total.astype(np.result_type(self.dtype, X.dtype), copy=False)
        panels, less = skinny.to_panels(X), self._less
        total = _sum_products(
            self._kernel_input,
            lambda B: skinny.gram_product(B, panels, less),
            block_rows=_kernel_rows(self._kernel_input, rows),
            progress=progress,
        )
        return skinny.from_panels(total.astype(X.dtype, copy=False), *X.shape)

    @property
    def _kernel_input(self) -> "StoredMatrix":
        return self._unconverted or self

    def _matmat(self, X: Array) -> Array:
        return self.product(X)

    def _rmatmat(self, Y: Array) -> Array:
        return self.adjoint_product(Y)

    def _gram(self, X: Array) -> Array:
        return self.gram_product(X)


def _sum_products(
    A: StoredMatrix, product: Callable[..., Array], *aligned: Any, **options: Any
) -> Array:
    """Summed in double precision, so that how a cluster groups the blocks leaves no trace."""

    def widened(*arguments: Any) -> Array:
        result = product(*arguments)
        return result.astype(double(result.dtype), copy=False)

    return np.asarray(A.sum_blocks(widened, *aligned, **options))


def _kernels_suit(A: StoredMatrix, X: Array) -> bool:
    large = A.stored_entries >= _KERNEL_ENTRIES
    return large and X.dtype == A.dtype and skinny.suits(X, columns=A.shape[1], sparse=A.sparse)


def _kernel_rows(source: StoredMatrix, rows: int) -> int:
    """The kernels manage the cache themselves, so a block that is not copied can be taller."""
    return max(rows, min(4 * rows, source.shape[0] // 16)) if source.read_in_place else rows
