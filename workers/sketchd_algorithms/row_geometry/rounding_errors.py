"""How far the rounding of products moves rows, and so the distances between them.

A row is rounded in proportion to its length. Rows that share a large offset are far longer than
they are far apart, so their distances feel it first.
"""

from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators import Operator, Oracle

# Rounding is worth a warning from this share of a distance.
_NOTABLE = 1e-3
# `exact` reports no error while rows are rounded by less than this share of every distance.
_NEGLIGIBLE = 1e-4
_CHUNK_PAIRS = 1 << 20


def precision_of(A: Operator) -> np.dtype[Any]:
    """The real type in which A's products are rounded."""
    precision: np.dtype[Any] = A.precision if isinstance(A, Oracle) else np.dtype(np.float64)
    return np.finfo(precision).dtype


def product_rounding(A: Operator) -> float:
    """The error of an embedded row over its length, if each product is a running sum."""
    return float(np.finfo(precision_of(A)).eps * (1 + A.shape[1] ** 0.5 / 6))


def include_rounding(
    errors: Array, distances: Array, pairs: Array | None, *, noise: Array, dimensions: int
) -> bool:
    """Raise the standard `errors` in place, for rows that are each off by a vector of `noise`.

    Returns whether rounding is a notable part of the error of most distances.
    """
    n, most, notable = len(noise), 2 * float(noise.max()), 0
    starts = np.arange(n) * (2 * n - np.arange(n) - 1) // 2
    for first in range(0, len(errors), _CHUNK_PAIRS):
        chunk = slice(first, first + _CHUNK_PAIRS)
        # In ordinary data this leaves next to no pairs.
        at = first + np.flatnonzero(errors[chunk] < 10 * most)
        if pairs is None:
            i = np.searchsorted(starts, at, side="right") - 1
            j = at - starts[i] + i + 1
        else:
            i, j = pairs[at].T
        moved, found = np.hypot(noise[i], noise[j]) * (i != j), distances[at]
        # Noise across the line between two rows lengthens it. One dimension's worth lies along it.
        across = moved / np.maximum(np.maximum(found, moved), np.finfo(float).tiny)
        rounding = moved * np.minimum(across + dimensions**-0.5, 1)
        notable += int(np.count_nonzero(rounding > np.maximum(_NOTABLE * found, errors[at] / 2)))
        errors[at] = np.hypot(errors[at], rounding)
    return 2 * notable > len(errors)


def reaches_exact(distances: Array, noise: Array) -> bool:
    """Whether the rounding of an oracle's entries is worth a place in the errors of `exact`."""
    most = float(noise.max())
    return bool(((distances > 0) & (_NEGLIGIBLE * distances < most)).any())


def rounding_warning(A: Operator) -> str:
    return (
        f"The rows are far longer than the distances between them, so the rounding of "
        f"{precision_of(A)} products reaches those distances. Any standard errors include it. "
        "Subtract the rows' common offset before multiplying."
    )
