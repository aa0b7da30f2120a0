"""Linear regression."""

from sketchd_algorithms.regression.columns import column_regression
from sketchd_algorithms.regression.design import split_column, with_intercept
from sketchd_algorithms.regression.fit import Fit
from sketchd_algorithms.regression.least_squares import least_squares, sketch_and_solve
from sketchd_algorithms.regression.lp import lp_regression, sampled_regression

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
