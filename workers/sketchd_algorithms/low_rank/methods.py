"""Each method, as a function from a problem and a goal to factors, and the choice among them."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from sketchd_algorithms.low_rank.factors import Factors
from sketchd_algorithms.low_rank.iteration import Iteration, Outcome, oversampled
from sketchd_algorithms.low_rank.krylov import GolubKahan, GramLanczos
from sketchd_algorithms.low_rank.learning import Learning
from sketchd_algorithms.low_rank.problem import Problem
from sketchd_algorithms.low_rank.randomized import RangeFinder
from sketchd_algorithms.low_rank.remainder import Measured
from sketchd_algorithms.low_rank.samplers import make_sampler
from sketchd_algorithms.low_rank.search import Search
from sketchd_algorithms.low_rank.source import Source
from sketchd_algorithms.low_rank.stopping import Goal
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.progress import Progress
from sketchd_algorithms.threads import single_threaded_blas


@dataclass(frozen=True)
class Task:
    """Everything a method needs. `budget` caps its products, forward and adjoint together."""

    problem: Problem
    goal: Goal
    budget: int | None
    rng: np.random.Generator
    progress: Progress

    def iterate(self, search: Search, width: int) -> Outcome | None:
        total, measure = self.problem.total, self.problem.squared_error
        iteration = Iteration(search, self.goal, total, measure, self.budget, self.progress)
        # Waking BLAS threads for a short basis costs more than it saves. Passes keep their threads.
        n, d = search.A.shape
        short = (d if isinstance(search, GramLanczos) else n) <= 4096 and width <= 32
        with single_threaded_blas() if short else nullcontext():
            return iteration.run(width)


def exact(task: Task) -> Outcome:
    """LAPACK's SVD of a dense copy. It reads entries, and makes no products."""
    U, s, Vh = np.linalg.svd(task.problem.dense(), full_matrices=False)
    return Outcome(Factors(U, s, Vh).truncated(task.goal.rank_for(s**2, 0.0) or len(s)))


def krylov(task: Task) -> Outcome:
    """Block Krylov, in the cheapest arithmetic that resolves the singular values asked for."""
    width = _krylov_width(task)
    outcomes = (task.iterate(search, width) for search in _krylov_searches(task))
    return next(outcome for outcome in outcomes if outcome is not None)


def randomized(task: Task) -> Outcome:
    """A Gaussian range finder, with as many power steps as the goal needs."""
    width = oversampled(task.goal.rank or 10)
    if task.budget is not None:
        width = min(width, task.budget // 2)
    outcome = task.iterate(RangeFinder(task.problem.operator, task.rng), width)
    assert outcome is not None  # Only a search on the Gram matrix can be too coarse.
    return outcome


def sampled(task: Task, method: str, prior: StoredMatrix | None) -> Outcome:
    """One of the methods that were made for oracles, with the error measured and not probed."""
    problem = task.problem
    source = Source(problem.matrix, task.budget, precision=problem.precision)
    sampler = make_sampler(method, source, prior, task.rng)
    outcome = Learning(sampler, Measured(problem), task.goal, task.progress).run()
    return replace(outcome, factors=problem.oriented(outcome.factors))


RUNNERS: dict[str, Callable[[Task], Outcome]] = {
    "exact": exact,
    "krylov": krylov,
    "randomized": randomized,
}


def choose(task: Task) -> tuple[str, Task]:
    """The method for `auto`, and its task, made stricter where that costs next to nothing."""
    n, d = task.problem.operator.shape
    # An iteration for a fifth of the spectrum costs as much as LAPACK's SVD of all of it.
    most_of_it = 5 * (task.goal.rank or 0) >= d and n < 10 * d and n * d <= 1 << 23
    if task.budget is not None and task.budget < 2 * d:
        return "krylov", task
    if n * d * d <= 1 << 24 or most_of_it:
        return "exact", task
    if task.budget is None and n <= 5000 and task.problem.stored_entries <= 1 << 19:
        task = replace(task, goal=replace(task.goal, accuracy=min(task.goal.accuracy, 1e-10)))
    return "krylov", task


def _krylov_searches(task: Task) -> Iterator[Search]:
    """From the fastest to the most precise. An attempt that fails would waste a budget."""
    A, goal = task.problem.operator, task.goal
    if task.budget is None:
        for rough in (task.problem.single_precision(), A):
            if rough is None:
                continue
            eps = np.finfo(rough.dtype).eps
            measurable = (
                goal.rank is not None or goal.target > 2e4 * float(eps) * task.problem.total
            )
            if measurable and goal.accuracy > 16 * eps:
                yield GramLanczos(rough, A, task.rng)
    yield GolubKahan(A, task.rng)


def _krylov_width(task: Task) -> int:
    """Narrow blocks need fewer products; wide ones need fewer passes over the data."""
    rank, d = task.goal.rank, task.problem.operator.shape[1]
    if task.budget is not None:
        return max(2, min(16, task.budget // 32))
    if not task.problem.sparse and d <= 2 * (rank or 0) + 96:
        return d
    return 16 * max(1, (rank or 0) // 64)
