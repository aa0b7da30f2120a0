"""The sensitivities of a matrix's rows, and the choice of a method."""

import numpy as np

from sketchd_algorithms.bases.column_space import ColumnSpace, column_space
from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linalg.norms import require_norm
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.row_geometry.leverage import exact_scores
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.runtime.threads import single_threaded_blas
from sketchd_algorithms.sensitivities.certified import certified
from sketchd_algorithms.sensitivities.estimate import estimate
from sketchd_algorithms.sensitivities.results import Sensitivities

# A few seconds of certifying, in the units of `_affordable`.
_AUTO_WORK = 1e10
# `estimate` solves about this many rows itself, but on a sample, which wins on a huge basis.
_FEW_ROWS, _FEW_ROWS_ENTRIES = 32, 1 << 26


def sensitivities(
    A: StoredMatrix,
    *,
    p: float,
    method: str = "auto",
    tolerance: float = 0.01,
    rows: Array | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Sensitivities:
    """σᵢ = max |aᵢᵀx|ᵖ / ‖Ax‖ₚᵖ, for all rows or for `rows` in their order.

    `certified` proves bounds within a factor 1 + `tolerance`, at a few times n·rank² operations a
    row. `estimate` proves nothing, and its cost for a row does not depend on n. `auto` certifies
    when that takes seconds. At p = 2 both give the leverage scores.
    """
    if method not in ("auto", "certified", "estimate"):
        raise InputError(f"The method {method!r} is not one of auto, certified and estimate.")
    require_problem(A, p, tolerance)
    rows = None if rows is None else _row_numbers(rows, A.shape[0])
    count = A.shape[0] if rows is None else len(rows)
    space = column_space(A, rng=rng, progress=span(progress, 0, 0.05))
    if method == "auto":
        n = min(A.shape[0], A.stored_entries)
        method = "certified" if _affordable(n, space.rank, p, min(count, n)) else "estimate"
    if space.rank == 0 or count == 0:
        bound = np.zeros(count) if method == "certified" else None
        return Sensitivities(np.zeros(count), bound, bound, space.rank, method)
    if method == "certified":
        return certified(space, p, tolerance, rows, span(progress, 0.05, 1))
    if p == 2:
        return _leverage(space, rows, span(progress, 0.05, 1))
    with single_threaded_blas():
        return estimate(space, p, rows, rng, span(progress, 0.05, 1))


def require_problem(A: StoredMatrix, p: float, tolerance: float) -> None:
    require_norm(p)
    if A.dtype.kind == "c":
        raise InputError("ℓp sensitivities are defined for real data, and this matrix is complex.")
    if not 0 < tolerance < np.inf:
        raise InputError(f"The tolerance is {tolerance}, and must be positive and finite.")


def _row_numbers(rows: Array, n: int) -> Array:
    rows = np.asarray(rows)
    if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
        raise InputError("`rows` must be a list of whole row numbers.")
    if len(outside := rows[(rows < 0) | (rows >= n)]):
        raise InputError(f"`rows` holds {outside[0]}, but the rows are numbered 0 to {n - 1}.")
    return rows.astype(np.intp)


def _affordable(n: int, rank: int, p: float, count: int) -> bool:
    work = count * (n * (rank**2 + 1000) + 10 * rank**3)
    return p == 2 or (count <= _FEW_ROWS and n * rank <= _FEW_ROWS_ENTRIES) or work <= _AUTO_WORK


def _leverage(space: ColumnSpace, rows: Array | None, progress: Progress) -> Sensitivities:
    scores = exact_scores(space, progress)
    values = scores if rows is None else scores[rows]
    return Sensitivities(values, None, None, space.rank, "estimate", [], 0.0, 0.0)
