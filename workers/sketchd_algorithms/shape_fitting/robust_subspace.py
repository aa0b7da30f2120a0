"""The subspace with the least sum of distances, which outliers move far less than PCA's."""

from dataclasses import dataclass, field

import numpy as np

from sketchd_algorithms.coresets.subspace_coreset import subspace_sampler
from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linalg.orthogonalization import stable_phases
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.scale_gaps import narrowed
from sketchd_algorithms.shapes.subspace_lifting import Fit, lifted
from sketchd_algorithms.shapes.subspace_projection import project
from sketchd_algorithms.shapes.subspaces import fit_subspace, improve, principal_axes

_POLISHING_STEPS = 6
_BLURRED = (
    "Their distances, and so cost, are from a subspace that basis can only approximate, and may be "
    "lost in rounding. Mask fill values, or subtract an offset."
)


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
    warnings: list[str] = field(default_factory=list)


def robust_subspace(
    A: StoredMatrix,
    *,
    k: int,
    size: int | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> RobustSubspace:
    """A local optimum, found on a coreset of `size` rows and then polished on all of them."""
    points = narrowed(A)
    A, n = points.matrix, A.shape[0]
    size = size or 2000 + 100 * k
    rows, weights = np.arange(n), np.ones(n)
    if size < n:
        rows, weights = subspace_sampler(A, k, None, rng, span(progress, 0, 0.5))(size)
    sample = StoredMatrix.of(A.take(rows))
    V = fit_subspace(
        sample, k, weights, rng, steps=200, tolerance=1e-9, progress=span(progress, 0.5, 0.8)
    )
    if size < n:
        step = span(progress, 0.8, 0.95)
        V, _ = improve(A, V, np.ones(n), steps=_POLISHING_STEPS, tolerance=1e-6, progress=step)
    V = principal_axes(sample.matmat(V) * np.sqrt(weights)[:, None], V)
    fit, blur = lifted(points, Fit(V, *project(A, V, span(progress, 0.95, 1))))
    shares = fit.distances / (min(fit.distances.max(), np.finfo(float).max) or 1)
    with np.errstate(over="ignore", invalid="ignore"):
        cost = float(fit.distances.sum())
        error = abs(float(weights @ shares[rows] / shares.sum()) - 1) if cost else 0.0
    warnings = [f"{blur} {_BLURRED}"] if blur else []
    # Signs that no seed changes.
    basis = fit.basis * stable_phases(fit.basis.T)
    return RobustSubspace(basis, fit.distances, cost, len(rows), error, warnings)
