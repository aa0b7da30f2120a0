"""The loop that spends products a few at a time, until a goal is met or they run out.

Each decision follows from the products so far, so a rerun over the same ones reaches the same
state. Where rounding makes it differ, the recorded products win and the loop goes on from them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.low_rank.oracle.budgeted_operator import BudgetedOperator
from sketchd_algorithms.low_rank.oracle.krylov import Krylov, nothing_above
from sketchd_algorithms.low_rank.oracle.projection import (
    NystromProjection,
    Projection,
    SymmetricProjection,
)
from sketchd_algorithms.low_rank.oracle.remainder import Remainder, RemainderBounds
from sketchd_algorithms.low_rank.oracle.samplers import (
    Adaptive,
    AdaptiveCovariance,
    Randomized,
    Sampler,
    covariance_root,
)
from sketchd_algorithms.low_rank.results import Approximation, Request
from sketchd_algorithms.low_rank.stopping import GUARD, VALUE_SLACK, Goal, Ritz, judge
from sketchd_algorithms.runtime.progress import Progress

_DEFERRALS = 3


@dataclass
class MatvecIteration:
    """One run of `sampler`. The goal's target is relative unless the `remainder` is exact."""

    sampler: Sampler
    remainder: Remainder
    goal: Goal
    progress: Progress

    def __post_init__(self) -> None:
        self._known, self._operator = self.sampler.known, self.sampler.known.operator
        self._rank: int | None = None
        self._reviewed_size, self._deferrals, self._done = 0, 0, 0.0

    def run(self) -> Approximation:
        known, met = self._known, False
        while (remaining := self._remaining()) > 0 and (not met or self._operator.replaying):
            self._extend(self.sampler.propose(remaining, (self.goal.rank or 0) + 1))
            # A review is cubic in the size, so a large subspace must grow by 4% between two.
            met = known.size >= int(1.04 * self._reviewed_size) and self._review()
        if not met and self._reviewed_size < known.size:
            met = self._review()
        factors = known.factors(self._rank or known.size)
        return Approximation(factors, None if met else self._shortcoming())

    def _remaining(self) -> int:
        """How many more vectors the space, the budget and our patience allow."""
        known = self._known
        most = min(known.dimension, 10 * (self._rank or known.dimension) + 500)
        return min(most - known.size, self._affordable())

    def _affordable(self) -> int:
        operator, known = self._operator, self._known
        if operator.budget is None:
            return known.dimension
        return (operator.budget - operator.spent) // known.cost

    def _extend(self, X: Array) -> None:
        known, operator = self._known, self._operator
        known.extend(X)
        # The first half is reaching the rank, and the second is settling the vectors.
        gathered = known.size / max(self.goal.rank or known.size + 10, known.size)
        ends = (known.size / known.dimension, operator.spent / (operator.budget or math.inf))
        self.progress(max((gathered + self._done) / 2, *ends), f"{operator.spent} products used")

    def _review(self) -> bool:
        """Choose the rank, and say whether the goal is met. Making sure may take products."""
        known = self._known
        self._reviewed_size = known.size
        if known.size < (self.goal.rank or 0):
            return False
        s, rest = self._look()
        rank = self._rank
        if known.size == known.dimension:
            return True
        if self.goal.rank is None and (rank is None or not self.remainder.exact):
            return rank is not None
        assert rank is not None
        tail = float(s[rank:] @ s[rank:]) + rest.low
        if rest.high == 0:
            return True
        if known.size == rank or not self._settled(s, rank, tail):
            return False
        level = self._level_that_matters(s, rank)
        if level is None or rest.peak < level:
            return True
        # Where the remainder nearly settles it, a step or two more is cheaper than a fresh search.
        self._deferrals += 1
        if rest.peak < 1.5 * level and self._deferrals <= _DEFERRALS and self._remaining() > 0:
            return False
        return nothing_above(known, level, s[rank - 1], self._extend, self._remaining)

    def _look(self) -> tuple[Array, RemainderBounds]:
        """Set the rank; return the singular values, and the size of what they leave out."""
        known, goal = self._known, self.goal
        s = known.spectrum().s
        target = goal.target
        rest = RemainderBounds(0.0, 0.0, 0.0)
        if known.size < known.dimension:
            rest = self.remainder.bounds(known, 0.0 if goal.rank else target)
        if rest.high <= max(self._operator.floor, 64 * np.finfo(float).eps * s[0]) ** 2:
            rest = RemainderBounds(0.0, 0.0, 0.0)
        if goal.rank is None and not self.remainder.exact:
            target *= float(s @ s) + rest.high
        self._rank = replace(goal, target=target).rank_for(s**2, rest.high)
        if goal.rank is None and rest.high > 0:
            reached = math.log(rest.high / (float(s @ s) + rest.high))
            wanted = math.log(max(target / (float(s @ s) + rest.high), 1e-300))
            self._done = max(self._done, min(reached / min(wanted, -1e-300), 1) * 0.9)
        return s, rest

    def _settled(self, s: Array, rank: int, tail: float) -> bool:
        """Whether the residuals of the leading vectors are small enough for `accuracy`."""
        known, count = self._known, rank + GUARD
        unexplored = known.unexplored(count)
        # The newest rows of QᴴA are the best sign of how large the unknown ones are.
        residuals = known.residuals(unexplored, max(known.gains[-2:]))
        padding = (0, count - len(residuals))
        values, residuals = np.pad(s[:count], padding, "edge"), np.pad(residuals, padding, "edge")
        ritz = Ritz.of_triplets(values, residuals, self._operator.floor)
        accuracy = self.goal.accuracy / self.sampler.margin
        # Clusters are left to `nothing_above`, so the judge is told of a block that has seen all.
        excess = judge(ritz, rank=rank, width=count, tail=tail, accuracy=accuracy).excess
        self._done = max(self._done, 1 / (1 + math.log10(max(excess, 1))))
        self.sampler.steer(unexplored[:, : rank + 1])
        return excess <= 1

    def _level_that_matters(self, s: Array, rank: int) -> float | None:
        """The least singular value that the sampler could have missed to any effect, if any."""
        bar = float(s[rank - 1]) * (1 + self.goal.accuracy) + self._operator.floor
        if self.sampler.misses_anything:
            return bar * (1 + VALUE_SLACK * self.goal.accuracy / 2)
        return float(s[s > bar][-1]) if self.sampler.misses_copies and s[0] > bar else None

    def _shortcoming(self) -> str:
        goal = "`accuracy`" if self._rank else "`tolerance`"
        if self._affordable() <= 0:
            return f"`max_products` ran out before {goal} was confirmed. Allow more products."
        return (
            f"The iteration stopped after {self._operator.spent} products, before {goal} was "
            f"confirmed. Raise {goal}, or use method `krylov`."
        )


def make_sampler(
    method: str, operator: BudgetedOperator, request: Request, rng: np.random.Generator
) -> Sampler:
    """The sampler of a named method, with nothing known yet. It makes no products."""
    if method == "nystrom":
        return Krylov(NystromProjection(operator, rng))
    if method == "krylov":
        return Krylov((SymmetricProjection if operator.symmetric else Projection)(operator, rng))
    known, root = Projection(operator, rng), None
    if request.prior is not None:
        root = covariance_root(request.prior, real=operator.dtype.kind != "c")
    if method in ("randomized", "generalized"):
        return Randomized(known, root)
    rule = Adaptive if method == "adaptive" else AdaptiveCovariance
    return rule(known, root, request.oversampling)
