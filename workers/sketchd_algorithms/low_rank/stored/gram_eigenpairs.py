"""The leading eigenpairs of a rounded Gram matrix, and whether they are those of the true one."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.low_rank.stopping import GUARD, VALUE_SLACK, Goal, judge
from sketchd_algorithms.low_rank.stored.block_krylov import GramLanczos
from sketchd_algorithms.low_rank.stored.cost_model import lanczos_is_faster
from sketchd_algorithms.operators import Operator
from sketchd_algorithms.runtime.threads import single_threaded_blas

_EPS = float(np.finfo(float).eps)
# The share of `accuracy` that Lanczos may use up. Rounding gets the rest.
_LANCZOS_SHARE = 1 / 4
# LAPACK's solver for some eigenpairs beats the one for all of them up to this share.
_SUBSET_SHARE = 0.3
# Up to this order, waking BLAS threads for each small step costs more than it saves.
_ONE_THREAD = 1000


@dataclass(frozen=True)
class GramMatrix:
    """AᴴA with an error of about `noise` in the 2-norm. `total` is its true trace."""

    matrix: Array
    total: float
    noise: float


@dataclass(frozen=True)
class Eigenpairs:
    """Descending `values`, with the `next_value` after them, and columns of `vectors`."""

    values: Array
    vectors: Array
    next_value: float
    noise: float

    def shortfalls(self) -> Array:
        """By how much each true eigenvalue may exceed the best that these vectors can show.

        An error e tilts a vector by e/gap, which costs e²/gap, and never more than 2e.
        """
        gaps = np.maximum(self.values - self.next_value, self.noise / 2)
        return np.asarray(self.noise * (self.noise / np.maximum(gaps, np.finfo(float).tiny)))

    def resolve_values(self, accuracy: float) -> bool:
        """Whether projecting on the vectors gives each singular value as `accuracy` promises."""
        visible = self.values[-1] > 4 * self.noise
        return bool(visible and (self.shortfalls() <= VALUE_SLACK * accuracy * self.values).all())

    def resolve_error(self, accuracy: float, tail: float) -> bool:
        """The same for the squared error, which is `tail`."""
        return self.next_value == -np.inf or bool(self.shortfalls().sum() <= accuracy * tail)


def leading_eigenpairs(G: GramMatrix, goal: Goal, rng: np.random.Generator) -> Eigenpairs | None:
    """As many as the goal needs. None if rounding hides how many that is."""
    with single_threaded_blas() if len(G.matrix) <= _ONE_THREAD else nullcontext():
        return _leading_eigenpairs(G, goal, rng)


def _leading_eigenpairs(G: GramMatrix, goal: Goal, rng: np.random.Generator) -> Eigenpairs | None:
    d, rank, found = len(G.matrix), goal.rank, None
    if rank and lanczos_is_faster(d, rank):
        found = _lanczos(G, rank, _LANCZOS_SHARE * goal.accuracy, rng)
    if found is None:
        some = [d - rank - 1, d - 1] if rank and rank < _SUBSET_SHARE * d else None
        values, V = scipy.linalg.eigh(
            G.matrix, subset_by_index=some, driver="evr" if some else "evd", check_finite=False
        )
        found = values[::-1], V[:, ::-1]
    values, V = found
    noise = G.noise + _EPS * d**0.5 * float(values[0])
    if rank is None:
        margin = abs(G.total - float(values.sum())) + noise * d**0.5
        rank = goal.rank_for(np.maximum(values, 0), margin)
        if rank is None or margin > goal.accuracy * goal.target:
            return None
    following = float(values[rank]) if rank < d else -np.inf
    return Eigenpairs(values[:rank], np.ascontiguousarray(V[:, :rank]), following, noise)


class _KnownGram(Operator):
    """An operator of which only the Gram matrix is known."""

    def __init__(self, G: Array) -> None:
        super().__init__(G.shape, G.dtype)
        self._G = G

    def _gram(self, X: Array) -> Array:
        return np.asarray(self._G @ X)

    def _matmat(self, X: Array) -> Array:
        raise NotImplementedError

    def _rmatmat(self, Y: Array) -> Array:
        raise NotImplementedError


def _lanczos(
    G: GramMatrix, rank: int, accuracy: float, rng: np.random.Generator
) -> tuple[Array, Array] | None:
    """None once LAPACK would be as quick, as with a flat spectrum or a much repeated value."""
    A, width = _KnownGram(G.matrix), 16 * max(1, rank // 128)
    search, size = GramLanczos(A, A, rng), 2 * rank + 3 * width
    search.widen(width)
    while size <= 0.7 * len(G.matrix):
        while search.size < size:
            search.step(width)
        ritz = search.ritz()
        tail = max(G.total - float(ritz.values[:rank].sum()), 0.0)
        if judge(ritz, rank=rank, width=width, tail=tail, accuracy=accuracy).excess <= 1:
            return ritz.values, search.vectors(rank + GUARD)
        size = search.size * 6 // 5
    return None
