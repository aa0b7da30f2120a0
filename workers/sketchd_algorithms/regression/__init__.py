"""Linear regression."""

from sketchd_algorithms.regression.design import split_column, with_intercept
from sketchd_algorithms.regression.fit import Fit
from sketchd_algorithms.regression.least_squares import least_squares, sketch_and_solve

__all__ = ["Fit", "least_squares", "sketch_and_solve", "split_column", "with_intercept"]
