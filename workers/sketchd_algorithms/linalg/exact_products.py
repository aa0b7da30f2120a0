"""Products whose terms cancel, in as many times the working precision as that takes.

An *expansion* is a number held as a sum of floats, the largest first, along an array's first axis.
The sums are the K-fold ones of Ogita, Rump and Oishi, "Accurate sum and dot product" (2005).
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numba import types
from numba.extending import intrinsic

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.runtime.jit import at_start, kernel

# An entry is computed again when its terms are this many times larger than their sum.
CANCELLATION = 256
# Sums that are worked on together, so that all their levels stay in cache.
_LANES = 256
_GATHERED_ENTRIES = 1 << 19


def exact_product(block: Block, W: Array, levels: int) -> Array:
    """block·W for an expansion W of shape terms × d × k, rounded once.

    Each entry is right to `CANCELLATION` units of its own last place, or else to about `levels`
    times 50 bits of its terms. Entries that do not cancel cost two ordinary products.
    """
    values = np.asarray(block @ W[0])
    cancelled = np.asarray(abs(block) @ np.abs(W[0])) > CANCELLATION * np.abs(values)
    for j in np.flatnonzero(cancelled.any(axis=0)):
        rows, used = np.flatnonzero(cancelled[:, j]), np.flatnonzero(W[0, :, j])
        for some in np.array_split(rows, 1 + len(rows) * len(used) // _GATHERED_ENTRIES):
            part = block[some][:, used] if sp.issparse(block) else block[some].take(used, axis=1)
            values[some, j] = exact_sums(densify(part).T, W[:, used, j], levels)[0]
    return values


def exact_sums(vectors: Array, weights: Array, levels: int) -> Array:
    """Σⱼ weightⱼ·vectors[j], as an expansion of `levels` terms. `weights` is an expansion too."""
    if not (np.iscomplexobj(vectors) or np.iscomplexobj(weights)):
        return _sums(
            np.array(vectors, float, order="C"), np.array(weights, float, order="C"), levels
        )
    both = np.vstack([vectors.real, vectors.imag])
    real = exact_sums(both, np.hstack([weights.real, -weights.imag]), levels)
    return real + 1j * exact_sums(both, np.hstack([weights.imag, weights.real]), levels)


def _fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fma(*args)

    return types.float64(types.float64, types.float64, types.float64), emit


_fma: Any = intrinsic(_fused)


@kernel()
def _add(totals: Array, addends: Array, count: int) -> None:
    """totals += addends, leaving in `addends` exactly what the rounding lost."""
    for i in range(count):
        a, b = totals[i], addends[i]
        total = a + b
        taken = total - a
        totals[i], addends[i] = total, (a - (total - taken)) + (b - taken)


@kernel()
def _sums(vectors: Array, weights: Array, levels: int) -> Array:
    out = np.empty((levels, vectors.shape[1]))
    high, low = np.empty(_LANES), np.empty(_LANES)
    for start in range(0, vectors.shape[1], _LANES):
        count = min(_LANES, vectors.shape[1] - start)
        totals = np.zeros((levels, count))
        for j in range(len(vectors)):
            vector = vectors[j, start : start + count]
            for term in range(min(len(weights), levels)):
                weight = weights[term, j]
                if weight == 0:
                    continue
                for i in range(count):
                    high[i] = vector[i] * weight
                    low[i] = _fma(vector[i], weight, -high[i])
                for level in range(term, levels):
                    _add(totals[level], high, count)
                    if level > term:
                        _add(totals[level], low, count)
        # The leading levels may have cancelled. Each sweep moves what is left up.
        for _ in range(levels):
            for level in range(levels - 1, 0, -1):
                _add(totals[level - 1], totals[level], count)
        for level in range(levels):
            for i in range(count):
                out[level, start + i] = totals[level, i]
    return out


@at_start
def warm_up() -> None:
    exact_sums(np.eye(2), np.eye(2), 2)
