"""How far the reduced points' costs are from the true ones, measured on trial shapes."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, densify, squared_row_norms
from sketchd_algorithms.linalg.orthogonalization import orthonormalize
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.centers import center_costs, trial_centers
from sketchd_algorithms.shapes.subspace_lifting import Fit
from sketchd_algorithms.shapes.subspaces import row_span, subspace_costs, trial_subspaces

# A cost below this share of the points' total length is that of a shape which fits them exactly.
_EXACT_FIT = 1e-14
# Any other cost is known to about this share of that length.
_ROUNDING = 5e-16


class Trials:
    """Sets of k centres and k-dimensional subspaces, found without sight of any basis."""

    def __init__(
        self, A: StoredMatrix, k: int, rng: np.random.Generator, progress: Progress
    ) -> None:
        self._A, self._k = A, k
        self._centers = trial_centers(A, k, rng, span(progress, 0, 0.55))
        self._subspaces = trial_subspaces(A, min(k, A.shape[1]), rng, span(progress, 0.55, 1))
        self._costs = np.zeros(0)

    def distortion(self, fit: Fit, progress: Progress) -> float:
        """The worst relative error, on the trials and on shapes through the worst-fitted rows."""
        worst = np.argsort(fit.distances)[-self._k :]
        centers = [*self._centers, densify(self._A.take(worst))]
        subspaces = [*self._subspaces, row_span(self._A, worst)]
        true = self._true_costs(centers, subspaces, span(progress, 0, 0.6))
        progress(0.6, "measuring distortion")
        reduced = np.r_[
            _reduced_center_costs(fit, centers, span(progress, 0.6, 0.8)),
            reduced_subspace_costs(fit, subspaces, span(progress, 0.8, 1)),
        ]
        length = float(np.sqrt(squared_row_norms(fit.coordinates) + fit.distances**2).sum())
        errors, least = np.abs(reduced - true), _EXACT_FIT * length
        wrong = errors > np.where(true > least, _ROUNDING * length, least)
        return float((errors[wrong] / np.maximum(true[wrong], least)).max(initial=0))

    def _true_costs(
        self, centers: list[Array], subspaces: list[Array], progress: Progress
    ) -> Array:
        """Only the last shape of each kind changes from one basis to the next."""
        fresh = slice(-1 if len(self._costs) else 0, None)
        first = center_costs(self._A, centers[fresh], progress=span(progress, 0, 0.5))
        progress(0.5, "measuring distortion")
        second = subspace_costs(self._A, subspaces[fresh], progress=span(progress, 0.5, 1))
        if len(self._costs):
            self._costs[[len(centers) - 1, -1]] = first[0], second[0]
        else:
            self._costs = np.r_[first, second]
        return self._costs


def reduced_subspace_costs(fit: Fit, subspaces: list[Array], progress: Progress = silent) -> Array:
    """Σ √(dist(Bxᵢ, S)² + vᵢ²) for each S, with a few more axes for its part outside B."""
    B, extra = fit.basis, max(S.shape[1] for S in subspaces)
    bases = []
    for S in subspaces:
        inside = B.T @ S
        R = orthonormalize(S - B @ inside)[1]
        bases.append(np.vstack([inside, R, np.zeros((extra - len(R), S.shape[1]))]))
    points = _padded(fit.coordinates, extra)
    return subspace_costs(points, bases, offsets=fit.distances, progress=progress)


def _reduced_center_costs(fit: Fit, centers: list[Array], progress: Progress) -> Array:
    """Likewise, with one more axis for each centre's distance from B."""
    B, sets = fit.basis, []
    for C in centers:
        inside = C @ B
        sets.append(np.column_stack([inside, np.sqrt(squared_row_norms(C - inside @ B.T))]))
    return center_costs(_padded(fit.coordinates, 1), sets, offsets=fit.distances, progress=progress)


def _padded(X: Array, zeros: int) -> StoredMatrix:
    return StoredMatrix.of(X).transformed(
        lambda block: np.pad(block, ((0, 0), (0, zeros))), columns=X.shape[1] + zeros
    )
