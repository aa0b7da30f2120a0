"""`low_rank` of an oracle: share out the budget, probe, learn, and estimate the error."""

import numpy as np

from sketchd_algorithms.linalg.arrays import adjoint, gaussian
from sketchd_algorithms.low_rank.oracle.budgeted_operator import BudgetedOperator
from sketchd_algorithms.low_rank.oracle.iteration import MatvecIteration, make_sampler
from sketchd_algorithms.low_rank.oracle.remainder import Probed
from sketchd_algorithms.low_rank.results import Factors, LowRank, Request, deliverable
from sketchd_algorithms.low_rank.stopping import GUARD, Goal, relative_target
from sketchd_algorithms.operators import Oracle, reading_cost
from sketchd_algorithms.runtime import least_products
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, span

_PROBES = 10


def factor_oracle(
    A: Oracle, request: Request, rng: np.random.Generator, progress: Progress
) -> LowRank:
    """The plan depends on the request alone, so a rerun asks in the same order."""
    operator = BudgetedOperator(A, request.max_products, precision=A.precision)
    goal = Goal(request.rank, relative_target(request.tolerance, A.precision), request.accuracy)
    progress(0.0, "asking the oracle")
    if request.method == "auto" and _cheaper_to_read(A, request):
        result = _read(A, operator, request, goal, rng)
    else:
        result = _approximate(A, operator, request, goal, rng, span(progress, 0.0, 0.99))
    progress(1.0, f"{operator.spent} products used")
    return result


def _cost_per_vector(A: Oracle, request: Request) -> int:
    return least_products.per_singular_vector(
        request.method, symmetric=A.symmetric, center=request.center
    )


def _cheaper_to_read(A: Oracle, request: Request) -> bool:
    """Whether a product for each column, or row, is fewer than `krylov` usually takes."""
    probes = request.error_probes
    if request.max_products is not None and reading_cost(A) + (probes or 0) > request.max_products:
        return False
    vectors = 1.25 * (request.rank or 10) + GUARD
    usual = _cost_per_vector(A, request) * vectors + (_PROBES if probes is None else 0)
    return reading_cost(A) <= usual + request.center


def _probe(
    operator: BudgetedOperator, count: int, rng: np.random.Generator, *, center: bool
) -> Probed:
    G, Y = operator.ask_all(gaussian(rng, (operator.shape[1], count), operator.dtype))
    if center:
        operator.center()
        Y = Y - Y.mean(axis=0)
    return Probed(G, Y)


def _read(
    A: Oracle, operator: BudgetedOperator, request: Request, goal: Goal, rng: np.random.Generator
) -> LowRank:
    """Multiply by the identity on the shorter side, and take LAPACK's SVD."""
    probes = _probe(operator, request.error_probes or 0, rng, center=False).count
    by_rows = reading_cost(A) < A.shape[1]
    X, Y = operator.ask_all(np.eye(reading_cost(A), dtype=A.dtype), adjoint=by_rows)
    M = X @ adjoint(Y) if by_rows else Y @ adjoint(X)
    mean = None
    if request.center:
        mean, M = (M.mean(axis=0) * operator.scale).astype(A.precision), M - M.mean(axis=0)
    U, values, Vh = np.linalg.svd(M, full_matrices=False)
    total = float(values @ values)
    rank = Goal(goal.rank, goal.target * total, goal.accuracy).rank_for(values**2, 0.0)
    found = Factors(U, values, Vh).truncated(rank or len(values))
    factors, s = deliverable(found, operator.scale, A.precision)
    residual = M - (factors.u * (s.astype(float) / operator.scale)) @ factors.vh
    error = float(np.linalg.norm(residual)) / total**0.5 if total else 0.0
    warnings = request.warnings(None, error, A.precision)
    return LowRank(
        factors.u, s, factors.vh, error, not warnings, "exact", mean, warnings, error_probes=probes
    )


def _probe_count(A: Oracle, request: Request) -> int:
    """The probes asked for, or as many of the usual number as the budget can spare."""
    needed = _cost_per_vector(A, request) * (request.rank or 1) + request.center
    count, budget = request.error_probes, request.max_products
    if count is None:
        count = _PROBES
        if budget is not None:
            spare = budget - needed
            count = min(count, max(spare, 0) if request.rank else max(spare // 2, 1))
    if count == 0 and request.tolerance is not None:
        raise InputError("`tolerance` on an oracle is decided by `error_probes`, so allow some.")
    return count


def _approximate(
    A: Oracle,
    operator: BudgetedOperator,
    request: Request,
    goal: Goal,
    rng: np.random.Generator,
    progress: Progress,
) -> LowRank:
    method = "krylov" if request.method == "auto" else request.method
    if method != "nystrom" and not A.has_adjoint:
        raise InputError(
            f"Method `{request.method}` needs adjoint products, which the oracle does not offer. "
            "Declare it `symmetric` if it is, or use `nystrom` if it is positive semidefinite."
        )
    count = _probe_count(A, request)
    operator.symmetric = operator.symmetric and not request.center
    # Made before any product is paid for, since it may refuse the prior.
    sampler = make_sampler(method, operator, request.prior, rng)
    probes = _probe(operator, count, rng, center=request.center)
    found = MatvecIteration(sampler, probes, goal, progress).run()
    factors, s = deliverable(found.factors, operator.scale, A.precision)
    error, interval = None, None
    if count:
        low, error, high = probes.relative_error(sampler.known, factors.astype(A.dtype))
        interval = (low, high)
    warnings = request.warnings(found.shortcoming, error, A.precision)
    mean = None if operator.mean is None else (operator.mean * operator.scale).astype(A.precision)
    return LowRank(
        *(factors.u, s, factors.vh, error, not warnings, method, mean, warnings),
        error_is_exact=False,
        error_interval=interval,
        error_probes=count,
    )
