"""The `low_rank` operation: check the request, run a method, and measure what it returns."""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.arrays import Array
from sketchd_algorithms.errors import InputError
from sketchd_algorithms.low_rank.factors import Factors
from sketchd_algorithms.low_rank.iteration import Outcome
from sketchd_algorithms.low_rank.methods import RUNNERS, Task, choose
from sketchd_algorithms.low_rank.problem import Problem
from sketchd_algorithms.low_rank.stopping import Goal
from sketchd_algorithms.operators import StoredMatrix, thin
from sketchd_algorithms.progress import Progress, silent, span

METHODS = ("auto", "krylov", "randomized")


@dataclass(frozen=True)
class LowRank:
    """A − mean ≈ u·diag(s)·vh, in the input's precision. `mean` is None unless centred.

    `relative_error` is measured, in the Frobenius norm. `converged` says that the tolerance, if
    any, is met, and that `accuracy` is met by the method's own estimate; if not, `warnings` says
    why. `method` is what ran.
    """

    u: Array
    s: Array
    vh: Array
    relative_error: float
    converged: bool
    method: str
    mean: Array | None
    warnings: list[str]


def low_rank(
    A: StoredMatrix,
    *,
    rank: int | None = None,
    tolerance: float | None = None,
    method: str = "auto",
    accuracy: float = 1e-4,
    center: bool = False,
    max_products: int | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> LowRank:
    """The truncated SVD of A at `rank`, or at the least rank found with error within `tolerance`.

    The error is within a factor 1 + `accuracy` of the best at that rank, and each singular value
    within 10·`accuracy` of its own size, or both are at the rounding level of σ₁. That rests on
    residuals from a random start: it is an estimate, with no proven failure probability.
    At most `max_products` are added to `A.products`.
    """
    _check_goal(min(A.shape), rank, tolerance, accuracy)
    _check_means(rank, method, max_products)
    progress(0.0, "measuring the matrix")
    problem = Problem(A, center=center)
    goal = Goal(rank, _target(tolerance, A) * problem.total, accuracy)
    task = Task(problem, goal, max_products, rng, span(progress, 0.05, 0.9))
    if method == "auto":
        method, task = choose(task)
    outcome = RUNNERS[method](task) if problem.total > 0 else _zero(problem, rank or 1)
    progress(0.9, "measuring the error")
    result = _report(task, outcome, method, tolerance, A)
    progress(1.0, "measuring the error")
    return result


def warm_up() -> None:
    """Load the product kernels and start LAPACK, so that the first job does not."""
    thin.warm_up()
    rng = np.random.default_rng(0)
    A = StoredMatrix.of(*rng.standard_normal((2, 20, 8)))
    for method in METHODS:
        low_rank(A, rank=2, method=method, rng=rng)


def _check_goal(largest: int, rank: int | None, tolerance: float | None, accuracy: float) -> None:
    if (rank is None) == (tolerance is None):
        raise InputError("Give either `rank` or `tolerance`, and not both.")
    if rank is not None and not 1 <= rank <= largest:
        raise InputError(f"`rank` is {rank}; for this matrix it must be from 1 to {largest}.")
    if tolerance is not None and not 0 < tolerance < 1:
        raise InputError(f"`tolerance` is {tolerance}; it must be above 0 and below 1.")
    if not 0 < accuracy < np.inf:
        raise InputError(f"`accuracy` is {accuracy}; it must be a positive number.")


def _check_means(rank: int | None, method: str, max_products: int | None) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method `{method}`. Choose from {', '.join(METHODS)}.")
    if max_products is not None and max_products < 2 * (rank or 1):
        raise InputError(
            f"`max_products` is {max_products}, but rank {rank or 1} needs at least "
            f"{2 * (rank or 1)}: one forward and one adjoint product for each vector."
        )


def _target(tolerance: float | None, A: StoredMatrix) -> float:
    """The relative squared error to aim for, leaving room for the rounding of the factors."""
    rounding = max(float(np.finfo(A.dtype).eps) / 2, 8 * float(np.finfo(float).eps))
    return max((tolerance or 0.0) ** 2 - rounding**2, rounding**2)


def _zero(problem: Problem, rank: int) -> Outcome:
    n, d = problem.operator.shape
    return Outcome(Factors(np.eye(n, rank), np.zeros(rank), np.eye(rank, d)))


def _trimmed(factors: Factors, task: Task) -> Factors:
    """Drop the vectors that a search kept only as a margin against its own rounding."""
    total, values = task.problem.total, factors.s**2
    if task.goal.target <= 1e-8 * total:
        return factors
    rank = task.goal.rank_for(values, total * (1 + 1e-14) - float(values.sum()))
    return factors.truncated(rank or len(values))


def _report(
    task: Task, outcome: Outcome, method: str, tolerance: float | None, A: StoredMatrix
) -> LowRank:
    problem, limits = task.problem, np.finfo(A.dtype)
    factors = problem.oriented(_trimmed(outcome.factors, task)).with_stable_signs().astype(A.dtype)
    if float(factors.s[0]) * problem.scale > float(limits.max):
        raise InputError(f"The largest singular value overflows {limits.dtype}. Scale the matrix.")
    s = (factors.s * problem.scale).astype(limits.dtype)
    error = 0.0
    if problem.total > 0:
        rounded = s.astype(float) / problem.scale
        squared = problem.squared_error(problem.oriented(factors), rounded)
        error = (squared / problem.total) ** 0.5
    warnings = [outcome.shortcoming] if outcome.shortcoming else []
    if tolerance is not None and error > tolerance:
        cause = "" if warnings else f" That is the limit of {limits.dtype}; raise `tolerance`."
        warnings.append(f"The relative error is {error:.3g}, above `tolerance`.{cause}")
    mean = None if problem.mean is None else problem.mean.astype(A.dtype)
    return LowRank(factors.u, s, factors.vh, error, not warnings, method, mean, warnings)
