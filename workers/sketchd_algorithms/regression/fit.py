"""The result of a regression, and the steps that every method ends with."""

from dataclasses import dataclass, field

import numpy as np

from sketchd_algorithms.bases.column_space import ColumnSpace
from sketchd_algorithms.linalg.arrays import Array, binary_scale, double
from sketchd_algorithms.operators import StoredMatrix


@dataclass(frozen=True)
class Fit:
    """`coefficients` is d × k, and `residual_norms` are measured on all rows, one per target.

    `gap` is the largest share of a residual norm that a better solution could remove. It is a
    bound, by duality, unless `gap_is_bound` is false. `size` is the rows of the sketch, if any.

    The rest is what least squares found on its way, where it did. `unit_errors` is the root of the
    diagonal of (AᴴWA)⁻¹, `total_norms` are the targets' as R² takes them, and `space` is that of
    the weighted rows.
    """

    coefficients: Array
    residual_norms: Array
    gap: float
    rank: int
    gap_is_bound: bool = True
    size: int | None = None
    warnings: list[str] = field(default_factory=list)
    unit_errors: Array | None = field(default=None, repr=False, compare=False)
    total_norms: Array | None = field(default=None, repr=False, compare=False)
    space: ColumnSpace | None = field(default=None, repr=False, compare=False)


def normalized_targets(B: Array, A: StoredMatrix) -> tuple[Array, Array]:
    """B in double precision with entries of about 1, and each column's unit."""
    unit = binary_scale(np.abs(B).max(axis=0).astype(float))
    return (B / unit).astype(double(np.result_type(A.dtype, B.dtype)), copy=False), unit


def relative_gap(upper: Array, lower: Array, spreads: Array) -> float:
    """An exact fit leaves only rounding, which is measured against the targets' spread instead."""
    floor = np.maximum(1e-6 * spreads, np.finfo(float).tiny)
    return float(np.max(np.maximum(upper - lower, 0) / np.maximum(upper, floor)))


def rank_warnings(rank: int, columns: int) -> list[str]:
    if rank == columns:
        return []
    return [
        f"The {columns} columns are dependent, with rank {rank}. Of the many equally good fits at "
        "that rank, this is the one of least norm."
    ]
