"""Programs that always have an optimum, and whose answer is a ray of another program."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.program import Program


def least_violation(p: Program, row_scale: Array) -> Program:
    """Minimise the scaled violation of the rows. If it is positive, the duals are a Farkas ray."""
    m, n = p.A.shape
    elastic = sp.diags_array(1 / row_scale)
    return Program(
        sp.hstack([sp.csr_array(p.A), elastic, -elastic], format="csr"),
        np.r_[np.zeros(n), np.ones(2 * m)],
        p.row_lower,
        p.row_upper,
        np.r_[p.lower, np.zeros(2 * m)],
        np.r_[p.upper, np.full(2 * m, np.inf)],
    )


def steepest_ray(p: Program, column_scale: Array) -> Program:
    """Optimise over the directions that nothing stops, within a box."""
    return Program(
        p.A,
        p.c,
        np.where(np.isfinite(p.row_lower), 0, p.row_lower),
        np.where(np.isfinite(p.row_upper), 0, p.row_upper),
        np.where(np.isfinite(p.lower), 0, -column_scale),
        np.where(np.isfinite(p.upper), 0, column_scale),
        maximize=p.maximize,
    )
