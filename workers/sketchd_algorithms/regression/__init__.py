"""Linear regression in any ℓp norm.

Start with `driver`, which chooses a solver and adds the `fit_statistics`. At p = 2 it tries
`from_summary`, and then `least_squares`, to which `ridge` adds rows. Any other p goes to `lp_fits`,
which calls `lp_solvers` in the rounds of `lp_refinement`; those use accurate `residuals` and clip
`outliers`. At p = 1, `lp_merging` makes a tall problem small for `lp_pinball`. `lp_loss` and
`weighted_rows` say what is minimised, and `lp_basis` makes the passes. Every fit takes a `design`
matrix and returns a `fit`.
`column_costs` fits each column from the others.
"""

from sketchd_algorithms.operators.intercept import with_intercept
from sketchd_algorithms.regression.column_costs import column_regression
from sketchd_algorithms.regression.design import split_column
from sketchd_algorithms.regression.fit import Fit
from sketchd_algorithms.regression.least_squares import least_squares, sketch_and_solve
from sketchd_algorithms.regression.lp_fits import lp_regression, sampled_regression

__all__ = [
    "Fit",
    "column_regression",
    "least_squares",
    "lp_regression",
    "sampled_regression",
    "sketch_and_solve",
    "split_column",
    "with_intercept",
]
