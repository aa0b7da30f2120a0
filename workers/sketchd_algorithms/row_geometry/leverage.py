"""Leverage scores: the squared row lengths of an orthonormal basis of the column space."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sketchd_algorithms.bases.column_scaling import scale_columns
from sketchd_algorithms.bases.column_space import ColumnSpace, column_space
from sketchd_algorithms.bases.normal_equations import NormalEquations
from sketchd_algorithms.bases.tall_spectrum import require_factorable, rough_sketch
from sketchd_algorithms.linalg.arrays import Array, adjoint, gaussian, squared_row_norms
from sketchd_algorithms.operators import Operator, Oracle, StoredMatrix, read_whole
from sketchd_algorithms.operators.affine import AffineMap
from sketchd_algorithms.operators.intercept import with_intercept
from sketchd_algorithms.operators.summaries import Summaries, is_worth_keeping
from sketchd_algorithms.row_geometry.embedding import DEFAULT_PRODUCTS, embed
from sketchd_algorithms.row_geometry.squared_norms import RowNorms
from sketchd_algorithms.runtime import least_products
from sketchd_algorithms.runtime.errors import InexactRankWarning, InputError, ResultWarning
from sketchd_algorithms.runtime.progress import Progress, silent, span

# Rounding that moves a score by less than this share is small beside any standard error.
_ROUNDING_SHARE = 1e-2
# Scores come straight from a summary of up to this many columns, if it leaves this relative error.
_SUMMARY_WIDTH, _SUMMARY_ERROR = 1000, 1e-11


@dataclass(frozen=True)
class Leverage:
    scores: Array
    standard_errors: Array
    rank: int
    method: str


def leverage(
    A: StoredMatrix | Oracle,
    *,
    method: str = "auto",
    max_products: int | None = None,
    intercept: bool = False,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Leverage:
    """At any rank and conditioning. `auto` is `exact`, which takes the fewest products too.

    With `intercept` the scores and the rank are those of A with a column of ones beside it. For an
    oracle that needs the method `exact`.
    """
    if method not in ("auto", "exact"):
        if intercept:
            if isinstance(A, Oracle):
                raise InputError("intercept on an oracle needs the method exact.")
            A = with_intercept(A)
        return _estimate(A, method, max_products, rng, progress)
    M = read_whole(A, span(progress, 0, 0.9))
    if intercept:
        if (scores := _about_mean(M, progress)) is not None:
            return Leverage(scores, np.zeros(len(scores)), M.shape[1] + 1, "exact")
        M = with_intercept(M)
    space = column_space(M, rng=rng, progress=span(progress, 0, 0.6))
    scores = exact_scores(space, span(progress, 0.6, 1, "measuring rows"))
    return Leverage(scores, np.zeros(len(scores)), space.rank, "exact")


def exact_scores(space: ColumnSpace, progress: Progress = silent) -> Array:
    basis = space.basis()
    rows = basis.rows_per_block(scratch_columns=space.rank)
    scores = basis.concat_blocks(squared_row_norms, block_rows=rows, progress=progress)
    return np.asarray(np.minimum(scores, 1))


def _about_mean(A: StoredMatrix, progress: Progress) -> Array | None:
    """1/n + ‖(a − mean)·T‖² by A's summary, which may be kept. None if that lacks the digits."""
    n, d = A.shape
    if A.dtype.kind != "f" or d > _SUMMARY_WIDTH or not is_worth_keeping(n, d, A.stored_entries):
        return None
    summary = Summaries(A).get(precise=True, progress=span(progress, 0, 0.5))
    equations = NormalEquations.of(summary, np.arange(d), center=True)
    if equations is None or equations.error > _SUMMARY_ERROR:
        return None
    whiten = AffineMap(equations.T, summary, float)
    scores = A.astype(float).concat_blocks(
        lambda block: squared_row_norms(whiten(block)),
        block_rows=A.rows_per_block(scratch_columns=d),
        progress=span(progress, 0.5, 1, "measuring rows"),
    )
    return np.asarray(np.minimum(scores + 1 / n, 1))


def _estimate(
    A: StoredMatrix | Oracle,
    method: str,
    budget: int | None,
    rng: np.random.Generator,
    progress: Progress,
) -> Leverage:
    """The paper's method: row norms of A·R⁻¹, where R comes from a sketch of A.

    The sketch makes each score too large by size/χ², with size − rank + 1 degrees of freedom. That
    is exact for a Gaussian sketch. Its mean is divided out, and its variance joins the probes'.
    """
    if isinstance(A, Oracle):
        budget = budget or DEFAULT_PRODUCTS + 4 * min(A.shape)
        operator: Operator = A
        sketch = _oracle_sketch(A, budget - least_products.for_embedding(method), rng)
        budget -= len(sketch)
        space = _space_of(sketch, A.precision, rng)
        _check_resolved(space, A)
    else:
        operator, sketch, space = _stored_sketch(A, rng, span(progress, 0, 0.3))
    if space.rank == 0:
        return Leverage(np.zeros(A.shape[0]), np.zeros(A.shape[0]), 0, method)
    T = space.source.expand(space.T, sketch.shape[1])
    # Any rotation of T would serve. This one does not depend on rounding, so that the vectors which
    # an oracle replays still mean the same.
    U, _, Vh = np.linalg.svd(
        adjoint(sketch @ T) @ gaussian(rng, (len(sketch), space.rank), T.dtype)
    )
    whitened = _Product(operator, T @ U @ Vh)
    budget, step = budget or DEFAULT_PRODUCTS, span(progress, 0.3, 1)
    norms = RowNorms.of(embed(whitened, method=method, budget=budget, rng=rng, progress=step))

    # A complex Gaussian has two real ones in each entry.
    per_entry = 2 if isinstance(A, Oracle) and A.dtype.kind == "c" else 1
    freedom = per_entry * (len(sketch) - space.rank + 1)
    correction = (freedom - 2) / (per_entry * len(sketch))
    scores = correction * norms.squared_norms
    errors = np.hypot(correction * norms.standard_errors, scores * np.sqrt(2 / (freedom - 4)))
    return Leverage(np.minimum(scores, 1), errors, space.rank, method)


def _space_of(sketch: Array, precision: np.dtype[Any], rng: np.random.Generator) -> ColumnSpace:
    rounding = float(np.finfo(precision).eps)
    return column_space(StoredMatrix.of(sketch), rng=rng, rounding=rounding, warn=False)


def _stored_sketch(
    A: StoredMatrix, rng: np.random.Generator, progress: Progress
) -> tuple[StoredMatrix, Array, ColumnSpace]:
    """A matrix with A's column space, its sketch, and the column space of that."""
    M = scale_columns(A).matrix
    size = 4 * min(M.shape) + 2000
    sketch = rough_sketch(M, size, rng, progress) if M.shape[1] else np.zeros((size, 1))
    space = _space_of(sketch, A.precision, rng)
    if not space.plain:
        # A sketch's sums lose what is small beside a huge row, so only A can tell its rank.
        waiting = span(progress, 1, 1)
        M = column_space(A, rng=rng, orthogonality=1e-5, progress=waiting).source.matrix
        sketch = rough_sketch(M, size, rng, waiting)
        space = _space_of(sketch, M.dtype, rng)
    return M, sketch, space


def _check_resolved(space: ColumnSpace, A: Oracle) -> None:
    """An oracle's products are rounded sums, which no later care can make more exact."""
    hidden = min(A.shape[0], len(space.nonzero)) - space.rank
    if hidden > 0:
        message = (
            f"The oracle's products show a rank of {space.rank}. Any further direction is lost in "
            "their rounding, as happens beside a huge row or an offset, and the scores leave it "
            "out. Method `exact` reads the entries, and can tell."
        )
        warnings.warn(InexactRankWarning(message, hidden), stacklevel=2)
    elif space.own_condition * np.finfo(A.precision.name).eps > _ROUNDING_SHARE:
        message = (
            "The rounding of the oracle's products reaches these scores, beyond their standard "
            "errors. Use method `exact`."
        )
        warnings.warn(ResultWarning(message), stacklevel=2)


def _oracle_sketch(A: Oracle, budget: int, rng: np.random.Generator) -> Array:
    require_factorable(min(A.shape))
    least = least_products.for_leverage_sketch(A.shape)
    if budget < least:
        raise InputError(f"A sketch of this oracle takes {least} products. Raise max_products.")
    size = max(least, (budget + min(A.shape)) // 2)
    _, image = A.ask(gaussian(rng, (A.shape[0], size), A.dtype), adjoint=True)
    return np.asarray(adjoint(image) / np.sqrt(size))


class _Product(Operator):
    """A·T, for a T of full column rank."""

    def __init__(self, A: Operator, T: Array) -> None:
        super().__init__((A.shape[0], T.shape[1]), A.dtype)
        self._A, self._T = A, T

    def _matmat(self, X: Array) -> Array:
        return self._A.matmat(self._T @ X)

    def _rmatmat(self, Y: Array) -> Array:
        return adjoint(self._T) @ self._A.rmatmat(Y)

    def ask(self, X: Array, *, adjoint: bool = False) -> tuple[Array, Array]:
        if adjoint:
            X, Z = self._A.ask(X, adjoint=True)
            return X, self._T.conj().T @ Z
        proposed = self._T @ X
        used, Y = self._A.ask(proposed)
        if not np.array_equal(used, proposed):
            lengths = np.abs(self._T).max(axis=1, keepdims=True) + np.finfo(float).tiny
            X = np.linalg.lstsq(self._T / lengths, used / lengths, rcond=0)[0]
        return X, Y
