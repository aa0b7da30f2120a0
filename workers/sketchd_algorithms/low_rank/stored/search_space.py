"""What an iterative method offers to the loop that decides when to stop it."""

from abc import ABC, abstractmethod

import numpy as np

from sketchd_algorithms.low_rank.results import Factors
from sketchd_algorithms.low_rank.stopping import Ritz
from sketchd_algorithms.operators import Operator


class SearchSpace(ABC):
    """A subspace that improves step by step, for an operator with no more columns than rows.

    `size` is its dimension. `width` is the number of vectors that a step multiplies, which is
    also the most copies of one singular value that it is sure to find.
    """

    # Whether the subspace grows with each step, or only by `widen`.
    grows = True
    # The factor by which the estimated error must beat the goal.
    margin = 1.0

    def __init__(self, A: Operator, rng: np.random.Generator) -> None:
        self.A, self.rng = A, rng
        self.size = self.width = 0

    @abstractmethod
    def widen(self, width: int) -> None:
        """Add random vectors to the next block, up to this width. It costs no products."""

    @abstractmethod
    def step(self, limit: int) -> bool:
        """Multiply at most `limit` vectors by A and as many by Aᴴ; false if that is too few."""

    @abstractmethod
    def ritz(self) -> Ritz: ...

    @abstractmethod
    def factors(self, rank: int) -> Factors:
        """The approximation of this rank, which is at most `size`."""

    def shrink(self, size: int) -> None:  # noqa: B027  Only a subspace that grows has to.
        """Keep only the leading Ritz vectors, straight after `ritz`."""

    def relax(self, allowed: float) -> None:  # noqa: B027  Only one that has a cheaper way does.
        """Let `factors` misstate the squared error by this much, if that makes it cheaper."""

    def confirms(self, factors: Factors, accuracy: float) -> bool:
        """Whether the `factors` of a finished search bear out its Ritz values."""
        return True

    def resolves(self, ritz: Ritz, rank: int, accuracy: float, tail: float) -> bool:
        """Whether rounding lets this search reach `accuracy`, where the squared error is `tail`."""
        return True
