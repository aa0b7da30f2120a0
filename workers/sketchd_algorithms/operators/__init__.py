"""What the mathematics sees of its input: an operator, or a stored matrix with row blocks."""

from sketchd_algorithms.operators.base import Adjoint, Operator, Products
from sketchd_algorithms.operators.centered import Shifted, center_columns
from sketchd_algorithms.operators.oracle import Exchange, Oracle
from sketchd_algorithms.operators.parts import ArrayPart, Part
from sketchd_algorithms.operators.reading import read_whole, reading_cost
from sketchd_algorithms.operators.stored import StoredMatrix

__all__ = [
    "Adjoint",
    "ArrayPart",
    "Exchange",
    "Operator",
    "Oracle",
    "Part",
    "Products",
    "Shifted",
    "StoredMatrix",
    "center_columns",
    "read_whole",
    "reading_cost",
]
