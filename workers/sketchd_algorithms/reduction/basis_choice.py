"""Our additions to the paper: a second start from the SVD, and room for the shared directions."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, squared_row_norms
from sketchd_algorithms.linalg.orthogonalization import extend_basis
from sketchd_algorithms.low_rank import low_rank
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction.distortion import reduced_subspace_costs
from sketchd_algorithms.reduction.reweighting import (
    best_columns,
    reweighted_step,
    shared_directions,
)
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.shapes.subspace_lifting import Fit
from sketchd_algorithms.shapes.subspace_projection import graded_basis, project

# The range of `accuracy` for the SVD. A flat spectrum makes each digit dear, and of little use.
_FINEST_SVD, _COARSEST_SVD = 1e-4, 2e-2
_POLISHING_STEPS = 2
# A step that gains less than this share of the sum of residuals is the last.
_SETTLED = 1e-3
# A basis that is this far out on the cost of the shared directions has been misled by outliers.
_MISLED = 5e-3
# Directions count as shared if they hold this many times what the best directions of noise would.
_ABOVE_CHANCE = 3
# How much the sum of residuals may grow to mend that.
_ALLOWANCE = 1.1


def refined(
    A: StoredMatrix, fit: Fit, k: int, rng: np.random.Generator, progress: Progress
) -> tuple[Fit, float]:
    """A better fit, and its sum of residuals over the truncated SVD's.

    Reweighting finds a local optimum, which may leave out a few far rows that are worth a column
    each. So the SVD takes its place if that is lower, and only steps that gain are kept. The ratio
    passes 1 only if `_with_shared_directions` has found the SVD misled.
    """
    dimension = fit.basis.shape[1]
    V = _singular_vectors(A, fit, rng, span(progress, 0, 0.3))
    rival = Fit(V, *project(A, V, span(progress, 0.3, 0.35)))
    baseline = _total(rival)
    fit = min(fit, rival, key=_total)
    del rival
    for step in range(_POLISHING_STEPS):
        before, report = _total(fit), span(progress, 0.35 + 0.15 * step, 0.5 + 0.15 * step)
        fit = min(fit, reweighted_step(A, fit, report), key=_total)
        if _total(fit) >= (1 - _SETTLED) * before:
            break
    if (spare := min(k, dimension - 2 * k)) > 0 and dimension - _outlier_columns(fit) < 2 * k:
        fit = _with_shared_directions(A, fit, spare, baseline, rng, span(progress, 0.65, 1))
    return fit, _total(fit) / baseline if baseline else 1.0


def _total(fit: Fit) -> float:
    return float(fit.distances.sum())


def _singular_vectors(
    A: StoredMatrix, fit: Fit, rng: np.random.Generator, progress: Progress
) -> Array:
    """As many as the fit has columns, and the finer the more of the data such columns can hold."""
    count, X = fit.basis.shape[1], fit.coordinates
    held, left = float(np.einsum("ij,ij->", X, X)), float(fit.distances @ fit.distances)
    accuracy = float(np.clip(_FINEST_SVD / 2 * left / (held or 1), _FINEST_SVD, _COARSEST_SVD))
    found = low_rank(A, rank=min(count, *A.shape), accuracy=accuracy, rng=rng, progress=progress)
    # Vectors that were found in single precision are not orthogonal to double.
    V = graded_basis(found.vh.T.astype(float))
    if V.shape[1] == count:
        return V
    return np.hstack(
        [V, extend_basis(V, rng.standard_normal((len(V), count - V.shape[1])), rng)[0]]
    )


def _outlier_columns(fit: Fit) -> int:
    """How many columns' worth of the basis goes to rows that have most of one to themselves."""
    X = fit.coordinates
    sizes = np.sqrt(np.einsum("ij,ij->j", X, X))
    live = np.where(sizes > 0, sizes, 1)
    whitener = np.linalg.pinv(X.T @ X / np.outer(live, live), hermitian=True) / np.outer(live, live)
    leverage = StoredMatrix.of(X).concat_blocks(lambda x: np.einsum("ij,ij->i", x @ whitener, x))
    return int(np.count_nonzero(leverage > 0.5))


def _stands_out(shared: Fit) -> bool:
    """Whether the median row lies further along these directions than noise can explain."""
    (n, count), d = shared.coordinates.shape, len(shared.basis)
    inside = squared_row_norms(shared.coordinates)
    whole = inside + shared.distances**2
    # The edge of the Marchenko–Pastur law.
    chance = count / d * (1 + (d / n) ** 0.5) ** 2
    return bool(np.median(inside / np.where(whole > 0, whole, 1)) > _ABOVE_CHANCE * chance)


def _with_shared_directions(
    A: StoredMatrix,
    fit: Fit,
    count: int,
    baseline: float,
    rng: np.random.Generator,
    progress: Progress,
) -> Fit:
    """The fit, or one as wide that includes the `count` directions along which most rows lie.

    Under heavy tails the least sum of distances gives every column to an outlier of its own, and
    none to the clusters, whose centres are the shapes that people ask about. The last few outliers
    are no larger than the many left out, so little is lost by trading them.
    """
    shared = shared_directions(A, count, rng, span(progress, 0, 0.8))
    U, true = shared.basis, _total(shared)
    misled = (
        _stands_out(shared) and abs(reduced_subspace_costs(fit, [U])[0] - true) > _MISLED * true
    )
    rest = extend_basis(U, fit.basis, rng)[0]
    X, beyond = project(A, np.hstack([U, rest]), span(progress, 0.8, 0.9))
    kept = fit.basis.shape[1] - count
    others = best_columns(Fit(rest, X[:, count:], beyond), kept, span(progress, 0.9, 1))
    allowed = _ALLOWANCE * _total(fit)
    if _total(others) > (allowed if misled else min(allowed, baseline)):
        return fit
    coordinates = np.hstack([X[:, :count], others.coordinates])
    return Fit(np.hstack([U, others.basis]), coordinates, others.distances)
