"""The few columns of a wide dense program, or rows of a tall one, that decide its optimum.

An optimal vertex needs no more of them than the short side is long. The interior-point method ranks
those near the top long before it converges, so the rest of its work can be done on a small program.
That is only a guess: its answer counts if it passes the evidence on the whole program.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.interior_point import Point
from sketchd_algorithms.linear_programs.program import Program
from sketchd_algorithms.linear_programs.standard_form import StandardForm

# With fewer entries, an iteration's time is mostly overhead, which a smaller program has too.
_WORTHWHILE_ENTRIES = 1 << 18
# A wrong guess wastes about this share of a whole solve, at most.
_LARGEST_SHARE = 0.25
# From each relative gap on, the optimum's columns or rows usually rank within so many times the
# short side. A later stage is a second chance, or the first for a program of milder shape.
_STAGES = ((0.3, 12), (0.03, 4), (1e-3, 3))
# This many cost next to nothing, however short the short side.
_LEAST_SIZE = 500


def stages(p: Program) -> list[tuple[float, int]]:
    """The gaps at which a working set is worth trying, in falling order, each with its size."""
    short, long = sorted(p.A.shape)
    if sp.issparse(p.A) or short * long < _WORTHWHILE_ENTRIES or not p.c.any():
        return []
    sizes = [(gap, max(times * short, _LEAST_SIZE)) for gap, times in _STAGES]
    fitting = [(gap, size) for gap, size in sizes if size <= _LARGEST_SHARE * long]
    return [(gap, fitting[0][1]) for gap, _ in fitting[:2]]


class WorkingSet:
    """`program` is `whole` with about `size` columns or rows, chosen at a point of its `form`.

    Each other column is fixed at its nearer bound, and each other row is left out. Free columns
    and equations always stay.
    """

    def __init__(self, whole: Program, form: StandardForm, point: Point, size: int) -> None:
        p, (m, n) = whole, whole.A.shape
        pressures = form.per_variable(point.z / point.s)
        self._rows, self._columns = np.ones(m, bool), np.ones(n, bool)
        if m < n:
            self._columns = form.free[:n] | _least(pressures[:n], size)
            A = p.A[:, self._columns]
        else:
            self._rows[form.inequalities] = _least(-pressures[n:], size)
            A = p.A[self._rows]
        x = point.v[:n] / point.tau * form.x_scale
        nearer = np.where(x - p.lower < p.upper - x, p.lower, p.upper)
        self._fixed = np.where(self._columns, 0.0, nearer)
        shift, rows, columns = p.A @ self._fixed, self._rows, self._columns
        self.program = replace(
            p,
            A=A,
            c=p.c[columns],
            row_lower=(p.row_lower - shift)[rows],
            row_upper=(p.row_upper - shift)[rows],
            lower=p.lower[columns],
            upper=p.upper[columns],
            offset=p.offset + float(p.c @ self._fixed),
        )

    def restored(self, x: Array, duals: Array) -> tuple[Array, Array]:
        """An answer to `program`, as a candidate for the whole."""
        all_x, all_duals = self._fixed.copy(), np.zeros(len(self._rows))
        all_x[self._columns], all_duals[self._rows] = x, duals
        return all_x, all_duals


def _least(values: Array, count: int) -> Array:
    chosen = np.full(len(values), count >= len(values))
    if count < len(values):
        chosen[np.argpartition(values, count)[:count]] = True
    return chosen
