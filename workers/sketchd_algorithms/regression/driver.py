"""A whole regression: choose the solver, fit, and add the figures that describe the fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.intercept import with_intercept
from sketchd_algorithms.regression import fit_statistics as statistics
from sketchd_algorithms.regression.design import split_column
from sketchd_algorithms.regression.fit import Fit
from sketchd_algorithms.regression.fit_statistics import Undefined
from sketchd_algorithms.regression.from_summary import least_squares_from_summary
from sketchd_algorithms.regression.least_squares import least_squares, sketch_and_solve
from sketchd_algorithms.regression.lp_fits import lp_regression, sampled_regression
from sketchd_algorithms.regression.residuals import all_residuals
from sketchd_algorithms.regression.ridge import ridge_regression
from sketchd_algorithms.regression.weighted_rows import WeightedRows
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent

_ONLY_AT_TWO = "It belongs to least squares, and p is not 2."


@dataclass(frozen=True)
class RegressionProblem:
    """Fit A's column `target` from the others, or an n × k array of targets from all of them.

    `p`, `quantile` and `weights` are as in `lp_regression`. `ridge` adds ridge·‖x‖² at p = 2, and
    spares the intercept. With an `epsilon`, the fit is on a sketch or a sample of the rows.
    """

    A: StoredMatrix
    target: int | Array
    p: float = 2
    intercept: bool = False
    quantile: float = 0.5
    ridge: float = 0
    weights: Array | None = None
    epsilon: float | None = None

    def __post_init__(self) -> None:
        if self.ridge < 0 or (self.ridge and self.p != 2):
            raise InputError("ridge must not be negative, and needs p = 2.")
        if self.quantile != 0.5 and self.p != 1:
            raise InputError(f"A quantile other than 0.5 needs p = 1, and p is {self.p}.")

    @cached_property
    def split(self) -> tuple[StoredMatrix, Array]:
        """The features and the targets. Taking a column out is a pass, which a summary spares."""
        A, target = self.A, self.target
        return split_column(A, target) if isinstance(target, int) else (A, target)

    @property
    def design(self) -> StoredMatrix:
        return with_intercept(self.split[0]) if self.intercept else self.split[0]

    @cached_property
    def rows(self) -> WeightedRows:
        return WeightedRows.of(self.design, self.split[1], self.weights, self.p)

    def residuals(self, fit: Fit) -> Array:
        """Targets less predictions, unweighted and for every row."""
        return all_residuals(self.design, self.split[1], fit.coefficients)


@dataclass(frozen=True)
class DescribedFit:
    """`standard_errors` is terms × targets. `r_squared` is over all the targets together.

    For each figure that is None, `undefined` has the reason under its name.
    """

    fit: Fit
    standard_errors: Array | None
    r_squared: float | None
    target_r_squared: Array | None
    undefined: dict[str, Undefined] = field(default_factory=dict)


def regress(
    problem: RegressionProblem,
    *,
    robust: bool = False,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> DescribedFit:
    """The standard errors are HC3 if `robust`. Otherwise they are classical, and take no pass."""
    fit, undefined = _fit(problem, robust, rng, progress), {}

    def attempt(name: str, figure: Callable[[], Array]) -> Array | None:
        try:
            if problem.p != 2:
                raise Undefined(_ONLY_AT_TWO)
            return figure()
        except Undefined as reason:
            undefined[name] = reason
            return None

    errors = attempt("standard_errors", lambda: _standard_errors(problem, fit, robust))
    norms = np.array([fit.residual_norms, _totals(problem, fit)])
    together = lp_norms(norms / len(fit.residual_norms), 2, 1)
    whole, each = attempt("r_squared", lambda: statistics.r_squared(*together[:, None])), None
    if len(fit.residual_norms) > 1:
        each = attempt("target_r_squared", lambda: statistics.r_squared(*norms))
    return DescribedFit(fit, errors, None if whole is None else float(whole[0]), each, undefined)


def _fit(
    problem: RegressionProblem, robust: bool, rng: np.random.Generator, progress: Progress
) -> Fit:
    p, epsilon, weights, intercept = problem.p, problem.epsilon, problem.weights, problem.intercept
    common: dict[str, Any] = {"rng": rng, "progress": progress}
    if p != 2:
        common |= {"quantile": problem.quantile, "weights": weights}
        if epsilon is None:
            return lp_regression(problem.design, problem.split[1], p, **common)
        return sampled_regression(problem.design, problem.split[1], p, epsilon=epsilon, **common)

    def solve(A: StoredMatrix, B: Array, weights: Array | None) -> Fit:
        if epsilon is None:
            return least_squares(A, B, weights=weights, exact_basis=robust, **common)
        return sketch_and_solve(A, B, epsilon=epsilon, weights=weights, **common)

    if epsilon is None and weights is None and not robust:
        fit = least_squares_from_summary(
            problem.A, problem.target, intercept=intercept, ridge=problem.ridge, progress=progress
        )
        if fit:
            return fit
    if problem.ridge and problem.split[0].shape[1]:
        return ridge_regression(
            *problem.split, problem.ridge, solve, weights=weights, intercept=intercept, rng=rng
        )
    return solve(problem.design, problem.split[1], weights)


def _standard_errors(problem: RegressionProblem, fit: Fit, robust: bool) -> Array:
    if problem.ridge:
        raise Undefined("A ridge pulls the coefficients to 0, by more than any error would show.")
    if problem.epsilon is not None:
        raise Undefined("A sketch adds an error of its own. Use the method precise.")
    if robust:
        return statistics.robust_errors(fit, problem.rows)
    rows = problem.A.shape[0] if problem.weights is None else np.count_nonzero(problem.weights)
    return statistics.classical_errors(fit, int(rows))


def _totals(problem: RegressionProblem, fit: Fit) -> Array:
    """What R² compares the residuals with."""
    if fit.total_norms is not None:
        return fit.total_norms
    if problem.p != 2:
        return np.zeros_like(fit.residual_norms)
    center = problem.intercept or statistics.has_constant_column(problem.rows.A)
    return statistics.total_norms(problem.rows, center=center)
