"""What the mathematics sees of its input: an operator, or a stored matrix with row blocks."""

from sketchd_algorithms.operators.base import Operator, Products
from sketchd_algorithms.operators.parts import ArrayPart, Part
from sketchd_algorithms.operators.stored import StoredMatrix

__all__ = ["ArrayPart", "Operator", "Part", "Products", "StoredMatrix"]
