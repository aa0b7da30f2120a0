"""The scaled form on which the interior-point method works."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.program import Program
from sketchd_algorithms.linear_programs.scaling import equilibrate, nonzero_sizes, scaled


class StandardForm:
    """Minimise c·v subject to M·v = b and G·v ≥ h, with typical entries near 1.

    v is x followed by the value of each inequality row, so M = [A, −I] on those rows. Each row of
    G picks one entry of v, with a sign. Neither M nor G is stored. Variables are not shifted to
    their bounds, since a distant bound would cost them their digits.
    """

    def __init__(self, program: Program, scales: tuple[Array, Array] | None = None) -> None:
        p = program
        rows, columns = scales or equilibrate(abs(p.A))
        self.A, self.n = scaled(p.A, rows, columns), len(columns)
        self._magnitudes = abs(self.A)
        row_lower, row_upper = p.row_lower * rows, p.row_upper * rows
        self.inequalities = np.flatnonzero(row_lower < row_upper)
        lower = np.r_[p.lower / columns, row_lower[self.inequalities]]
        upper = np.r_[p.upper / columns, row_upper[self.inequalities]]
        c = np.r_[p.sense * p.c * columns, np.zeros(len(self.inequalities))]

        unit = _typical(np.r_[row_lower, row_upper]) or _typical(np.r_[lower, upper]) or 1.0
        cost_unit = _typical(c) or 1.0
        self.x_scale, self.y_scale = columns * unit, rows * cost_unit
        self.b, self.c = np.where(row_lower < row_upper, 0, row_lower) / unit, c / cost_unit
        self.lower, self.upper = lower / unit, upper / unit
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self._bounded = np.r_[below, above]
        self._signs = np.r_[np.ones(len(below)), -np.ones(len(above))]
        self.h = np.r_[self.lower[below], -self.upper[above]]
        self.free = np.isinf(lower) & np.isinf(upper)

    def M(self, v: Array) -> Array:
        product: Array = self.A @ v[: self.n]
        product[self.inequalities] -= v[self.n :]
        return product

    def Mt(self, y: Array) -> Array:
        return np.concatenate([self.A.T @ y, -y[self.inequalities]])

    def G(self, v: Array) -> Array:
        return np.asarray(self._signs * v[self._bounded])

    def Gt(self, z: Array) -> Array:
        return self.per_variable(self._signs * z)

    def per_variable(self, values: Array) -> Array:
        """The sum of `values` over each variable's bounds."""
        return np.bincount(self._bounded, values, len(self.c)).astype(float, copy=False)

    def term_sizes(self, v: Array, y: Array) -> tuple[Array, Array]:
        """|M|·|v| and |M|ᵀ·|y|, to which the rounding errors of the products are proportional."""
        rows = self._magnitudes @ np.abs(v[: self.n])
        return rows, np.concatenate([self._magnitudes.T @ np.abs(y), np.abs(y[self.inequalities])])


def _typical(values: Array) -> float:
    """The lower quartile of the magnitudes, which stand-ins for infinity seldom reach."""
    sizes = nonzero_sizes(values)
    return float(np.quantile(sizes, 0.25, method="lower")) if len(sizes) else 0.0
