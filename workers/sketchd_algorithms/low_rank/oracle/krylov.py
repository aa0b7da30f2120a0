"""Krylov for an oracle, one vector at a time: where to go next, and whether a value was missed."""

from collections.abc import Callable

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.low_rank.oracle.projection import Projection
from sketchd_algorithms.low_rank.oracle.samplers import Sampler

# The chance that a search from a fresh vector overlooks a singular value is about this.
_OVERSIGHT = 0.02


class Krylov(Sampler):
    """Golub–Kahan with a block of one, or Lanczos if the projection is symmetric."""

    _lead: Array | None = None

    def propose(self, limit: int, wanted: int) -> Array:
        lead, self._lead = self._lead, None
        if lead is not None:
            return lead
        return self.known.latest[:, -1:] if self.known.size else self.known.random(1)

    def steer(self, unexplored: Array) -> None:
        # With one sequence these all point to its next vector. After a restart there are several
        # sequences, and this picks the one that lags.
        lengths = np.linalg.norm(unexplored, axis=0)
        if lengths.max() > self.known.operator.eps**0.5:
            self._lead = unexplored[:, [int(lengths.argmax())]]


def nothing_above(
    known: Projection,
    level: float,
    last: float,
    extend: Callable[[Array], None],
    remaining: Callable[[], int],
) -> bool:
    """Run Lanczos on the unknown part of A from a fresh vector, to rule out a value of `level`.

    With p the orthonormal polynomials of the recurrence, the vector's squared component along
    such a value is at most 1 / Σp(level)², where chance would give it about 1 / d. A change of
    sign shows a value above the level. Near copies may lie a little lower, so look there too.
    `extend` takes one step, for as long as `remaining` is positive.
    """
    points = (level - (level - last) / 4) * np.array([1.0, -1.0])
    before, p, sums, coupling = np.zeros(2), np.ones(2), np.ones(2), 0.0
    X, enough = known.random(1), known.cost * known.operator.shape[1] / _OVERSIGHT**2
    while remaining() > 0:
        extend(X)
        for diagonal, beyond in known.recurrence():
            # The signs make both sequences positive for as long as no value lies beyond.
            rising = np.abs(points) * p - np.sign(points) * diagonal * p - coupling * before
            if rising.min() <= 0:
                return False
            if beyond <= known.operator.floor:
                return True
            before, p, coupling = p, rising / beyond, beyond
            sums += np.minimum(p, 1e100) ** 2
            if sums.min() >= enough:
                return True
        X = known.latest[:, -1:]
    return False
