"""Krylov for an oracle, one vector at a time: where to go next, and whether a value was missed."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.low_rank.oracle.samplers import Sampler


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
