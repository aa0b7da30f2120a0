"""How far the reduced points' costs are from the true ones, measured on trial shapes."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, densify, squared_row_norms
from sketchd_algorithms.linalg.orthogonalization import qr_factor
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.shapes.centers import center_costs, trial_centers
from sketchd_algorithms.shapes.subspace_projection import outside, project_block
from sketchd_algorithms.shapes.subspaces import subspace_costs, trial_subspaces

# Two costs that differ by this share of the points' total length are equal to rounding.
_ROUNDING = 1e-14


class Trials:
    """Sets of k centres and k-dimensional subspaces, found without sight of any basis."""

    def __init__(
        self, A: StoredMatrix, k: int, rng: np.random.Generator, progress: Progress
    ) -> None:
        self._A, self._k = A, k
        self._centers = trial_centers(A, k, rng, span(progress, 0, 0.45))
        self._subspaces = trial_subspaces(A, min(k, A.shape[1]), rng, span(progress, 0.45, 0.8))
        self._costs = self._true_costs(self._centers, self._subspaces, span(progress, 0.8, 1))

    def distortion(self, B: Array, X: Array, residuals: Array, progress: Progress) -> float:
        """The worst relative error, on the trials and on shapes through the worst-fitted rows."""
        worst = densify(self._A.take(np.argsort(residuals)[-self._k :]))
        aimed = [worst], [np.linalg.qr(worst.T)[0]]
        true = np.r_[self._costs, self._true_costs(*aimed, span(progress, 0, 0.2))]
        reduced = np.r_[
            _reduced_costs(B, X, residuals, self._centers, self._subspaces, span(progress, 0.2, 1)),
            _reduced_costs(B, X, residuals, *aimed, span(progress, 1, 1)),
        ]
        noise = _ROUNDING * float(np.sqrt(squared_row_norms(X) + residuals**2).sum())
        errors = np.abs(reduced - true)
        wrong = errors > noise
        return float((errors[wrong] / np.maximum(true[wrong], noise)).max(initial=0))

    def _true_costs(
        self, centers: list[Array], subspaces: list[Array], progress: Progress
    ) -> Array:
        first = center_costs(self._A, centers, progress=span(progress, 0, 0.5))
        progress(0.5, "measuring distortion")
        return np.concatenate([first, subspace_costs(self._A, subspaces)])


def _reduced_costs(
    B: Array,
    X: Array,
    residuals: Array,
    centers: list[Array],
    subspaces: list[Array],
    progress: Progress,
) -> Array:
    """Σ √(dist(Bxᵢ, S)² + vᵢ²) for each shape, with a few more axes for its part outside B."""
    progress(0, "measuring distortion")
    lifted = [np.column_stack([C @ B, np.linalg.norm(outside(B, C.T), axis=0)]) for C in centers]
    first = center_costs(_padded(X, 1), lifted, offsets=residuals, progress=span(progress, 0, 0.5))
    extra = max(S.shape[1] for S in subspaces)
    bases = [_lifted_subspace(B, S, extra) for S in subspaces]

    def costs(block: Block, offsets: Array) -> Array:
        squares = offsets**2
        return np.array([np.sqrt(project_block(block, S)[1] ** 2 + squares).sum() for S in bases])

    second = _padded(X, extra).sum_blocks(costs, residuals, progress=span(progress, 0.5, 1))
    return np.concatenate([first, second])


def _lifted_subspace(B: Array, S: Array, extra: int) -> Array:
    R = qr_factor(outside(B, S))
    return np.vstack([B.T @ S, R, np.zeros((extra - len(R), S.shape[1]))])


def _padded(X: Array, zeros: int) -> StoredMatrix:
    return StoredMatrix.of(X).transformed(
        lambda block: np.pad(block, ((0, 0), (0, zeros))), columns=X.shape[1] + zeros
    )
