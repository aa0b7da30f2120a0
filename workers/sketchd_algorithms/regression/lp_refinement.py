"""An ℓp fit of one target in rounds, so that no offset or outlier takes the other rows' digits.

Each round computes the residual accurately, and has `lp_solvers` find a correction. Below p = 2
it clips outliers first. Ordinary data takes one round.
"""

import math
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.bases.column_scaling import column_maxima, select_columns
from sketchd_algorithms.bases.column_space import ColumnSpace
from sketchd_algorithms.bases.elimination import eliminate, joined
from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linalg.norms import lp_norm
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.lp_basis import Basis
from sketchd_algorithms.regression.lp_loss import Loss
from sketchd_algorithms.regression.lp_solvers import minimise
from sketchd_algorithms.regression.outliers import (
    CLIPPED,
    FAR,
    ClippedCost,
    clipping_limit,
    dwarfs,
)
from sketchd_algorithms.regression.residuals import residuals
from sketchd_algorithms.runtime.errors import ConvergenceError
from sketchd_algorithms.runtime.progress import Progress, span

_EPS = float(np.finfo(float).eps)
# A round gains six digits or more, and floats span about 600.
_MOST_ROUNDS = 100
# The solver cannot balance a row that pulls this much harder than the rest, so it stays unclipped.
_HARDEST_PULL = 1e8
# Above p = 1 a clipped row's pull is right if it moved by less than this share of the limit.
_STILL = 1e-7
# A term below this share of the largest in a prediction may be only that one's rounding.
_NEGLIGIBLE = 1e-13


@dataclass(frozen=True)
class Solution:
    """`r` is the residual before x was rounded.

    The last round's cost, in which outliers may be clipped, is `upper` at x. No x gives less
    than `lower`. A cost that fell to rounding counts as 0.
    """

    x: Array
    r: Array
    upper: float
    lower: float


class LpProblem:
    """The least loss of scales·(b − Ax), for any b. `space` is A's, and no scale is above 1."""

    def __init__(
        self,
        A: StoredMatrix,
        space: ColumnSpace,
        loss: Loss,
        scales: Array,
        rng: np.random.Generator,
    ) -> None:
        self.A, self.loss, self.scales, self._space, self._rng = A, loss, scales, space, rng
        self._Q = space.held_basis()
        self._basis = Basis(self._Q)

    def solve(self, b: Array, least: float, progress: Progress) -> Solution:
        """`least` is b's `least_size`."""
        if self._space.rank == 0 or least == 0:
            return Solution(np.zeros(self.A.shape[1]), b, 0.0, 0.0)
        return self._beside_huge_rows(b, least, progress) or self._in_rounds(b, least, progress)

    def exact_vertex(self, b: Array, found: Solution, least: float) -> Array | None:
        """An x that fits all but the outliers exactly, if `found` differs from one by rounding.

        When most of b is one huge value, other coefficients hold noise of that value's last digit.
        """
        near, x = np.abs(found.r) <= clipping_limit(found.r, least), found.x
        reach = lp_norm(b, math.inf)
        if self.loss.p > 1 or lp_norm(found.r[near], math.inf) > _NEGLIGIBLE * reach:
            return None
        sizes, solve = column_maxima(self.A), self._basis.solver(1.0 * near)
        for _ in range(3):
            with np.errstate(over="ignore"):
                terms = np.abs(x) * sizes
            if terms.max() > FAR * reach:  # They cancel, and leave rounding of their own.
                break
            x = np.where(terms > _NEGLIGIBLE * terms.max(), x, 0)
            r = residuals(self.A, b, x)[0] * near
            if not r.any():
                return x
            x = x + self._coefficients(solve(r))
        return None

    def _beside_huge_rows(self, b: Array, least: float, progress: Progress) -> Solution | None:
        """The fit, if rows are huge in b and in several columns, and least squares explains them.

        No rounded x leaves such a row a small residual, so rounds could not start from one.
        Elimination takes the least-squares fit off with as many digits as that needs.
        """
        source = self._space.source
        if source.mixing is None or np.ptp(b) <= FAR * least or self._explaining(b) is None:
            return None
        kept = select_columns(self.A.astype(float), source.columns)
        state, _ = eliminate(kept, span(progress, 0, 0), targets=1, beside=b[:, None])
        rest = kept.concat_blocks(lambda rows, t: state.residuals(joined(rows, t), 1), b[:, None])
        if lp_norm(rest[:, 0], math.inf) > FAR * least:
            return None
        _, step, lower, _ = self._correction(rest[:, 0], least, progress)
        X = self._expanded(step)
        X[source.columns] += state.coefficients(1)
        r = rest[:, 0] - self._basis.times(step)
        return Solution(self._space.shortest(X)[:, 0], r, self.loss.norm(self.scales * r), lower)

    def _in_rounds(self, b: Array, least: float, progress: Progress) -> Solution:
        x, last_reach = np.zeros(self.A.shape[1]), math.inf
        for number in range(_MOST_ROUNDS):
            report = span(progress, 1 - 0.2**number, 1 - 0.2 ** (number + 1))
            x, r = self._without_offset(b, x, least)
            cost, step, lower, settled = self._correction(r, least, report)
            change = self._basis.times(step)
            x, r = x + self._coefficients(step), r - change
            # The round's rounding follows the largest residual that it saw.
            reach = lp_norm(cost.r, math.inf)
            if not settled:
                continue
            if not dwarfs(reach / 10, r, least) or reach > last_reach / 2:
                upper = cost.norm(change)
                return Solution(x, r, upper if upper > 64 * _EPS * cost.norm() else 0.0, lower)
            last_reach = reach
        raise ConvergenceError(
            f"The fit did not settle beside row {np.abs(b).argmax()}, whose target dwarfs the "
            "others. Remove such rows, or use p = 1."
        )

    def _without_offset(self, b: Array, x: Array, least: float) -> tuple[Array, Array]:
        """x and its residual, after any least-squares steps that explain nearly all of that."""
        last = math.inf
        while True:
            r, rounding = residuals(self.A, b, x) if x.any() else (b, None)
            reach = lp_norm(r, math.inf)
            if not math.isfinite(reach):
                raise ConvergenceError("The coefficients overflow. Rescale the columns or target.")
            step = self._explaining(r) if _EPS * least < reach < last / CLIPPED else None
            if step is None:
                break
            x, last = x + self._coefficients(step), reach
        if rounding is None:
            return x, r
        # A huge row that is fitted to its last digit counts as fitted: no x does better.
        return x, np.where((np.abs(r) <= 4 * rounding) & (np.abs(r) > 10 * FAR * least), 0, r)

    def _explaining(self, r: Array) -> Array | None:
        """The least-squares step, if it leaves next to nothing of r."""
        step = self._basis.coordinates(r)
        left = lp_norm(r - self._basis.times(step), math.inf)
        return step if left <= lp_norm(r, math.inf) / FAR else None

    def _coefficients(self, step: Array) -> Array:
        return self._space.shortest(self._expanded(step))[:, 0]

    def _expanded(self, step: Array) -> Array:
        return self._space.source.expand(self._space.T @ step[:, None], self.A.shape[1])

    def _correction(
        self, r: Array, least: float, progress: Progress
    ) -> tuple[ClippedCost, Array, float, bool]:
        """A cost, its minimiser and lower bound, and whether that minimises the true cost too."""
        p, limit = self.loss.p, clipping_limit(r, least)
        if limit < math.inf:
            r = r * _nonzero_rows(self._Q)  # No fit reaches a row of zeros.
            limit = clipping_limit(r, least) if p < 2 else math.inf
        while True:
            cost = ClippedCost.of(r, self.scales, self.loss, limit)
            followed = cost.scales[cost.far] > _HARDEST_PULL ** (1 / p)
            if not followed.any():
                found = minimise(self._basis, cost.r, cost.scales, self.loss, self._rng, progress)
                if len(cost.far) == 0:
                    return cost, found.x, found.lower, True
                moves = self._basis.times(found.x)[cost.far] / cost.r[cost.far]
                followed = moves > 0.99 if p == 1 else np.abs(moves) > 0.01
                if not followed.any():
                    return cost, found.x, found.lower, p == 1 or np.abs(moves).max() <= _STILL
            # The fit goes a long way towards these rows, so where they lie matters after all.
            limit = 2 * float(np.quantile(np.abs(r[cost.far[followed]]), 0.5, method="lower"))
            progress = span(progress, 1, 1)


def _nonzero_rows(Q: StoredMatrix) -> Array:
    return Q.concat_blocks(lambda block: block.any(axis=1))
