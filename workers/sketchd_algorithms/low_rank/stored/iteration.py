"""The loop that advances a search until it meets a goal or runs out of products."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.low_rank.results import Approximation, Factors
from sketchd_algorithms.low_rank.stopping import GUARD, LOOSE, Goal, Ritz, judge
from sketchd_algorithms.low_rank.stored.search_space import SearchSpace
from sketchd_algorithms.runtime.progress import Progress

# A random block has small residuals on a flat spectrum even if it misses a value above the rest.
_FIRST_VERDICT = 3
_MAX_STEPS = 1000


@dataclass
class BlockIteration:
    """One run of `search` on a matrix of squared norm `total`, in at most `budget` products."""

    search: SearchSpace
    goal: Goal
    total: float
    squared_error: Callable[[Factors], float]
    budget: int | None
    progress: Progress

    def __post_init__(self) -> None:
        self._dimension = self.search.A.shape[1]
        self._eps = float(np.finfo(self.search.A.dtype).eps)
        self._spent_before = self.search.A.products.total
        self._steps = self._reviewed_size = 0
        self._first_verdict = _FIRST_VERDICT
        self._rank: int | None = None
        self._done = 0.0

    def run(self, width: int) -> Approximation | None:
        """Iterate from a random block. None means that the search's rounding is too coarse."""
        search = self.search
        search.widen(min(width, self._dimension))
        while self._steps < _MAX_STEPS + search.size and search.step(self._affordable()):
            self._steps += 1
            self.progress(self._done, f"refining {search.size} vectors")
            if not self._review_due():
                continue
            ritz, tail = self._look()
            finished = self._review(ritz, tail)
            if not self._resolves(ritz, tail, finished):
                return None
            if finished:
                return self._finish(tail)
            self._bound_size()
        return self._give_up()

    def _affordable(self) -> int:
        if self.budget is None:
            return self._dimension
        return (self.budget - self.search.A.products.total + self._spent_before) // 2

    def _review_due(self) -> bool:
        """A review is cubic in the size, so a large subspace must grow by a tenth between two."""
        size = self.search.size
        last_chance = size == self._dimension or self._affordable() == 0
        return last_chance or not self.search.grows or size >= 1.1 * self._reviewed_size

    def _look(self) -> tuple[Ritz, float]:
        """Choose the rank; return the Ritz values and a lower bound on their squared error."""
        search, ritz = self.search, self.search.ritz()
        self._reviewed_size = search.size
        values, rest = ritz.values, self.total - float(ritz.values.sum())
        rounding = 16 * self._eps * self.total
        upper = rest + rounding
        if search.size == self._dimension:
            upper = 0.0
        elif self.goal.rank is None and max(rest, self.goal.target) < 1e3 * rounding:
            factors = search.factors(search.size)
            values, upper = factors.s**2, self.squared_error(factors)
            if upper < (64 * self._eps) ** 2 * self.total:
                upper = 0.0
        self._rank = self.goal.rank_for(values, upper)
        beyond = float(ritz.values[self._rank or search.size :].sum())
        return ritz, beyond + max(0.0, rest - rounding)

    def _review(self, ritz: Ritz, tail: float) -> bool:
        """Whether the goal is met. If the block is too narrow to meet it, widen it."""
        search, rank = self.search, self._rank
        if search.size == self._dimension:
            return True
        if not search.grows and self.goal.rank is None and self._steps >= self._first_verdict:
            wanted = 2 * search.size if rank is None else oversampled(rank)
            if wanted > search.size and self._widen(max(wanted, search.size * 5 // 4), patience=2):
                return False
        if rank is None or search.size < rank + GUARD or self._steps < self._first_verdict:
            return False
        accuracy = self.goal.accuracy / search.margin
        verdict = judge(ritz, rank=rank, width=search.width, tail=tail, accuracy=accuracy)
        self._done = max(self._done, 1 / (1 + math.log10(max(verdict.excess, 1))))
        if verdict.saturated:
            # The new vectors need as many steps as the first ones took.
            self._widen(max(rank + GUARD, 2 * search.width), patience=self._steps)
        return verdict.excess <= 1

    def _widen(self, width: int, *, patience: int) -> bool:
        width = min(width, self._dimension)
        if not self.search.width < width <= self._affordable():
            return False
        self.search.widen(width)
        self._first_verdict = self._steps + patience
        return True

    def _resolves(self, ritz: Ritz, tail: float, finished: bool) -> bool:
        if finished:
            rank = self._rank or self.search.size
            return self.search.resolves(ritz, rank, self.goal.accuracy, tail)
        # The upper half of the Ritz values is near enough the truth to show a hopeless case early.
        trusted = max(1, min(self._rank or self.search.size, self.search.size // 2))
        return self.search.resolves(ritz, trusted, 4 * self.goal.accuracy, math.inf)

    def _bound_size(self) -> None:
        search, rank = self.search, self._rank
        if search.grows and rank and search.size >= 3 * rank + max(10 * search.width, 100):
            search.shrink(rank + rank // 2 + 2 * search.width)
            self._reviewed_size = search.size

    def _finish(self, tail: float) -> Approximation | None:
        search, accuracy = self.search, self.goal.accuracy
        if self.goal.rank and accuracy >= LOOSE:
            search.relax(accuracy * tail)
        factors = search.factors(self._rank or search.size)
        # The rank that meets a target may have been chosen from single-precision values.
        rough = self.goal.rank is None and self._eps > 1e-10
        if rough and self.total - float(factors.s @ factors.s) > self.goal.target:
            return None
        return Approximation(factors) if search.confirms(factors, accuracy) else None

    def _give_up(self) -> Approximation | None:
        ritz, tail = self._look()
        if not self._resolves(ritz, tail, finished=True):
            return None
        reason = (
            f"The iteration stopped after {self._steps} steps, before `accuracy` was confirmed. "
            "Raise `accuracy`" + ("." if self.search.grows else ", or use method `krylov`.")
        )
        if self._affordable() < self.search.width and self.budget is not None:
            reason = "`max_products` ran out before `accuracy` was confirmed. Allow more products."
        return Approximation(self.search.factors(self._rank or self.search.size), reason)


def oversampled(rank: int) -> int:
    """The width at which a range finder seeks this rank."""
    return rank + max(10, rank // 2)
