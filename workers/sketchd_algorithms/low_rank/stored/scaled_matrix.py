"""A stored matrix as the methods want it: scaled, centred, tall, and with a measurable error."""

import math

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, densify, double, entries
from sketchd_algorithms.low_rank.results import Factors
from sketchd_algorithms.operators import Adjoint, Operator, Shifted, StoredMatrix, center_columns
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent

_CHUNK_ENTRIES = 1 << 19
# A squared norm in this range leaves room for the fourth powers that the methods form.
_LEAST_TOTAL, _MOST_TOTAL = 1e-60, 1e60
# Dividing by this keeps any column sum finite, and small entries beside huge ones from underflow.
_HEADROOM = 2.0**64


class ScaledMatrix:
    """The input, less its `mean` if centred, divided by `scale`, and transposed if `wide`.

    `operator` is that matrix in double precision, and `total` its squared Frobenius norm.
    `matrix` is the same, never transposed. Each product reports its pass to `progress`.
    """

    def __init__(self, A: StoredMatrix, *, center: bool, progress: Progress = silent) -> None:
        self.wide = A.shape[0] < A.shape[1]
        self.sparse, self.precision = A.sparse, A.dtype
        self.stored_entries = A.stored_entries
        self.mean: Array | None = None
        self.total, self.scale = A.squared_norm(), 1.0
        scaled = A.astype(double(A.dtype))
        if not _LEAST_TOTAL < self.total < _MOST_TOTAL:
            if math.isnan(self.total) or not math.isfinite(A.largest()):
                _refuse_non_finite(A)
            if center and self.total > 1:
                scaled, self.scale = scaled.transformed(lambda B: B * (1 / _HEADROOM)), _HEADROOM
            else:
                scaled, self.scale = A.normalized()
                self.total = scaled.squared_norm()
        self.matrix = Shifted(scaled)
        if center:
            self._center(A if self.scale == 1 else scaled)
        self.matrix.progress = progress
        # Single-precision input need not pass through double precision on its way back.
        self._source = self.matrix.stored if center or self.scale != 1 else A
        self.operator = self._tall(self.matrix)

    def _center(self, scaled: StoredMatrix) -> None:
        """The scale is set by what centring leaves, which may be tiny beside the means."""
        self.matrix, mean = center_columns(scaled)
        self.mean, self.total = mean * self.scale, self.matrix.squared_norm()
        if not _LEAST_TOTAL < self.total < _MOST_TOTAL:
            stored, scale = self.matrix.stored.normalized()
            if not math.isfinite(self.scale * scale):
                raise InputError("The largest singular value overflows float64. Scale the matrix.")
            offset = self.matrix.offset
            self.matrix = Shifted(stored, None if offset is None else offset / scale)
            self.scale, self.total = self.scale * scale, self.matrix.squared_norm()

    def subtract(self, multiples: Array, offset: Array, *, leaving: float) -> None:
        """Take multiples·offsetᵀ from an uncentred input, `leaving` this squared norm."""
        self.matrix = Shifted(
            self.matrix.stored, offset / self.scale, self.matrix.progress, multiples
        )
        self.total, self.operator = leaving / self.scale**2, self._tall(self.matrix)

    def single_precision(self) -> Operator | None:
        """`operator` in single precision, or None if the norm of its Gram matrix would not fit."""
        if not 1e-10 < self.total < 1e16:
            return None
        dtype = np.complex64 if self.operator.dtype.kind == "c" else np.float32
        M = self.matrix
        return self._tall(Shifted(self._source.astype(dtype), M.offset, M.progress, M.multiples))

    def dense(self) -> Array:
        """A copy of the whole matrix."""
        M = self.matrix.stored.concat_blocks(densify)
        if self.matrix.offset is not None:
            M -= self.matrix.on_rows(self.matrix.offset)
        return M.conj().T if self.wide else M

    def oriented(self, factors: Factors) -> Factors:
        """Turn factors of the tall matrix into factors of the input, or back."""
        return factors.adjoint() if self.wide else factors

    def squared_error(
        self, factors: Factors, rounded: Array | None = None, *, projection: bool = True
    ) -> float:
        """‖A − U·S·Vh‖²_F to about six digits, or to rounding of A's entries if that is more.

        `rounded` is S as it will be stored, which matters only to an error that small. Factors
        that are not a `projection` of A always cost a pass over its entries.
        """
        difference = self.total - float(factors.s @ factors.s)
        if projection and difference >= 1e-8 * self.total:
            return difference
        factors = self.oriented(factors)
        left = factors.u * (factors.s if rounded is None else rounded)
        right = factors.vh.astype(self.operator.dtype, copy=False)
        if self.matrix.offset is not None:
            multiples = self.matrix.multiples
            left = np.column_stack([left, np.ones(len(left)) if multiples is None else multiples])
            right = np.vstack([right, self.matrix.offset])
        negligible = max(1e6 * (difference - 1e-14 * self.total), 1e-14 * self.total)
        return squared_residual(self.matrix.stored, left, right, negligible=negligible)

    def _tall(self, A: Operator) -> Operator:
        return Adjoint(A) if self.wide else A


def _refuse_non_finite(A: StoredMatrix) -> None:
    """Raise if an entry is not finite."""
    if not all(A.map_blocks(lambda block: np.isfinite(entries(block)).all())):
        raise InputError("The matrix holds NaN or infinity. Remove or replace those entries.")


def squared_residual(A: StoredMatrix, L: Array, R: Array, *, negligible: float) -> float:
    """‖A − L·R‖²_F in one pass, with an error of about `negligible` times the rounding unit.

    The residual of a sparse matrix is dense, so it is formed only in the rows and columns where
    L·R has weight. The others, of squared norm `negligible`, can afford to cancel.
    """
    if not any(part.sparse for part in A.parts):
        return float(A.sum_blocks(lambda block, rows: _by_entries(block, rows, R), L))
    column_weights = np.abs(R.T) ** 2 @ (np.abs(L) ** 2).sum(axis=0)
    row_weights = np.abs(L) ** 2 @ (np.abs(R) ** 2).sum(axis=1)
    columns = _heavy(column_weights, negligible)
    R_heavy, R_light = R[:, columns], R[:, ~columns]

    def block_sum(block: Block, rows: Array, heavy: Array) -> float:
        inside = block[:, columns]
        return (
            _by_entries(inside[heavy], rows[heavy], R_heavy)
            + _by_squares(inside[~heavy], rows[~heavy], R_heavy)
            + _by_squares(block[:, ~columns], rows, R_light)
        )

    height = A.rows_per_block(output_entries=R.size)
    total = A.sum_blocks(block_sum, L, _heavy(row_weights, negligible), block_rows=height)
    return max(0.0, float(total))


def _heavy(weights: Array, negligible: float) -> Array:
    """A mask of all but the smallest weights, whose sum is at most `negligible`."""
    order = np.argsort(weights)
    mask = np.empty(len(weights), bool)
    mask[order] = np.cumsum(weights[order]) > negligible
    return mask


def _by_entries(block: Block, L: Array, R: Array) -> float:
    total, height = 0.0, max(1, _CHUNK_ENTRIES // max(1, R.shape[1]))
    for start in range(0, len(L), height):
        E, rows = L[start : start + height] @ R, block[start : start + height]
        E -= rows.toarray() if sp.issparse(rows) else rows
        total += float(np.vdot(E, E).real)
    return total


def _by_squares(block: Block, L: Array, R: Array) -> float:
    values = block.data if sp.issparse(block) else block
    cross = np.vdot(L, block @ adjoint(R))
    return float((np.vdot(values, values) - 2 * cross + np.vdot(L, L @ (R @ adjoint(R)))).real)
