"""The rounds that both constructions share (Algorithms 3 and 7).

B is the basis so far. The residual E = A(I − BBᵀ) is only ever applied to thin matrices.
"""

from typing import Protocol

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.linalg.orthogonalization import extend_basis, orthonormalize
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.shapes.subspace_projection import outside

_TRIALS = 3
_ROUNDS = 3
# Columns of the Gaussian that estimates distances. Sampling needs them only to a constant factor.
_PROBES = 8
_ROUNDING = 1e-14


class Construction(Protocol):
    """How a construction draws row numbers. Each draw has at most `count` of them."""

    def by_sensitivity(self, S: Array, count: int, trials: int, progress: Progress) -> list[Array]:
        """Several draws, each favouring the rows that an ℓ1 embedding of A·S needs."""

    def by_length(self, probes: list[Array], count: int, progress: Progress) -> tuple[int, Array]:
        """Which probe G has the least ‖A·G‖₁,₂, and a draw by the row lengths of that A·G."""


def sketch_columns(k: int, d: int) -> int:
    """The width of the paper's Gaussian S."""
    return min(k + 2, d)


def grow(
    A: StoredMatrix,
    B: Array,
    width: int,
    *,
    k: int,
    sampler: Construction,
    rng: np.random.Generator,
    progress: Progress,
) -> Array:
    """B with sampled directions appended up to `width`, and random ones once the rows run out."""
    first = B.shape[1]
    step = max(2 * k, -(-(width - first) // _ROUNDS))
    while (before := B.shape[1]) < width:
        count = min(step, width - before)
        shares = ((done - first) / (width - first) for done in (before, before + count))
        B = _round(A, B, count, k, sampler, rng, span(progress, next(shares), next(shares)))
        if B.shape[1] == before:
            return _extended(B, rng.standard_normal((len(B), width - before)), rng)
    return B


def _round(
    A: StoredMatrix,
    B: Array,
    count: int,
    k: int,
    sampler: Construction,
    rng: np.random.Generator,
    progress: Progress,
) -> Array:
    """Add a constant-factor solution X for E, then rows drawn by their distance from X."""
    d = len(B)
    S = outside(B, rng.standard_normal((d, sketch_columns(k, d))))
    draws = sampler.by_sensitivity(S, count // 2, _TRIALS, span(progress, 0, 0.5))
    candidates = [_new_directions(A, rows, B) for rows in draws]
    G = outside(B, rng.standard_normal((d, _PROBES)))
    probes = [outside(X, G) for X in candidates]
    best, rows = sampler.by_length(probes, count - count // 2, span(progress, 0.5, 1))
    B = _extended(B, candidates[best], rng)
    return _extended(B, _new_directions(A, rows, B), rng)


def _new_directions(A: StoredMatrix, rows: Array, B: Array) -> Array:
    """An orthonormal basis of what these rows have outside B, less what is only rounding."""
    if len(rows) == 0:
        return B[:, :0]
    Y = densify(A.take(rows)).T
    lengths = np.linalg.norm(Y, axis=0)
    Q, R = orthonormalize(outside(B, outside(B, Y / np.where(lengths > 0, lengths, 1))))
    U, s, _ = np.linalg.svd(R, full_matrices=False)
    return np.asarray(Q @ U[:, s > _ROUNDING])


def _extended(B: Array, Y: Array, rng: np.random.Generator) -> Array:
    return np.hstack([B, extend_basis(B, Y, rng)[0]]) if Y.shape[1] else B
