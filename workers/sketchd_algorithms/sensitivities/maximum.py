"""The largest sensitivity, with proof, solving only the rows that could have it."""

import numpy as np

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sensitivities.blocked_basis import BlockedBasis
from sketchd_algorithms.sensitivities.driver import require_problem
from sketchd_algorithms.sensitivities.duality import Certifier
from sketchd_algorithms.sensitivities.results import Maximum
from sketchd_algorithms.sensitivities.screening import Screen

_SCREENED_ENTRIES = 1 << 21
# Fewer rows would not pay for reading the basis.
_LEAST_SCREENED = 16
_MANY_ROWS = 200


def certified_maximum(
    A: StoredMatrix,
    *,
    p: float,
    tolerance: float = 1e-4,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Maximum:
    """`interval` holds the maximum, and `row` has a sensitivity of at least its lower end.

    A row is dropped once a cheap upper bound puts it below the best so far. That leaves few when
    some rows stand out; when all are alike, each of many costs a pass over the basis.
    """
    require_problem(A, p, tolerance)
    space = column_space(A, rng=rng, progress=span(progress, 0, 0.05))
    if space.rank == 0:
        return Maximum(0.0, 0, (0.0, 0.0))
    numbers, basis = BlockedBasis.of(space, progress=span(progress, 0.05, 0.07))
    lewis = lewis_weights(space.basis(), p, tolerance=1e-3, progress=span(progress, 0.07, 0.15))
    search = _Search(basis, Screen(basis, lewis.T, p), p, tolerance)
    search.run(span(progress, 0.15, 1, "ruling out rows"))
    low = min(float(search.lower.max()), 1.0)
    high = max(float(search.upper.max()), low)
    warnings = []
    if high > low * (1 + tolerance):
        warnings.append(
            f"The interval is true but wider than {tolerance:g}, which is beyond the precision "
            "that this matrix and p allow. Ask for a larger tolerance."
        )
    return Maximum((low + high) / 2, int(numbers[search.lower.argmax()]), (low, high), warnings)


class _Search:
    """`lower` and `upper` bound every row at every stage."""

    def __init__(self, basis: BlockedBasis, screen: Screen, p: float, tolerance: float) -> None:
        self._basis, self._tolerance = basis, tolerance
        self._screen, self._certifier = screen, Certifier(basis, p)
        self.lower, self.upper = np.zeros(basis.n), screen.by_weight()

    def run(self, progress: Progress) -> None:
        self._solve(np.array([self.upper.argmax()]), span(progress, 0, 0.1))
        rows = self._contenders(np.arange(self._basis.n))
        if len(rows) > _MANY_ROWS:
            sharper = self._screen.by_fourth_moment(span(progress, 0.1, 0.2))
            np.minimum(self.upper, sharper, out=self.upper)
            rows = self._contenders(rows)
        # Equal rows have one sensitivity, so the first of each speaks for the others.
        _, first, twin = np.unique(
            self._basis.rows(rows), axis=0, return_index=True, return_inverse=True
        )
        self._witness(rows[first], span(progress, 0.2, 0.7))
        self._finish(rows[first], span(progress, 0.7, 1))
        self.upper[rows] = self.upper[rows[first]][twin.reshape(-1)]

    def _witness(self, rows: Array, progress: Progress) -> None:
        size = max(_LEAST_SCREENED, _SCREENED_ENTRIES // self._basis.n)
        for start in range(0, len(rows), size):
            progress(start / len(rows), "")
            some = rows[start : start + size]
            self.upper[some] = np.minimum(self.upper[some], self._screen.by_witness(some))

    def _finish(self, rows: Array, progress: Progress) -> None:
        """The most promising first, in growing batches, since each may raise the bar."""
        rows, size, done = rows[np.argsort(-self.upper[rows], kind="stable")], 2, 0.0
        while len(rows := self._contenders(rows)):
            reached = done + (1 - done) * min(1, size / len(rows))
            self._solve(rows[:size], span(progress, done, reached))
            rows, size, done = rows[size:], 2 * size, reached

    def _contenders(self, rows: Array) -> Array:
        return np.asarray(rows[self.upper[rows] > self.lower.max() * (1 + self._tolerance)])

    def _solve(self, rows: Array, progress: Progress) -> None:
        found = self._certifier.bounds(
            self._basis.rows(rows),
            tolerance=self._tolerance,
            floor=self.lower.max(),
            progress=progress,
        )
        self.lower[rows] = np.maximum(self.lower[rows], found.lower)
        self.upper[rows] = np.minimum(self.upper[rows], found.upper)
