"""The `low_rank` operation: check the request, run a method, and measure what it returns."""

import numpy as np

from sketchd_algorithms.errors import InputError
from sketchd_algorithms.jit import at_start
from sketchd_algorithms.low_rank.factors import Factors
from sketchd_algorithms.low_rank.iteration import Outcome
from sketchd_algorithms.low_rank.methods import RUNNERS, Task, choose, sampled
from sketchd_algorithms.low_rank.oracles import factor_oracle
from sketchd_algorithms.low_rank.prior import check_prior
from sketchd_algorithms.low_rank.problem import Problem
from sketchd_algorithms.low_rank.result import LowRank, Request, deliverable
from sketchd_algorithms.low_rank.stopping import Goal, relative_target
from sketchd_algorithms.operators import Oracle, StoredMatrix, thin
from sketchd_algorithms.progress import Progress, over_passes, rising, silent, span

METHODS = (
    "auto",
    "krylov",
    "adaptive",
    "adaptive_covariance",
    "randomized",
    "generalized",
    "nystrom",
)


def low_rank(
    A: StoredMatrix | Oracle,
    *,
    rank: int | None = None,
    tolerance: float | None = None,
    method: str = "auto",
    accuracy: float = 1e-4,
    center: bool = False,
    max_products: int | None = None,
    error_probes: int | None = None,
    prior: StoredMatrix | None = None,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> LowRank:
    """The truncated SVD of A at `rank`, or at the least rank found with error within `tolerance`.

    The error is within a factor 1 + `accuracy` of the best at that rank, and each singular value
    within 10·`accuracy` of its own size, or both are at the rounding level of σ₁. That rests on
    residuals from a random start: it is an estimate, with no proven failure probability.
    At most `max_products` are added to `A.products`. An oracle's error is estimated from
    `error_probes` of them; a stored matrix needs none. `prior` is the covariance of `generalized`.
    """
    _check_goal(min(A.shape), rank, tolerance, accuracy)
    _check_method(A.shape, method, center, prior)
    if error_probes is not None and error_probes < 0:
        raise InputError(f"`error_probes` is {error_probes}; it cannot be negative.")
    request = Request(rank, tolerance, method, accuracy, center, max_products, error_probes, prior)
    if isinstance(A, Oracle):
        return factor_oracle(A, request, rng, progress)
    return _factor_stored(A, request, rng, progress)


def _factor_stored(
    A: StoredMatrix, request: Request, rng: np.random.Generator, progress: Progress
) -> LowRank:
    method = request.method
    request.check_budget((request.rank or 1) * (1 if method == "nystrom" else 2))
    progress = rising(progress)
    progress(0.0, "measuring the matrix")
    passes = over_passes(span(progress, 0.05, 0.7, "multiplying"))
    problem = Problem(A, center=request.center, progress=passes)
    target = relative_target(request.tolerance, A.dtype) * problem.total
    goal = Goal(request.rank, target, request.accuracy)
    task = Task(problem, goal, request.max_products, rng, span(progress, 0.05, 0.9))
    if method == "auto":
        method, task = choose(task)
    if problem.total == 0:
        outcome = _zero(problem, request.rank or 1)
    elif method in RUNNERS:
        outcome = RUNNERS[method](task)
    else:
        outcome = sampled(task, method, request.prior)
    progress(0.9, "measuring the error")
    result = _report(task, outcome, method, request)
    progress(1.0, "measuring the error")
    return result


@at_start
def warm_up() -> None:
    """Load the product kernels and start LAPACK, so that the first job does not."""
    thin.warm_up()
    rng = np.random.default_rng(0)
    A = StoredMatrix.of(*rng.standard_normal((2, 20, 8)))
    for method in ("auto", "krylov", "randomized"):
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


def _check_method(
    shape: tuple[int, int],
    method: str,
    center: bool,
    prior: StoredMatrix | None,
) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method `{method}`. Choose from {', '.join(METHODS)}.")
    if (method == "generalized") != (prior is not None):
        raise InputError("Method `generalized` needs a `prior`, and no other method takes one.")
    if prior is not None:
        check_prior(prior, shape[1])
    if method == "nystrom" and (center or shape[0] != shape[1]):
        raise InputError(
            "Method `nystrom` needs a symmetric matrix, so a square one without `center`. "
            "Use method `krylov`."
        )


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


def _report(task: Task, outcome: Outcome, method: str, request: Request) -> LowRank:
    problem, precision = task.problem, task.problem.precision
    found = problem.oriented(_trimmed(outcome.factors, task))
    factors, s = deliverable(found, problem.scale, precision)
    error = 0.0
    if problem.total > 0:
        rounded = s.astype(float) / problem.scale
        squared = problem.squared_error(
            problem.oriented(factors), rounded, projection=method != "nystrom"
        )
        error = (squared / problem.total) ** 0.5
    warnings = request.warnings(outcome.shortcoming, error, precision)
    mean = None if problem.mean is None else problem.mean.astype(precision)
    return LowRank(factors.u, s, factors.vh, error, not warnings, method, mean, warnings)
