"""`low_rank` of a stored matrix: choose a method, run it, and measure what it returns."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from sketchd_algorithms.low_rank.hidden_values import hidden_by_entries
from sketchd_algorithms.low_rank.oracle.budgeted_operator import BudgetedOperator
from sketchd_algorithms.low_rank.oracle.iteration import MatvecIteration, make_sampler
from sketchd_algorithms.low_rank.oracle.projection import Projection
from sketchd_algorithms.low_rank.oracle.remainder import Remainder, RemainderBounds
from sketchd_algorithms.low_rank.results import (
    Approximation,
    Factors,
    LowRank,
    Request,
    deliverable,
)
from sketchd_algorithms.low_rank.stopping import Goal, relative_target
from sketchd_algorithms.low_rank.stored.block_krylov import GolubKahan, GramLanczos
from sketchd_algorithms.low_rank.stored.cost_model import gram_is_faster
from sketchd_algorithms.low_rank.stored.gram import factor_by_gram
from sketchd_algorithms.low_rank.stored.iteration import BlockIteration, oversampled
from sketchd_algorithms.low_rank.stored.range_finder import RangeFinder
from sketchd_algorithms.low_rank.stored.scaled_matrix import ScaledMatrix
from sketchd_algorithms.low_rank.stored.search_space import SearchSpace
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.summaries import Summaries
from sketchd_algorithms.operators.transposed import TransposedPart
from sketchd_algorithms.runtime.progress import Progress, over_passes, rising, span
from sketchd_algorithms.runtime.threads import single_threaded_blas

# LAPACK's SVD takes about n·d² operations; below this, no other method saves anything.
_DENSE_SVD_WORK = 1 << 24
# It works on a dense copy, which may have this many entries.
_DENSE_SVD_ENTRIES = 1 << 23
# On a matrix this small, `auto` goes on to this accuracy, which costs next to nothing.
_SMALL_SIDE, _SMALL_ENTRIES, _SMALL_ACCURACY = 5000, 1 << 19, 1e-10
# From this squared norm to its reciprocal, centred entries fit any precision.
_LEAST_TRANSPOSED = 1e-40


@dataclass(frozen=True)
class Task:
    """Everything a method needs. `budget` caps its products, forward and adjoint together."""

    scaled: ScaledMatrix
    goal: Goal
    budget: int | None
    rng: np.random.Generator
    progress: Progress

    def iterate(self, search: SearchSpace, width: int) -> Approximation | None:
        total, measure = self.scaled.total, self.scaled.squared_error
        iteration = BlockIteration(search, self.goal, total, measure, self.budget, self.progress)
        # Waking BLAS threads for a short basis costs more than it saves. Passes keep their threads.
        n, d = search.A.shape
        short = (d if isinstance(search, GramLanczos) else n) <= 4096 and width <= 32
        with single_threaded_blas() if short else nullcontext():
            return iteration.run(width)


def exact(task: Task) -> Approximation:
    """LAPACK's SVD of a dense copy. It reads entries, and makes no products."""
    U, s, Vh = np.linalg.svd(task.scaled.dense(), full_matrices=False)
    return Approximation(Factors(U, s, Vh).truncated(task.goal.rank_for(s**2, 0.0) or len(s)))


def krylov(task: Task) -> Approximation:
    """Block Krylov, in the cheapest arithmetic that resolves the singular values asked for."""
    width = _krylov_width(task)
    attempts = (task.iterate(search, width) for search in _krylov_searches(task))
    return next(found for found in attempts if found is not None)


def randomized(task: Task) -> Approximation:
    """A Gaussian range finder, with as many power steps as the goal needs."""
    width = oversampled(task.goal.rank or 10)
    if task.budget is not None:
        width = min(width, task.budget // 2)
    found = task.iterate(RangeFinder(task.scaled.operator, task.rng), width)
    assert found is not None  # Only a search on the Gram matrix can be too coarse.
    return found


def sampled(task: Task, request: Request) -> Approximation:
    """One of the methods that were made for oracles, with the error measured and not probed."""
    scaled = task.scaled
    operator = BudgetedOperator(scaled.matrix, task.budget, precision=scaled.precision)
    sampler = make_sampler(request.method, operator, request, task.rng)
    found = MatvecIteration(sampler, _MeasuredRemainder(scaled), task.goal, task.progress).run()
    return replace(found, factors=scaled.oriented(found.factors))


_METHODS: dict[str, Callable[[Task], Approximation]] = {
    "exact": exact,
    "krylov": krylov,
    "randomized": randomized,
}


def _without_gram(task: Task) -> str:
    """The method for `auto` where the Gram matrix is slower, or has too few digits."""
    n, d = task.scaled.operator.shape
    if task.budget is not None and task.budget < 2 * d:
        return "krylov"
    # An iteration for a fifth of the spectrum costs as much as LAPACK's SVD of all of it.
    most_of_it = 5 * (task.goal.rank or 0) >= d and n < 10 * d and n * d <= _DENSE_SVD_ENTRIES
    return "exact" if n * d * d <= _DENSE_SVD_WORK or most_of_it else "krylov"


def _krylov_searches(task: Task) -> Iterator[SearchSpace]:
    """From the fastest to the most precise. An attempt that fails would waste a budget."""
    A, goal = task.scaled.operator, task.goal
    if task.budget is None:
        for rough in (task.scaled.single_precision(), A):
            if rough is None:
                continue
            eps = np.finfo(rough.dtype).eps
            measurable = goal.rank is not None or goal.target > 2e4 * float(eps) * task.scaled.total
            if measurable and goal.accuracy > 16 * eps:
                yield GramLanczos(rough, A, task.rng)
    yield GolubKahan(A, task.rng)


def _krylov_width(task: Task) -> int:
    """Narrow blocks need fewer products; wide ones need fewer passes over the data."""
    rank, d = task.goal.rank, task.scaled.operator.shape[1]
    if task.budget is not None:
        return max(2, min(16, task.budget // 32))
    if not task.scaled.sparse and d <= 2 * (rank or 0) + 96:
        return d
    return 16 * max(1, (rank or 0) // 64)


def factor_stored(
    A: StoredMatrix, request: Request, rng: np.random.Generator, progress: Progress
) -> LowRank:
    progress = rising(progress)
    progress(0.0, "measuring the matrix")
    result = (_auto if request.method == "auto" else _by_scaling)(A, request, rng, progress)
    doubt = hidden_by_entries(
        A,
        result.s.astype(float),
        result.relative_error or 0.0,
        accuracy=request.accuracy,
        center=request.center,
        rng=rng,
    )
    progress(1.0, "measuring the error")
    return result.doubted(doubt)


def tightened(request: Request, A: StoredMatrix) -> Request:
    """The request as `auto` takes it: more accurate, where that costs next to nothing."""
    if max(A.shape) > _SMALL_SIDE or A.stored_entries > _SMALL_ENTRIES or request.max_products:
        return request
    return replace(request, accuracy=min(request.accuracy, _SMALL_ACCURACY))


def _auto(
    A: StoredMatrix, request: Request, rng: np.random.Generator, progress: Progress
) -> LowRank:
    (n, d), request, found = A.shape, tightened(request, A), None
    if n * d * min(n, d) > _DENSE_SVD_WORK and (request.max_products or math.inf) >= 2 * min(n, d):
        summaries = Summaries(A)
        if n < d:
            found = _transposed(A, request, rng, progress)
        elif gram_is_faster(A, request.rank, summaries.rows_to_read()):
            found = factor_by_gram(summaries, A, request, rng, span(progress, 0, 0.9))
    return found or _by_scaling(A, request, rng, progress)


def _transposed(
    A: StoredMatrix, request: Request, rng: np.random.Generator, progress: Progress
) -> LowRank | None:
    """`auto` on the transpose. None unless A's columns are at hand, real and of ordinary scale."""
    if not (A.mapped and A.dtype.kind == "f"):
        return None
    part = TransposedPart(A, center=request.center)
    if not _LEAST_TRANSPOSED < (part.squares or 0) < 1 / _LEAST_TRANSPOSED:
        return None
    tall = StoredMatrix([part])
    found = _auto(tall, replace(request, center=False), rng, progress)
    A.products.forward += tall.products.adjoint
    A.products.adjoint += tall.products.forward
    factors = Factors(found.u, found.s, found.vh).adjoint().with_stable_signs().astype(A.dtype)
    mean = None if part.mean is None else part.mean.astype(A.dtype)
    return replace(found, u=factors.u, vh=factors.vh, mean=mean)


def _by_scaling(
    A: StoredMatrix, request: Request, rng: np.random.Generator, progress: Progress
) -> LowRank:
    """Any method but the Gram matrix, which needs no `ScaledMatrix` and its pass."""
    passes = over_passes(span(progress, 0.05, 0.7, "multiplying"))
    scaled = ScaledMatrix(A, center=request.center, progress=passes)
    return factor_scaled(scaled, request, rng, progress)


def factor_scaled(
    scaled: ScaledMatrix, request: Request, rng: np.random.Generator, progress: Progress
) -> LowRank:
    """The same, of a matrix that is already measured, and centred if it is to be."""
    target = relative_target(request.tolerance, scaled.precision) * scaled.total
    goal = Goal(request.rank, target, request.accuracy)
    task = Task(scaled, goal, request.max_products, rng, span(progress, 0.05, 0.9))
    method = _without_gram(task) if request.method == "auto" else request.method
    if scaled.total == 0:
        found = _zero(scaled, request.rank or 1)
    elif method in _METHODS:
        found = _METHODS[method](task)
    else:
        found = sampled(task, request)
    progress(0.9, "measuring the error")
    return _report(task, found, method, request)


def _zero(scaled: ScaledMatrix, rank: int) -> Approximation:
    n, d = scaled.operator.shape
    return Approximation(Factors(np.eye(n, rank), np.zeros(rank), np.eye(rank, d)))


def _trimmed(factors: Factors, task: Task) -> Factors:
    """Drop the vectors that a search kept only as a margin against its own rounding."""
    total, values = task.scaled.total, factors.s**2
    if task.goal.target <= 1e-8 * total:
        return factors
    rank = task.goal.rank_for(values, total * (1 + 1e-14) - float(values.sum()))
    return factors.truncated(rank or len(values))


def _report(task: Task, found: Approximation, method: str, request: Request) -> LowRank:
    scaled, precision = task.scaled, task.scaled.precision
    kept = scaled.oriented(_trimmed(found.factors, task))
    factors, s = deliverable(kept, scaled.scale, precision)
    error = 0.0
    if scaled.total > 0:
        rounded = s.astype(float) / scaled.scale
        squared = scaled.squared_error(
            scaled.oriented(factors), rounded, projection=method != "nystrom"
        )
        error = (squared / scaled.total) ** 0.5
    warnings = request.warnings(found.shortcoming, error, precision)
    mean = None if scaled.mean is None else scaled.mean.astype(precision)
    return LowRank(factors.u, s, factors.vh, error, not warnings, method, mean, warnings)


class _MeasuredRemainder(Remainder):
    """What the oracle engine has yet to find, from the entries of a stored matrix."""

    exact = True

    def __init__(self, scaled: ScaledMatrix) -> None:
        self._scaled = scaled

    def bounds(self, known: Projection, target: float) -> RemainderBounds:
        scaled = self._scaled
        rest = scaled.total - float(np.linalg.norm(known.H)) ** 2
        rounding = 16 * known.operator.eps * scaled.total
        if max(rest, target) < 1e3 * rounding:
            factors = scaled.oriented(known.projected(known.size))
            rest, rounding = scaled.squared_error(factors), 0.0
        return RemainderBounds(
            max(rest - rounding, 0), rest + rounding, math.sqrt(max(rest + rounding, 0))
        )
