"""Products of a block of rows with a few vectors.

With so few vectors BLAS spends as long waiting for the block and repacking it as multiplying. The
kernels here fetch the next rows while they work, convert precision on the way, and make both
products of BᴴB·X from one reading. They hold vectors as *panels*: arrays of shape (panels, length,
lanes), in which each row of a panel fills one cache line. Complex and small blocks go to NumPy
and SciPy.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.operators.kernels.simd import (
    VECTOR_BYTES,
    add_multiple,
    aligned_zeros,
    load,
    plain,
    prefetch,
    simd_kernel,
    store,
)
from sketchd_algorithms.runtime.jit import kernel

# Six vectors of sums, one of operand and a factor fill AVX2's sixteen registers.
_TILE = 6
# A strip of rows is held between its two products. It shares the second-level cache with the next
# strip and the vectors, so beyond this many columns it is half as tall.
_WIDE = 1024


def suits(X: Array, *, columns: int, sparse: bool) -> bool:
    """Whether the kernels beat the libraries on these vectors, for a real matrix this wide."""
    if X.dtype not in (np.float32, np.float64):
        return False
    if sparse:
        return X.shape[1] >= 4 and columns < 2**31
    return 4 <= X.shape[1] <= 64 and 64 <= columns <= 8192


def to_panels(X: Array) -> Array:
    lanes = VECTOR_BYTES // X.itemsize
    panels = _zero_panels(-(-X.shape[1] // lanes), len(X), X.dtype)
    for panel, start in zip(panels, range(0, X.shape[1], lanes), strict=True):
        panel[: len(X), : X.shape[1] - start] = X[:, start : start + lanes]
    return panels


def from_panels(panels: Array, length: int, count: int) -> Array:
    return panels[:, :length].transpose(1, 0, 2).reshape(length, -1)[:, :count]


def product(block: Block, X: Array, less: Array | None = None) -> Array:
    """B·X, from panels to panels, in X's precision.

    B is the block, or a dense block `less` first one and then another row.
    """
    Y = _zero_panels(len(X), block.shape[0], X.dtype)
    _sweep(block, X, Y, X[:0], less)
    return Y


def adjoint_product(block: Block, Y: Array, less: Array | None = None) -> Array:
    """BᵀY, from panels to panels."""
    Z = _zero_panels(len(Y), block.shape[1], Y.dtype)
    _sweep(block, Z[:0], Y, Z, less)
    return Z


def gram_product(block: Block, X: Array, less: Array | None = None) -> Array:
    """BᵀB·X, from panels to panels."""
    Z = _zero_panels(len(X), block.shape[1], X.dtype)
    _sweep(block, X, _zero_panels(len(X), block.shape[0], X.dtype), Z, less)
    return Z


def warm_up() -> None:
    """Load every version of the kernels."""
    for stored, working in ("dd", "df", "fd", "ff"):
        for block in (np.eye(1, dtype=stored), sp.csr_array(np.eye(1, dtype=stored))):
            gram_product(block, to_panels(np.eye(1, dtype=working)))


def _zero_panels(count: int, length: int, dtype: np.dtype[Any]) -> Array:
    """Aligned to cache lines, and padded to whole tiles."""
    return aligned_zeros(
        (count, -(-length // _TILE) * _TILE, VECTOR_BYTES // dtype.itemsize), dtype
    )


def _sweep(block: Block, X: Array, Y: Array, Z: Array, less: Array | None) -> None:
    """Y += B·X, then Z += BᵀY. An X or Z with no panels skips its step."""

    # The kernels check no index, and step from panel to panel by these lengths.
    height, width = (-(-side // _TILE) * _TILE for side in block.shape)
    lengths = X.shape[1], Y.shape[1], Z.shape[1], len(Y)
    if lengths != (width, height, width, max(len(X), len(Z))):
        raise ValueError(f"Panels {X.shape}, {Y.shape}, {Z.shape} do not fit {block.shape}")

    if sp.issparse(block):
        starts, columns = plain(block.indptr, np.int64), plain(block.indices, np.int32)
        _sweep_sparse(starts, columns, plain(block.data), X, Y, Z)
    else:
        _sweep_dense(plain(block), plain(np.zeros((0, 0)) if less is None else less), X, Y, Z)


@kernel(inline="always")
def _tile(
    a: Array,
    i: int,
    across: int,
    along: int,
    B: Array,
    j: int,
    C: Array,
    k: int,
    depth: int,
    source: Array,
    ahead: int,
    pace: int,
) -> None:
    """C's six vectors from k += Σₜ a[i + row·across + t·along] · B's vector t from j.

    Meanwhile prefetch `source` from `ahead`, `pace` entries further at each t.
    """
    w = VECTOR_BYTES // C.itemsize
    c0, c1, c2 = load(C, k), load(C, k + w), load(C, k + 2 * w)
    c3, c4, c5 = load(C, k + 3 * w), load(C, k + 4 * w), load(C, k + 5 * w)
    for t in range(depth):
        prefetch(source, ahead + t * pace)
        b, at = load(B, j + t * w), i + t * along
        c0 = add_multiple(a, at, b, c0)
        c1 = add_multiple(a, at + across, b, c1)
        c2 = add_multiple(a, at + 2 * across, b, c2)
        c3 = add_multiple(a, at + 3 * across, b, c3)
        c4 = add_multiple(a, at + 4 * across, b, c4)
        c5 = add_multiple(a, at + 5 * across, b, c5)
    for row, vector in enumerate((c0, c1, c2, c3, c4, c5)):
        store(C, k + row * w, vector)


@simd_kernel
def _sweep_dense(block: Array, less: Array, X: Array, Y: Array, Z: Array) -> None:
    (n, d), (_, height, w) = block.shape, Y.shape
    width = -(-d // _TILE) * _TILE
    # An odd number of lines between rows keeps them from competing for the same cache sets.
    stride = (-(-width // w) | 1) * w
    strip_rows = (2 if d > _WIDE else 4) * _TILE
    strip = np.zeros((strip_rows, stride), Y.dtype)
    # Spread the fetching of the next strip evenly over the work on this one.
    pace = -(-_TILE // (len(X) + len(Z)))
    for top in range(0, n, strip_rows):
        rows, ahead = min(strip_rows, n - top), (top + strip_rows) * d
        for i in range(rows):
            copy, row = strip[i], block[top + i]
            if len(less):
                first, second = less[0], less[1]
                for j in range(d):
                    copy[j] = row[j] - first[j] - second[j]
            else:
                for j in range(d):
                    copy[j] = row[j]
        strip[rows:] = 0
        for p in range(len(X)):
            for i in range(0, rows, _TILE):
                x, y = p * width * w, (p * height + top + i) * w
                _tile(strip, i * stride, stride, 1, X, x, Y, y, d, block, ahead, pace)
                ahead += d * pace
        for p in range(len(Z)):
            for j in range(0, d, _TILE):
                y, z = (p * height + top) * w, (p * width + j) * w
                _tile(strip, j, 1, stride, Y, y, Z, z, rows, block, ahead, pace)
                ahead += rows * pace


@simd_kernel
def _sweep_sparse(starts: Array, columns: Array, data: Array, X: Array, Y: Array, Z: Array) -> None:
    panels, height, w = Y.shape
    width, last = X.shape[1], len(columns) - 1
    for p in range(panels):
        for i in range(len(starts) - 1):
            y = load(Y, (p * height + i) * w)
            if len(X):
                for e in range(starts[i], starts[i + 1]):
                    prefetch(X, (p * width + columns[min(e + 32, last)]) * w)
                    y = add_multiple(data, e, load(X, (p * width + columns[e]) * w), y)
                store(Y, (p * height + i) * w, y)
            if len(Z):
                for e in range(starts[i], starts[i + 1]):
                    prefetch(Z, (p * width + columns[min(e + 32, last)]) * w)
                    z = (p * width + columns[e]) * w
                    store(Z, z, add_multiple(data, e, y, load(Z, z)))
