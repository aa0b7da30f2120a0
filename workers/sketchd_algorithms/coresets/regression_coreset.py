"""A coreset for ℓp regression: Σ wᵢ|aᵢᵀx|ᵖ ≈ ‖Ax‖ₚᵖ for every x."""

from functools import partial

import numpy as np

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.coresets.sizing import Coreset, sized
from sketchd_algorithms.linalg.arrays import Array, gram
from sketchd_algorithms.linalg.norms import powers_and_slopes
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sensitivities import sensitivities

_RANDOM_DIRECTIONS = 64
_ASCENT_STEPS = 8


def regression_coreset(
    A: StoredMatrix,
    *,
    p: float,
    size: int | None = None,
    epsilon: float | None = None,
    method: str = "lewis",
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Coreset:
    """Sample by Lewis weights or by sensitivities. It serves a fit of any column from the others.

    The distortion is exact for p = 2. Otherwise it is the worst that a local search finds.
    """
    space = column_space(A, rng=rng, progress=span(progress, 0, 0.1))
    if space.rank == 0:
        return Coreset(np.zeros(1, np.intp), np.full(1, float(A.shape[0])), 0.0, method, exact=True)
    if size is not None and size < space.rank:
        raise InputError(
            f"size is {size}, below the rank of {space.rank}, so some fit would be lost."
        )
    Q = space.held_basis()
    lewis = lewis_weights(Q, p, tolerance=0.01, progress=span(progress, 0.1, 0.3))
    importance = lewis.weights
    if method == "sensitivities":
        importance = sensitivities(A, p=p, rng=rng, progress=span(progress, 0.3, 0.7)).values
    # In Lewis's coordinates no row is longer than 1, so no power overflows.
    U = Q.transformed(lambda block: block @ lewis.T)

    def draw(count: int) -> Coreset:
        rows, weights = sample_rows(importance, count, rng)
        S = U.take(rows) * (weights ** (1 / p))[:, None]
        distortion = _distortion(U, S, p, rng, progress)
        return Coreset(rows, weights, distortion, method, exact=p == 2 and space.exact)

    return sized(draw, rows=A.shape[0], size=size, epsilon=epsilon, start=10 * space.rank)


def _distortion(
    U: StoredMatrix, S: Array, p: float, rng: np.random.Generator, progress: Progress
) -> float:
    """The largest |‖Sx‖ₚᵖ / ‖Ux‖ₚᵖ − 1| found from random and from spectrally extreme x."""
    lengths = np.maximum(np.linalg.norm(S, axis=1), 1e-300)
    # The sample's view of the matrix that is the identity at Lewis's fixed point.
    values, V = np.linalg.eigh(gram(S / lengths[:, None] * (lengths ** (p / 2))[:, None]))
    if p == 2:
        return float(np.abs(values - 1).max())
    X = np.hstack([V[:, :4], V[:, -4:], rng.standard_normal((len(V), _RANDOM_DIRECTIONS))])
    worst = 0.0
    for step in range(_ASCENT_STEPS):
        progress(0.7 + 0.3 * step / _ASCENT_STEPS, "measuring distortion")
        X /= np.linalg.norm(X, axis=0)
        rows = U.rows_per_block(scratch_columns=3 * X.shape[1])
        true, true_slope = U.sum_blocks(partial(powers_and_slopes, X=X, p=p), block_rows=rows)
        kept, kept_slope = powers_and_slopes(S, X, p)
        errors = np.where(true > 0, kept / np.maximum(true, 1e-300) - 1, 0)
        worst = max(worst, float(np.abs(errors).max()))
        slopes = kept_slope / np.maximum(kept, 1e-300) - true_slope / np.maximum(true, 1e-300)
        slopes *= np.sign(errors) / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
        X = (X + 0.6 * 0.75**step * slopes)[:, np.argsort(-np.abs(errors))[:12]]
    return worst
