"""Each column's cost when fitted from the others (Padmanabhan, Woodruff and Zhang, Lemma D.2)."""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.bases.column_space import ColumnSpace, column_space
from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linalg.norms import require_norm
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.lp_basis import Basis, Complement
from sketchd_algorithms.regression.lp_loss import Loss
from sketchd_algorithms.regression.lp_merging import merging_pays, minimise_pinball
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.runtime.threads import single_threaded_blas
from sketchd_algorithms.sensitivities.blocked_basis import BlockedBasis
from sketchd_algorithms.sensitivities.duality import Bounds, Certifier


@dataclass(frozen=True)
class ColumnCosts:
    """min ‖A₋ᵢ·y − Aᵢ‖ₚᵖ for each column i. No fit is cheaper by more than the share `gap`."""

    costs: Array
    gap: float
    rank: int


def column_regression(
    A: StoredMatrix, p: float, *, rng: np.random.Generator, progress: Progress = silent
) -> ColumnCosts:
    """A column's cost is one over the sensitivity of its unit vector against A.

    The lemma appends λI to A to make those vectors rows, which costs an error of order λᵖ. The
    solver here takes any vector, so λ is 0. A column that depends on the others costs nothing.
    """
    require_norm(p)
    space = column_space(A, rng=rng, progress=span(progress, 0, 0.1))
    costs = np.zeros(A.shape[1])
    free = space.nonzero[~space.dependencies.involved()] if space.rank else space.nonzero
    if len(free) == 0:
        return ColumnCosts(costs, 0.0, space.rank)
    # Row j of this maps a vector's coordinates in the basis to its coefficient of column j.
    targets = space.source.expand(space.T, A.shape[1])[free]
    lengths = np.abs(targets).max(axis=1)
    targets = targets / lengths[:, None]
    if p == 1 and merging_pays(A.shape[0], space.rank - 1):
        bounds = _by_merging(space, targets, rng, span(progress, 0.1, 1))
    else:
        # At p = 2 the solver makes no passes.
        _, basis = BlockedBasis.of(space, hold=p != 2, progress=span(progress, 0.1, 0.2))
        bounds = Certifier(basis, p).bounds(
            targets, tolerance=1e-7, progress=span(progress, 0.2, 1)
        )
    with np.errstate(all="ignore"):
        found = (1 / lengths / bounds.lower ** (1 / p)) ** p
    if not (np.isfinite(found) & (found > 0)).all():
        raise InputError(
            "The costs, which are p-th powers, are beyond float64. Rescale the matrix."
        )
    costs[free] = found
    return ColumnCosts(costs, float(np.max(1 - bounds.lower / bounds.upper)), space.rank)


@single_threaded_blas()
def _by_merging(
    space: ColumnSpace, targets: Array, rng: np.random.Generator, progress: Progress
) -> Bounds:
    """For a unit a, the least ‖Qx‖₁ with aᵀx = 1 is the cost of fitting Q·a from the rest of Q."""
    basis, n = Basis(space.held_basis()), space.source.matrix.shape[0]
    # The rounding of the basis, and of sums over its rows.
    margin = 1 + np.finfo(float).eps * (space.condition * (2 + space.rank**0.5) + 4 * n**0.5)
    lower, upper = np.empty((2, len(targets)))
    for k, target in enumerate(targets):
        length = float(np.linalg.norm(target))
        a, report = target / length, span(progress, k / len(targets), (k + 1) / len(targets))
        rest, b = Complement(basis, a), basis.times(a * n**0.5)
        found = minimise_pinball(rest, b, np.ones(n), Loss(1), rng, report)
        cost = float(np.abs(b - rest.times(found.x)).sum())
        # No column of unit length has an ℓ1 norm below 1.
        least = min(cost, max(found.lower, n**0.5))
        lower[k], upper[k] = length * n**0.5 / cost / margin, length * n**0.5 / least * margin
    return Bounds(lower, upper)
