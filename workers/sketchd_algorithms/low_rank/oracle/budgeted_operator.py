"""An operator as the sampling methods see it: budgeted, scaled, and centred on request."""

from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, binary_scale
from sketchd_algorithms.operators import Operator, Oracle


class BudgetedOperator:
    """(A − `mean`) / `scale`, where an oracle's first answer that is not zero fixes the scale.

    `precision` is the type of A's entries. `floor` is the rounding of a product with a unit
    vector, and `slack` the relative asymmetry that A may show and still count as symmetric.
    `first_answers` holds the first product of each direction, by whether it is an adjoint one.
    """

    def __init__(self, A: Operator, budget: int | None, *, precision: np.dtype[Any]) -> None:
        self.shape, self.dtype, self.precision = A.shape, A.dtype, precision
        self.budget, self.scale = budget, 1.0
        self.mean: Array | None = None
        self.first_answers: dict[bool, Array] = {}
        self.symmetric = isinstance(A, Oracle) and A.symmetric
        root_eps = float(np.finfo(precision).eps) ** 0.5
        self.slack = A.adjoint_tolerance if isinstance(A, Oracle) else root_eps
        self.eps = float(np.finfo(precision if isinstance(A, Oracle) else A.dtype).eps)
        self._A, self._spent_before, self._gain = A, A.products.total, 0.0

    @property
    def replaying(self) -> bool:
        return self._A.replaying

    @property
    def spent(self) -> int:
        return self._A.products.total - self._spent_before

    @property
    def floor(self) -> float:
        return 8 * self.eps * self._gain

    def ask(self, X: Array, *, adjoint: bool = False) -> tuple[Array, Array]:
        """As `Operator.ask`: build on the vectors that are returned."""
        X, Y = self._A.ask(X, adjoint=adjoint)
        if adjoint not in self.first_answers:
            self.first_answers[adjoint] = Y[:, 0].copy()
        unscaled = self._gain == 0 and isinstance(self._A, Oracle)
        if unscaled and (largest := float(np.abs(Y).max())) > 0:
            self.scale = float(binary_scale(largest))
        Y = Y * (1 / self.scale)
        gains = np.linalg.norm(Y, axis=0) / np.linalg.norm(X, axis=0)
        self._gain = max(self._gain, float(gains.max()))
        if self.mean is None:
            return X, Y
        if adjoint:
            return X, Y - np.outer(self.mean.conj(), X.sum(axis=0))
        return X, Y - Y.mean(axis=0)

    def ask_all(self, X: Array, *, adjoint: bool = False) -> tuple[Array, Array]:
        """As many products as X has columns, even if they were recorded in several blocks."""
        asked, answers = [X[:, :0]], [np.empty((self.shape[adjoint], 0), self.dtype)]
        while (done := sum(block.shape[1] for block in asked)) < X.shape[1]:
            block, answer = self.ask(X[:, done:], adjoint=adjoint)
            asked.append(block)
            answers.append(answer)
        return np.hstack(asked), np.hstack(answers)

    def center(self) -> None:
        """Subtract the column means from here on, at the cost of one adjoint product."""
        before = self._gain
        ones, sums = self.ask(np.ones((self.shape[0], 1), self.dtype), adjoint=True)
        self.mean = (sums[:, 0] / ones.sum()).conj()
        # No later vector lines up with the means as this one does. Others meet them by chance.
        self._gain = max(before, self._gain / min(self.shape) ** 0.5)
