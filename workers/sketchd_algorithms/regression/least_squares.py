"""Least squares: to full precision, or by sketch-and-solve (Song and Yu, Theorem H.1)."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.special import fdtri

from sketchd_algorithms.bases.column_scaling import scale_columns
from sketchd_algorithms.bases.column_space import ColumnSpace, column_space, require_factorable
from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, adjoint_product
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.fit import (
    Fit,
    normalized_targets,
    rank_warnings,
    relative_gap,
    shortest_basis,
)
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sketches import make_sketch

_EPS = float(np.finfo(float).eps)
_MOST_STEPS = 40


def least_squares(
    A: StoredMatrix, B: Array, *, rng: np.random.Generator, progress: Progress = silent
) -> Fit:
    """The shortest X that minimises ‖AX − B‖, as accurately as a QR factorisation gives it.

    With AT nearly orthonormal, each step X += T·(AT)ᴴ(B − AX) takes one pass, and multiplies the
    error by AT's loss of orthogonality. The residual is always that of A itself.
    """
    space = column_space(A, rng=rng, orthogonality=1e-5, progress=span(progress, 0, 0.7))
    return _solve(space, B, A.shape[1], progress)


def _solve(space: ColumnSpace, B: Array, width: int, progress: Progress = silent) -> Fit:
    B, unit = normalized_targets(B, space.source.matrix)
    M, T, shortest = space.source.matrix, space.T, shortest_basis(space)
    X = np.zeros((len(T), B.shape[1]), B.dtype)
    target_norms, previous = np.linalg.norm(B, axis=0), np.full(B.shape[1], np.inf)
    for step in range(_MOST_STEPS):
        progress(0.7 + 0.3 * step / (step + 2), "refining")
        norms, gradient = _residual(M, B, X, careful=space.condition > 100)
        correction = adjoint(T) @ gradient
        removable = np.linalg.norm(correction, axis=0)
        improving = (removable > _EPS * target_norms) & (removable < previous / 2)
        if not improving.any() or step == _MOST_STEPS - 1:
            break
        X[:, improving] += shortest @ correction[:, improving]
        previous = np.where(improving, removable, 0)
    gap = relative_gap(norms, _best_norms(norms, removable), target_norms)
    warnings = rank_warnings(space.rank, width)
    if space.condition > 1e8:
        warnings.append(
            f"The condition number is {space.condition:.1g}, so the coefficients are far less "
            "certain than the fitted values."
        )
    coefficients = space.source.expand(X * unit, width)
    return Fit(coefficients, norms * unit, gap, space.rank, warnings=warnings)


def sketch_and_solve(
    A: StoredMatrix,
    B: Array,
    *,
    epsilon: float,
    delta: float = 0.01,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Fit:
    """The exact solution of min ‖RAX − RB‖, for a sparse sign sketch R.

    Each residual is within 1 + `epsilon` of the least, except with probability `delta`. One more
    pass measures it, and estimates the gap with the sketch standing in for AᴴA.
    """
    B, unit = normalized_targets(B, A)
    source = scale_columns(A)
    if len(source.columns) == 0:
        return least_squares(A, B * unit, rng=rng)  # Any sketch of a zero matrix gives this.
    M = source.matrix
    require_factorable(min(M.shape))
    size = regression_size(min(M.shape), epsilon, delta / B.shape[1])
    # Where a heavy row meets an outlier, the squared residual grows by 1/nonzeros² of itself.
    nonzeros, seed = min(size, max(8, math.ceil(4 / epsilon**0.5))), int(rng.integers(2**63))
    R = make_sketch("sparse_sign", size=size, dimension=len(B), seed=seed, nonzeros=nonzeros)
    RA, RB = R.apply(M, progress=span(progress, 0, 0.7)), R.apply(StoredMatrix.of(B))
    space = column_space(StoredMatrix.of(RA), rng=rng, orthogonality=1e-5, rounding=source.rounding)
    small = _solve(space, RB, M.shape[1])
    progress(0.8, "measuring the residual")
    norms, gradient = _residual(M, B, small.coefficients)
    T = space.source.expand(space.T, M.shape[1])
    removable = np.linalg.norm(adjoint(T) @ gradient, axis=0)
    gap = relative_gap(norms, _best_norms(norms, removable), np.linalg.norm(B, axis=0))
    X = source.expand(small.coefficients * unit, A.shape[1])
    warnings = rank_warnings(small.rank, A.shape[1])
    if size >= len(B):
        warnings.append(f"epsilon calls for a sketch of {size} rows, which saves nothing here.")
    return Fit(X, norms * unit, gap, small.rank, False, size, warnings)


def regression_size(rank: int, epsilon: float, delta: float) -> int:
    """Theorem H.1 asks for a subspace embedding, of order rank/ε² rows; rank/ε is enough.

    For a Gaussian sketch, the squared residual exceeds the least by exactly rank/m times an
    F(rank, m) variable, with m = size − rank + 1. The margin covers a sparse sketch's collisions.
    """
    allowed, spare = (1 + epsilon) ** 2 - 1, 8.0
    while rank / spare * fdtri(rank, spare, 1 - delta) > allowed and spare < 2**31:
        spare *= 1.05
    return math.ceil(1.25 * (rank + spare))


def _residual(A: StoredMatrix, B: Array, X: Array, *, careful: bool = False) -> tuple[Array, Array]:
    """The norms of the columns of B − AX, and Aᴴ times them, in one pass."""

    def measure(block: Block, b: Array) -> tuple[Array, Array]:
        r = b - block @ X
        product = _pairwise_product if careful and not sp.issparse(block) else adjoint_product
        return (np.abs(r) ** 2).sum(axis=0), product(block, r)

    rows = A.rows_per_block(scratch_columns=B.shape[1], output_entries=X.size)
    squares, gradient = A.sum_blocks(measure, B, block_rows=rows)
    return np.sqrt(squares), gradient


def _pairwise_product(block: Array, r: Array) -> Array:
    """blockᴴ·r, summed as a tree.

    Rounding here reaches the solution times the condition number squared, and a running sum over n
    rows has about √n times as much of it.
    """
    run = max(16, r.shape[1])
    whole = len(r) - len(r) % run
    runs = r[:whole].conj().reshape(-1, run, r.shape[1]).transpose(0, 2, 1)
    sums = runs @ block[:whole].reshape(-1, run, block.shape[1])
    while (half := len(sums) // 2) > 0:
        sums[:half] += sums[-half:]
        sums = sums[:-half]
    return adjoint(sums.sum(axis=0) + adjoint(r[whole:]) @ block[whole:])


def _best_norms(norms: Array, removable: Array) -> Array:
    """By Pythagoras, since the least residual is orthogonal to the columns."""
    return np.asarray(np.sqrt(np.maximum(norms**2 - removable**2, 0)))
