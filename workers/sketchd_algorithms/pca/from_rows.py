"""Principal components by the engine of `low_rank`, on the rows or on a view of them."""

from dataclasses import replace

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, binary_scale
from sketchd_algorithms.low_rank.hidden_values import hidden_by_entries
from sketchd_algorithms.low_rank.results import LowRank, Request
from sketchd_algorithms.low_rank.stored.cost_model import gram_is_faster
from sketchd_algorithms.low_rank.stored.driver import factor_scaled, factor_stored
from sketchd_algorithms.low_rank.stored.scaled_matrix import ScaledMatrix
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.affine import AffineMap
from sketchd_algorithms.pca.column_measures import Columns, RowWeights
from sketchd_algorithms.pca.from_gram import from_weighted_gram
from sketchd_algorithms.pca.results import Decomposition
from sketchd_algorithms.pca.standardized import held, standardized
from sketchd_algorithms.runtime.progress import Progress, over_passes, span


def centered(
    A: StoredMatrix, request: Request, scores: bool, rng: np.random.Generator, progress: Progress
) -> tuple[Decomposition, Array]:
    """Of A as it is, and its mean. A tall one's Gram matrix has been tried, or is too costly."""
    if A.shape[0] < A.shape[1]:
        found = factor_stored(A, request, rng, progress)
        mean = found.mean
    else:
        scaled = ScaledMatrix(A, center=True, progress=_passes(progress))
        found = _checked(A, factor_scaled(scaled, request, rng, progress), request, rng)
        mean = scaled.mean
    assert mean is not None
    values = np.multiply(found.u, found.s, out=found.u) if scores else None
    return _decomposition(found, A.shape[0] - 1, values), mean.astype(float)


def unweighted(
    A: StoredMatrix,
    columns: Columns,
    request: Request,
    *,
    scale: bool,
    scores: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> Decomposition:
    """Of A with its constant columns cleared, and the others scaled if asked."""
    divisors = columns.scale if scale else np.ones(A.shape[1])
    view = held(standardized(A, columns.dividing(divisors), None))
    return centered(view, request, scores, rng, progress)[0]


def weighted(
    A: StoredMatrix,
    columns: Columns,
    weights: RowWeights,
    without: int | None,
    request: Request,
    *,
    scale: bool,
    scores: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> Decomposition:
    """Of the centred rows, each times the root of its weight. The scores carry no weights."""
    assert weights.roots is not None
    features = np.delete(np.arange(A.shape[1]), [] if without is None else without)
    unit = 1.0 if scale else float(binary_scale(columns.deviation[features].max()))
    divisors = columns.scale if scale else np.full(A.shape[1], unit)
    M = standardized(A, columns.dividing(divisors, without), weights.roots)
    offset, found = (columns.offset / divisors)[features], None
    if M.shape[0] >= M.shape[1] and gram_is_faster(M, request.rank, M.shape[0]):
        forming = span(progress, 0, 0.6, "forming the Gram matrix")
        live = ~columns.constant[features]
        found = from_weighted_gram(M, offset, live, weights, request, rng, forming)
    if found is None:
        scaled = ScaledMatrix(held(M), center=False, progress=_passes(progress))
        total = weights.divisor * float(((columns.deviation / divisors)[features] ** 2).sum())
        scaled.subtract(weights.roots, offset, leaving=total)
        # A warning must count columns as the input does, so the weights stay, as zeros.
        cleared = np.where(np.arange(A.shape[1]) == without, np.inf, divisors)
        whole = standardized(A, columns.dividing(cleared), weights.roots)
        factors = _checked(whole, factor_scaled(scaled, request, rng, progress), request, rng)
        found = _decomposition(factors, weights.divisor, None)
    found = replace(found, deviations=found.deviations * unit)
    if not scores:
        return found
    W = np.zeros((A.shape[1], len(found.components)))
    W[features] = (found.components / columns.scale[features] if scale else found.components).T
    multiply, values = AffineMap(W, columns, float), np.empty((A.shape[0], W.shape[1]))
    A.fill_blocks(lambda block, out: multiply(block, out).size, values)
    return replace(found, scores=values)


def _passes(progress: Progress) -> Progress:
    return over_passes(span(progress, 0.05, 0.7, "multiplying"))


def _checked(
    A: StoredMatrix, found: LowRank, request: Request, rng: np.random.Generator
) -> LowRank:
    s, error = found.s.astype(float), found.relative_error or 0.0
    doubt = hidden_by_entries(A, s, error, accuracy=request.accuracy, center=True, rng=rng)
    return found.doubted(doubt)


def _decomposition(found: LowRank, divisor: float, scores: Array | None) -> Decomposition:
    deviations, error = found.s.astype(float) / divisor**0.5, found.relative_error or 0.0
    return Decomposition(found.vh, deviations, scores, error, found.method, found.warnings)
