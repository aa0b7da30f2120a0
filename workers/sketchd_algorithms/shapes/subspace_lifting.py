"""From a subspace of the `narrowed` view to that of the user's points, and what rounding hides."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, binary_scale, densify, squared_row_norms
from sketchd_algorithms.shapes.scale_gaps import Narrowed
from sketchd_algorithms.shapes.subspace_projection import outside, project_block

_EPS = float(np.finfo(float).eps)
# A distance below this share of its row's largest entry may be all rounding.
_UNRESOLVED = 1e-13
# Rounding is worth a warning when it reaches this share of a row's distance.
_NOTICEABLE = 1e-3
# With a row's largest entry at this power of two, the squares of entries 1e300 times smaller exist.
_TOP_EXPONENT = 500
_NAMED = 5


@dataclass(frozen=True)
class Fit:
    """Orthonormal columns, and each row's coordinates in them and distance from their span."""

    basis: Array
    coordinates: Array
    distances: Array


def lifted(points: Narrowed, fit: Fit) -> tuple[Fit, str | None]:
    """The fit of `points.matrix` as one of `points.original`, and where rounding reaches it.

    That is the start of a warning, which names the rows or columns. The distances of such rows
    are from the subspace that the basis is a rounding of. What is too long to hold is infinite.
    """
    with np.errstate(over="ignore"):
        distances = fit.distances * points.scale
        if not points.wide:
            X = fit.coordinates if points.scale == 1 else fit.coordinates * points.scale
            return Fit(fit.basis, X, distances), None
    B = _lifted_basis(points, fit) if points.bulk else fit.basis
    found = points.original.concat_blocks(
        partial(_projected, B=B),
        block_rows=points.original.rows_per_block(scratch_columns=len(B.T)),
    )
    direct, peaks = found[:, -2], found[:, -1]
    distances = np.where(direct < _UNRESOLVED * peaks, distances, direct)
    blurred = np.flatnonzero(_EPS / _NOTICEABLE * peaks > np.maximum(distances, points.typical))
    blur = _culprits(points, B, blurred, peaks) if len(blurred) else None
    return Fit(B, np.ascontiguousarray(found[:, :-2]), distances), blur


def _lifted_basis(points: Narrowed, fit: Fit) -> Array:
    """Each huge row that the subspace fits keeps its residual, and regains its length."""
    V, rows = fit.basis, _pivot_rows(fit, points.bulk)
    if len(rows) == 0:
        return V
    residuals = outside(V, outside(V, densify(points.matrix.take(rows)).T)).T
    huge = _echelon(densify(points.original.take(rows)) - residuals * points.scale)
    inside = fit.coordinates[rows].T
    rest = np.linalg.qr(np.hstack([inside, np.eye(len(inside))]))[0][:, len(rows) :]
    return _gram_schmidt(np.hstack([huge.T, V @ rest]))


def _pivot_rows(fit: Fit, bulk: float) -> Array:
    """Fitted rows whose narrowed entries span those of all the fitted rows."""
    candidates = np.flatnonzero(fit.distances <= bulk)
    X, rows = fit.coordinates[candidates], []
    for _ in range(min(X.shape)):
        lengths = np.sqrt(squared_row_norms(X))
        longest = int(lengths.argmax())
        # The other entries of two rows differ by at most twice the bulk.
        if lengths[longest] <= 4 * bulk:
            break
        rows.append(candidates[longest])
        direction = X[longest, :, None] / lengths[longest]
        X = outside(direction, outside(direction, X.T)).T
    return np.array(rows, dtype=np.intp)


def _echelon(rows: Array) -> Array:
    """The same span by Gauss–Jordan steps, which cancel equal fill values exactly.

    The row nearest to an axis goes first, so that its small entries are not added to huge ones.
    """
    rows, waiting = rows.copy(), list(range(len(rows)))
    while waiting:
        rows /= binary_scale(np.abs(rows).max(axis=1, keepdims=True))
        sizes = np.abs(rows[waiting])
        pivot = waiting.pop(int((sizes.sum(axis=1) / sizes.max(axis=1)).argmin()))
        column = np.abs(rows[pivot]).argmax()
        factors = rows[:, column] / rows[pivot, column]
        factors[pivot] = 0
        rows -= np.outer(factors, rows[pivot])
    return rows


def _gram_schmidt(Y: Array) -> Array:
    """Unlike reflections, three sweeps get an entry of 1e-300 right to its own precision.

    That matters where it multiplies a column of 1e300.
    """
    Q = np.asfortranarray(Y / np.abs(Y).max(axis=0))
    for j in range(Q.shape[1]):
        for _ in range(3):
            Q[:, j] = outside(Q[:, :j], Q[:, j])
        Q[:, j] /= np.linalg.norm(Q[:, j])
    return np.ascontiguousarray(Q)


def _off_axes(rows: Block, B: Array) -> Block:
    """Magnitudes, less the columns that B holds as exact axes, since those are never rounded."""
    sizes = abs(rows) * (np.abs(B).max(axis=1) < 1)
    return sp.csr_array(sizes) if sp.issparse(sizes) else sizes


def _row_peaks(sizes: Block) -> Array:
    return densify(sizes.max(axis=1)).ravel()


def _projected(block: Block, B: Array) -> Array:
    """Coordinates, distance, and the largest entry that is rounded. Each row has its own scale."""
    shifts = _TOP_EXPONENT - np.frexp(_row_peaks(abs(block)))[1]
    if sp.issparse(block):
        scaled = block.copy()
        scaled.data = np.ldexp(block.data, np.repeat(shifts, np.diff(block.indptr)))
    else:
        scaled = np.ldexp(block, shifts[:, None])
    with np.errstate(over="ignore"):
        found = np.ldexp(np.column_stack(project_block(scaled, B)), -shifts[:, None])
    return np.column_stack([found, _row_peaks(_off_axes(block, B))])


def _culprits(points: Narrowed, B: Array, rows: Array, peaks: Array) -> str:
    """Names the columns if most rows are affected, and otherwise the rows."""
    kind, numbers, largest = "row", rows, peaks[rows].max()
    if 2 * len(rows) > len(peaks):
        some = rows[:: -(-len(rows) // _NAMED)]
        sizes = densify(_off_axes(points.original.take(some), B))
        kind, numbers = "column", np.flatnonzero((sizes > 1e-3 * peaks[some, None]).any(axis=0))
    names = ", ".join(map(str, numbers[:_NAMED]))
    more = f" and {len(numbers) - _NAMED:,} more" if len(numbers) > _NAMED else ""
    return (
        f"The values in {kind}{'s' * (len(numbers) > 1)} {names}{more} reach {largest:.3g}, where "
        "double precision cannot hold the detail of the rest."
    )
