"""Projection maintenance (Song and Yu, Algorithms 8 to 10)."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.sketches import make_sketch

# The paper's ε_mp/2: a weight is stale once its logarithm has moved this far.
STALE = 0.5
# The paper's a: fewer than n^a stale weights are left to the queries.
BATCH_EXPONENT = 0.5
# The paper's L: how many sketches are drawn together.
SKETCHES_HELD = 2
# Woodbury's identity magnifies rounding by the factor that a weight has moved since the last
# factorisation, so the logarithm of that factor is limited.
_LONGEST_MOVE = 4.0
_LARGEST_DRIFT = 1e-12


@dataclass
class Counts:
    """The work done so far. `updates` are by Woodbury's identity, `full_updates` from scratch."""

    steps: int = 0
    resketches: int = 0
    updates: int = 0
    full_updates: int = 0
    fallbacks: int = 0


def weighted_basis(A: Array, weights: Array) -> Array:
    """An orthonormal basis, n × d, for the range of √W·Aᵀ, where A has full row rank.

    Sorting the rows and pivoting the columns keeps each row accurate relative to its own size,
    however far the weights spread.
    """
    B = (A * np.sqrt(weights)).T
    order = np.argsort(-np.abs(B).max(axis=1))
    basis = np.empty(B.shape)
    basis[order] = la.qr(B[order], mode="economic", pivoting=True, check_finite=False)[0]
    return basis


class MaintainedProjection:
    """Follows P(w) = √W·Aᵀ(AWAᵀ)⁻¹A·√W as w moves, for a d × n matrix A of full row rank.

    It holds P = P(v) for weights v that lag behind w, and Q = R·P for the sketches R not yet used.
    These are the paper's M and Q scaled by √V, so that their entries stay near 1 or below.
    """

    def __init__(
        self,
        A: Array,
        weights: Array,
        *,
        kind: str,
        size: int,
        rng: np.random.Generator,
        counts: Counts,
    ) -> None:
        self._A, self._kind, self._size = A, kind, size
        self._rng, self._counts = rng, counts
        self._squares = A * A
        self._probe = rng.standard_normal(len(weights))
        self._R = np.empty((0, len(weights)))
        self.initialize(weights)

    def initialize(self, weights: Array) -> None:
        """Algorithm 8: compute everything from scratch, in O(n²d)."""
        basis = weighted_basis(self._A, weights)
        self._P = basis @ basis.T
        self._Q = self._R @ self._P
        self._v = weights.copy()
        self._factored = weights.copy()
        self._defer(np.empty(0, np.intp), weights)
        self._counts.full_updates += 1

    def update(self, weights: Array) -> Array:
        """Algorithm 9: return the weights ṽ that queries now use, with |ln(w/ṽ)| < STALE."""
        n = len(weights)
        moved = np.abs(np.log(weights / self._v))
        stale = np.flatnonzero(moved >= STALE)
        if np.abs(np.log(weights / self._factored)).max() > _LONGEST_MOVE:
            self.initialize(weights)
        elif len(stale) < n**BATCH_EXPONENT:
            self._defer(stale, weights)
        else:
            batch = _widened(moved, len(stale))
            if len(batch) == n or not self._absorb(batch, weights):
                self.initialize(weights)
        return self._reported

    def query(self, h: Array) -> tuple[Array, Array]:
        """Algorithm 10: ((I − P(ṽ))·RᵀRh, P(ṽ)·RᵀRh) for a fresh R, in O(nb + n^(1+a))."""
        R, Q = self._next_sketch()
        short = R @ h
        sketched, projected = short @ R, short @ Q
        S = self._stale
        if len(S):
            projected += ((self._growth - 1) * sketched[S]) @ self._stale_rows
            projected -= np.linalg.solve(self._core, projected[S]) @ self._stale_rows
            projected[S] *= self._growth
        return sketched - projected, projected

    def _defer(self, S: Array, weights: Array) -> None:
        """Prepare the Woodbury correction that takes v to w on S, and leave P as it is."""
        ratio = weights[S] / self._v[S]
        self._stale, self._growth = S, np.sqrt(ratio)
        self._stale_rows = self._P[S]
        self._core = self._stale_rows[:, S] + np.diag(1 / (ratio - 1))
        self._reported: Array = self._v.copy()
        self._reported[S] = weights[S]

    def _absorb(self, S: Array, weights: Array) -> bool:
        """Take v to w on S in O(n²|S|), and say whether P is still accurate."""
        self._defer(S, weights)
        rows, growth = self._stale_rows, self._growth
        solved = np.linalg.solve(self._core, rows)
        self._Q += (self._R[:, S] * (growth - 1)) @ rows
        self._Q -= self._Q[:, S] @ solved
        self._Q[:, S] *= growth
        # Transposed, P is in the order that BLAS can overwrite.
        self._P = la.blas.dgemm(
            -1.0, solved.T, rows.T, beta=1.0, c=self._P.T, trans_b=True, overwrite_c=True
        ).T
        self._P[S] *= growth[:, None]
        self._P[:, S] *= growth
        self._v = self._reported
        self._defer(S[:0], weights)
        self._counts.updates += 1
        return self._drift() <= _LARGEST_DRIFT

    def _drift(self) -> float:
        """How far A√V(I − P) is from zero along a random vector, relative to the rows of A√V."""
        residual = self._A @ (np.sqrt(self._v) * (self._probe - self._probe @ self._P))
        return float(np.max(np.abs(residual) / np.sqrt(self._squares @ self._v)))

    def _next_sketch(self) -> tuple[Array, Array]:
        n, b = len(self._v), self._size
        if not len(self._R):
            seeds = self._rng.integers(2**63, size=SKETCHES_HELD)
            sketches = [make_sketch(self._kind, size=b, dimension=n, seed=seed) for seed in seeds]
            self._R = np.vstack([densify(sketch.columns(0, n)) for sketch in sketches])
            self._Q = self._R @ self._P
        R, self._R = self._R[:b], self._R[b:]
        Q, self._Q = self._Q[:b], self._Q[b:]
        return R, Q


def _widened(moved: Array, count: int) -> Array:
    """The `count` weights that moved most, with those that would soon follow them."""
    n = len(moved)
    order = np.argsort(-moved)
    while 1.5 * count < n:
        wider = math.ceil(1.5 * count)
        if moved[order[wider - 1]] < (1 - 1 / math.log(n)) * moved[order[count - 1]]:
            break
        count = wider
    return order[:count]
