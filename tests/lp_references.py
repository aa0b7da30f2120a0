"""Independent ℓp references: HiGHS row by row, and the public tables with their known values."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from tests.data import public_file

_FILES = {
    "wine": ("wine.data", {}),
    "fires": ("forestfires.csv", {"skiprows": 1, "usecols": [0, 1, *range(4, 13)]}),
    "slump": ("slump_test.data", {"skiprows": 1}),
}
# Total sensitivities by p, to five decimals.
TOTALS = {
    "wine": {1: 4.97011, 1.5: 8.69486, 2.5: 20.92270, 3: 29.31166},
    "fires": {1: 5.29371, 1.5: 7.81956, 2.5: 14.82396, 3: 19.22609},
    "slump": {1: 4.50708, 1.5: 7.31289, 2.5: 15.48066, 3: 20.60934},
}
# The largest ℓ1 sensitivity, and its row.
MAXIMA = {"wine": (0.07415, 121), "fires": (0.57143, 499), "slump": (0.06780, 91)}


def table(name):
    """Skips the calling test when the public data is absent."""
    file, options = _FILES[name]
    return np.loadtxt(public_file(f"tables/{file}"), delimiter=",", **options)


def highs_sensitivities(A, rows=None):
    """ℓ1 sensitivities, each as 1/t for the largest t with Aᵀy = t·a and |y| ≤ 1.

    With one constraint for each column, this form is much faster for HiGHS than the primal.
    """
    n, d = A.shape
    cost, bounds = np.append(np.zeros(n), -1), np.tile([-1.0, 1.0], (n + 1, 1))
    bounds[-1] = 0, np.inf

    def solve(a):
        equations = sp.csc_array(np.column_stack([A.T, -a]))
        return -1 / linprog(cost, A_eq=equations, b_eq=np.zeros(d), bounds=bounds).fun

    return np.array([solve(a) if a.any() else 0.0 for a in (A if rows is None else A[rows])])
