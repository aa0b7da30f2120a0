"""The subsampled randomized Hadamard transform."""

import math

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.jit import kernel
from sketchd_algorithms.sketches import generator
from sketchd_algorithms.sketches.base import Sketch
from sketchd_algorithms.sketches.dense import DenseSketch
from sketchd_algorithms.sketches.tiles import TILE_ENTRIES, real_pairs, real_width


def padded_length(length: int) -> int:
    """The least power of two that is at least `length`."""
    return 1 << (length - 1).bit_length()


class Srht(DenseSketch):
    """Definition B.3: √(n/size)·SHD, where n is the dimension padded to a power of two.

    H[i, j] is the parity of i & j, which splits into that of the high bits and that of the low
    bits. So each aligned run of about `size` rows is transformed alone, and added to the sampled
    rows with one sign each. Dense input costs O(log size) an entry, and is never padded whole.
    """

    kind = "srht"
    needs_dimension = True
    _explicit_size = 128

    def __init__(self, *, size: int, dimension: int, seed: int) -> None:
        super().__init__(size=size, dimension=dimension, seed=seed)
        padded = padded_length(dimension)
        if size > padded:
            raise InputError(
                f"srht samples from {padded} rows ({dimension} padded to a power of two), so it "
                f"cannot have size {size}. Use a size of at most {padded}, or another kind."
            )
        self._sampled = generator.sample(generator.derive_key(seed, "srht rows"), size, padded)
        self._run = min(padded, max(1024, padded_length(size)))

    def _diagonal(self, numbers: Array) -> Array:
        return generator.signs(self._key, numbers, 1 / math.sqrt(self.size))

    def _tile(self, numbers: Array, first: int, last: int) -> Array:
        return _hadamard(numbers[:, None], self._sampled[first:last], self._diagonal(numbers))

    def _block_rows(self, A: StoredMatrix) -> int:
        # A run that is cut by the end of a block is transformed twice.
        return max(Sketch._block_rows(self, A), 8 * self._run)

    def _left_dense(self, block: Array, first: int) -> Array:
        run, stop = self._run, first + len(block)
        out = np.zeros((self.size, real_width(block)))
        scratch = np.empty(run * min(out.shape[1], max(8, TILE_ENTRIES // run)))
        low_bits = self._sampled & (run - 1)
        for base in range(first - first % run, stop, run):
            top, bottom = max(base, first), min(base + run, stop)
            rows = real_pairs(block[top - first : bottom - first])
            diagonal = self._diagonal(np.arange(top, bottom))
            flips = _hadamard(np.array([[base]]), self._sampled, np.ones(1))[0]
            _add_run(rows, diagonal, top - base, run, low_bits, flips, scratch, out)
        return out


def _hadamard(rows: Array, columns: Array, scales: Array) -> Array:
    """Entries ±1 of the Walsh–Hadamard matrix, with each row multiplied by its scale."""
    parity = (np.bitwise_count(rows & columns) & 1).view(np.int8)
    entries: Array = (1 - 2 * parity) * scales[:, None]
    return entries


@kernel()
def _add_run(
    rows: Array,
    diagonal: Array,
    lead: int,
    run: int,
    sampled: Array,
    flips: Array,
    scratch: Array,
    out: Array,
) -> None:
    """out += flips · (H·X)[sampled], where X is diagonal · rows, placed `lead` rows down a run."""
    panel = len(scratch) // run
    for left in range(0, rows.shape[1], panel):
        width = min(panel, rows.shape[1] - left)
        scratch[: lead * width] = 0.0
        scratch[(lead + len(rows)) * width : run * width] = 0.0
        for j in range(len(rows)):
            source, target, sign = rows[j, left:], scratch[(lead + j) * width :], diagonal[j]
            for c in range(width):
                target[c] = sign * source[c]
        _transform(scratch[: run * width], width)
        for i in range(len(sampled)):
            image, total, sign = scratch[sampled[i] * width :], out[i, left:], flips[i]
            for c in range(width):
                total[c] += sign * image[c]


@kernel()
def _transform(x: Array, width: int) -> None:
    """The unnormalised transform down the columns of flattened rows, two levels to a sweep."""
    h = width
    while 4 * h <= len(x):
        for start in range(0, len(x), 4 * h):
            a, b, c, d = x[start:], x[start + h :], x[start + 2 * h :], x[start + 3 * h :]
            for i in range(h):
                p, q, r, s = a[i] + b[i], a[i] - b[i], c[i] + d[i], c[i] - d[i]
                a[i], b[i], c[i], d[i] = p + r, q + s, p - r, q - s
        h *= 4
    if h < len(x):
        b = x[h:]
        for i in range(h):
            x[i], b[i] = x[i] + b[i], x[i] - b[i]
