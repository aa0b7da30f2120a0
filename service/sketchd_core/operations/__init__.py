"""The operations that the service offers."""

from sketchd_core.operations.coreset import CORESET
from sketchd_core.operations.linear_program import LINEAR_PROGRAM
from sketchd_core.operations.low_rank import LOW_RANK
from sketchd_core.operations.product import PRODUCT
from sketchd_core.operations.regression import COLUMN_REGRESSION, REGRESSION
from sketchd_core.operations.row_geometry import DISTANCES, LEVERAGE, ROW_NORMS
from sketchd_core.operations.sensitivities import (
    LEWIS_WEIGHTS,
    MAX_SENSITIVITY,
    SENSITIVITIES,
    TOTAL_SENSITIVITY,
)
from sketchd_core.operations.shapes import K_MEDIAN, REDUCE, ROBUST_SUBSPACE
from sketchd_core.operations.sketch import SKETCH
from sketchd_core.operations.spec import Operation

OPERATIONS: dict[str, Operation] = {
    operation.name: operation
    for operation in (
        SKETCH,
        LOW_RANK,
        ROW_NORMS,
        DISTANCES,
        LEVERAGE,
        PRODUCT,
        REGRESSION,
        LEWIS_WEIGHTS,
        SENSITIVITIES,
        TOTAL_SENSITIVITY,
        MAX_SENSITIVITY,
        COLUMN_REGRESSION,
        REDUCE,
        CORESET,
        K_MEDIAN,
        ROBUST_SUBSPACE,
        LINEAR_PROGRAM,
    )
}
