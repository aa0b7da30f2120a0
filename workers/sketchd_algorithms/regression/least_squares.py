"""Least squares: to full precision, or by sketch-and-solve (Song and Yu, Theorem H.1)."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.special import fdtri

from sketchd_algorithms.bases.column_scaling import ScaledColumns, scale_columns
from sketchd_algorithms.bases.column_space import ColumnSpace, column_space
from sketchd_algorithms.bases.tall_spectrum import require_factorable
from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, adjoint_product
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.dominated_targets import (
    fit_dominated,
    is_dominated,
    keeps_fit,
    spreads,
)
from sketchd_algorithms.regression.fit import (
    Fit,
    normalized_targets,
    rank_warnings,
    relative_gap,
)
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sketches import Sketch, make_sketch

_EPS = float(np.finfo(float).eps)
_MOST_STEPS = 40
# Beyond this condition number, a change of the data in its eighth digit can change a coefficient.
_UNCERTAIN = 1e8


def least_squares(
    A: StoredMatrix, B: Array, *, rng: np.random.Generator, progress: Progress = silent
) -> Fit:
    """The shortest X that minimises ‖AX − B‖, as accurately as a QR factorisation gives it.

    With AT nearly orthonormal, each step X += T·(AT)ᴴ(B − AX) takes one pass, and multiplies the
    error by AT's loss of orthogonality. The residual is always that of A itself.
    """
    space = column_space(A, rng=rng, orthogonality=1e-5, progress=span(progress, 0, 0.7))
    fit = _carefully(
        A, B, space, partial(_solve, space, width=A.shape[1], progress=progress), progress
    )
    if space.own_condition > _UNCERTAIN:
        fit.warnings.append(
            f"The condition number is at least {space.own_condition:.1g}, so the coefficients are "
            "far less certain than the fitted values."
        )
    return fit


def _carefully(
    A: StoredMatrix, B: Array, space: ColumnSpace, solve: Callable[[Array], Fit], progress: Progress
) -> Fit:
    """Finish what `solve` gives for the independent columns, with exact products if need be."""
    fit = solve(B) if space.source.mixing is None else None
    if fit and space.rank < len(space.nonzero):
        # Huge columns that cancel each other can take the digits of the shortest solution.
        X = space.shortest(fit.coefficients)
        fit = replace(fit, coefficients=X) if keeps_fit(A, B, X, fit) else None
    if fit is None or is_dominated(B, fit):
        fit = fit_dominated(A, B, space, solve, span(progress, 1, 1))
    warnings = [*rank_warnings(space.rank, A.shape[1]), *fit.warnings]
    return replace(fit, gap_is_bound=fit.gap_is_bound and space.exact, warnings=warnings)


def _solve(space: ColumnSpace, B: Array, width: int, progress: Progress = silent) -> Fit:
    """By the independent columns alone."""
    B, unit = normalized_targets(B, space.source.matrix)
    M, T = space.source.matrix, space.T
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
        X[:, improving] += T @ correction[:, improving]
        previous = np.where(improving, removable, 0)
    gap = relative_gap(norms, _best_norms(norms, removable), spreads(B))
    return Fit(space.source.expand(X * unit, width), norms * unit, gap, space.rank)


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
    source = scale_columns(A)
    if len(source.columns) == 0:
        return least_squares(A, B, rng=rng)  # Any sketch of a zero matrix gives this.
    require_factorable(min(source.matrix.shape))
    size = regression_size(min(source.matrix.shape), epsilon, delta / B.shape[1])
    # Where a heavy row meets an outlier, the squared residual grows by 1/nonzeros² of itself.
    nonzeros, seed = min(size, max(8, math.ceil(4 / epsilon**0.5))), int(rng.integers(2**63))
    R = make_sketch("sparse_sign", size=size, dimension=len(B), seed=seed, nonzeros=nonzeros)
    rounding = float(np.finfo(A.precision.name).eps)
    fit, plain = _solve_sketch(source, B, R, A.shape[1], rounding, rng, progress)
    if plain and not is_dominated(B, fit):
        fit = replace(fit, warnings=rank_warnings(fit.rank, A.shape[1]))
    else:
        # The sums of a sketch lose what is small beside a huge row or an offset. The same sketch of
        # a better basis of the same columns gives the same fit, without that loss.
        waiting = span(progress, 0.9, 0.9)
        space = column_space(A, rng=rng, orthogonality=1e-5, progress=waiting)

        def solve(targets: Array) -> Fit:
            return _solve_sketch(space.source, targets, R, A.shape[1], _EPS, rng, waiting)[0]

        fit = _carefully(A, B, space, solve, waiting)
    if size >= len(B):
        fit.warnings.append(f"epsilon calls for a sketch of {size} rows, which saves nothing here.")
    return fit


def _solve_sketch(
    source: ScaledColumns,
    B: Array,
    R: Sketch,
    width: int,
    rounding: float,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Fit, bool]:
    """The fit, and whether the sketch was plainly of full rank."""
    M = source.matrix
    B, unit = normalized_targets(B, M)
    RA, RB = R.apply(M, progress=span(progress, 0, 0.7)), R.apply(StoredMatrix.of(B))
    space = column_space(
        StoredMatrix.of(RA), rng=rng, orthogonality=1e-5, rounding=rounding, warn=False
    )
    X = _solve(space, RB, M.shape[1]).coefficients
    progress(0.8, "measuring the residual")
    norms, gradient = _residual(M, B, X)
    T = space.source.expand(space.T, M.shape[1])
    removable = np.linalg.norm(adjoint(T) @ gradient, axis=0)
    gap = relative_gap(norms, _best_norms(norms, removable), spreads(B))
    fit = Fit(source.expand(X * unit, width), norms * unit, gap, space.rank, False, R.size)
    return fit, space.plain and space.rank == M.shape[1]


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
