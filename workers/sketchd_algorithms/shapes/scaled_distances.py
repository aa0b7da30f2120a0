"""Distances whose squares overflow, underflow or cancel, found from entries scaled pair by pair."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.runtime.jit import frozen, kernel


def scaled_distances(block: Block, rows: Array, points: Array, centers: Array) -> Array:
    """From block[rows[i]] to points[centers[i]], for pairs that are sorted by centre.

    Each costs a few operations for each stored entry of its row.
    """
    rows, centers = np.ascontiguousarray(rows), np.ascontiguousarray(centers)
    if not sp.issparse(block):
        return _dense(frozen(np.ascontiguousarray(block, dtype=float)), rows, points, centers)
    used, pairs = np.unique(centers, return_counts=True)
    points = points[used]
    owners, support = np.divmod(np.flatnonzero(points != 0), points.shape[1])
    support = support[np.lexsort((-np.abs(points[owners, support]), owners))]
    bounds = np.searchsorted(owners, np.arange(len(used) + 1))
    return _sparse(*csr_arrays(block), rows, np.r_[0, np.cumsum(pairs)], points, support, bounds)


def csr_arrays(block: Block) -> tuple[Array, Array, Array]:
    """Row starts, columns and values, in the types for which the kernels are compiled."""
    values = frozen(np.ascontiguousarray(block.data, dtype=float))
    return block.indptr.astype(np.intp), block.indices.astype(np.intp), values


@kernel()
def _dense(X: Array, rows: Array, C: Array, centers: Array) -> Array:
    distances = np.zeros(len(rows))
    for pair in range(len(rows)):
        x, c, largest, total = X[rows[pair]], C[centers[pair]], 0.0, 0.0
        for column in range(len(x)):
            largest = max(largest, abs(x[column] - c[column]))
        if largest > 0:
            for column in range(len(x)):
                total += ((x[column] - c[column]) / largest) ** 2
            distances[pair] = largest * np.sqrt(total)
    return distances


@kernel()
def _sparse(
    starts: Array,
    columns: Array,
    values: Array,
    rows: Array,
    first_pairs: Array,
    C: Array,
    support: Array,
    bounds: Array,
) -> Array:
    """`support` lists each centre's nonzero columns, from the largest entry down.

    A centre's length outside a row's columns is summed from its largest entry there, so that the
    larger ones, which the row matches, never enter a subtraction.
    """
    distances, holder = np.zeros(len(rows)), np.full(C.shape[1], -1)
    ranks = np.zeros(C.shape[1], np.intp)
    for j in range(len(C)):
        c, own = C[j], support[bounds[j] : bounds[j + 1]]
        # The sum of the squares from each entry on, in units of that entry's square.
        tails = np.ones(len(own))
        for rank in range(len(own) - 1, -1, -1):
            ranks[own[rank]] = rank
            if rank + 1 < len(own):
                tails[rank] += tails[rank + 1] * (c[own[rank + 1]] / c[own[rank]]) ** 2
        for pair in range(first_pairs[j], first_pairs[j + 1]):
            first, last = starts[rows[pair]], starts[rows[pair] + 1]
            largest, total, rank = 0.0, 0.0, 0
            for entry in range(first, last):
                holder[columns[entry]] = pair
                largest = max(largest, abs(values[entry] - c[columns[entry]]))
            while rank < len(own) and holder[own[rank]] == pair:
                rank += 1
            if rank < len(own):
                largest = max(largest, abs(c[own[rank]]))
                total = tails[rank] * (c[own[rank]] / largest) ** 2
            if largest > 0:
                for entry in range(first, last):
                    column = columns[entry]
                    total += ((values[entry] - c[column]) / largest) ** 2
                    if c[column] != 0 and ranks[column] > rank:
                        total -= (c[column] / largest) ** 2
                distances[pair] = largest * np.sqrt(total)
    return distances
