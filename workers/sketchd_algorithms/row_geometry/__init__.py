"""Row norms, distances and leverage scores (Sobczyk and Luisier)."""

from sketchd_algorithms.row_geometry.distances import Distances, distances
from sketchd_algorithms.row_geometry.leverage import Leverage, leverage
from sketchd_algorithms.row_geometry.norms import RowNorms, row_norms

__all__ = ["Distances", "Leverage", "RowNorms", "distances", "leverage", "row_norms"]
