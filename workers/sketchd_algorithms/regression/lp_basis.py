"""The passes that the ℓp solvers make over their matrix Q, and the bound that they all prove.

Any y with Qᵀy = 0 shows that no x brings the loss of c·(b − Qx) below bᵀy / ‖y/c‖, where the norm
is the loss's dual.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, gram, squared_row_norms
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.lp_loss import Loss
from sketchd_algorithms.runtime.threads import even_ranges, parallel_map

# Entries that are worth handing to a thread, and that are still in cache after they are scaled.
_THREAD_ENTRIES, _CACHED_ENTRIES = 1 << 18, 1 << 15
# Up to this rank, BLAS is faster at a general product than at a symmetric one of half the work.
_NARROW = 32


@dataclass(frozen=True)
class Minimizer:
    x: Array
    lower: float


class Rows(ABC):
    """A tall Q of `rank` columns."""

    rank: int

    @abstractmethod
    def times(self, x: Array) -> Array:
        """Qx"""

    @abstractmethod
    def coordinates(self, y: Array) -> Array:
        """Qᵀy"""

    @abstractmethod
    def gram(self, weights: Array) -> Array:
        """QᵀWQ"""

    def solver(self, weights: Array) -> Callable[[Array], Array]:
        """y ↦ (QᵀWQ)⁻¹Qᵀy, damped only in the directions that rounding has erased."""
        squares, V = np.linalg.eigh(self.gram(weights))
        # The matrix is zero when only rows of zeros have any weight.
        inverse = 1 / np.maximum(squares, max(1e-15 * squares[-1], np.finfo(float).tiny))
        return lambda y: np.asarray(V @ (inverse * (self.coordinates(y) @ V)))

    def projector(self, prices: Array) -> Callable[[Array], Array]:
        """Moves a y to Qᵀy = 0. A row of low price has little room, and moves as little."""
        solve = self.solver(prices)
        return lambda y: y - prices * self.times(solve(y))


class FewRows(Rows):
    """Rows in memory. They are held as columns, which BLAS reads faster when the rank is small."""

    def __init__(self, Q: Array) -> None:
        self._Qt, self.rank = np.ascontiguousarray(Q.T), Q.shape[1]

    def times(self, x: Array) -> Array:
        return np.asarray(x @ self._Qt)

    def coordinates(self, y: Array) -> Array:
        return np.asarray(self._Qt @ y)

    def gram(self, weights: Array) -> Array:
        def of_part(part: slice) -> Array:
            Qt, w = self._Qt[:, part], weights[part]
            if self.rank > _NARROW:
                return gram((Qt * np.sqrt(w)).T)
            runs = even_ranges(len(w), _CACHED_ENTRIES // self.rank)
            return np.asarray(sum((Qt[:, i:j] * w[i:j]) @ Qt[:, i:j].T for i, j in runs))

        height = max(8 * self.rank, _THREAD_ENTRIES // self.rank)
        parts = [slice(*ends) for ends in even_ranges(len(weights), height)]
        return np.asarray(sum(parallel_map(of_part, parts)))


class Basis(Rows):
    """An orthonormal Q, read in passes."""

    def __init__(self, Q: StoredMatrix) -> None:
        self._Q, self.rank = Q, Q.shape[1]

    def times(self, x: Array) -> Array:
        return self._Q.concat_blocks(lambda block: block @ x)

    def coordinates(self, y: Array) -> Array:
        return np.asarray(self._Q.sum_blocks(lambda block, part: part @ block, y))

    @cached_property
    def leverage(self) -> Array:
        return self._Q.concat_blocks(squared_row_norms)

    def rows(self, chosen: Array) -> Array:
        """Those that a mask picks."""
        return np.vstack(
            list(self._Q.map_blocks(lambda block, mask: block.compress(mask, axis=0), chosen))
        )

    def group_sums(self, groups: Array, weights: Array, count: int) -> Array:
        """The weighted sum of the rows in each of `count` numbered groups."""

        def sums(block: Array, numbers: Array, w: Array) -> Array:
            starts = np.arange(len(w) + 1, dtype=numbers.dtype)
            return np.asarray(sp.csc_array((w, numbers, starts), shape=(count, len(w))) @ block)

        return np.asarray(self._Q.sum_blocks(sums, groups, weights))

    def gram(self, weights: Array) -> Array:
        rows = self._Q.rows_per_block(scratch_columns=self.rank, output_entries=self.rank**2)
        return np.asarray(
            self._Q.sum_blocks(
                lambda block, w: gram(block * np.sqrt(w)[:, None]), weights, block_rows=rows
            )
        )

    def projector(self, prices: Array) -> Callable[[Array], Array]:
        if prices.min() >= 1:
            return lambda y: y - self.times(self.coordinates(y))
        return super().projector(np.minimum(prices, 1))


class Complement(Basis):
    """What is orthogonal to Q·a, for a unit vector a, in the span of a basis Q."""

    def __init__(self, whole: Basis, a: Array) -> None:
        self._whole, self._a, self.rank = whole, a, whole.rank - 1
        self._N = np.linalg.qr(a[:, None], mode="complete")[0][:, 1:]

    def times(self, x: Array) -> Array:
        return self._whole.times(self._N @ x)

    def coordinates(self, y: Array) -> Array:
        return np.asarray(self._whole.coordinates(y) @ self._N)

    @cached_property
    def leverage(self) -> Array:
        return np.asarray(np.maximum(self._whole.leverage - self._whole.times(self._a) ** 2, 0))

    def rows(self, chosen: Array) -> Array:
        return np.asarray(self._whole.rows(chosen) @ self._N)

    def group_sums(self, groups: Array, weights: Array, count: int) -> Array:
        return np.asarray(self._whole.group_sums(groups, weights, count) @ self._N)

    def gram(self, weights: Array) -> Array:
        return np.asarray(self._N.T @ self._whole.gram(weights) @ self._N)


def lower_bound(r: Array, y: Array, c: Array, loss: Loss) -> float:
    """For a y with Qᵀy = 0, and the residual r of any x."""
    length = loss.dual_norm(y / c)
    return float(r @ y) / length if length else 0.0
