"""The sketched central path (Song and Yu, Algorithms 6 and 7)."""

import math

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.sketched.maintenance import (
    Counts,
    MaintainedProjection,
    weighted_basis,
)
from sketchd_algorithms.runtime.errors import ConvergenceError

# The paper's ε, for a sketch of the default size or more, and its λ.
STEP = 1.0
STEEPNESS = 5.0
# A step that changes some variable by more than this fraction is sketched again.
LARGEST_CHANGE = 0.5
# The fallback runs when the mean of the potential's terms, or some |xᵢsᵢ/t − 1|, passes these.
_LARGEST_POTENTIAL = 3.0
_LARGEST_DEVIATION = 0.9
_MOST_RESKETCHES = 200
_MOST_NEWTON_STEPS = 200


def default_size(n: int) -> int:
    """The rows of a sketch for a path in n variables."""
    return min(n, math.ceil(4 * math.sqrt(n)))


class CentralPath:
    """Positive x and s with xs ≈ t, from a start with xs ≈ 1, for A of full row rank.

    Every step lies in the null space of A for x, and in its row space for s, whatever the sketch.
    So a feasible start stays feasible, and its duality gap is about n·t.
    """

    def __init__(
        self,
        A: Array,
        x: Array,
        s: Array,
        *,
        kind: str,
        size: int,
        rng: np.random.Generator,
        counts: Counts,
    ) -> None:
        self.x, self.s, self.t = x, s, 1.0
        self._A, self._counts = A, counts
        self._projection = MaintainedProjection(
            A, x / s, kind=kind, size=size, rng=rng, counts=counts
        )
        # The noise of a step stays in balance with the potential while ε is at most about b/√n.
        self._longest = self._epsilon = STEP * min(1, size / default_size(len(x)))

    def step(self) -> None:
        """Shrink t by the factor 1 − ε/(3√n), and move x and s after it."""
        if self._is_centred():
            self._stochastic_step()
        else:
            self.x, self.s = classical_step(self._A, self.x, self.s, self.t)
            self._projection.initialize(self.x / self.s)
            self._counts.fallbacks += 1
        self._counts.steps += 1

    def _is_centred(self) -> bool:
        deviation = self.x * self.s / self.t - 1
        return bool(
            np.abs(deviation).max() <= _LARGEST_DEVIATION
            and np.cosh(STEEPNESS * deviation).mean() <= _LARGEST_POTENTIAL
        )

    def _stochastic_step(self) -> None:
        x, s, t = self.x, self.s, self.t
        mu = x * s
        gradient = np.sinh(STEEPNESS * (mu / t - 1))
        gradient /= np.linalg.norm(gradient) or 1.0
        root = np.sqrt(self._projection.update(x / s))
        for _ in range(_MOST_RESKETCHES):
            shrink = 1 - self._epsilon / (3 * math.sqrt(len(x)))
            change = (shrink - 1) * mu - self._epsilon / 2 * shrink * t * gradient
            p_x, p_s = self._projection.query(change / np.sqrt(mu))
            dx, ds = root * p_x, p_s / root
            if max(np.abs(dx / x).max(), np.abs(ds / s).max()) <= LARGEST_CHANGE:
                self.x, self.s, self.t = x + dx, s + ds, shrink * t
                self._epsilon = min(self._longest, 1.01 * self._epsilon)
                return
            # Sketches with heavy tails, uniform sampling above all, need shorter steps.
            self._epsilon *= 0.9
            self._counts.resketches += 1
        raise ConvergenceError(
            f"No sketch gave a safe step after {self._counts.steps} steps. "
            "Use a larger size, or method 'classical'."
        )


def classical_step(A: Array, x: Array, s: Array, t: float) -> tuple[Array, Array]:
    """Bring any positive x and s to within 10% of xs = t, by exact damped Newton steps.

    Ax stays as it is, and s moves only within the row space of A.
    """
    for _ in range(_MOST_NEWTON_STEPS):
        mu = x * s
        if np.abs(mu / t - 1).max() <= 0.1:
            return x, s
        basis = weighted_basis(A, x / s)
        h = (t - mu) / np.sqrt(mu)
        p_s = basis @ (h @ basis)
        # Far from the path h is large, and one pass leaves enough of it in p_x to move Ax.
        p_x = h - p_s
        p_x -= basis @ (p_x @ basis)
        relative_x, relative_s = p_x / np.sqrt(mu), p_s / np.sqrt(mu)
        length = 0.9 / max(0.9, -relative_x.min(), -relative_s.min())
        before = _barrier(mu / t)
        while _barrier(mu / t * (1 + length * relative_x) * (1 + length * relative_s)) > before:
            length /= 2
        x, s = x * (1 + length * relative_x), s * (1 + length * relative_s)
    raise ConvergenceError(
        f"The fallback could not return to the central path at t = {t:.1e}. Use method 'classical'."
    )


def _barrier(products: Array) -> float:
    return float(np.sum(products - np.log(products)))
