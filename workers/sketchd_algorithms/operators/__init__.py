"""What the mathematics sees of its input: an operator, or a stored matrix with row blocks.

Start with `base`, then `stored` or `oracle`. A stored matrix is stacked from `parts`, is read by
`passes`, and multiplies through `kernels`. `centered`, `affine`, `intercept` and `transposed` are
views, and `summaries` keeps its means and Gram matrix, so that later questions need no pass.
"""

from sketchd_algorithms.operators.base import Adjoint, Operator, Products
from sketchd_algorithms.operators.centered import Shifted, center_columns
from sketchd_algorithms.operators.oracle import Exchange, Oracle, read_whole, reading_cost
from sketchd_algorithms.operators.parts import ArrayPart, Part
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
