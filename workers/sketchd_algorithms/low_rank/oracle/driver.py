"""`low_rank` of an oracle: share out the budget, probe, learn, and estimate the error."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, gaussian
from sketchd_algorithms.linalg.norms import lp_norm
from sketchd_algorithms.low_rank.hidden_values import hidden_by_answers, hidden_by_offset, slack
from sketchd_algorithms.low_rank.oracle.budgeted_operator import BudgetedOperator
from sketchd_algorithms.low_rank.oracle.iteration import MatvecIteration, make_sampler
from sketchd_algorithms.low_rank.oracle.reading import read_entries, read_rest
from sketchd_algorithms.low_rank.oracle.remainder import Probed
from sketchd_algorithms.low_rank.results import LowRank, Request, deliverable
from sketchd_algorithms.low_rank.stopping import GUARD, Goal, relative_target
from sketchd_algorithms.operators import Oracle, reading_cost
from sketchd_algorithms.operators.oracle import entry_rounding
from sketchd_algorithms.runtime import least_products
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, span

_PROBES = 10

# Meets the request by an SVD of a matrix that has been read whole.
Exact: TypeAlias = Callable[[Array], LowRank]


def factor_oracle(
    A: Oracle, request: Request, exact: Exact, rng: np.random.Generator, progress: Progress
) -> LowRank:
    """The plan depends on the request alone, so a rerun asks in the same order."""
    operator = BudgetedOperator(A, request.max_products, precision=A.precision)
    goal = Goal(request.rank, relative_target(request.tolerance, A.precision), request.accuracy)
    progress(0.0, "asking the oracle")
    if request.method == "auto" and _cheaper_to_read(A, request):
        result = _read(A, operator, request, exact, rng)
    else:
        result = _approximate(A, operator, request, goal, exact, rng, span(progress, 0.0, 0.99))
    progress(1.0, f"{operator.spent} products used")
    return result


def _cost_per_vector(A: Oracle, request: Request) -> int:
    return least_products.per_singular_vector(
        request.method, symmetric=A.symmetric, center=request.center
    )


def _usual_steps(request: Request) -> float:
    return 1.25 * (request.rank or 10) + GUARD


def _steps_before_reading(A: Oracle, request: Request, probes: int) -> int | None:
    """After how many Krylov steps `auto` reads the rest, or None if it never does.

    Half of each step's products count towards reading, so it wastes one product a step: at most a
    third of the cost of reading. Lanczos wastes none.
    """
    if request.method != "auto" or _cost_per_vector(A, request) == 1:
        return None
    cost, usual = reading_cost(A), _usual_steps(request)
    steps = int(min(cost / 3, max(cost / 4, 3 * usual)))
    if request.rank and usual > steps:
        steps = 0
    affordable = cost + steps + probes + request.center <= (request.max_products or np.inf)
    return steps if affordable else None


def _cheaper_to_read(A: Oracle, request: Request) -> bool:
    """Whether a product for each column, or row, is fewer than `krylov` usually takes."""
    probes = request.error_probes
    if request.max_products is not None and reading_cost(A) + (probes or 0) > request.max_products:
        return False
    usual = _cost_per_vector(A, request) * _usual_steps(request) + (
        _PROBES if probes is None else 0
    )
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
    A: Oracle, operator: BudgetedOperator, request: Request, exact: Exact, rng: np.random.Generator
) -> LowRank:
    probes = _probe(operator, request.error_probes or 0, rng, center=False).count
    M = read_entries(A, operator)
    result = replace(exact(M), error_probes=probes)
    if not request.center:
        return result
    noise = lp_norm(entry_rounding(M, A.precision), 2) / min(A.shape) ** 0.5
    return result.doubted(_offset_doubt(A, request, result.s, noise))


def _share(request: Request) -> float:
    """Of a singular value, that rounding may take. A tolerance is not held to `accuracy`."""
    return slack(request.accuracy if request.rank else np.inf)


def _offset_doubt(A: Oracle, request: Request, s: Array, noise: float) -> str | None:
    """`s` are the singular values that do not come from the column means."""
    return hidden_by_offset(
        float(s[0]), float(s[-1]), noise=noise, share=_share(request), precision=A.precision
    )


def _doubt(A: Oracle, operator: BudgetedOperator, request: Request, s: Array) -> str | None:
    """Why the rounding of products that mix the entries may have spoilt the values `s`."""
    noise, s = operator.floor * operator.scale, s.astype(float)
    row, column = (operator.first_answers.get(side, np.zeros(1)) for side in (False, True))
    if request.center and (doubt := _offset_doubt(A, request, s, noise)):
        return doubt
    if doubt := hidden_by_answers(s, noise / _share(request), row=row, column=column):
        return doubt
    # An offset that is not taken out makes every row's answer nearly the same, but not quite.
    spread, size = np.abs(row - row[0]).max(), abs(row[0])
    if not request.center and len(s) > 1 and 8 * operator.eps * size < spread < size / 10:
        return _offset_doubt(A, request, s[1:], noise)
    return None


def _probe_count(A: Oracle, request: Request) -> int:
    """The probes asked for, or as many of the usual number as the budget can spare."""
    vectors = max(request.rank or 1, request.oversampling or 1)
    needed = _cost_per_vector(A, request) * vectors + request.center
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
    exact: Exact,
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
    sampler = make_sampler(method, operator, request, rng)
    probes = _probe(operator, count, rng, center=request.center)
    if (steps := _steps_before_reading(A, request, count)) is not None:
        operator.budget = operator.spent + sampler.known.cost * steps
    found = None if steps == 0 else MatvecIteration(sampler, probes, goal, progress).run()
    if found is None or (found.shortcoming and steps and sampler.known.size >= steps):
        result = replace(exact(read_rest(A, operator)), error_probes=count)
        return result if result.warnings else result.doubted(_doubt(A, operator, request, result.s))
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
    ).doubted(_doubt(A, operator, request, s))
