"""Weighted subsets of rows that keep a cost."""

from sketchd_algorithms.coresets.growing import Coreset
from sketchd_algorithms.coresets.regression import regression_coreset

__all__ = ["Coreset", "regression_coreset"]
