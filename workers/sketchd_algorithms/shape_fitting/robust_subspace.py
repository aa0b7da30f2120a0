"""The subspace with the least sum of distances, which outliers move far less than PCA's."""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.coresets.subspace_coreset import subspace_sampler
from sketchd_algorithms.linalg.arrays import Array, gram
from sketchd_algorithms.linalg.orthogonalization import stable_phases
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.subspaces import fit_subspace, improve, subspace_distances

_POLISHING_STEPS = 6


@dataclass(frozen=True)
class RobustSubspace:
    """`distances` and `cost` are exact, over all rows.

    `coreset_error` is the relative difference between that cost and the coreset's.
    """

    basis: Array
    distances: Array
    cost: float
    coreset_size: int
    coreset_error: float


def robust_subspace(
    A: StoredMatrix,
    *,
    k: int,
    size: int | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> RobustSubspace:
    """A local optimum, found on a coreset of `size` rows and then polished on all of them."""
    (A, scale), n = A.normalized(), A.shape[0]
    size = size or 2000 + 100 * k
    rows, weights = np.arange(n), np.ones(n)
    if size < n:
        rows, weights = subspace_sampler(A, k, rng, span(progress, 0, 0.5))(size)
    sample = StoredMatrix.of(A.take(rows))
    V = fit_subspace(sample, k, weights, rng, steps=200, progress=span(progress, 0.5, 0.8))
    if size < n:
        step = span(progress, 0.8, 0.95)
        V, _ = improve(A, V, np.ones(n), steps=_POLISHING_STEPS, tolerance=1e-6, progress=step)
    V = _principal_axes(sample.matmat(V) * np.sqrt(weights)[:, None], V)
    distances = subspace_distances(A, V, span(progress, 0.95, 1))
    cost = float(distances.sum())
    error = abs(float(weights @ distances[rows]) / cost - 1) if cost else 0.0
    with np.errstate(over="ignore"):
        return RobustSubspace(V, distances * scale, cost * scale, len(rows), error)


def _principal_axes(coordinates: Array, V: Array) -> Array:
    """The same span, with its longest direction first and signs that no seed changes."""
    V = V @ np.linalg.eigh(gram(coordinates))[1][:, ::-1]
    return np.asarray(V * stable_phases(V.T))
