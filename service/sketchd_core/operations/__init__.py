"""The operations that the service offers."""

from sketchd_core.operations.low_rank import LOW_RANK
from sketchd_core.operations.sketch import SKETCH
from sketchd_core.operations.spec import Operation

OPERATIONS: dict[str, Operation] = {operation.name: operation for operation in (SKETCH, LOW_RANK)}
