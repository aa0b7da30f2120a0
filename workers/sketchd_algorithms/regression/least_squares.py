"""Least squares: to full precision, or by sketch-and-solve (Song and Yu, Theorem H.1)."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.special import fdtri

from sketchd_algorithms.bases.column_scaling import ScaledColumns, scale_columns
from sketchd_algorithms.bases.column_space import ColumnSpace, column_space
from sketchd_algorithms.bases.tall_spectrum import require_factorable
from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, adjoint_product
from sketchd_algorithms.linalg.norms import lp_norms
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
from sketchd_algorithms.regression.weighted_rows import WeightedRows, scaled_rows
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sketches import Sketch, make_sketch

_EPS = float(np.finfo(float).eps)
_MOST_STEPS = 40
# Beyond this condition number, a change of the data in its eighth digit can change a coefficient.
_UNCERTAIN = 1e8
# Refinement needs only a rough basis. Standard errors have its digits, so an exact one is made up
# to this n·d², where it takes milliseconds.
_ROUGH_BASIS, _EXACT_BASIS, _SMALL_WORK = 1e-5, 1e-12, 1e7


def least_squares(
    A: StoredMatrix,
    B: Array,
    *,
    weights: Array | None = None,
    exact_basis: bool = False,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Fit:
    """The shortest X that minimises ‖AX − B‖, as accurately as a QR factorisation gives it.

    With AT nearly orthonormal, each step X += T·(AT)ᴴ(B − AX) takes one pass, and multiplies the
    error by AT's loss of orthogonality. The residual is always that of A itself.

    `weights`, one for each row and none negative, multiply the squared residuals. `exact_basis`
    makes the fit's `space` orthonormal to rounding, which can take a further pass.
    """
    rows = WeightedRows.of(A, B, weights, 2)
    small = len(rows.B) * A.shape[1] ** 2 <= _SMALL_WORK
    orthogonality = _EXACT_BASIS if exact_basis or small else _ROUGH_BASIS
    with rows.renumbering():
        report = span(progress, 0, 0.7)
        space = column_space(rows.A, rng=rng, orthogonality=orthogonality, progress=report)
        weighted = _weighted(space, rows, orthogonality, rng, span(report, 1, 1))

        def solve(targets: Array) -> Fit:
            return _solve(weighted, targets, rows.scales, A.shape[1], progress)

        fit = _carefully(rows, space, solve, progress)
    if (condition := max(space.own_condition, weighted.own_condition)) > _UNCERTAIN:
        fit.warnings.append(
            f"The condition number is at least {condition:.1g}, so the coefficients are "
            "far less certain than the fitted values."
        )
    errors = None
    with np.errstate(all="ignore"):
        if fit.rank == A.shape[1]:
            errors = lp_norms(weighted.source.expand(weighted.T, fit.rank), 2, 1) / rows.unit
    norms = fit.residual_norms * rows.unit
    return replace(fit, residual_norms=norms, unit_errors=errors, space=weighted)


def _weighted(
    space: ColumnSpace,
    rows: WeightedRows,
    orthogonality: float,
    rng: np.random.Generator,
    progress: Progress,
) -> ColumnSpace:
    """The space of the scaled rows, with a `source` that still leads back to A's columns.

    Scaling rounds the entries, which would blur an exact dependence and an offset's last digits.
    So it is done to the independent and well-conditioned columns of `space`.
    """
    if not rows.uneven or space.rank == 0:
        return space
    M, outer = scaled_rows(space.source.matrix, rows.scales), space.source
    found = column_space(
        M, rng=rng, orthogonality=orthogonality, rounding=_EPS, warn=False, progress=progress
    )
    if found.rank < space.rank:
        raise InputError(
            "The weights are so uneven that the lightest rows are lost in the rounding of the "
            "others, and the fit depends on those rows. Bring the weights closer together."
        )
    mixing = found.source.expand(np.eye(found.rank, dtype=M.dtype), space.rank)
    mixing = mixing if outer.mixing is None else outer.mixing @ mixing
    return replace(found, source=replace(outer, matrix=found.source.matrix, mixing=mixing))


def _carefully(
    rows: WeightedRows, space: ColumnSpace, solve: Callable[[Array], Fit], progress: Progress
) -> Fit:
    """Finish what `solve` gives for the independent columns, with exact products if need be."""
    fit = solve(rows.B) if space.source.mixing is None else None
    if fit and space.rank < len(space.nonzero):
        # Huge columns that cancel each other can take the digits of the shortest solution.
        X = space.shortest(fit.coefficients)
        fit = replace(fit, coefficients=X) if keeps_fit(rows, X, fit) else None
    if fit is None or is_dominated(rows, fit):
        fit = fit_dominated(rows, space, solve, span(progress, 1, 1))
    warnings = [*rank_warnings(space.rank, rows.A.shape[1]), *fit.warnings]
    return replace(fit, gap_is_bound=fit.gap_is_bound and space.exact, warnings=warnings)


def _scaled_targets(B: Array, scales: Array, M: StoredMatrix) -> tuple[Array, Array, Array]:
    """B's rows times their scales, each column's unit, and its `spreads` in that unit."""
    B, unit = normalized_targets(B, M)
    return B if (scales == 1).all() else B * scales[:, None], unit, spreads(B, scales)


def _solve(
    space: ColumnSpace, B: Array, scales: Array, width: int, progress: Progress = silent
) -> Fit:
    """By the independent columns alone. The rows of `space` have their scales, and B's do not."""
    M, T = space.source.matrix, space.T
    B, unit, ordinary = _scaled_targets(B, scales, M)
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
    gap = relative_gap(norms, _best_norms(norms, removable), ordinary)
    return Fit(space.source.expand(X * unit, width), norms * unit, gap, space.rank)


def sketch_and_solve(
    A: StoredMatrix,
    B: Array,
    *,
    epsilon: float,
    delta: float = 0.01,
    weights: Array | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Fit:
    """The exact solution of min ‖RAX − RB‖, for a sparse sign sketch R.

    Each residual is within 1 + `epsilon` of the least, except with probability `delta`. One more
    pass measures it, and estimates the gap with the sketch standing in for AᴴA. `weights` are as
    in `least_squares`.
    """
    rows, width = WeightedRows.of(A, B, weights, 2), A.shape[1]
    source, n = scale_columns(rows.A), len(rows.B)
    if len(source.columns) == 0:  # Any sketch of a zero matrix gives this.
        return least_squares(A, B, weights=weights, rng=rng)
    require_factorable(min(source.matrix.shape))
    size = regression_size(min(source.matrix.shape), epsilon, delta / B.shape[1])
    # Where a heavy row meets an outlier, the squared residual grows by 1/nonzeros² of itself.
    nonzeros, seed = min(size, max(8, math.ceil(4 / epsilon**0.5))), int(rng.integers(2**63))
    R = make_sketch("sparse_sign", size=size, dimension=n, seed=seed, nonzeros=nonzeros)
    rounding = float(np.finfo(A.precision.name).eps)
    source = replace(source, matrix=scaled_rows(source.matrix, rows.scales))
    fit, plain = _solve_sketch(source, rows.B, rows.scales, R, width, rounding, rng, progress)
    if plain and not is_dominated(rows, fit):
        fit = replace(fit, warnings=rank_warnings(fit.rank, width))
    else:
        # The sums of a sketch lose what is small beside a huge row or an offset. The same sketch of
        # a better basis of the same columns gives the same fit, without that loss.
        waiting = span(progress, 0.9, 0.9)
        with rows.renumbering():
            space = column_space(rows.A, rng=rng, orthogonality=_ROUGH_BASIS, progress=waiting)
            source = _weighted(space, rows, _ROUGH_BASIS, rng, waiting).source

            def solve(targets: Array) -> Fit:
                return _solve_sketch(source, targets, rows.scales, R, width, _EPS, rng, waiting)[0]

            fit = _carefully(rows, space, solve, waiting)
    if size >= n:
        fit.warnings.append(f"epsilon calls for a sketch of {size} rows, which saves nothing here.")
    return replace(fit, residual_norms=fit.residual_norms * rows.unit)


def _solve_sketch(
    source: ScaledColumns,
    B: Array,
    scales: Array,
    R: Sketch,
    width: int,
    rounding: float,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Fit, bool]:
    """The fit, and whether the sketch was plainly of full rank. `scales` are as in `_solve`."""
    M = source.matrix
    B, unit, ordinary = _scaled_targets(B, scales, M)
    RA, RB = R.apply(M, progress=span(progress, 0, 0.7)), R.apply(StoredMatrix.of(B))
    space = column_space(
        StoredMatrix.of(RA), rng=rng, orthogonality=_ROUGH_BASIS, rounding=rounding, warn=False
    )
    X = _solve(space, RB, np.ones(len(RB)), M.shape[1]).coefficients
    progress(0.8, "measuring the residual")
    norms, gradient = _residual(M, B, X)
    T = space.source.expand(space.T, M.shape[1])
    removable = np.linalg.norm(adjoint(T) @ gradient, axis=0)
    gap = relative_gap(norms, _best_norms(norms, removable), ordinary)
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
