"""A linear program as the user states it, and its answer in the same terms."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block

Outcome: TypeAlias = Literal["optimal", "infeasible", "unbounded"]


@dataclass(frozen=True)
class Program:
    """Optimise c·x + offset subject to row_lower ≤ A·x ≤ row_upper and lower ≤ x ≤ upper.

    A is an m × n ndarray or CSR array, is never written to, and may have no rows. An absent
    bound is ±inf.
    """

    A: Block
    c: Array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    offset: float = 0.0
    maximize: bool = False

    @property
    def sense(self) -> float:
        """The sign that turns the objective into one to minimise."""
        return -1.0 if self.maximize else 1.0

    def all_bounds(self) -> tuple[Array, Array]:
        """The lower and the upper bounds: those of the variables, then those of the rows."""
        return np.r_[self.lower, self.row_lower], np.r_[self.upper, self.row_upper]


def pressed(multipliers: Array, lower: Array, upper: Array) -> Array:
    """The bound on which each multiplier presses; 0 where the multiplier is."""
    return np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, 0.0))


@dataclass(frozen=True)
class Solution:
    """An outcome, with what is needed to check it.

    optimal: `duals` is the derivative of the objective by each row's active bound, and
    `reduced_costs` is c − Aᵀ·duals.
    infeasible: `ray` is a y over the rows, positive on lower bounds and negative on upper ones,
    such that y·bounds exceeds yᵀA·x for every x within its bounds. It is zero when a lower bound
    exceeds its own upper bound.
    unbounded: `x` is feasible, and stays so along `ray` while the objective improves.

    `history` holds the relative gap at up to about 200 iterations.
    """

    outcome: Outcome
    objective: float | None = None
    x: Array | None = None
    duals: Array | None = None
    reduced_costs: Array | None = None
    ray: Array | None = None
    gap: float | None = None
    infeasibility: float = 0.0
    iterations: int = 0
    history: Array = field(default_factory=lambda: np.zeros(0))
    counts: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
