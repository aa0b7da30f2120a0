"""A view of the points in which values such as 1e36 are only large enough to decide the same way.

Once a row outweighs all the others together, the best subspace passes through it, and making it
longer changes nothing but the rounding. So subspaces are fitted to a view in which each empty
stretch between the entries' magnitudes is narrowed. `subspace_lifting` carries them back.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify, double, entries
from sketchd_algorithms.operators import StoredMatrix

# Entries up to this many times a typical one leave seven digits of it, which is enough.
_HARMLESS = 2.0**30
# The next four are powers of two. An empty stretch this long divides two levels of magnitude.
_GAP = 10
# A narrowed level stays this far above the largest entry below it, and this far above their sum.
_ABOVE_LARGEST, _ABOVE_SUM = 12, 5
# A smaller gain in range is not worth a change to the data.
_LEAST_SHIFT = 8
_LOWEST_EXPONENT, _EXPONENTS = -1074, 2100
_SAMPLE_ENTRIES = 1 << 16


@dataclass(frozen=True)
class Narrowed:
    """`matrix` is `normalized`, and `scale` times it is `original` but for the narrowed entries.

    `typical` is the size of the finer detail in `original`. `wide` says that some entries dwarf
    it. `bulk` is at least the total length of `matrix` less the narrowed entries, or 0 if none was.
    """

    original: StoredMatrix
    matrix: StoredMatrix
    scale: float
    typical: float
    wide: bool
    bulk: float = 0.0


def narrowed(A: StoredMatrix) -> Narrowed:
    """Ordinary data costs a look at a few rows, and is left as it is."""
    original = A.astype(double(A.dtype))
    typical = typical_size(original)
    wide = A.largest() / _HARMLESS > typical
    edges, shifts, bulk = _levels(original, typical) if wide else ([], [], 0.0)
    if not edges:
        return Narrowed(original, *A.normalized(), typical, wide)
    shrink = partial(_shrunk, edges=np.array(edges), shifts=np.array([0, *shifts]))
    matrix, scale = original.transformed(shrink).normalized()
    return Narrowed(original, matrix, scale, typical, wide, bulk / scale)


def typical_size(A: StoredMatrix) -> float:
    """A low quantile of the entries and of their changes from row to row, which no offset moves."""
    rows = _scattered_rows(A) / 2
    sizes = [np.abs(values[values != 0]) for values in map(entries, (rows, rows[1:] - rows[:-1]))]
    if len(sizes[0]) == 0:
        return float(min(min(A.map_blocks(_least_magnitude)), A.largest()))
    return 2 * min(float(np.quantile(s, 0.1, method="lower")) for s in sizes if len(s))


def offset_columns(A: StoredMatrix, least: float) -> Array:
    """The columns whose entries mostly lie close to one value, of a magnitude above `least`."""
    rows = _scattered_rows(A)
    columns = np.flatnonzero(2 * (abs(rows) > least).sum(axis=0) > rows.shape[0])
    low, high = np.quantile(densify(rows[:, columns]), [0.25, 0.75], axis=0, method="lower")
    return np.asarray(columns[high / 2 - low / 2 < np.abs(low) / 20])


def _scattered_rows(A: StoredMatrix) -> Block:
    """Steps of the golden ratio fall in with no period of the data."""
    n = A.shape[0]
    count = int(np.clip(_SAMPLE_ENTRIES * n / max(A.stored_entries, 1), 8, 64))
    places = np.arange(n) if n <= count else np.arange(count) * (5**0.5 - 1) / 2 % 1 * n
    return A.take(np.unique(places.astype(np.intp)))


def _least_magnitude(block: Block) -> float:
    values = np.abs(entries(block))
    return float(values[values > 0].min(initial=np.inf))


def _levels(A: StoredMatrix, typical: float) -> tuple[list[float], list[int], float]:
    """Where each narrowed level starts, its shift in powers of two, and the sum below them all."""
    counts = A.sum_blocks(_exponent_counts)
    exponents, counts = np.flatnonzero(counts) + _LOWEST_EXPONENT, counts[counts > 0]
    gaps = (np.diff(exponents) >= _GAP) & (exponents[:-1] >= np.frexp(typical)[1])
    starts = (np.flatnonzero(gaps) + 1).tolist()
    bounds = [*np.ldexp(0.5, exponents[starts]).tolist(), np.inf]
    edges: list[float] = []
    shifts, bulk = [0], 0.0
    for start, low, high in zip(starts, bounds, bounds[1:], strict=False):
        total = float(np.logaddexp2.reduce(exponents[:start] + np.log2(counts[:start])))
        target = max(exponents[start - 1] + _ABOVE_LARGEST, total + _ABOVE_SUM)
        shift = int(np.log2(_finest(A, low, high)) - target)
        if shift >= shifts[-1] + _LEAST_SHIFT:
            exponents[start:] -= shift - shifts[-1]
            edges, shifts, bulk = [*edges, low], [*shifts, shift], bulk or 2.0**total
    return edges, shifts[1:], bulk


def _exponent_counts(block: Block) -> Array:
    values = entries(block)
    return np.bincount(np.frexp(values[values != 0])[1] - _LOWEST_EXPONENT, minlength=_EXPONENTS)


def _finest(A: StoredMatrix, low: float, high: float) -> float:
    """What must stay dominant in a level: its shorter rows, and the variation about its offsets."""

    def survey(block: Block) -> tuple[Array, Array, Array]:
        level = sp.csr_array(abs(block))
        level.data[(level.data < low) | (level.data >= high)] = 0
        level.eliminate_zeros()
        least, most = np.full(block.shape[1], np.inf), np.zeros(block.shape[1])
        np.minimum.at(least, level.indices, level.data)
        np.maximum.at(most, level.indices, level.data)
        return level.max(axis=1).data, least, most

    peaks, least, most = [], np.full(A.shape[1], np.inf), np.zeros(A.shape[1])
    for found in A.map_blocks(survey):
        peaks.append(found[0])
        least, most = np.minimum(least, found[1]), np.maximum(most, found[2])
    # One column is one direction, however its entries vary.
    spread = (most - least).max() if np.count_nonzero(most) > 1 else 0
    return float(min(np.quantile(np.concatenate(peaks), 0.1, method="lower"), spread or np.inf))


def _shrunk(block: Block, edges: Array, shifts: Array) -> Block:
    block = block.copy()
    values = entries(block)
    huge = np.flatnonzero(np.abs(values) >= edges[0])
    levels = np.searchsorted(edges, np.abs(values[huge]), side="right")
    values[huge] = np.ldexp(values[huge], -shifts[levels])
    return block
