"""The moments, the Gram matrix and the products of a real dense block, each less a row.

BLAS would need a centred copy of the block, and would then copy that again. Here one reading
centres, converts and packs a strip of rows, while the next strip is fetched. A *panel* is a run of
columns one vector wide, stored row after row.
"""

from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators.kernels.register_tiles import (
    ROWS,
    VECTORS,
    full_tile,
    narrow_tile,
)
from sketchd_algorithms.operators.kernels.simd import (
    VECTOR_BYTES,
    aligned_zeros,
    load,
    plain,
    simd_kernel,
    store,
)
from sketchd_algorithms.runtime.jit import at_start, kernel

# The longest sum in the working precision. Such sums are added up in double precision.
RUN_ROWS = 256
# Rows that are multiplied by one pair of panels while it is in the first-level cache, and the
# length of the pair for which that holds.
_PRODUCT_ROWS, _PRODUCT_DEPTH = 48, 192


def moments(block: Array, origin: Array) -> Array:
    """Two rows: the column sums of block − origin, and of its squares."""
    totals = np.zeros((2, block.shape[1]))
    _moments(plain(block), plain(origin, float), totals)
    return totals


def moments_and_gram(block: Array, origin: Array, dtype: Any) -> tuple[Array, Array]:
    """The same, and the Gram matrix computed in `dtype`, of which only the upper half is right."""
    d, lanes = block.shape[1], VECTOR_BYTES // np.dtype(dtype).itemsize
    width = -(-d // lanes) * lanes
    # A spare row keeps the panels from competing for the same cache sets.
    panels = aligned_zeros((width // lanes, RUN_ROWS + 1, lanes), dtype)
    totals, G = np.zeros((2, d)), aligned_zeros((width, width + 8), float)
    _gram(plain(block), plain(origin, float), panels, totals, G)
    return totals, G[:d, :d]


def mirrored(upper: Array, x: Array, y: Array) -> Array:
    """The symmetric matrix whose upper half is that of `upper` − x·yᵀ."""
    out = np.array(upper, order="C")
    _mirror(out, plain(x), plain(y))
    return out


class Multiplier:
    """Computes (block − origin)·W + bias in `dtype`. Zeros at the foot of W's columns cost less."""

    def __init__(self, W: Array, origin: Array, bias: Array, dtype: Any) -> None:
        (d, self._count), lanes = W.shape, VECTOR_BYTES // np.dtype(dtype).itemsize
        padded = np.pad(W, ((0, 0), (0, -self._count % lanes))).reshape(d, -1, lanes)
        self._panels = aligned_zeros((padded.shape[1], d + 1, lanes), dtype)
        self._panels[:, :d] = padded.transpose(1, 0, 2)
        self._depths = d - self._panels[:, d - 1 :: -1].any(axis=2).argmax(axis=1)
        self._origin, self._bias = origin, np.array(bias, dtype)

    def __call__(self, block: Array, out: Array | None = None) -> Array:
        out = np.empty((len(block), self._count), self._bias.dtype) if out is None else out
        if out.shape != (len(block), self._count) or block.shape[1] != len(self._origin):
            raise ValueError(f"A block of {block.shape} does not fit {out.shape}")
        panels, depths, bias = plain(self._panels), plain(self._depths), plain(self._bias)
        _multiply(plain(block), plain(self._origin, float), panels, depths, bias, out)
        return out


@kernel(inline="always")
def _measure_row(row: Array, origin: Array, sums: Array, squares: Array, out: Array) -> None:
    for j in range(len(row)):
        value = row[j] - origin[j]
        sums[j] += value
        squares[j] += value * value
        out[j] = value


@kernel(inline="always")
def _flush(run: Array, totals: Array) -> None:
    for k in range(2):
        for j in range(run.shape[1]):
            totals[k, j] += run[k, j]
            run[k, j] = 0


@kernel()
def _moments(block: Array, origin: Array, totals: Array) -> None:
    run, last = np.zeros(totals.shape), len(block) - 1
    sums, squares = run[0], run[1]
    for top in range(0, len(block), RUN_ROWS // 4):
        # Four rows at a time keep more reads in flight, and update the sums less often.
        for i in range(top, min(top + RUN_ROWS // 4, len(block)), 4):
            a, b, c, e = (
                block[i],
                block[min(i + 1, last)],
                block[min(i + 2, last)],
                block[min(i + 3, last)],
            )
            has_b, has_c, has_e = i + 1 <= last, i + 2 <= last, i + 3 <= last
            for j in range(len(origin)):
                w, x = a[j] - origin[j], (b[j] - origin[j]) * has_b
                y, z = (c[j] - origin[j]) * has_c, (e[j] - origin[j]) * has_e
                sums[j] += (w + x) + (y + z)
                squares[j] += (w * w + x * x) + (y * y + z * z)
        _flush(run, totals)


@kernel()
def _mirror(G: Array, x: Array, y: Array) -> None:
    for top in range(0, len(G), 16):
        for j in range(top, len(G)):
            for i in range(top, min(top + 16, j + 1)):
                G[j, i] = G[i, j] = G[i, j] - x[i] * y[j]


@simd_kernel
def _gram(block: Array, origin: Array, panels: Array, totals: Array, G: Array) -> None:
    (n, d), (count, height, w), stride = block.shape, panels.shape, G.shape[1]
    row, run, apart = np.zeros(count * w, panels.dtype), np.zeros(totals.shape), height * w
    # Spread the fetching of the next strip evenly over the tiles of this one.
    pace = 1 + d // max(1, count * (count + 1) * w // (2 * ROWS * VECTORS))
    for top in range(0, n, RUN_ROWS):
        depth, ahead = min(RUN_ROWS, n - top), (top + RUN_ROWS) * d
        for t in range(depth):
            _measure_row(block[top + t], origin, run[0], run[1], row)
            for p in range(count):
                store(panels, p * apart + t * w, load(row, p * w))
        _flush(run, totals)
        last = ahead + RUN_ROWS * d
        # An odd panel goes first, where the triangle is narrow.
        for stop in range(count % VECTORS or VECTORS, count + 1, VECTORS):
            for i in range(0, min(d, stop * w), ROWS):
                p = max(stop - VECTORS, i // w)
                left, right = (i // w * apart + i % w, 1, w), (p * apart, apart, depth)
                out, fetch = (i * stride + p * w, stride), (min(ahead, last), pace)
                if stop - p == VECTORS:
                    full_tile(panels, left, panels, right, G, out, block, fetch)
                else:
                    narrow_tile(panels, left, panels, right, G, out, block, fetch)
                ahead += depth * pace


@simd_kernel
def _multiply(
    block: Array, origin: Array, panels: Array, depths: Array, bias: Array, out: Array
) -> None:
    (n, d), (count, height, w) = block.shape, panels.shape
    # An odd number of lines between rows keeps them from competing for the same cache sets.
    stride, apart = (-(-d // w) | 1) * w, height * w
    strip, Y = (
        np.zeros((_PRODUCT_ROWS, stride), out.dtype),
        np.zeros((_PRODUCT_ROWS, count * w), out.dtype),
    )
    pace = 1 + ROWS * d * VECTORS // max(depths.sum(), VECTORS * depths.max())
    for top in range(0, n, _PRODUCT_ROWS):
        rows, ahead = min(_PRODUCT_ROWS, n - top), (top + _PRODUCT_ROWS) * d
        for i in range(rows):
            copy, row = strip[i], block[top + i]
            for j in range(d):
                copy[j] = row[j] - origin[j]
        last = ahead + _PRODUCT_ROWS * d
        for stop in range(count % VECTORS or VECTORS, count + 1, VECTORS):
            p = max(stop - VECTORS, 0)
            length = max(depths[p], depths[stop - 1])
            for start in range(0, length, _PRODUCT_DEPTH):
                depth = min(_PRODUCT_DEPTH, length - start)
                right = (p * apart + start * w, apart, depth)
                for i in range(0, rows, ROWS):
                    left, place = (i * stride + start, stride, 1), ((i * count + p) * w, count * w)
                    fetch = (min(ahead, last), pace)
                    if stop - p == VECTORS:
                        full_tile(strip, left, panels, right, Y, place, block, fetch)
                    else:
                        narrow_tile(strip, left, panels, right, Y, place, block, fetch)
                    ahead += depth * pace
        for i in range(rows):
            target, sums = out[top + i], Y[i]
            for j in range(len(target)):
                target[j] = sums[j] + bias[j]
                sums[j] = 0


@at_start
def warm_up() -> None:
    """Load every version of the kernels."""
    zero = np.zeros(1)
    mirrored(np.eye(1), zero, zero)
    for stored in "fd":
        block = np.eye(1, dtype=stored)
        moments(block, zero)
        for working in "fd":
            moments_and_gram(block, zero, working)
            Multiplier(block, zero, zero, working)(block)
