"""The scaled form on which the interior-point method works."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, binary_scale
from sketchd_algorithms.linear_programs.program import Program
from sketchd_algorithms.linear_programs.scaling import equilibrate, nonzero_sizes, scaled
from sketchd_algorithms.linear_programs.term_sizes import term_sizes_of


class StandardForm:
    """Minimise c·v subject to M·v = b and G·v ≥ h, with typical entries near 1.

    v is x followed by the value of each inequality row, so M = [A, −I] on those rows. Each row of
    G picks one entry of v, with a sign. Neither M nor G is stored. Variables are not shifted to
    their bounds, since a distant bound would cost them their digits.
    """

    def __init__(self, program: Program, scales: tuple[Array, Array] | None = None) -> None:
        p = program
        rows, columns = scales or equilibrate(abs(p.A))
        if not sp.issparse(p.A) and len(rows) > len(columns):
            # Each column sums to about 1, which would leave its entries tiny beside those of −I.
            rows = rows * binary_scale(len(rows))
        self.A, self.n = scaled(p.A, rows, columns), len(columns)
        self._term_sizes = term_sizes_of(self.A)
        row_lower, row_upper = p.row_lower * rows, p.row_upper * rows
        self.inequalities = _as_slice(np.flatnonzero(row_lower < row_upper))
        lower = np.r_[p.lower / columns, row_lower[self.inequalities]]
        upper = np.r_[p.upper / columns, row_upper[self.inequalities]]
        c = np.r_[p.sense * p.c * columns, np.zeros(len(lower) - self.n)]

        unit = _typical(np.r_[row_lower, row_upper]) or _typical(np.r_[lower, upper]) or 1.0
        cost_unit = _typical(c) or 1.0
        self.x_scale, self.y_scale = columns * unit, rows * cost_unit
        self.b, self.c = np.where(row_lower < row_upper, 0, row_lower) / unit, c / cost_unit
        self.lower, self.upper = lower / unit, upper / unit
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self._below, self._above, self._split = _as_slice(below), _as_slice(above), len(below)
        self.h = np.r_[self.lower[below], -self.upper[above]]
        self.free = np.isinf(lower) & np.isinf(upper)
        # For each row of G, whether it is its variable's only bound.
        self.one_sided = np.r_[np.isinf(upper[below]), np.isinf(lower[above])]

    def M(self, v: Array) -> Array:
        product: Array = self.A @ v[: self.n]
        product[self.inequalities] -= v[self.n :]
        return product

    def Mt(self, y: Array) -> Array:
        return np.concatenate([self.A.T @ y, -y[self.inequalities]])

    def G(self, v: Array) -> Array:
        return np.concatenate([v[self._below], -v[self._above]])

    def Gt(self, z: Array) -> Array:
        return self._gathered(z[: self._split], -z[self._split :])

    def per_variable(self, values: Array) -> Array:
        """The sum of `values` over each variable's bounds."""
        return self._gathered(values[: self._split], values[self._split :])

    def _gathered(self, of_lower: Array, of_upper: Array) -> Array:
        sums = np.zeros(len(self.c))
        sums[self._below] = of_lower
        sums[self._above] += of_upper
        return sums

    def term_sizes(self, v: Array, y: Array) -> tuple[Array, Array]:
        """|M|·|v| and |M|ᵀ·|y|, to which the rounding errors of the products are proportional."""
        rows, columns = self._term_sizes(v[: self.n], y)
        return rows, np.concatenate([columns, np.abs(y[self.inequalities])])


def _as_slice(indices: Array) -> Array | slice:
    """Rising indices as a slice if they have no gaps, which is several times as fast to apply."""
    if len(indices) and indices[-1] - indices[0] == len(indices) - 1:
        return slice(indices[0], indices[-1] + 1)
    return indices


def _typical(values: Array) -> float:
    """The lower quartile of the magnitudes, which stand-ins for infinity seldom reach."""
    sizes = nonzero_sizes(values)
    return float(np.quantile(sizes, 0.25, method="lower")) if len(sizes) else 0.0
