"""The rounds that both constructions share (Algorithms 3 and 7).

B is the basis so far. The residual E = A(I − BBᵀ) is only ever applied to thin matrices.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, adjoint_product, densify
from sketchd_algorithms.linalg.orthogonalization import extend_basis, orthonormalize
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.shapes.subspace_projection import outside

_TRIALS = 3
_ROUNDS = 3
# Columns of the Gaussian that estimates distances. Sampling needs them only to a constant factor.
_PROBES = 8
_ROUNDING = 1e-14
# The regression on the sample, too, is needed only to a constant factor.
_REGRESSION_STEPS = 4


class Draw(NamedTuple):
    """The paper's L: row numbers, and weights that make a sum over them unbiased."""

    rows: Array
    weights: Array


class Construction(Protocol):
    """How a construction draws row numbers. Each draw has at most `count` of them."""

    def embedding_rows(self, columns: int) -> int:
        """The `count` at which a draw keeps ‖A·S·y‖₁ within a half for all y, nine times in ten."""

    def by_sensitivity(self, S: Array, count: int, trials: int, progress: Progress) -> list[Draw]:
        """Several draws, each favouring the rows that an ℓ1 embedding of A·S needs."""

    def by_length(self, probes: list[Array], count: int, progress: Progress) -> tuple[int, Array]:
        """Which probe G has the least ‖A·G‖₁,₂, and a draw by the row lengths of that A·G."""


def sketch_columns(k: int, d: int) -> int:
    """The width of the paper's Gaussian S."""
    return min(k + 2, d)


def lewis_rows(columns: int) -> int:
    """Cohen and Peng's c·log c rows for an ℓ1 embedding of c columns, with a measured constant."""
    return math.ceil(8 * columns * math.log(columns + 2))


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
    G = outside(B, rng.standard_normal((d, _PROBES)))
    candidates = [B[:, :0]]
    if count > 1:
        size = sampler.embedding_rows(S.shape[1])
        draws = sampler.by_sensitivity(S, size, _TRIALS, span(progress, 0, 0.5))
        candidates = [_sketched_solution(A, draw, S, G, B, count // 2) for draw in draws]
    probes = [outside(X, G) for X in candidates]
    rest = count - max(X.shape[1] for X in candidates)
    best, rows = sampler.by_length(probes, rest, span(progress, 0.5, 1))
    B = _extended(B, candidates[best], rng)
    return _extended(B, _new_directions(densify(A.take(rows)).T, B), rng)


def _sketched_solution(
    A: StoredMatrix, draw: Draw, S: Array, G: Array, B: Array, count: int
) -> Array:
    """The leading `count` directions of the X that minimises ‖L·E·S·X − L·E‖₁,₂ (Lemma B.4).

    They lie in the span of the drawn rows, all of which the paper keeps. Residuals are measured
    through G, so that the reweighting touches only small matrices.
    """
    if len(draw.rows) == 0:
        return B[:, :0]
    # A piece at a time, since so many long rows could dwarf the result.
    step, SG = A.rows_per_block(output_entries=G.size), np.hstack([S, G])
    pieces = [slice(start, start + step) for start in range(0, len(draw.rows), step)]
    residuals = np.vstack([A.take(draw.rows[piece]) @ SG for piece in pieces])
    Z, T = np.hsplit(residuals, [S.shape[1]])
    for _ in range(_REGRESSION_STEPS):
        lengths = np.linalg.norm(residuals, axis=1)
        floor = max(0.1 * float(np.median(lengths)), _ROUNDING * float(lengths.max())) or 1.0
        roots = np.sqrt(draw.weights * (floor / np.maximum(lengths, floor)))[:, None]
        U, s, _ = np.linalg.svd(roots * Z, full_matrices=False)
        U = U[:, s > _ROUNDING * s[0]]
        fitted = U.T @ (roots * T)
        residuals = T - U @ fitted / roots
    leading = np.linalg.svd(fitted)[0][:, :count] if len(fitted) else fitted[:, :0]
    mix = roots * U @ leading
    parts = (adjoint_product(A.take(draw.rows[piece]), mix[piece]) for piece in pieces)
    return _new_directions(np.asarray(sum(parts)), B)


def _new_directions(Y: Array, B: Array) -> Array:
    """An orthonormal basis of what the columns of Y have outside B, less what is only rounding."""
    if Y.shape[1] == 0:
        return B[:, :0]
    lengths = np.linalg.norm(Y, axis=0)
    Q, R = orthonormalize(outside(B, outside(B, Y / np.where(lengths > 0, lengths, 1))))
    U, s, _ = np.linalg.svd(R, full_matrices=False)
    return np.asarray(Q @ U[:, s > _ROUNDING])


def _extended(B: Array, Y: Array, rng: np.random.Generator) -> Array:
    return np.hstack([B, extend_basis(B, Y, rng)[0]]) if Y.shape[1] else B
