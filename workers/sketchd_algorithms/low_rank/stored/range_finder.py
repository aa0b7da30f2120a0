"""The Gaussian range finder, with power steps."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, adjoint, gaussian
from sketchd_algorithms.linalg.orthogonalization import extend_basis, orthonormalize
from sketchd_algorithms.low_rank.results import Factors
from sketchd_algorithms.low_rank.stopping import Ritz
from sketchd_algorithms.low_rank.stored.search_space import SearchSpace
from sketchd_algorithms.operators import Operator


class RangeFinder(SearchSpace):
    """The first step finds Q = orth(A·Ω) and QᴴA. Each later one is a power step."""

    grows = False
    # Power steps approach the goal slowly, so they stop right at the estimate, not well past it.
    margin = 4.0

    def __init__(self, A: Operator, rng: np.random.Generator) -> None:
        super().__init__(A, rng)
        self._V: Array = np.zeros((A.shape[1], 0), A.dtype)

    def widen(self, width: int) -> None:
        fresh = gaussian(self.rng, (self.A.shape[1], width - self.width), self.A.dtype)
        self._V = np.hstack([self._V, extend_basis(self._V, fresh, self.rng)[0]])
        self.width = width

    def step(self, limit: int) -> bool:
        if limit < self.width:
            return False
        self._Q, self._R = orthonormalize(self.A.matmat(self._V))
        Z = self.A.rmatmat(self._Q)
        self._outside = Z - self._V @ (adjoint(self._V) @ Z)
        self._V, self._H = orthonormalize(Z)
        self.size = self.width
        return True

    def ritz(self) -> Ritz:
        X, s, _ = np.linalg.svd(self._R)
        return Ritz.of_triplets(s, np.linalg.norm(self._outside @ X, axis=0))

    def factors(self, rank: int) -> Factors:
        X, s, Wh = np.linalg.svd(adjoint(self._H))
        V = self._V[:, : self.size] @ adjoint(Wh[:rank])
        return Factors(self._Q @ X[:, :rank], s[:rank], adjoint(V))
