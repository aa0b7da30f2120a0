"""Dimension reduction for sums of distances (Feng, Kacham and Woodruff, 2021)."""

from sketchd_algorithms.reduction.driver import Reduction, reduce

__all__ = ["Reduction", "reduce"]
