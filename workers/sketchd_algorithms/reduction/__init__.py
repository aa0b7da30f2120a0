"""Dimension reduction for sums of distances (Feng, Kacham and Woodruff, 2021).

Start with `driver`. `adaptive_sampling` grows a span from rows drawn by `row_sampling` (method
`sparse`) or `group_sampling` (`dense`). `reweighting` picks its best directions, `basis_choice`
sets them against the SVD's, and `distortion` measures the result.
"""

from sketchd_algorithms.reduction.driver import Reduction, reduce

__all__ = ["Reduction", "reduce"]
