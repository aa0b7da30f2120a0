"""Row norms, distances and leverage scores (Sobczyk and Luisier).

Start with `squared_norms`, `distances` or `leverage`. Their estimates all come from `embedding`,
and exact distances from `pairs`. `rounding_errors` adds rounding to their standard errors.
"""

from sketchd_algorithms.row_geometry.distances import Distances, distances
from sketchd_algorithms.row_geometry.leverage import Leverage, leverage
from sketchd_algorithms.row_geometry.squared_norms import RowNorms, row_norms

__all__ = ["Distances", "Leverage", "RowNorms", "distances", "leverage", "row_norms"]
