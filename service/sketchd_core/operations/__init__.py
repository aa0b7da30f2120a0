"""The operations that the service offers."""

from sketchd_core.operations.low_rank import LOW_RANK
from sketchd_core.operations.product import PRODUCT
from sketchd_core.operations.regression import REGRESSION
from sketchd_core.operations.row_geometry import DISTANCES, LEVERAGE, ROW_NORMS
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
    )
}
